"""A damaged history file. The routes turn `sqlite3.Error` into a 503, and anything else into a 500."""

import sqlite3
import zlib
from contextlib import closing

import numpy as np
import pytest
from fuzz.campaign import campaign
from fuzz.mutations import of_bytes

from rotorwatch import InputError
from rotorwatch.service.events.event import Event
from rotorwatch.service.history.blocks import RECORD
from rotorwatch.service.history.reading import EventFilter, Reader, read_events
from rotorwatch.service.history.recorder import Recorder, Snapshot
from rotorwatch.service.history.writer import Chunk, GainChange, Writer

PAGE = 16384


@pytest.fixture
def path(tmp_path):
    rows, path = np.zeros(6, RECORD), tmp_path / "history.sqlite"
    rows["time"] = np.arange(6) * 8
    notes = [GainChange("unit", "g1", zlib.compress(b"{}")), Event(1, "unit", "gap", 1, 2, False, "text", "")]
    with closing(Writer(path, 1e6, 1e9)) as writer:
        writer.write([Chunk(np.zeros(6, int), rows)], [("unit", "g1")], notes)
    return path


def read(path):
    snapshot = Snapshot(path, True, 3, [], [], [])
    reader = Reader(snapshot, "unit")
    reader.extent()
    for page in reader.pages(0, 100):
        assert len(page.rows) == len(page.gains)
    reader.gain("g1")
    read_events(snapshot, EventFilter(), 10, set())


def test_damaged_pages(path):
    sound = path.read_bytes()

    def case(random):
        # A page's cells stand at its end.
        end = random.randrange(PAGE, len(sound) + 1, PAGE)
        start = end - random.choice([60, 400, 1100, PAGE])
        part = of_bytes(random, sound[start:end]).ljust(end - start)[: end - start]
        path.write_bytes(sound[:start] + part + sound[end:])
        try:
            read(path)
        except sqlite3.Error as error:
            raise InputError(error) from None

    campaign(300, case)


@pytest.mark.parametrize(
    "change",
    [
        "gains SET content = x'00'",
        "gains SET content = 1",
        "blocks SET records = x'00'",
        "blocks SET records = 1",
        "blocks SET format = 99",
        "blocks SET format = 'text'",
        "blocks SET stop = 'text'",
        "events SET start = 'text'",
    ],
)
def test_a_damaged_cell_is_the_databases_error(path, change):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(f"UPDATE {change}")
    with pytest.raises(sqlite3.DatabaseError, match="damaged"):
        read(path)


def test_a_damaged_name_in_the_schema_is_reported_at_the_start(path):
    path.write_bytes(path.read_bytes().replace(b"sqlite_autoindex", b"sql\xff\xff\xff_autoindex"))
    assert "move history.sqlite away" in Recorder(path, 1e6, 1e9).problem
    with pytest.raises(sqlite3.DatabaseError):
        read(path)
