"""Gathering rows and events on the event loop, for a thread to write. Nothing here waits for the disk."""

import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic

import numpy as np

from rotorwatch.service.history.backlog import Backlog
from rotorwatch.service.history.batch import Batch, Chunk, GainChange, Record, Series
from rotorwatch.service.history.damage import Damage, DamageError, is_corruption
from rotorwatch.service.history.store import Limits
from rotorwatch.service.history.upkeep.reach import Reach
from rotorwatch.service.history.writer import Writer
from rotorwatch.service.live.hub import SLOTS
from rotorwatch.service.placement import Placement

log = logging.getLogger("rotorwatch")

# Seconds between commits, which with the time that one takes is the most that a crash can lose.
_PERIOD = 0.5
_COMMITS_FOR_A_TIDYING = 2
# Seconds of each period that upkeep may always take, so that it keeps pace with any sender, and the most that
# go to the summaries of an earlier release's rows, so that those leave most of a core to estimation.
_LEAST_UPKEEP, _FOR_OLD_ROWS = 0.15, 0.2

# What may wait for a slow disk: 130 MB, and four seconds of 2,500 machines. Older rows are dropped.
_MOST_ROWS, _MOST_CHUNKS, _MOST_NOTES = 600_000, 20_000, 100_000
# What may wait, once encoded, for a disk that refuses it. That is about 1.5 million rows.
_MOST_BYTES, _MOST_BATCHES = 50_000_000, 2000
# So many rows are committed without waiting for the period to end, so that they take little memory.
_ROWS_IN_A_COMMIT = 90_000

# Health says so for this long after rows were dropped.
_SLOW_SECONDS = 60
_TOO_SLOW = (
    "the history has dropped rows because the disk could not keep up. "
    "Check the speed and the free space of the disk"
)


@dataclass(frozen=True)
class Snapshot:
    """Everything so far is in the file's batches up to `last_commit`, or else here."""

    path: Path
    opened: bool
    """False if the database has never been usable."""
    last_commit: int
    chunks: list[Chunk]
    series: list[Series]
    notes: list[Record]
    unshared: Callable[[str], list[tuple[str, np.ndarray]]] | None = None
    """With NATS, gives a machine's rows that are on their way through it, as gain ids and `RECORD` rows."""
    batches: Sequence[Batch] = ()
    """Rows that are encoded but not written. They are older than `chunks`, and number their series alike."""
    damage: Damage = field(default_factory=Damage)
    """Where a reader notes a damaged block."""


