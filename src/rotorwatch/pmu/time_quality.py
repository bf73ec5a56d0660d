"""Why a frame's time cannot be trusted, wherever its format says so.

Every such statement ends as a bit of the frame's STAT word, which gives the status `unsynchronized`.
"""

from collections import Counter
from typing import Any

import numpy as np

from rotorwatch.stat_word import STAMPED_ON_ARRIVAL, SYNC_LOST, TIME_ERROR, TOO_MUCH_TIME_ERROR, UNLOCKED

# C37.118's time quality code, which COMTRADE shares, has these bits. 0 is a locked clock. The codes from 1 to
# 11 put an unlocked clock within 1 ns to 10 s of UTC, by powers of ten.
CODE_BITS = 0xF
# The codes from this one up allow an error of over 10 µs.
_POOR_CLOCK = 6
_ERRORS = dict(enumerate(("100 µs", "1 ms", "10 ms", "100 ms", "1 s", "10 s"), _POOR_CLOCK))


def is_poor(code: Any) -> Any:
    """Whether a time quality code, or each of an array of them, allows an error of over 10 µs."""
    return code >= _POOR_CLOCK


class ClockFaults:
    """Counts the frames of one pass through a recording by the reason why their time is in doubt."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def mark(self, stat: np.ndarray, doubtful: np.ndarray | bool, reason: str) -> None:
        """Set the bit for lost sync in the words of `stat` that are `doubtful`."""
        doubtful = np.broadcast_to(doubtful, stat.shape)
        stat[doubtful] |= SYNC_LOST
        self._count(doubtful, reason)

    def mark_codes(self, stat: np.ndarray, codes: np.ndarray | int, place: str) -> None:
        """The same for poor time quality codes. `place` says where the file holds them."""
        for code in filter(is_poor, np.unique(codes).tolist()):
            state = f"is unlocked, and may be {_ERRORS[code]} off" if code in _ERRORS else "has failed"
            self.mark(stat, codes == code, f"{place} is {code:X}, which says that the clock {state}")

    def count_stat(self, stat: np.ndarray) -> None:
        """Count what the PMU's own STAT words say, before anything else is marked in them."""
        for doubtful, claim in (
            (stat & (SYNC_LOST | UNLOCKED) != 0, "the clock has lost its lock"),
            (stat & STAMPED_ON_ARRIVAL != 0, "a concentrator stamped them on arrival"),
            (stat & TIME_ERROR >= TOO_MUCH_TIME_ERROR, "the clock may be over 10 µs off"),
        ):
            self._count(doubtful, f"the STAT word says that {claim}")

    def warnings(self, item: str) -> list[str]:
        """One for each reason. `item` is what was counted, such as "frame"."""
        return [
            f"in {count:,} {item}{'s' * (count > 1)}, {reason}. The estimates there are unsynchronized, so "
            "do not rely on their delta and omega. Check the recorder's time source."
            for reason, count in self._counts.items()
        ]

    def _count(self, doubtful: np.ndarray, reason: str) -> None:
        if count := int(np.count_nonzero(doubtful)):
            self._counts[reason] += count
