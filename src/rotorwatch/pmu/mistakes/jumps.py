"""Abrupt changes in the frames: jumps that the grid gave the machine, and changes of the feed itself.

A jump sets the machine moving, so its power goes on changing afterwards. Bad data, a step of the clock or a
corrected scale leave it as still as it was.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.mistakes.stretches import LONGEST_GAP, Stretch, bends, quantile, stretches, usual_step

# Seconds. A PMU's filter spreads a step over about this long, so bends are taken across it.
EDGE_SECONDS = 1 / 30
# Per unit. A smaller bend of the current is no jump, and the voltage's limit is this reactance times as much.
LEAST_BEND, USUAL_REACTANCE = 0.015, 0.25
# A jump's bend is this many times the median in the stillest block of this many frames. Noise's seldom is.
_STANDS_OUT, _BLOCK_FRAMES = 5.2, 45
# Seconds of frames that a jump needs before it, and after it to show what it set moving.
QUIET_SECONDS, AFTERMATH_SECONDS = 0.3, 0.5
# Seconds. A jump this soon after another may be the clearing of a fault, when the machine is not at rest.
UNSETTLED_SECONDS = 1.5
# The power's motion is its usual change in this many seconds. A jump multiplies it by at least the second.
_MOTION_SECONDS, _STIRRED = 0.1, 2.0

# A change of the feed moves the voltage's size, or the current over the voltage, by more than this share.
LEAST_CHANGE = 0.05
# Per unit. A smaller current is mostly noise, so its changes are measured against this much.
_LEAST_CURRENT = 0.1
# It takes one frame, so the steps on each side of it are less than this share of its own.
_ISOLATED = 0.15
# The machine is still on each side of it if its motion is less than this share of the change.
_STILL = 0.15
# No machine's voltage and current step in a ratio outside these, which are a tenth and 30 times a real one's.
_POSSIBLE_REACTANCE = (0.02, 15.0)
# Seconds. Changes that come this close together count as one, so that a burst of bad frames counts as none.
_ONE_CHANGE_SECONDS = 1.0
# The fewest frames on each side of a change whose median no single bad frame can decide.
_LEAST_SIDE = 3


@dataclass(frozen=True)
class Jump:
    """The start of an abrupt change, after a quiet time."""

    stretch: Stretch
    """At even steps."""
    onset: int
    """The stretch's first frame that shows it."""
    stirs: bool
    """Whether it set the machine moving, as a real one does."""

    @property
    def row(self) -> int:
        """Its place among all the frames."""
        return int(self.stretch.rows[self.onset])


@dataclass(frozen=True)
class FeedChange:
    """A lasting change that no machine made, or that came while frames were lost."""

    first: int
    row: int
    """The first frame after it. If it came in several steps, `first` is the frame after the first of them."""
    before: complex
    """The current over the voltage. So is `after`."""
    after: complex
    gap: float
    """The seconds between the frames on each side of it, which are negative if the clock went back."""