class Recorder:
    """Follows the hub. It keeps rows for `seconds` and summaries for `summary_seconds`, in `size` bytes."""

    def __init__(self, path: Path, seconds: float, size: float, summary_seconds: float = 0) -> None:
        self._failure: str | None = None
        self._store_failed, self._slow_until = False, 0.0
        self.dropped_rows = 0
        self.damage = Damage()
        self.reach = Reach.of_nothing(size)
        """It is brought up to date every second."""
        self._path, self._limits = path, Limits(seconds, size, max(seconds, summary_seconds))
        self._series: list[Series] = []
        self._numbers: dict[Series, int] = {}
        self._series_in = np.zeros(SLOTS, np.int32)
        self._lock, self._writer_lock = threading.Lock(), threading.Lock()
        self._chunks: deque[Chunk] = deque()
        self._rows = 0
        self._encoding: list[Chunk] = []
        self._batches: list[Batch] = []
        self._notes: list[Record] = []
        self._writer: Writer | None = None
        self._last_commit = 0
        self._stopping, self._due = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._placement, self._backlog = Placement(), Backlog()
        with suppress(sqlite3.Error), self._writing():
            pass

    @property
    def problem(self) -> str | None:
        if self._thread.ident and not self._thread.is_alive() and not self._stopping.is_set():
            return "the history is no longer being written. Look in the log for why, then restart the service"
        return self._failure or (_TOO_SLOW if monotonic() < self._slow_until else self.damage.problem)

    def start(self) -> None:
        self._thread.start()
        self._placement.threads.append(self._thread)

    def stop(self) -> None:
        """Write all that is left."""
        self._stopping.set()
        self._due.set()
        self._thread.join()

    def use(self, slot: int, machine: str, gain_id: str, packed: bytes) -> None:
        """From now on the rows of `slot` are this machine's, by this gain."""
        series = machine, gain_id
        self._series_in[slot] = self._numbers.setdefault(series, len(self._series))
        if len(self._numbers) > len(self._series):
            self._series.append(series)
        self.note([GainChange(machine, gain_id, packed)])

    def retire(self, machine: str) -> None:
        self.note([GainChange(machine, None)])

    def note(self, notes: Sequence[Record]) -> None:
        with self._lock:
            self._notes += notes[: max(0, _MOST_NOTES - len(self._notes))]

    def snapshot(self) -> Snapshot:
        with self._lock:
            chunks, notes = [*self._encoding, *self._chunks], list(self._notes)
            written = self._path, bool(self._writer), self._last_commit
            return Snapshot(*written, chunks, self._series, notes, batches=self._batches, damage=self.damage)

    def take(self, rows: np.ndarray) -> None:
        self._placement.keep_away()
        chunk = Chunk.of(self._series_in[rows["slot"]], rows)
        with self._lock:
            self._chunks.append(chunk)
            self._rows += len(chunk.rows)
            while self._rows > _MOST_ROWS or len(self._chunks) > _MOST_CHUNKS:
                lost = len(self._chunks.popleft().rows)
                self._rows -= lost
                self._drop(lost)
        if self._rows > _ROWS_IN_A_COMMIT:
            self._due.set()

    def store(self, batches: Sequence[Batch], marks: Mapping[str, bytes]) -> None:
        """Write batches, and values for `mark`, all or nothing. This waits for the disk, so use a thread.

        Raises:
            sqlite3.Error: Nothing was written, and `problem` says why. Try again later.
        """
        with self._writing() as writer:
            self._store_failed = True
            self._last_commit, self._store_failed = writer.store(batches, marks), False

    def mark(self, name: str) -> bytes | None:
        """The value that `store` last wrote under this name. It waits and raises as `store` does."""
        with self._writing() as writer:
            return writer.mark(name)

    def _drop(self, count: int) -> None:
        self.dropped_rows, self._slow_until = self.dropped_rows + count, monotonic() + _SLOW_SECONDS

    def _run(self) -> None:
        commits, due, dropped = 0, monotonic(), 0
        while not self._stopping.is_set():
            self._due.wait(due - monotonic())
            self._due.clear()
            due = monotonic() + _PERIOD
            with suppress(sqlite3.Error):
                self._commit()
                if not self._backlog.comes_first(self._rows, monotonic()):
                    self._keep_up(due, tidy=commits % _COMMITS_FOR_A_TIDYING == 0)
                if self._failure and not self._store_failed:
                    log.warning("the history is being written again")
                    self._failure = None
            if self.dropped_rows > dropped and not self._failure:
                log.error(_TOO_SLOW)
            commits, dropped = commits + 1, self.dropped_rows
        with suppress(sqlite3.Error):
            self._commit()
            with self._writing() as writer:
                writer.finish()
        with self._writer_lock:
            if self._writer:
                self._writer.close()

    def _commit(self) -> None:
        self._encode()
        with self._lock:
            notes = list(self._notes)
        with self._writing() as writer:
            if self._batches or notes:
                last_commit = writer.store([Batch.of([], [], notes), *self._batches])
                with self._lock:
                    self._last_commit, self._batches = last_commit, []
                    del self._notes[: len(notes)]

    def _encode(self) -> None:
        with self._lock:
            self._encoding, self._chunks, self._rows = list(self._chunks), deque(), 0
        if not self._encoding:
            return
        # A snapshot holds the list, so it is replaced and never changed.
        batches = [*self._batches, Batch.of(self._encoding, self._series)]
        size, lost = sum(batch.size for batch in batches), 0
        while len(batches) > _MOST_BATCHES or (size > _MOST_BYTES and len(batches) > 1):
            oldest = batches.pop(0)
            size, lost = size - oldest.size, lost + oldest.count
        with self._lock:
            self._batches, self._encoding = batches, []
            if lost:
                self._drop(lost)

    def _keep_up(self, due: float, tidy: bool) -> None:
        began, busy = monotonic(), True
        while busy and not self._stopping.is_set():
            with self._writing() as writer:
                busy = writer.keep_up(with_old_rows=monotonic() < began + _FOR_OLD_ROWS)
            busy &= monotonic() < began + _LEAST_UPKEEP or (monotonic() < due and not self._due.is_set())
        if tidy:
            with self._writing() as writer:
                self.reach = writer.tidy()

    @contextmanager
    def _writing(self) -> Iterator[Writer]:
        """The writer, for this thread alone. A failure is told to health, and raised as `sqlite3.Error`."""
        with self._writer_lock:
            try:
                if self._writer is None:
                    writer = Writer(self._path, self._limits, self.damage)
                    with self._lock:
                        self._writer, self._last_commit = writer, writer.last_commit
                yield self._writer
            except (sqlite3.Error, OSError, UnicodeDecodeError) as error:
                self._fail(error)
                raise sqlite3.OperationalError(self._failure) from error

    def _fail(self, error: Exception) -> None:
        remedy = (
            "The file is damaged. Stop the service, move history.sqlite away, and start it again"
            if is_corruption(error) or isinstance(error, DamageError)
            else "Check that the disk has free space"
        )
        problem = f"the history cannot be written: {getattr(error, 'strerror', None) or error}. {remedy}"
        if problem != self._failure:
            log.error("%s", problem)
        self._failure = problem
        if self._writer:
            with suppress(sqlite3.Error):
                self._writer.recover()
