"""Phasors and clock readings into the observer's units.

Single frames and whole recordings both come through here, and so give the same numbers to the last bit.
"""

import cmath
import math
from typing import Any, Literal

import numpy as np

DEGREE = math.pi / 180
KILO, MEGA = 1e3, 1e6
NANOSECONDS_PER_SECOND = 10**9
# The decimals of a second that are kept, which make whole nanoseconds.
SECOND_DECIMALS = 9
# Hz. C37.118 knows no other grids.
NOMINAL_FREQUENCIES = (50, 60)
# A balanced voltage from line to line is this many times that from line to neutral.
ROOT_3 = math.sqrt(3)
# What turns phases A, B and C of a balanced set into phase A. The positive sequence is the mean of the three.
TO_PHASE_A = np.exp(2j * math.pi / 3 * np.arange(3))
PHASES, PAIRS = ("a", "b", "c"), ("ab", "bc", "ca")
# The voltage from A to B is √3 times phase A's, and leads it by 30°.
PAIR_OVER_PHASE = cmath.rect(ROOT_3, math.pi / 6)
# What turns a channel of a balanced set into phase A to neutral.
TURNS = dict(zip(PHASES + PAIRS, [*TO_PHASE_A, *(TO_PHASE_A / PAIR_OVER_PHASE)], strict=True))
# Seconds since 1970. A stamp before 1973 counts from the recording's start, and one after 5000 is damaged.
_EARLIEST_DATE, _LATEST_DATE = 1e8, 1e11

Dates = Literal["utc", "unzoned"]
"""Whether a recording's dates are known to be UTC, or state no zone."""


def is_date(seconds: Any) -> Any:
    """Whether a stamp, or each of an array, counts from 1970."""
    return (seconds >= _EARLIEST_DATE) & (seconds < _LATEST_DATE)


def polar(per_unit: Any, radians: Any) -> Any:
    """The phasor of a magnitude and an angle, which are both floats or both arrays."""
    # NumPy's real sine may be a vectorised one of its own, but its complex exponential is the C library's.
    exp = cmath.exp if isinstance(radians, float) else np.exp
    return per_unit * exp(1j * radians)


def positive_sequence(phases: Any) -> Any:
    """The positive sequence of phases A, B and C, which are three phasors or three arrays of them."""
    return TO_PHASE_A @ np.asarray(phases) / 3


def unix_seconds(whole: Any, nanoseconds: Any) -> Any:
    """Seconds since 1970 as a float, from integers or arrays of them."""
    return whole + nanoseconds / float(NANOSECONDS_PER_SECOND)
