"""Writing what has gathered to the database, a transaction at a time. This runs in the recorder's thread."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rotorwatch.row import repack
from rotorwatch.service.encoding import encode
from rotorwatch.service.events.event import Event
from rotorwatch.service.events.incident import Incident
from rotorwatch.service.history.blocks import BLOCK_FORMAT, RECORD
from rotorwatch.service.history.database import BLOCK_SPAN, open_for_writing
from rotorwatch.service.history.retention import Retention

# Seconds either side of zero, about 3,000 years. A row with a stamp beyond that is not stored.
MAX_STAMP = 1e11

Series = tuple[str, str]
"""A machine's name, and its gain's id."""


@dataclass(frozen=True)
class Chunk:
    series: np.ndarray
    """For each row, an index into the recorder's list."""
    rows: np.ndarray
    """Of `RECORD`."""

    @classmethod
    def of(cls, series: np.ndarray, rows: np.ndarray) -> "Chunk":
        """Copies the rows, less any without a stamp to be found by."""
        stamped = np.abs(rows["time"]) < MAX_STAMP
        return cls(series[stamped], repack(rows if stamped.all() else rows[stamped], RECORD))


@dataclass(frozen=True)
class GainChange:
    machine: str
    gain_id: str | None
    """None if the machine was deleted."""
    packed: bytes = b""


Record = Event | Incident | GainChange
"""What the history keeps besides rows."""


class Writer:
    def __init__(self, path: Path, seconds: float, size: float) -> None:
        self._database = open_for_writing(path)
        self._retention = Retention(self._database, seconds, size)
        self._first = True
        self.last_block: int = self._database.execute("SELECT coalesce(max(id), 0) FROM blocks").fetchone()[0]

    def write(self, chunks: Sequence[Chunk], series: Sequence[Series], notes: Sequence[Record]) -> int:
        """All or nothing. Gives the id of the last block."""
        now, database = time.time(), self._database
        with database:
            database.execute("BEGIN IMMEDIATE")
            if self._first:
                # Those that are still in use are among the notes.
                database.execute("UPDATE gains SET retired = ? WHERE retired IS NULL", (now,))
            for note in notes:
                self._note(note, now)
            blocks = _blocks(chunks, series, self.last_block + 1, now) if chunks else ()
            sql = f"INSERT INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, {BLOCK_FORMAT})"
            written = database.executemany(sql, blocks).rowcount
        self.last_block, self._first = self.last_block + max(written, 0), False
        return self.last_block

    def trim(self) -> None:
        """Apart from `write`, so that it can make room on a full disk."""
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            self._retention.apply(time.time())

    def recover(self) -> None:
        """After a failure, move what was committed into the main file, so that the log can begin again."""
        self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._database.close()

    def _note(self, note: Record, now: float) -> None:
        execute = self._database.execute
        if isinstance(note, Event):
            values = (note.id, note.machine, note.kind, note.start, note.end, note.message, now)
            sql = "INSERT OR REPLACE INTO events VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
            execute(sql, (*values, note.incident, encode(note.details)))
            return
        if isinstance(note, Incident):
            sql = "INSERT OR REPLACE INTO incidents VALUES (?, ?, ?, ?)"
            execute(sql, (note.id, note.acknowledged, note.model_dump_json(), now))
            return
        execute("UPDATE gains SET retired = ? WHERE machine = ? AND retired IS NULL", (now, note.machine))
        if note.gain_id:
            sql = "INSERT OR REPLACE INTO gains VALUES (?, ?, NULL, ?)"
            execute(sql, (note.gain_id, note.machine, note.packed))


def _blocks(chunks: Sequence[Chunk], series: Sequence[Series], first_id: int, now: float) -> Iterator[tuple]:
    keys = np.concatenate([chunk.series for chunk in chunks])
    if len(keys) == 0:
        return
    order = np.argsort(keys, kind="stable")
    plain = np.concatenate([chunk.rows.view(f"V{RECORD.itemsize}") for chunk in chunks])[order]
    keys, stamps = keys[order], plain.view(RECORD)["time"]
    starts = np.flatnonzero(np.r_[True, (np.diff(keys) != 0) | (np.diff(stamps // BLOCK_SPAN) != 0)])
    content, edges = plain.view(np.uint8).data, (np.r_[starts, len(keys)] * RECORD.itemsize).tolist()
    spans = np.minimum.reduceat(stamps, starts).tolist(), np.maximum.reduceat(stamps, starts).tolist()
    for k, (key, start, stop) in enumerate(zip(keys[starts].tolist(), *spans, strict=True)):
        yield first_id + k, *series[key], start, stop, now, content[edges[k] : edges[k + 1]]
