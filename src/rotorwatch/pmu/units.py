"""Phasors and clock readings into the observer's units.

Single frames and whole recordings both come through here, and so give the same numbers to the last bit.
"""

import cmath
import math
from typing import Any

import numpy as np

DEGREE = math.pi / 180
KILO, MEGA = 1e3, 1e6
NANOSECONDS_PER_SECOND = 10**9
# The decimals of a second that are kept, which make whole nanoseconds.
SECOND_DECIMALS = 9
# Hz. C37.118 knows no other grids.
NOMINAL_FREQUENCIES = (50, 60)
# The bits of the STAT word by which a PMU disowns a frame.
BAD_DATA = 0xC000


def polar(per_unit: Any, radians: Any) -> Any:
    """The phasor of a magnitude and an angle, which are both floats or both arrays."""
    # NumPy's real sine may be a vectorised one of its own, but its complex exponential is the C library's.
    exp = cmath.exp if isinstance(radians, float) else np.exp
    return per_unit * exp(1j * radians)


def unix_seconds(whole: Any, nanoseconds: Any) -> Any:
    """Seconds since 1970 as a float, from integers or arrays of them."""
    return whole + nanoseconds / float(NANOSECONDS_PER_SECOND)
