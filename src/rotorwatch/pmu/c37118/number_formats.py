"""The number formats, read and written at many byte offsets at once.

The offsets may point into many frames, of many streams, so the cost in Python does not grow with either.
"""

import numpy as np

from rotorwatch.pmu.c37118.configuration import Format
from rotorwatch.pmu.c37118.frames import COUNT_BITS, FRACSEC, SOC
from rotorwatch.pmu.time_quality import CODE_BITS, is_poor
from rotorwatch.pmu.units import polar
from rotorwatch.stat_word import SYNC_LOST

# The 16-bit integer that stands for a missing value.
ABSENT = -0x8000
# Values below these still round to a signed, and to an unsigned, 16-bit integer.
_SIGNED_LIMIT, _UNSIGNED_LIMIT = 0x7FFF + 0.5, 0xFFFF + 0.5

# The bit of the STAT word that a concentrator sets where it fills in for an absent PMU.
ABSENT_DATA = 0x8000

_POLAR, _FLOAT = int(Format.POLAR), int(Format.FLOAT_PHASORS)
# Radians for one count of an integer angle.
_ANGLE_STEP = 1e-4


def view(buffer: bytes | bytearray, dtype: str) -> np.ndarray:
    """The number that begins at each byte."""
    return np.ndarray(len(buffer) - np.dtype(dtype).itemsize + 1, dtype, buffer, strides=(1,))


def read_clock(
    buffer: bytes, starts: np.ndarray, time_base: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's Unix time, NaN if impossible, and the bits that its time quality adds to STAT."""
    words = view(buffer, ">u4")
    fracsec = words[starts + FRACSEC]
    fraction = (fracsec & COUNT_BITS) / time_base
    time = np.where(fraction <= 1, words[starts + SOC] + fraction, np.nan)
    return time, is_poor(time_quality(fracsec)) * np.uint16(SYNC_LOST)


def time_quality(fracsec: np.ndarray) -> np.ndarray:
    """The time quality code in each FRACSEC word."""
    return fracsec >> COUNT_BITS.bit_length() & CODE_BITS


def read_phasors(buffer: bytes, offsets: np.ndarray, formats: np.ndarray) -> np.ndarray:
    """Unscaled phasors, NaN where absent. `formats` has the FORMAT word for each offset."""
    codes = formats & (_POLAR | _FLOAT)
    present = np.flatnonzero(np.bincount(codes.ravel())).tolist()
    if len(present) == 1:
        return _read_alike(buffer, offsets, present[0])
    values = np.empty(offsets.shape, complex)
    for code in present:
        alike = codes == code
        values[alike] = _read_alike(buffer, offsets[alike], code)
    return values


@np.errstate(invalid="ignore")
def _read_alike(buffer: bytes, offsets: np.ndarray, code: int) -> np.ndarray:
    if code & _FLOAT:
        floats = view(buffer, ">f4")
        first, second = floats[offsets].astype(float), floats[offsets + 4].astype(float)
        values = polar(first, second) if code & _POLAR else first + 1j * second
        return np.where(np.isfinite(values), values, np.nan)
    integers = view(buffer, ">i2")
    second = integers[offsets + 2]
    if code & _POLAR:
        # The magnitude is unsigned, and any value of it is a measurement.
        return np.where(second == ABSENT, np.nan, polar(view(buffer, ">u2")[offsets], second * _ANGLE_STEP))
    first = integers[offsets]
    return np.where((first == ABSENT) | (second == ABSENT), np.nan, first + 1j * second.astype(float))


def write_phasors(buffer: bytearray, offsets: np.ndarray, formats: np.ndarray, values: np.ndarray) -> None:
    """What an integer cannot hold is written as absent, since a clipped value would pass for a true one."""
    is_polar, floating = formats & _POLAR > 0, formats & _FLOAT > 0
    first = np.where(is_polar, np.abs(values), values.real)
    second = np.where(is_polar, np.angle(values) / np.where(floating, 1, _ANGLE_STEP), values.imag)
    fits = (np.abs(first) < np.where(is_polar, _UNSIGNED_LIMIT, _SIGNED_LIMIT)) & (
        np.abs(second) < _SIGNED_LIMIT
    )
    absent = ~np.where(floating, np.isfinite(values), fits)
    first[absent] = second[absent] = np.nan
    _write(buffer, offsets, floating, first)
    _write(buffer, offsets + np.where(floating, 4, 2), floating, second)


@np.errstate(invalid="ignore")
def read_reals(buffer: bytes, offsets: np.ndarray, floating: np.ndarray) -> np.ndarray:
    """Floats or 16-bit integers, NaN where absent. CHK follows the last, so four bytes can always be read."""
    integers = view(buffer, ">i2")[offsets]
    return np.where(floating, view(buffer, ">f4")[offsets], np.where(integers == ABSENT, np.nan, integers))


def write_reals(buffer: bytearray, offsets: np.ndarray, floating: np.ndarray, values: np.ndarray) -> None:
    _write(buffer, offsets, floating, np.where(floating | (np.abs(values) < _SIGNED_LIMIT), values, np.nan))


@np.errstate(over="ignore")
def _write(buffer: bytearray, offsets: np.ndarray, floating: np.ndarray, values: np.ndarray) -> None:
    floating = np.broadcast_to(floating, offsets.shape)
    view(buffer, ">f4")[offsets[floating]] = values[floating]
    integers = np.rint(np.nan_to_num(values[~floating], nan=ABSENT)).astype(int)
    view(buffer, ">u2")[offsets[~floating]] = integers & 0xFFFF
