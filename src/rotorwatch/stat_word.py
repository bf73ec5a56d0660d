"""The bits of the STAT word, by which a PMU says how far a frame can be trusted (IEEE C37.118.2)."""

from typing import Any

# The PMU reports an error, is in test mode, or has filled in absent data.
BAD_DATA = 0xC000
PMU_ERROR = 0x4000

# The PMU's clock has lost its lock to the time source.
SYNC_LOST = 0x2000

# A concentrator gave the frame the time of its arrival, and not that of its measurement.
STAMPED_ON_ARRIVAL = 0x1000

# The PMU's clock has been unlocked for 10 s or longer.
UNLOCKED = 0x0030

BAD_TIME = SYNC_LOST | STAMPED_ON_ARRIVAL | UNLOCKED

# Three bits hold a code for the clock's largest error. Code 4 allows 100 µs, which is 0.04 rad at 60 Hz.
TIME_ERROR, TOO_MUCH_TIME_ERROR = 0x01C0, 4 << 6

LARGEST_WORD = 0xFFFF


def has_bad_time(stat: Any) -> Any:
    """Whether a word, or each in an array, says that its frame's stamp cannot be trusted."""
    return (stat & BAD_TIME != 0) | (stat & TIME_ERROR >= TOO_MUCH_TIME_ERROR)
