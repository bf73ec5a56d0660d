import sqlite3
import time

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.row import ROW
from rotorwatch.service.events.event import Event
from rotorwatch.service.history import recorder
from rotorwatch.service.history.blocks import RECORDS
from rotorwatch.service.history.writer import Chunk, GainChange, Writer

SERIES = [("G", "old"), ("G", "new")]


def second(number, series=0):
    rows = np.zeros(60, ROW)
    rows["time"] = number + np.arange(60) / 60
    return Chunk.of(np.full(60, series), rows)


def column(path, sql):
    return [row[0] for row in sqlite3.connect(path).execute(sql)]


def test_a_stored_record_keeps_the_layout_of_its_format():
    """The format on disk must not follow a change to the kernel's row."""
    offsets = {"time": 0, "voltage": 8, "current": 24, "states": 40, "load_angle": 88, "bounds": 96}
    offsets |= {"predicted": 144, "residual": 152, "status": 160, "gap": 161, "stat": 162}
    assert {name: at for name, (_, at) in RECORDS[1].fields.items()} == offsets
    offsets |= {"margins": 164, "load_angle_margin": 212}
    assert {name: at for name, (_, at) in RECORDS[2].fields.items()} == offsets
    assert (RECORDS[1].itemsize, RECORDS[2].itemsize) == (164, 220)


def test_the_size_is_bounded_and_an_event_outlasts_the_quiet_around_it(tmp_path):
    path = tmp_path / "history.sqlite"
    writer = Writer(path, seconds=1e6, size=3e6)
    writer.write([], SERIES, [Event(1, "G", "disturbance", 100.5, None, True, "", "")])
    for first in range(0, 2000, 20):
        writer.write([second(first + k) for k in range(20)], SERIES, [])
        writer.trim()
    writer.close()
    assert 2e6 < path.stat().st_size < 3.6e6
    spans = column(
        path, "SELECT min(start) FROM blocks UNION ALL SELECT max(stop) FROM blocks WHERE start < 1000"
    )
    assert 70 < spans[0] <= 90.5
    assert 130.5 <= spans[1] < 150
    assert column(path, "SELECT max(stop) FROM blocks") == [pytest.approx(2000, abs=0.1)]


def test_events_cannot_crowd_out_the_present(tmp_path):
    path = tmp_path / "history.sqlite"
    writer = Writer(path, seconds=1e6, size=3e6)
    for first in range(0, 2000, 20):
        event = Event(first, "G", "disturbance", first, None, True, "", "")
        writer.write([second(first + k) for k in range(20)], SERIES, [event])
        writer.trim()
    writer.close()
    assert 2e6 < path.stat().st_size < 3.6e6
    assert column(path, "SELECT min(start) > 1600 AND max(stop) > 1999 FROM blocks") == [1]


def test_the_age_is_bounded_and_unused_gains_go(tmp_path, monkeypatch):
    path, now = tmp_path / "history.sqlite", time.time()
    writer = Writer(path, seconds=1000, size=1e9)
    event = Event(1, "G", "disturbance", 0, None, True, "", "")
    writer.write([second(0)], SERIES, [GainChange("G", "old", b"1"), event, GainChange("G", "new", b"2")])
    for later, left in ((900, [0, 900]), (1100, [900, 1100])):
        monkeypatch.setattr(time, "time", lambda later=later: now + later)
        writer.write([second(later, 1)], SERIES, [])
        writer.trim()
        assert column(path, "SELECT start FROM blocks") == left
    assert (column(path, "SELECT id FROM gains"), column(path, "SELECT id FROM events")) == (["new"], [])


def test_a_newer_format_is_refused(tmp_path):
    sqlite3.connect(tmp_path / "history.sqlite").execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade Rotorwatch"):
        Writer(tmp_path / "history.sqlite", 1, 1)


def test_rows_that_a_slow_disk_costs_are_counted_and_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_MOST_ROWS", 100)
    # Its thread is never started, like one that the disk holds up for good.
    history = recorder.Recorder(tmp_path / "history.sqlite", 1e6, 1e9)
    history.take(np.zeros(60, ROW))
    assert history.problem is None
    history.take(np.zeros(60, ROW))
    assert (history.dropped_rows, "dropped rows" in history.problem) == (60, True)
