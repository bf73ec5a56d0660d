"""Half a second of the history, encoded: the unit that is written, or sent to other services."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import msgspec
import numpy as np

from rotorwatch.service.events.event import Event
from rotorwatch.service.events.incident import Incident
from rotorwatch.service.history.blocks import BLOCK_ROWS, BLOCK_SPAN, ROWS_AT_A_TIME
from rotorwatch.service.history.codec.packing import PADDING, pack, split, unpack
from rotorwatch.service.history.codec.resolution import LINES, Rows, as_records, restore, stamps_of

# Seconds either side of zero, about 3,000 years. A row with a stamp beyond that is not stored.
MAX_STAMP = 1e11

Series = tuple[str, str]
"""A machine's name, and its gain's id."""

RUN = np.dtype([("series", "<u4"), ("count", "<u4"), ("size", "<u4"), ("start", "<f8"), ("stop", "<f8")])
"""Rows of one series as they arrived: how many, their bytes, and their least and greatest stamp."""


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
        return cls(series[stamped], as_records(rows if stamped.all() else rows[stamped]))


@dataclass(frozen=True)
class GainChange:
    machine: str
    gain_id: str | None
    """None if the machine was deleted."""
    packed: bytes = b""
    past: bool = False
    """Whether the gain is out of use, and only kept for the rows that another service made with it."""


Record = Event | Incident | GainChange
"""What the history keeps besides rows."""


class _Message(msgspec.Struct, array_like=True):
    version: int
    series: list[Series]
    runs: bytes
    content: bytes
    gains: list[GainChange]
    events: list[Event]
    incidents: list[str]


_VERSION = 2


@dataclass(frozen=True)
class Batch:
    """Rows and notes. Summaries are no part of it, since each writer works them out from the rows."""

    series: Sequence[Series]
    runs: np.ndarray
    """Of `RUN`, whose `series` is an index into the list above. A series may have several runs."""
    content: bytes
    """The runs' rows, one run after the other."""
    notes: Sequence[Record] = ()

    @classmethod
    def of(cls, chunks: Sequence[Chunk], series: Sequence[Series], notes: Sequence[Record] = ()) -> "Batch":
        keys = np.concatenate([np.empty(0, np.int32), *(chunk.series for chunk in chunks)])
        rows, order = Rows([chunk.rows for chunk in chunks]), np.argsort(keys, kind="stable")
        parts = (order[first : first + ROWS_AT_A_TIME] for first in range(0, len(order), ROWS_AT_A_TIME))
        return cls._joined(list(series), [_packed(keys[part], rows.codes(part)) for part in parts], notes)

    @classmethod
    def _joined(
        cls, series: Sequence[Series], parts: Sequence[tuple[np.ndarray, bytes]], notes: Sequence[Record]
    ) -> "Batch":
        runs = np.frombuffer(b"".join(runs.tobytes() for runs, _ in parts), RUN)
        return cls(series, runs, b"".join(content for _, content in parts), notes)

    @property
    def count(self) -> int:
        """The number of rows."""
        return int(self.runs["count"].sum())

    @property
    def size(self) -> int:
        """About how many bytes it takes."""
        gains = sum(len(note.packed) for note in self.notes if isinstance(note, GainChange))
        return len(self.content) + self.runs.nbytes + gains

    @cached_property
    def _edges(self) -> np.ndarray:
        return np.append(0, self.runs["size"].cumsum(dtype=np.int64))

    def codes(self, run: int) -> np.ndarray:
        """One run's codes.

        Raises:
            ValueError: The run is damaged.
        """
        content, own = self.content[self._edges[run] : self._edges[run + 1]], self.runs[run : run + 1]
        return unpack(content + PADDING, np.zeros(1), own["size"], own["count"], LINES)

    def rows(self, run: int) -> np.ndarray:
        """One run as rows of `RECORD`. It raises as `codes` does."""
        return restore(self.codes(run))

    def pieces(self, runs: np.ndarray) -> list[memoryview]:
        """The content of these runs, whose numbers must rise, in as few pieces as possible."""
        if len(runs) == 0:
            return []
        view = memoryview(self.content)
        if runs[-1] - runs[0] < len(runs):
            return [view[self._edges[runs[0]] : self._edges[runs[-1] + 1]]]
        breaks = np.flatnonzero(np.diff(runs) != 1)
        starts, ends = (
            self._edges[runs[np.append(0, breaks + 1)]],
            self._edges[runs[np.append(breaks, -1)] + 1],
        )
        return [view[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

    def only(self, chosen: np.ndarray) -> "Batch":
        """The runs that a mask chooses, and all notes. This decodes nothing."""
        return replace(self, runs=self.runs[chosen], content=b"".join(self.pieces(np.flatnonzero(chosen))))

    def cut(self, runs: Collection[int], keep: Callable[[str, np.ndarray], np.ndarray]) -> "Batch":
        """Cut rows out of these runs. `keep` gets a machine's name and a run's stamps, and gives a mask."""
        parts, done = [], 0
        for run in sorted(set(runs)):
            parts.append((self.runs[done:run], self.content[self._edges[done] : self._edges[run]]))
            codes, series, done = self.codes(run), self.runs["series"][run], run + 1
            codes = codes[:, keep(self.series[series][0], stamps_of(codes))]
            if codes.size:
                parts.append(_packed(np.full(codes.shape[1], series), codes))
        parts.append((self.runs[done:], self.content[self._edges[done] :]))
        return self._joined(self.series, parts, self.notes)

    def to_bytes(self) -> bytes:
        """The batch as a message, which names only the series that have rows in it."""
        runs = self.runs.copy()
        used, runs["series"] = np.unique(runs["series"], return_inverse=True)
        message = _Message(
            _VERSION,
            [self.series[k] for k in used.tolist()],
            runs.tobytes(),
            self.content,
            [note for note in self.notes if isinstance(note, GainChange)],
            [note for note in self.notes if isinstance(note, Event)],
            [note.model_dump_json() for note in self.notes if isinstance(note, Incident)],
        )
        return msgspec.msgpack.encode(message)

    @classmethod
    def from_bytes(cls, content: bytes) -> "Batch":
        """The inverse of `to_bytes`.

        Raises:
            ValueError: The bytes are not a batch of this version.
        """
        try:
            message = msgspec.msgpack.decode(content, type=_Message)
        except msgspec.DecodeError as error:
            raise ValueError(f"this is not a batch of the history: {error}") from None
        runs = np.frombuffer(message.runs, RUN)
        whole = runs["size"].sum() == len(message.content) and (runs["series"] < len(message.series)).all()
        if message.version != _VERSION or not whole:
            raise ValueError("this batch of the history is damaged, or comes from a newer release")
        notes: list[Record] = [*message.gains, *message.events]
        notes += map(Incident.model_validate_json, message.incidents)
        return cls(message.series, runs, message.content, notes)


def runs_of(keys: np.ndarray, stamps: np.ndarray, span: float = BLOCK_SPAN) -> tuple[np.ndarray, np.ndarray]:
    """Rows of these series and stamps as runs that each fit in a block, without sizes, and their edges."""
    edges = split(keys, stamps, span, BLOCK_ROWS)
    runs, firsts = np.zeros(len(edges) - 1, RUN), edges[:-1]
    runs["series"], runs["count"] = keys[firsts], np.diff(edges)
    runs["start"], runs["stop"] = np.minimum.reduceat(stamps, firsts), np.maximum.reduceat(stamps, firsts)
    return runs, edges


def _packed(keys: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, bytes]:
    runs, edges = runs_of(keys, stamps_of(codes))
    content, runs["size"] = pack(codes, edges)
    return runs, content
