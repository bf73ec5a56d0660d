"""Each machine's latest frames, in a ring of 20 bytes a frame."""

from typing import Any

import numpy as np

from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.options import inlined
from rotorwatch.service.live.packed_frames import KEPT, PackedFrames
from rotorwatch.stat_word import BAD_DATA, BAD_TIME
from rotorwatch.status import Status

HEAD = np.dtype(
    [
        ("count", "i8"),  # frames kept so far, of which the ring holds the last
        ("time", "f8"),  # the stamp of the last of them
        # The frames that wait to be averaged: their number, their period, and their sums.
        ("waiting", "i8"),
        ("period", "f8"),
        ("offset", "f8"),
        ("voltage", "c16"),
        ("current", "c16"),
    ]
)

# Per unit, and seconds. Larger values would not fit the ring's numbers, and no mistake of units gives them.
_LARGEST, _LATEST = 1e9, 1e11
# Periods. A stamp this near below the start of a period was rounded, and belongs to it.
_ROUNDING = 0.01

_INVALID, _NO_SIGNAL = Status.INVALID.value, Status.NO_SIGNAL.value


class RecentFrames:
    """Follows the hub, and keeps the frames that `is_usable` accepts. A slot costs no memory until it is fed.

    Args:
        slots: How many machines there can be.
        capacity: How many frames are kept of each.
        period: If given, one frame is kept for each period of so many seconds, as the mean of those in it.
            With 0.1 s, a capacity of 640 holds over a minute in 13 kB, whatever the PMU's rate.
    """

    def __init__(self, slots: int, capacity: int, period: float = 0.0) -> None:
        self.rings, self.heads = np.zeros((slots, capacity), KEPT), np.zeros(slots, HEAD)
        self._period = period

    def take(self, rows: np.ndarray) -> None:
        _keep_all(self.rings, self.heads, rows, self._period)

    def forget(self, slot: int) -> None:
        self.heads[slot] = np.zeros((), HEAD)

    def packed(self, slot: int) -> PackedFrames:
        """A copy of one machine's frames."""
        count, last = self.heads[slot].item()[:2]
        ring, split = self.rings[slot], count % self.rings.shape[1]
        older = ring[split:].tobytes() if count > split else b""
        return PackedFrames(older + ring[:split].tobytes(), last, count > len(ring))


@inlined
def is_usable(row: Any) -> bool:
    """Whether the PMU vouches for a new frame. One that is refused for its size may show a wrong unit."""
    v, i = row.voltage, row.current
    return (
        row.stat & (BAD_DATA | BAD_TIME) == 0
        and (row.status <= _INVALID or row.status == _NO_SIGNAL)
        and abs(v.real) + abs(v.imag) + abs(i.real) + abs(i.imag) < _LARGEST
        and abs(row.time) < _LATEST
    )


@inlined
def keep(ring: np.ndarray, head: Any, time: float, voltage: complex, current: complex) -> None:
    """Add a frame to one machine's ring."""
    frame = ring[head.count % len(ring)]
    frame.voltage, frame.current, frame.step = voltage, current, time - head.time if head.count else 0.0
    head.count, head.time = head.count + 1, time


@cached("service/live/recent_frames.py", "service/live/packed_frames.py")
def _keep_all(rings: np.ndarray, heads: np.ndarray, rows: np.ndarray, length: float) -> None:
    for row in rows:
        if not is_usable(row):
            continue
        ring, head = rings[row.slot], heads[row.slot]
        if not length:
            keep(ring, head, row.time, row.voltage, row.current)
            continue
        period, n = np.floor(row.time / length + _ROUNDING), head.waiting
        if n and period != head.period:
            keep(ring, head, head.period * length + head.offset / n, head.voltage / n, head.current / n)
            head.waiting, head.offset, head.voltage, head.current = 0, 0.0, 0j, 0j
        head.waiting, head.period = head.waiting + 1, period
        head.offset += row.time - period * length
        head.voltage += row.voltage
        head.current += row.current
