"""What has passed through the hub: each machine's last estimate and frame rate, and the counts by status."""

import logging
from time import monotonic

import numpy as np

from rotorwatch.row import ROW
from rotorwatch.service.live.hub import SLOTS, Entry, Hub
from rotorwatch.status import Status

log = logging.getLogger("rotorwatch")

_LOG_PERIOD = 10

# NumPy copies plain bytes many times faster than it copies records field by field.
_BYTES = np.dtype((np.void, ROW.itemsize))


class Tally:
    def __init__(self, hub: Hub) -> None:
        self.statuses = np.zeros(256, np.int64)
        """Frames so far, by `Status`. The other arrays are by slot."""
        self.gaps = 0
        self.latest = np.zeros(SLOTS, ROW)
        self.last_status = np.zeros(SLOTS, np.uint8)
        """Of the last frame, even if it was refused."""
        self.rates = np.zeros(SLOTS)
        self._frames = np.zeros(SLOTS, np.int64)
        self._since = monotonic()
        self._logged, self._log_due = self.statuses.copy(), 0.0
        hub.listeners.append(self._count)
        hub.on_remove.append(self._forget)

    def _count(self, rows: np.ndarray) -> None:
        slots, status = rows["slot"], rows["status"]
        self.statuses += np.bincount(status, minlength=len(self.statuses))
        self.gaps += int(np.count_nonzero(rows["gap"]))
        self.last_status[slots] = status
        good = np.flatnonzero(status < Status.INVALID)
        self.latest.view(_BYTES)[slots[good]] = rows.view(_BYTES)[good]
        np.add.at(self._frames, slots[good], 1)

    def measure_rates(self) -> None:
        if (elapsed := monotonic() - self._since) >= 2:
            self.rates, self._since = self._frames / elapsed, monotonic()
            self._frames[:] = 0

    def log_refusals(self) -> None:
        """One line now and then, however many frames are refused."""
        new = self.statuses - self._logged
        if monotonic() >= self._log_due and new[Status.INVALID :].any():
            counts = {str(status): int(new[status]) for status in Status if status.refusal and new[status]}
            log.warning("frames were refused", extra={"refused": counts})
            self._logged, self._log_due = self.statuses.copy(), monotonic() + _LOG_PERIOD

    def _forget(self, entry: Entry) -> None:
        self.last_status[entry.slot] = self.rates[entry.slot] = self._frames[entry.slot] = 0
