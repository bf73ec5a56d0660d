"""Getting through a burst of rows, as when a large fleet's frames have been held up and come all at once."""

# So many rows that arrive during one commit are a backlog. A live fleet of 6,000 brings a fifth as many.
_BACKLOG_ROWS = 120_000
# Seconds for which a backlog may keep upkeep waiting. Then upkeep has its share again, since a sender that is
# always too quick must not let the file outgrow its limit.
_LONGEST_PRECEDENCE = 20.0
# Seconds without a backlog after which it is over.
_OVER_AFTER = 3.0


class Backlog:
    """Used by the thread that writes the history."""

    def __init__(self) -> None:
        self._began: float | None = None
        self._last_seen = 0.0

    def comes_first(self, rows: int, now: float) -> bool:
        """Whether to write the rows that wait after a commit at once, and leave the upkeep for later."""
        if rows > _BACKLOG_ROWS:
            self._began, self._last_seen = now if self._began is None else self._began, now
            return now < self._began + _LONGEST_PRECEDENCE
        if now > self._last_seen + _OVER_AFTER:
            self._began = None
        return False
