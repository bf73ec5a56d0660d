"""Peaks of the units' spectra that last from one window to the next. Most are only ambient noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.fft import rfft

from rotorwatch.analysis.oscillations.envelope import hann, without_drift
from rotorwatch.analysis.oscillations.signals import P, Q, Signals
from rotorwatch.machine.model import Array

# Per unit of a machine's rating. A smaller swing of active or reactive power is of no concern to anyone.
LEAST_SWING = 0.0005

# Each band's window in seconds, and its lowest and highest frequency in Hz. The bands overlap.
_BANDS = ((40.0, 0.08, 0.22), (20.0, 0.18, np.inf))
# A window must hold this many cycles, to keep the peak clear of the slow drift of the load.
_LEAST_CYCLES = 3.0
# Windows start this many times in a window's length, and spectra have this many values to a bin.
_HOPS, _FINE = 8, 2
# A peak has this many times the median power of the bins within this many of it. White noise
# exceeds that in fewer than one bin in 10,000.
_PROMINENCE, _NEIGHBOURS = 20.0, 8
# A Hann window's side lobes have less than this share of the peak's power, and matter for so many bins.
_SIDE_LOBE, _SIDE_BINS = 0.003, 5
# Windows that are transformed at once, which bounds the memory, and the share of each that must hold frames.
_BATCH, _LEAST_COVER = 256, 0.7


@dataclass(frozen=True, eq=False)
class Ridge:
    """A peak's frequency at each window's middle, and the signal in which it is largest."""

    time: Array
    hz: Array
    power: Array
    window: float
    unit: Signals
    row: int


def find_ridges(units: Sequence[Signals]) -> Iterator[Ridge]:
    start, end = min(unit.start for unit in units), max(unit.end for unit in units)
    for longest, low, high in _BANDS:
        window = min(longest, max(unit.end - unit.start for unit in units))
        time = np.linspace(
            start + window / 2, end - window / 2, int((end - start - window) / window * _HOPS) + 2
        )
        top = min(high, max(unit.highest_hz for unit in units))
        if _LEAST_CYCLES / window > top:
            continue
        hz = np.arange(int((top * window + _NEIGHBOURS) * _FINE)) / (_FINE * window)
        power, leader = _largest_prominent(units, time, window, hz)
        peaks = (power > 0) & (power == ndimage.maximum_filter1d(power, 3 * _FINE + 1))
        peaks &= power > _SIDE_LOBE * ndimage.maximum_filter1d(power, 2 * _SIDE_BINS * _FINE + 1)
        peaks &= (hz >= max(low, _LEAST_CYCLES / window)) & (hz <= top)
        # A ridge may miss a window, and move by a bin from one to the next.
        labels, _ = ndimage.label(ndimage.maximum_filter(peaks, (2, _FINE)), np.ones((3, 3)))
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            own = np.where((labels[box] == label) & peaks[box], power[box], 0)
            windows = np.flatnonzero(own.any(axis=1))
            at = windows + box[0].start, own[windows].argmax(axis=1) + box[1].start
            unit, row = divmod(int(np.bincount(leader[at], power[at]).argmax()), 2)
            steady = ndimage.gaussian_filter1d(hz[at[1]], _HOPS / 4, mode="nearest")
            yield Ridge(time[at[0]], steady, power[at], window, units[unit], row)


def _largest_prominent(
    units: Sequence[Signals], time: Array, window: float, hz: Array
) -> tuple[np.ndarray, np.ndarray]:
    """For each window and frequency, the largest squared amplitude that stands out in any unit's P or Q, and
    twice that unit's number plus the row."""
    power, leader = np.zeros((len(time), len(hz)), np.float32), np.zeros((len(time), len(hz)), np.int32)
    for number, unit in enumerate(units):
        weights = hann(window * unit.rate)
        values = without_drift(unit.values[[P, Q]], len(weights)) * unit.present
        covered = np.flatnonzero((time > unit.start) & (time < unit.end))
        for batch in np.split(covered, range(_BATCH, len(covered), _BATCH)):
            steps = (
                np.rint((time[batch, None] - unit.start) * unit.rate).astype(int)
                + np.arange(len(weights))
                - len(weights) // 2
            )
            inside = steps.clip(0, len(unit.present) - 1)
            used = weights * (unit.present[inside] & (steps == inside))
            used[used.sum(axis=1) < _LEAST_COVER] = 0
            for row in (P, Q):
                own = (
                    abs(2 * rfft(values[row, inside] * used, round(_FINE * window * unit.rate))[:, : len(hz)])
                    ** 2
                )
                at = np.nonzero((own > LEAST_SWING**2) & (own > power[batch, : own.shape[1]]))
                around = at[1][:, None] + _FINE * np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
                # Near zero the neighbours are taken from above, and near the top from below.
                around = (
                    around - np.minimum(around[:, :1], 0) - np.maximum(around[:, -1:] - own.shape[1] + 1, 0)
                )
                stands = own[at] > _PROMINENCE * np.median(
                    own[at[0][:, None], around.clip(0, own.shape[1] - 1)], axis=1
                )
                stands &= hz[at[1]] <= unit.highest_hz
                where = batch[at[0][stands]], at[1][stands]
                power[where], leader[where] = own[at][stands], 2 * number + row
    return power, leader
