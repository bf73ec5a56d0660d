import re
import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.row import ROW
from rotorwatch.service.events.event import Event
from rotorwatch.service.history import recorder
from rotorwatch.service.history.batch import GainChange
from rotorwatch.service.history.blocks import RECORDS
from rotorwatch.service.history.incidents import IncidentFilter, read_incidents
from rotorwatch.service.history.ledger import MINUTES, SECONDS
from rotorwatch.service.history.plots import missing, plot
from rotorwatch.service.history.reading import EventFilter, read_events
from rotorwatch.service.history.upkeep import reach
from support.history import History, frames, noisy, stop_the_clock
from support.server import eventually


def event(start, number=1):
    return Event(number, "G", "disturbance", start, None, True, "", "")


def test_a_stored_record_keeps_the_layout_of_its_format():
    """The format on disk must not follow a change to the kernel's row."""
    offsets = {"time": 0, "voltage": 8, "current": 24, "states": 40, "load_angle": 88, "bounds": 96}
    offsets |= {"predicted": 144, "residual": 152, "status": 160, "gap": 161, "stat": 162}
    assert {name: at for name, (_, at) in RECORDS[1].fields.items()} == offsets
    offsets |= {"margins": 164, "load_angle_margin": 212}
    assert {name: at for name, (_, at) in RECORDS[2].fields.items()} == offsets
    assert (RECORDS[1].itemsize, RECORDS[2].itemsize) == (164, 220)


def test_the_size_is_bounded_and_an_event_and_the_summaries_outlast_the_rows(tmp_path):
    history, rows = History(tmp_path, size=1e6), frames(0, 4000, rate=30)
    for k, part in enumerate(np.split(rows, 200)):
        history.add(part, notes=[event(100.5)] * (k == 0))
    assert 0.8e6 < history.size() < 1.2e6
    stamps = history.rows()["time"]
    assert 30 < stamps[0] <= 60
    assert 130.5 <= stamps[stamps < 1000][-1] < 165
    assert 3000 < stamps[stamps > 1000][0] < 3500
    assert 1000 < history.summaries(SECONDS)["time"][0] < 2500
    assert history.summaries(MINUTES)["count"].sum() == len(rows)
    assert history.reader().extent() == (0, rows["time"][-1])

    # All three tiers in one plot, with every frame counted once.
    found = plot(history.reader(), 0, 3599.99, 50_000)
    lengths = found.summaries.stop - found.summaries.start
    assert {1, 60} < set(lengths)
    assert found.summaries.frames.sum() + np.count_nonzero(stamps < 3600) == 3600 * 30
    inside = np.searchsorted(found.summaries.start, found.page.rows["time"], "right") - 1
    assert (found.page.rows["time"] >= found.summaries.stop[inside]).all()
    assert plot(history.reader(), 0, 4000, 5000).summaries.frames.sum() == len(rows)
    assert len(plot(history.reader(), 100.01, 100.02, 100).summaries) == 0
    assert missing(history.reader(), None, 91, 130) is None
    assert missing(history.reader(), None, 10, 130) == (10, stamps[0])
    assert missing(history.reader(), SECONDS, 200, 300) == (200, 300)


def test_events_cannot_crowd_out_the_present(tmp_path):
    history = History(tmp_path, size=1e6)
    for first in range(0, 1500, 20):
        history.add(frames(first, first + 20), notes=[event(first, first)])
    assert 0.8e6 < history.size() < 1.2e6
    assert history.rows()["time"][-60 * 200] == 1300


def test_each_tier_has_its_age_and_unused_gains_go(tmp_path, monkeypatch):
    clock = stop_the_clock(monkeypatch)
    history = History(tmp_path, seconds=1000, summary_seconds=50_000)
    history.add(noisy([0, 500]), gain="old", notes=[GainChange("G", "old", b"1"), event(500)])
    history.add(noisy([]), notes=[GainChange("G", "new", b"2")])
    for later, rows, seconds in (
        (900, [0, 500, 900], [0, 500, 900]),
        (1100, [500, 900, 1100], [0, 500, 900, 1100]),
        (40_000, [500, 40_000], [0, 500, 900, 1100, 40_000]),
        (60_000, [60_000], [40_000, 60_000]),
    ):
        assert len(history.column("SELECT id FROM gains")) == 2
        clock.now = clock.first + later
        history.add(noisy([later]), gain="new")
        assert (history.rows()["time"].tolist(), history.summaries(SECONDS)["time"].tolist()) == (
            rows,
            seconds,
        )
    assert history.summaries(MINUTES)["time"].tolist() == [39_960, 60_000]
    assert (history.column("SELECT id FROM gains"), history.column("SELECT id FROM events")) == (["new"], [])


