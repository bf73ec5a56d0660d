"""How many frames the whole service has received, by what became of them."""

import logging
from time import monotonic

import numpy as np

from rotorwatch.service.live.hub import Hub
from rotorwatch.status import Status

log = logging.getLogger("rotorwatch")

# Seconds between log lines about refused frames, so that a bad feed cannot flood the log.
_LOG_SECONDS = 10


class FrameCounts:
    """Follows the hub."""

    def __init__(self, hub: Hub) -> None:
        self.gaps = 0
        """Estimates that came after lost frames."""
        self._turned_away = hub.turned_away
        self._observed = np.zeros_like(hub.turned_away)
        self._logged, self._log_due = self.by_status, 0.0

    @property
    def by_status(self) -> np.ndarray:
        """Frames so far, indexed by `Status`, including those that never reached an observer."""
        return self._observed + self._turned_away

    def take(self, rows: np.ndarray) -> None:
        self._observed += np.bincount(rows["status"], minlength=len(self._observed))
        self.gaps += int(np.count_nonzero(rows["gap"]))

    def log_refusals(self) -> None:
        """Write one line now and then, however many frames are refused."""
        new = self.by_status - self._logged
        if monotonic() >= self._log_due and new[Status.INVALID :].any():
            counts = {str(status): int(new[status]) for status in Status if status.refusal and new[status]}
            log.warning("some frames were refused and gave no estimate", extra={"refused": counts})
            self._logged, self._log_due = self.by_status, monotonic() + _LOG_SECONDS
