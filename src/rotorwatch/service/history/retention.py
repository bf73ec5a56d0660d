"""Keeping the history within its age and size."""

import sqlite3

from rotorwatch.service.events.event import AFTER, BEFORE

# The most work in one pass, so that trimming never holds up the next commit for long.
_BLOCKS_AT_A_TIME, _MOST_ROUNDS, _EVENTS_AT_A_TIME, _PAGES_AT_A_TIME = 200, 100, 1000, 500
# Events are small, but a flapping feed must not fill the history with them.
_MOST_ROWS = {"events": 100_000, "incidents": 10_000}

# Shares of the history's size.
_SPARED_SHARE = 0.5  # for blocks around events, which leaves the rest for recent ones
_ROUND_SHARE = 0.02  # deleted in one round, so that a small history is not emptied at a stroke
_FREE_SHARE = 0.1  # may lie free before the file shrinks, since free pages are soon used again

# Seconds that a gain outlasts the oldest block, since its last rows are written just after it retires.
_GAIN_GRACE_SECONDS = 60

_NEAR_AN_EVENT = f"""EXISTS (
    SELECT 1 FROM events WHERE events.machine = blocks.machine
    AND events.start BETWEEN blocks.start - {AFTER} AND blocks.stop + {BEFORE}
)"""


class Retention:
    """The oldest blocks go first, but those around events are spared while they fill under half the room."""

    def __init__(self, database: sqlite3.Connection, seconds: float, size: float) -> None:
        self._database, self._seconds, self._size = database, seconds, size
        # All blocks up to this id have been spared, and take so many bytes.
        self._frontier, self._spared = 0, 0

    def apply(self, now: float) -> None:
        """Does a bounded amount of work, within the caller's transaction."""
        oldest = now - self._seconds
        for _ in range(_MOST_ROUNDS):
            full = self._pages("page_count") - self._pages("freelist_count") > self._size
            if self._drop_oldest(before=oldest):
                continue
            if not full:
                break
            if not (
                (self._spared < self._size * _SPARED_SHARE and self._sift())
                or self._drop_oldest(before=float("inf"))
            ):
                break
        self._tidy(oldest, now)

    def _pages(self, count: str) -> int:
        """In bytes."""
        return self._one(f"PRAGMA {count}") * self._one("PRAGMA page_size")

    def _drop_oldest(self, before: float) -> bool:
        last, span = self._reach(0), "FROM blocks WHERE id <= ? AND stored < ?"
        self._spared -= self._one(f"SELECT total(length(records)) {span}", min(last, self._frontier), before)
        return self._database.execute(f"DELETE {span}", (last, before)).rowcount > 0

    def _sift(self) -> bool:
        if not (last := self._reach(self._frontier)):
            return False
        span = "FROM blocks WHERE id > ? AND id <= ?"
        self._database.execute(f"DELETE {span} AND NOT {_NEAR_AN_EVENT}", (self._frontier, last))
        self._spared += self._one(f"SELECT total(length(records)) {span}", self._frontier, last)
        self._frontier = last
        return True

    def _reach(self, after: int) -> int:
        """The id at which a round that begins `after` an id should end, or 0 if no block follows."""
        sql = "SELECT id, length(records) FROM blocks WHERE id > ? ORDER BY id LIMIT ?"
        last, room = 0, self._size * _ROUND_SHARE
        for number, length in self._database.execute(sql, (after, _BLOCKS_AT_A_TIME)).fetchall():
            if room > 0:
                last, room = number, room - length
        return last

    def _tidy(self, oldest: float, now: float) -> None:
        execute = self._database.execute
        for table, most in _MOST_ROWS.items():
            first = f"SELECT id, stored FROM {table} ORDER BY id LIMIT {_EVENTS_AT_A_TIME}"
            execute(f"DELETE FROM {table} WHERE id IN (SELECT id FROM ({first}) WHERE stored < ?)", (oldest,))
            if (excess := self._one(f"SELECT count(*) FROM {table}") - most) > 0:
                execute(
                    f"DELETE FROM {table} WHERE id IN (SELECT id FROM {table} ORDER BY id LIMIT {excess})"
                )
        first_block = self._one("SELECT min(stored) FROM (SELECT stored FROM blocks ORDER BY id LIMIT 1)")
        execute("DELETE FROM gains WHERE retired < ?", ((first_block or now) - _GAIN_GRACE_SECONDS,))
        if self._pages("freelist_count") > self._size * _FREE_SHARE:
            for _ in range(min(self._one("PRAGMA freelist_count"), _PAGES_AT_A_TIME)):
                execute("PRAGMA incremental_vacuum(1)")

    def _one(self, sql: str, *parameters: float) -> int:
        return self._database.execute(sql, parameters).fetchone()[0]
