"""The P-class reference filter of IEEE C37.118.1, for samples at any times.

The standard turns the wave back by the nominal frequency, and averages it under a triangle two cycles wide.
Here a sine is fitted by least squares, with that triangle as the weights. That is the same filter if a cycle
holds a whole number of evenly spaced samples, and it stays exact at the nominal frequency if it does not.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array, Phasors

# Cycles. Four samples a cycle, the fewest that relays store, are 0.25 apart. A longer step is a gap.
LONGEST_STEP = 0.3
# The frequency comes from phasors a quarter cycle before and after a frame. Over that half cycle, the ripple
# that an unbalanced wave leaves at twice the frequency cancels.
_QUARTERS = 4
# Cycles, on each side of a frame, in which it needs samples.
REACH = 1 + 1 / _QUARTERS
# The standard's constant in its correction for the triangle's loss of gain off the nominal frequency.
_DROOP = 1.625
# Hz. A larger deviation is a jump of the angle in a fault, which must not inflate the magnitudes.
_MOST_DEVIATION = 5.0
# Samples in one window, which bounds the memory. It is room for 20 MHz.
_MOST_SAMPLES = 1 << 20


@dataclass(frozen=True)
class Reports:
    """Consecutive frames, one for each nominal cycle, counted from the whole second."""

    time: Array
    phasors: Phasors
    """`[channel, frame]`: RMS values, at angles from a cosine of nominal frequency that peaks each second."""
    frequency: Array
    """Hz."""
    stat: np.ndarray
    """The STAT bits of all the samples that went into each frame."""


class PClassFilter:
    """Takes a record block by block, and keeps less than three cycles of it.

    Args:
        nominal: The grid's nominal frequency, in Hz.
        voltages: How many of the first channels are the voltages, which give the frequency.
        skews: For each channel, the seconds by which its samples are taken after their stamps.
    """

    def __init__(self, nominal: float, voltages: int, skews: Array) -> None:
        self._nominal, self._voltages, self._skews = nominal, voltages, skews[:, None]
        self._origin: float | None = None
        self._rest: tuple[Array, Array, np.ndarray]
        self._rest = np.empty(0), np.empty((len(skews), 0)), np.empty(0, np.uint16)
        self.gaps = 0
        """How often the samples were too far apart, or out of order. No frame spans such a place."""

    def feed(self, time: Array, values: Array, stat: np.ndarray) -> Iterator[Reports]:
        """The frames that these samples complete. `time` is in seconds, and `values` is `[channel, sample]`.

        Raises:
            InputError: The samples are impossibly close together.
        """
        if not (known := np.isfinite(time) & np.isfinite(values).all(axis=0)).any():
            return
        if self._origin is None:
            self._origin = math.floor(time[known][0])
        cycles = np.append(self._rest[0], (time[known] - self._origin) * self._nominal)
        values, stat = np.hstack([self._rest[1], values[:, known]]), np.append(self._rest[2], stat[known])
        steps = np.diff(cycles)
        breaks = np.flatnonzero((steps <= 0) | (steps > LONGEST_STEP)) + 1
        self.gaps += len(breaks)
        starts, ends = np.append(0, breaks), np.append(breaks, len(cycles))
        firsts, lasts = np.ceil(cycles[starts] + REACH), np.floor(cycles[ends - 1] - REACH)

        # The next frame needs the last sample before its window, and all that follow.
        keep = starts[-1] + max(0, np.searchsorted(cycles[starts[-1] :] + REACH, lasts[-1] + 1, "right") - 1)
        self._rest = cycles[keep:], values[:, keep:], stat[keep:]
        if len(cycles) - keep > _MOST_SAMPLES:
            raise InputError("the waveform's time hardly advances. Give the stamps' unit with --time-unit.")
        for k in np.flatnonzero(firsts <= lasts):
            run, numbers = slice(starts[k], ends[k]), np.arange(firsts[k], lasts[k] + 1)
            yield self._reports(numbers, cycles[run], values[:, run], stat[run])

    @np.errstate(all="ignore")
    def _reports(self, numbers: Array, cycles: Array, values: Array, stat: np.ndarray) -> Reports:
        back, width = np.exp(-1j * math.tau * cycles), np.gradient(cycles)
        centres = numbers + np.array([[-1], [0], [1]]) / _QUARTERS
        total, image, *turned = (
            _under_triangles(cycles, width * row, centres) for row in (back**0, back**2, *(values * back))
        )
        sums = np.array(turned)
        fitted = math.sqrt(2) * (sums * total - sums.conj() * image) / (total**2 - abs(image) ** 2)
        before, phasors, after = fitted.swapaxes(0, 1)

        turn = np.angle((after * before.conj())[: self._voltages].sum(axis=0))
        deviation = turn / math.tau * self._nominal * _QUARTERS / 2
        bounded = np.clip(deviation, -_MOST_DEVIATION, _MOST_DEVIATION)
        gain = np.sin(math.pi * (self._nominal + _DROOP * bounded) / (2 * self._nominal))
        phasors = phasors / gain * np.exp(-1j * math.tau * (self._nominal + bounded) * self._skews)

        windows = np.searchsorted(cycles, np.stack([numbers - REACH, numbers + REACH], axis=1).ravel())
        merged = np.bitwise_or.reduceat(stat, windows)[::2]
        return Reports(
            (self._origin or 0) + numbers / self._nominal, phasors, self._nominal + deviation, merged
        )


def _under_triangles(cycles: Array, terms: Phasors, centres: Array) -> Phasors:
    """The sum of the terms under a triangle two cycles wide at each centre, which lies on a quarter cycle.

    The triangle is straight within each quarter, so two sums for each quarter serve all the triangles.
    """
    whole, part = np.divmod(cycles * _QUARTERS, 1)
    quarter = (whole - whole[0]).astype(int)
    plain, moment = (
        np.bincount(quarter, weighted.real) + 1j * np.bincount(quarter, weighted.imag)
        for weighted in (terms, terms * part)
    )
    offsets = np.arange(-_QUARTERS, _QUARTERS)
    places = (centres * _QUARTERS - whole[0]).astype(int)[..., None] + offsets
    height, slope = _QUARTERS - abs(offsets), np.where(offsets < 0, 1, -1)
    return (plain[places] * height + moment[places] * slope).sum(axis=-1)
