"""Frames as unbroken stretches, without the bad data that would pass for evidence."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rotorwatch.machine.model import Array, Phasors

# Seconds. A longer gap ends a stretch, and so does its length, since the operating point wanders.
_LONGEST_GAP, _LONGEST = 0.15, 20.0
# A shorter stretch has no usual behaviour against which a jump could stand out.
_LEAST_FRAMES = 12
# Rounded time stamps put a step off the usual one by less than this share, and a lost frame by more.
_STEP_TOLERANCE = 0.3
# A spike's distance from its neighbours is this many times theirs from each other, and the usual step.
_SPIKE_OVER_NEIGHBOURS, _SPIKE_OVER_USUAL = 2.0, 5.0


@dataclass(frozen=True)
class Stretch:
    """Frames in order, with the voltage's usual rotation taken out of both phasors."""

    time: Array
    voltage: Phasors
    current: Phasors
    step: float
    """The usual seconds between frames."""

    def part(self, rows: slice | np.ndarray) -> "Stretch":
        return Stretch(self.time[rows], self.voltage[rows], self.current[rows], self.step)

    @property
    def even(self) -> np.ndarray:
        """For each inner frame, whether no frame was lost on either side of it."""
        usual = abs(np.diff(self.time) - self.step) < _STEP_TOLERANCE * self.step
        return usual[1:] & usual[:-1]


def usual_step(time: Array) -> float:
    """The seconds between frames, as a mean, since stamps may be rounded. NaN if time does not advance."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    if not len(steps):
        return np.nan
    middle = np.quantile(steps, 0.5, method="lower")
    return float(steps[abs(steps - middle) < _STEP_TOLERANCE * middle].mean())


def bends(values: np.ndarray) -> np.ndarray:
    return values[2:] - 2 * values[1:-1] + values[:-2]


def runs(time: Array, longest: float) -> Iterator[slice]:
    """The rows between gaps and jumps of the clock, in equal parts of up to `longest` seconds."""
    steps = np.diff(time)
    ends = [0, *(np.flatnonzero((steps <= 0) | (steps > _LONGEST_GAP)) + 1).tolist(), len(time)]
    for start, end in pairwise(ends):
        if end - start >= _LEAST_FRAMES:
            cuts = np.linspace(start, end, 2 + int((time[end - 1] - time[start]) / longest)).astype(int)
            yield from map(slice, cuts[:-1], cuts[1:])


def stretches(time: Array, voltage: Phasors, current: Phasors) -> list[Stretch]:
    found = []
    for rows in runs(time, _LONGEST):
        t, v, i = time[rows] - time[rows.start], voltage[rows], current[rows]
        back = np.exp(-1j * t * np.median(np.angle(v[1:] * v[:-1].conj()) / np.diff(t)))
        v, i = v * back, i * back
        found.append(Stretch(t, v, i, usual_step(t)).part(~(_spikes(v) | _spikes(i))))
    return [stretch for stretch in found if len(stretch.time) >= _LEAST_FRAMES]


def _spikes(phasors: Phasors) -> np.ndarray:
    """Frames that stand far from two neighbours which are close to each other."""
    steps = abs(np.diff(phasors))
    apart = np.minimum(steps[1:], steps[:-1])
    inner = (apart > _SPIKE_OVER_NEIGHBOURS * abs(phasors[2:] - phasors[:-2])) & (
        apart > _SPIKE_OVER_USUAL * np.median(steps)
    )
    return np.concatenate([[True], inner, [True]])
