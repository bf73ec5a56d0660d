"""A history of format 1 is opened without touching its blocks, and goes on with blocks of the new format."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from rotorwatch.row import ROW
from rotorwatch.service.history.reading import Reader
from rotorwatch.service.history.recorder import Snapshot
from rotorwatch.service.history.thinning import thin
from rotorwatch.service.history.writer import Chunk, Writer
from support import ROOT

# Dies as SQLite starts the migration's statement that begins with the second argument.
KILLED = """
import os, signal, sqlite3, sys
from pathlib import Path
from rotorwatch.service.history.database import open_for_writing

def connect(*arguments, real=sqlite3.connect, **options):
    database = real(*arguments, **options)
    database.set_trace_callback(
        lambda sql: sql.strip().startswith(sys.argv[2]) and os.kill(os.getpid(), signal.SIGKILL)
    )
    return database

sqlite3.connect = connect
open_for_writing(Path(sys.argv[1]))
"""


@pytest.fixture
def path(tmp_path):
    with closing(sqlite3.connect(tmp_path / "history.sqlite")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.executescript((ROOT / "tests/released/format_1/history.sql").read_text())
    return tmp_path / "history.sqlite"


def select(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


def pages(path):
    return Reader(Snapshot(path, True, 10**9, [], [], []), "G 1").pages(0, 100)


def test_old_and_new_blocks_are_read_and_thinned_together(path):
    rows = np.zeros(600, ROW)
    rows["time"], rows["margins"], rows["load_angle_margin"] = 1 + np.arange(600) / 60, np.arange(1, 7), 7
    with closing(Writer(path, 1e6, 1e9)) as writer:
        writer.write([Chunk.of(np.zeros(600, int), rows)], [("G 1", "new")], [])
    for most in (1000, 100):
        page, thinned = thin(pages(path), 0, 11, most)
        margins = np.c_[page.rows["margins"], page.rows["load_angle_margin"]]
        old = page.rows["time"] < 1
        assert thinned == (most == 100)
        assert 1.421289506684348 in page.rows["states"][old, 0]
        assert np.isnan(margins[old]).all()
        assert np.unique(margins[~old], axis=0).tolist() == [[1, 2, 3, 4, 5, 6, 7]]


def test_the_migration_writes_no_block(path):
    with closing(sqlite3.connect(path)) as database, database:
        for _ in range(12):
            database.execute(
                "INSERT INTO blocks SELECT NULL, machine, gain, start, stop, stored, records FROM blocks"
            )
    with closing(Writer(path, 1e6, 1e9)):
        assert path.with_name("history.sqlite-wal").stat().st_size < path.stat().st_size / 50
    assert select(path, "SELECT DISTINCT format FROM blocks") == [(1,)]


@pytest.mark.parametrize("statement", ["PRAGMA user_version =", "COMMIT"])
def test_a_migration_that_is_killed_is_done_again(path, statement):
    before = select(path, "SELECT * FROM blocks")
    assert subprocess.run([sys.executable, "-c", KILLED, path, statement], check=False).returncode == -9
    assert select(path, "PRAGMA user_version") == [(1,)]
    Writer(path, 1e6, 1e9).close()
    assert select(path, "SELECT * FROM blocks") == [(*block, 1) for block in before]