def abrupt(stretch: Stretch, lag: int, least: float) -> np.ndarray:
    """The frames that end a bend of over `least` in the current, or a like one in the voltage."""
    found = np.zeros(max(len(stretch.time) - 2 * lag, 0), bool)
    for phasors, limit in ((stretch.current, least), (stretch.voltage, USUAL_REACTANCE * least)):
        if len(size := abs(bends(phasors, lag))):
            length = min(len(size), _BLOCK_FRAMES)
            blocks = np.sort(size[: len(size) - len(size) % length].reshape(-1, length))
            found |= size > max(limit, _STANDS_OUT * blocks[:, length // 2].min())
    return np.flatnonzero(found) + 2 * lag


def find_jumps(time: Array, voltage: Phasors, current: Phasors) -> list[Jump]:
    """The jumps, in order, that have enough frames on each side of them to be judged."""
    found = []
    for stretch in map(Stretch.filled, stretches(time, voltage, current, math.inf)):
        edge, quiet, span = map(stretch.frames, (EDGE_SECONDS, QUIET_SECONDS, AFTERMATH_SECONDS))
        rows, power = abrupt(stretch, edge, LEAST_BEND), stretch.voltage * stretch.current.conj()
        first = np.diff(rows, prepend=-math.inf) > stretch.frames(UNSETTLED_SECONDS)
        for k in rows[first & (rows > quiet) & (rows + span < len(power))].tolist():
            after = power[k + edge : k + span + 1]
            # The last moment alone may be the turning point of a swing, or a lull in the noise.
            befores = (power[max(k - back, 0) : k] for back in (span, stretch.frames(UNSETTLED_SECONDS)))
            found.append(Jump(stretch, k, all(_stirred(before, after, stretch.step) for before in befores)))
    return found


def _motion(values: np.ndarray, step: float) -> float:
    lag = max(1, min(round(_MOTION_SECONDS / step), len(values) // 3))
    return quantile(abs(values[lag:] - values[:-lag]), 0.5) if len(values) > lag else math.nan


def _stirred(before: Phasors, after: Phasors, step: float) -> bool:
    return _motion(after, step) > _STIRRED * _motion(before, step)


def find_changes(time: Array, voltage: Phasors, current: Phasors) -> list[FeedChange]:
    """The changes of the feed, in order. No voltage may be zero."""
    step, steps = usual_step(time), np.diff(time)
    if math.isnan(step):
        return []
    # Neither of these turns with the grid's frequency.
    size, flow = abs(voltage), current / voltage
    moved = _change(size[:-1], flow[:-1], size[1:], flow[1:])
    beside = np.pad(moved, 1)
    broken = (steps <= 0) | (steps > LONGEST_GAP)
    alone = np.maximum(beside[:-2], beside[2:]) < _ISOLATED * moved
    rows = np.flatnonzero((moved > LEAST_CHANGE) & (broken | alone)) + 1
    span, found = max(round(AFTERMATH_SECONDS / step), _LEAST_SIDE), []
    for group in np.split(rows, np.flatnonzero(np.diff(rows) * step > _ONE_CHANGE_SECONDS) + 1):
        if not len(group) or group[0] < _LEAST_SIDE or group[-1] + span > len(time):
            continue
        first, last = int(group[0]), int(group[-1])
        before, after = slice(max(first - span, 0), first), slice(last, last + span)
        old, new = ((quantile(size[side], 0.5), _middle(flow[side])) for side in (before, after))
        change = float(_change(*old, *new))
        earlier, later = (
            flow[side] / max(abs(level), _LEAST_CURRENT)
            for side, level in ((before, old[1]), (after, new[1]))
        )
        still = max(_motion(earlier, step), _motion(later, step)) < _STILL * change
        still = still and (broken[last - 1] or not _stirred(earlier, later, step))
        if change > LEAST_CHANGE and (still or (not broken[last - 1] and _unnatural(voltage, current, last))):
            found.append(FeedChange(first, last, old[1], new[1], float(time[last] - time[first - 1])))
    return found


def _middle(values: Phasors) -> complex:
    return complex(quantile(values.real, 0.5), quantile(values.imag, 0.5))


def _change(size: Any, flow: Any, new_size: Any, new_flow: Any) -> Any:
    """The larger share by which the voltage's size, or the current over the voltage, has changed."""
    usual = np.maximum(np.maximum(abs(flow), abs(new_flow)), _LEAST_CURRENT)
    return np.maximum(abs(new_size - size) / np.maximum(size, new_size), abs(new_flow - flow) / usual)


def _unnatural(voltage: Phasors, current: Phasors, row: int) -> bool:
    """Whether one phasor stepped without the other, or both kept their sizes or exchanged them."""
    v_step, i_step = (abs(bends(phasors[row - 2 : row + 1])[0]) for phasors in (voltage, current))
    low, high = _POSSIBLE_REACTANCE
    old, new = (np.sort(np.abs([voltage[k], current[k]])) for k in (row - 1, row))
    return not low * i_step < v_step < high * i_step or abs(new - old).max() < low * max(v_step, i_step)