def test_the_expected_reach_is_what_the_history_then_reaches(tmp_path, monkeypatch):
    clock = stop_the_clock(monkeypatch)
    monkeypatch.setattr(reach, "monotonic", lambda: clock.now)
    history, forecasts = History(tmp_path, size=2e6, summary_seconds=3000), []
    for first in range(0, 3600, 14):
        clock.now = clock.first + first
        forecasts.append(history.add(frames(first, first + 14)))
    early, last = forecasts[8], forecasts[-1]
    assert early.frames.held_seconds == early.minutes.held_seconds == 8 * 14
    assert last.frames.held_seconds == pytest.approx(len(history.rows()) / 60, abs=30)
    for tier in ("frames", "seconds"):
        assert getattr(early, tier).expected_seconds == pytest.approx(
            getattr(last, tier).held_seconds, rel=0.15
        )
    clock.now += 100
    assert history.writer.tidy().frames.expected_seconds is None


def test_a_newer_format_is_refused(tmp_path):
    sqlite3.connect(tmp_path / "history.sqlite").execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="Upgrade Rotorwatch"):
        History(tmp_path)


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
    statements, connect = [], sqlite3.connect

    def tracing(*arguments, **options):
        database = connect(*arguments, **options)
        database.set_trace_callback(lambda sql: statements.append(re.sub(r"x?'[^']*'", "?", sql)))
        return database

    monkeypatch.setattr(sqlite3, "connect", tracing)
    history = History(tmp_path, size=1e5)
    for first in range(0, 600, 100):
        history.add(
            frames(first, first + 100, 10), notes=[GainChange("G", "g", zlib.compress(b"gain")), event(1)]
        )
    history.writer.recover()
    reader = history.reader()
    assert reader.as_stored(0, 600, 5).rows["time"][-1] == reader.extent()[1] == 599.9
    assert plot(reader, 0, 600, 100).thinned
    assert reader.gain("g") == b"gain"
    assert len(read_events(history.snapshot(), EventFilter(), 5, set())) == 1
    assert read_incidents(history.snapshot(), IncidentFilter(machine="G"), 5, []) == []
    for start in ("DELETE FROM blocks", "DELETE FROM seconds", "INSERT INTO minutes"):
        assert any(sql.startswith(start) for sql in statements)
    for pattern, release in NEWER_SQL.items():
        assert [sql for sql in statements if re.search(pattern, sql, re.IGNORECASE)] == [], release


def test_a_damaged_cell_that_upkeep_meets_is_reported_and_rows_are_still_written(tmp_path):
    history = History(tmp_path)
    history.add(frames(0, 10))
    history.column("UPDATE blocks SET stored = 'damaged'")
    history.close()
    running = recorder.Recorder(history.path, 1e6, 1e9)
    running.use(0, "G", "g", b"")
    running.start()
    assert "The file is damaged" in eventually(lambda: running.problem)
    before = running.snapshot().last_commit
    running.take(np.zeros(1, ROW))
    eventually(lambda: running.snapshot().last_commit > before)
    running.stop()


def test_a_live_feed_gives_one_block_for_each_turn_and_no_scraps(tmp_path, monkeypatch):
    clock, history, rows = stop_the_clock(monkeypatch), History(tmp_path), frames(0, 120)
    for part in np.split(rows, 480):
        clock.now += 0.25
        history.add(part, merge=False)
        while history.writer.keep_up():
            pass
    with closing(sqlite3.connect(history.path)) as database:
        spans = [span for (span,) in database.execute("SELECT stop - start FROM blocks ORDER BY id")]
    assert len(spans) >= 4 and min(spans[1:]) > 27
