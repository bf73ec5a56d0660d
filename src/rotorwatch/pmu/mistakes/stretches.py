"""Frames as unbroken stretches, without the bad data that would pass for evidence."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rotorwatch.machine.model import Array, Phasors

# Seconds. A longer gap ends a stretch, and so does its length, since the operating point wanders.
LONGEST_GAP, _LONGEST = 0.15, 20.0
# A shorter stretch has no usual behaviour against which a jump could stand out.
_LEAST_FRAMES = 12
# Nor has one that holds less than this share of the frames that its usual step calls for.
_LEAST_FILLED = 0.5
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
    rows: np.ndarray
    """Each frame's place among those that the stretch was cut from."""

    def part(self, rows: slice | np.ndarray) -> "Stretch":
        return Stretch(self.time[rows], self.voltage[rows], self.current[rows], self.step, self.rows[rows])

    def filled(self) -> "Stretch":
        """The stretch at even steps. A lost frame is interpolated, and has the place of the one before it."""
        places = np.append(0, np.cumsum(np.maximum(np.round(np.diff(self.time) / self.step), 1)))
        grid = np.arange(places[-1] + 1)
        voltage, current = (np.interp(grid, places, phasors) for phasors in (self.voltage, self.current))
        rows = self.rows[np.searchsorted(places, grid, "right") - 1]
        return Stretch(self.time[0] + grid * self.step, voltage, current, self.step, rows)

    def frames(self, seconds: float) -> int:
        """How many frames come in this time, and at least one."""
        return max(1, round(seconds / self.step))


def usual_step(time: Array) -> float:
    """The seconds between frames, as a mean, since stamps may be rounded. NaN if time does not advance."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    if not len(steps):
        return np.nan
    middle = quantile(steps, 0.5)
    return float(steps[abs(steps - middle) < _STEP_TOLERANCE * middle].mean())


def quantile(values: np.ndarray, share: float) -> float:
    """The value with this share of the others below it. On few values it is far quicker than NumPy's."""
    place = int(share * (len(values) - 1))
    return float(np.partition(values, place)[place])


def bends(values: np.ndarray, lag: int = 1) -> np.ndarray:
    """The second differences, between values that are `lag` apart."""
    return values[2 * lag :] - 2 * values[lag:-lag] + values[: -2 * lag]


def runs(time: Array, longest: float) -> Iterator[slice]:
    """The rows between gaps and jumps of the clock, in equal parts of up to `longest` seconds."""
    steps = np.diff(time)
    ends = [0, *(np.flatnonzero((steps <= 0) | (steps > LONGEST_GAP)) + 1).tolist(), len(time)]
    for start, end in pairwise(ends):
        if end - start >= _LEAST_FRAMES:
            cuts = np.linspace(start, end, 2 + int((time[end - 1] - time[start]) / longest)).astype(int)
            yield from map(slice, cuts[:-1], cuts[1:])


def stretches(time: Array, voltage: Phasors, current: Phasors, longest: float = _LONGEST) -> list[Stretch]:
    found = []
    for rows in runs(time, longest):
        t, v, i = time[rows] - time[rows.start], voltage[rows], current[rows]
        back = np.exp(-1j * t * quantile(np.angle(v[1:] * v[:-1].conj()) / np.diff(t), 0.5))
        v, i = v * back, i * back
        whole = Stretch(t, v, i, usual_step(t), np.arange(rows.start, rows.stop))
        found.append(whole.part(~(_spikes(v) | _spikes(i))))
    return [
        s for s in found if len(s.time) >= max(_LEAST_FRAMES, _LEAST_FILLED * s.time.max(initial=0) / s.step)
    ]


def _spikes(phasors: Phasors) -> np.ndarray:
    """Frames that stand far from two neighbours which are close to each other."""
    steps = abs(np.diff(phasors))
    apart = np.minimum(steps[1:], steps[:-1])
    inner = (apart > _SPIKE_OVER_NEIGHBOURS * abs(phasors[2:] - phasors[:-2])) & (
        apart > _SPIKE_OVER_USUAL * quantile(steps, 0.5)
    )
    return np.concatenate([[True], inner, [True]])
