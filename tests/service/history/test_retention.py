import re
import sqlite3
import time
import zlib

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.row import ROW
from rotorwatch.service.events.event import Event
from rotorwatch.service.history import reading, recorder
from rotorwatch.service.history.blocks import RECORDS
from rotorwatch.service.history.incidents import IncidentFilter, read_incidents
from rotorwatch.service.history.reading import EventFilter, Reader, read_events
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


# What SQLite has gained since 3.8, with the release that brought each.
NEWER_SQL = {
    r"\bRETURNING\b|\bMATERIALIZED\b|DROP COLUMN": "3.35",
    r"ON CONFLICT\s*(\(|DO)": "3.24, and 3.35 without a target",
    r"\(\w+(, \w+)+\)\s*(<|>|=|IN\b)": "3.15, row values",
    r"\bOVER\s*\(|RENAME COLUMN|\bFILTER\s*\(|NULLS (FIRST|LAST)": "3.25 to 3.30",
    r"\b(TRUE|FALSE)\b": "3.23",
    r"UPDATE \w+ SET [^(]*\bFROM\b|sqlite_schema|GENERATED ALWAYS": "3.31 to 3.33",
    r"\bSTRICT\b|->|(RIGHT|FULL)( OUTER)? JOIN|DISTINCT FROM": "3.37 to 3.39",
    r"\b(iif|floor|ceil|sqrt|pow|sign|mod|unixepoch|concat|octet_length|format|json\w*)\(": "3.32 or later",
}


def test_no_statement_needs_a_recent_sqlite(tmp_path, monkeypatch):
    statements, connect, path = [], sqlite3.connect, tmp_path / "history.sqlite"

    def tracing(*arguments, **options):
        database = connect(*arguments, **options)
        database.set_trace_callback(lambda sql: statements.append(re.sub(r"x?'[^']*'", "?", sql)))
        return database

    monkeypatch.setattr(sqlite3, "connect", tracing)
    writer = Writer(path, seconds=1e6, size=6e5)
    notes = [
        GainChange("G", "old", zlib.compress(b"gain")),
        Event(1, "G", "disturbance", 1, None, True, "", ""),
    ]
    for first in range(0, 60, 20):
        writer.write([second(first + k) for k in range(20)], SERIES, notes)
        writer.trim()
    writer.recover()
    snapshot = recorder.Snapshot(path, True, writer.last_block, [], SERIES, [])
    reader = Reader(snapshot, "G")
    assert list(reader.pages(0, 60))[-2].rows["time"][-1] == reader.extent()[1] == 59 + 59 / 60
    assert reader.gain("old") == b"gain"
    assert len(read_events(snapshot, EventFilter(), 5, set())) == 1
    assert read_incidents(snapshot, IncidentFilter(machine="G"), 5, []) == []
    writer.close()
    assert any(sql.startswith("DELETE FROM blocks WHERE id <=") for sql in statements)
    for pattern, release in NEWER_SQL.items():
        assert [sql for sql in statements if re.search(pattern, sql, re.IGNORECASE)] == [], release


def test_pages_hold_each_block_once_even_where_stamps_repeat(tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_BLOCKS_IN_A_PAGE", 2)
    writer = Writer(tmp_path / "h.sqlite", seconds=1e6, size=1e9)
    for number, count in ((3, 60), (3, 20), (1, 60), (3, 20), (3, 20), (3, 40), (2, 5)):
        chunk = second(number)
        writer.write([Chunk(chunk.series[:count], chunk.rows[:count])], SERIES, [])
    reader = Reader(recorder.Snapshot(tmp_path / "h.sqlite", True, writer.last_block, [], SERIES, []), "G")
    assert [len(page.rows) for page in reader.pages(0, 9)] == [60 + 5, 20 + 20, 20 + 40, 60, 0]
    writer.close()
