"""Each machine's latest frames, in a ring of 20 bytes a frame."""

from typing import Any

import numpy as np

from rotorwatch.kernel.compiler.options import inlined
from rotorwatch.service.live.packed_frames import KEPT, PackedFrames
from rotorwatch.stat_word import BAD_DATA, BAD_TIME
from rotorwatch.status import Status

HEAD = np.dtype(
    [
        ("count", "i8"),  # frames kept so far, of which the ring holds the last
        ("time", "f8"),  # the stamp of the last of them
    ]
)

# Per unit, and seconds. Larger values would not fit the ring's numbers, and no mistake of units gives them.
_LARGEST, _LATEST = 1e9, 1e11

_INVALID, _NO_SIGNAL = Status.INVALID.value, Status.NO_SIGNAL.value


class RecentFrames:
    """The rings to which compiled code adds frames with `keep`. A slot costs no memory until it is fed.

    Args:
        slots: How many machines there can be.
        capacity: How many frames are kept of each.
    """

    def __init__(self, slots: int, capacity: int) -> None:
        self.rings, self.heads = np.zeros((slots, capacity), KEPT), np.zeros(slots, HEAD)

    def forget(self, slot: int) -> None:
        self.heads[slot] = np.zeros((), HEAD)

    def packed(self, slot: int) -> PackedFrames:
        """A copy of one machine's frames."""
        count, last = self.heads[slot].item()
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
