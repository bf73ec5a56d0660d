"""The frames that say something about the set-up, sorted into calm ones, jumps and changes of the feed.

A fault, a pole slip or an overspeed gives levels and frequencies that look like mistakes. So those are judged
on calm frames, and where there are any, on the calm frames before the machine was disturbed.
"""

from dataclasses import dataclass

import numpy as np

from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.mistakes.dynamics import LEAST_POWER
from rotorwatch.pmu.mistakes.jumps import FeedChange, Jump, find_changes, find_jumps
from rotorwatch.pmu.mistakes.stretches import usual_step

# A median of fewer frames could rest on one or two bad ones.
LEAST_FRAMES = 5
# Per unit. No mistake of units makes a value larger, and the checks' products must not overflow.
_LARGEST = 1e9
# Seconds since 1970. A stamp beyond this, in the year 5138, is damaged.
_LATEST = 1e11
# Per unit. With more voltage or more current than this the machine is running.
_RUNNING_VOLTAGE, _RUNNING_CURRENT = 0.2, 0.02
# A smaller share of running frames may be spikes in the record of a machine at rest.
_ENOUGH_RUNNING = 0.02
# Kilovolts read as volts stay below this many per unit, and change by less than this share a frame.
_THOUSANDTH, _STEADY_VOLTAGE = 0.002, 0.02
# Calm is judged in blocks of this many seconds, leaving out this share of frames at each extreme as spikes.
_BLOCK_SECONDS, _SPIKES = 0.5, 0.1
# In a calm block the voltage's size varies by less than the first share, and the current's by less than the
# second. An oscillation stays within these, and a machine that slips poles does not.
_CALM_VOLTAGE, _CALM_CURRENT = 0.05, 0.2
# Seconds. After a longer gap, nothing is known of what has happened to the machine.
_UNKNOWN_SECONDS = 60.0


@dataclass(frozen=True)
class Evidence:
    """The frames in which the machine runs."""

    time: Array
    voltage: Phasors
    current: Phasors
    frequency: Array
    calm: np.ndarray
    """Whether each frame is one on which to judge levels."""
    jumps: list[Jump]
    changes: list[FeedChange]

    def columns(self, rows: np.ndarray | slice) -> tuple[Array, Phasors, Phasors, Array]:
        """The time, voltage, current and frequency of these frames."""
        return self.time[rows], self.voltage[rows], self.current[rows], self.frequency[rows]


@np.errstate(all="ignore")
def gather(time: Array, voltage: Phasors, current: Phasors, frequency: Array) -> Evidence | None:
    """Sort frames of any values. None if the machine runs in too few of them."""
    rows = _running(time, voltage, current)
    if len(rows) < LEAST_FRAMES:
        return None
    time, voltage, current, frequency = time[rows], voltage[rows], current[rows], frequency[rows]
    changes = find_changes(time, voltage, current)
    jumps = [
        jump
        for jump in find_jumps(time, voltage, current)
        if not any(change.first - 1 <= jump.row <= change.row + 1 for change in changes)
    ]
    step = usual_step(time)
    length = int(np.clip(np.nan_to_num(_BLOCK_SECONDS / step), LEAST_FRAMES, len(time)))
    calm = _steady(abs(voltage), length, _CALM_VOLTAGE, 0)
    calm &= _steady(abs(current), length, _CALM_CURRENT, _RUNNING_CURRENT)

    fresh = [*(change.row for change in changes), *np.flatnonzero(abs(np.diff(time)) > _UNKNOWN_SECONDS) + 1]
    undisturbed = calm.copy()
    for start in (jump.row for jump in jumps if jump.stirs):
        undisturbed[start : min((row for row in fresh if row > start), default=None)] = False
    # An idle machine shows too little of its current.
    enough = np.count_nonzero(abs(current[undisturbed]) > LEAST_POWER) >= length
    return Evidence(time, voltage, current, frequency, undisturbed if enough else calm, jumps, changes)


def _steady(sizes: np.ndarray, length: int, share: float, noise: float) -> np.ndarray:
    """For each frame, whether its block's sizes vary by less than `share` of them, or than `noise`."""
    starts = np.minimum(np.arange(0, len(sizes), length), len(sizes) - length)
    blocks, trim = np.sort(sizes[starts[:, None] + np.arange(length)]), round(_SPIKES * length)
    low, high = blocks[:, trim], blocks[:, -1 - trim]
    return np.repeat(high - low <= np.maximum(share * high, noise), length)[: len(sizes)]


def _running(time: Array, voltage: Phasors, current: Phasors) -> np.ndarray:
    """The frames in which the machine runs, in whatever unit they were read."""
    size = abs(voltage)
    usable = (abs(time) < _LATEST) & (size > 1 / _LARGEST) & (size < _LARGEST) & (abs(current) < _LARGEST)
    rows = np.flatnonzero(usable & ((size > _RUNNING_VOLTAGE) | (abs(current) > _RUNNING_CURRENT)))
    if len(rows) >= max(LEAST_FRAMES, _ENOUGH_RUNNING * usable.sum()):
        return rows
    # What is left is a machine without field, or a thousandth of a running one, which is steadier.
    rows = np.flatnonzero(usable & (size < _THOUSANDTH))
    steady = len(rows) > 1 and np.median(abs(np.diff(size[rows]))) < _STEADY_VOLTAGE * np.median(size[rows])
    return rows if steady else rows[:0]
