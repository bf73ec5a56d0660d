"""The unbroken runs of a trial's frames that a model of a synchronised machine can follow."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from rotorwatch.analysis.report.jumps import opening_glitch
from rotorwatch.analysis.smoothing.filtering import smoothed_as
from rotorwatch.analysis.smoothing.screening import stretches, usable_frames
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import Phasors
from rotorwatch.pmu.mistakes.jumps import find_changes
from rotorwatch.stat_word import has_bad_time
from rotorwatch.status import Status

# Seconds. A shorter run holds too few swings to tell the machine from its exciter and governor.
SHORTEST_RUN = 4.0
# Frames a second. Fewer cannot follow a rotor's swing.
LEAST_RATE = 9.5
# Per unit. A unit is off line while its current stays below this for most of so many seconds.
_LEAST_CURRENT, _LASTING_SECONDS = 0.02, 1.0
# Seconds. A PMU's filter spreads the breaker's opening or closing over less than this.
_BREAKER_SECONDS = 0.2
# As for an out-of-step relay, a pole slips if the apparent impedance passes through a circle of this many
# per unit from one side to the other. At both sides the power factor is above the second value.
_RELAY_REACH, _SIDE = 0.8, 0.5
# Radians. With a weak field the impedance stays outside that circle, but the load angle passes this.
_LOST_ANGLE = np.radians(130)
# Seconds on each side of a slip in which the rotor is too far from synchronous speed for the model.
_SLIP_SECONDS = 3.0
# In a fault's wake the voltage's size moves by more than this many per unit within so many seconds, which
# hold at most so many frames. A step of the clock leaves that size as it was.
_WAKE_VOLTAGE, _WAKE_SECONDS, _WAKE_FRAMES = 0.1, 0.3, 100
# Rounding makes a still phasor repeat too. But it does not after this many frames in a row that differ, nor
# just after a step of more than this many per unit.
_LIVELY_FRAMES, _COARSEST_DIGIT = 30, 5e-4

UNSOUND = "unreadable, repeated, frozen, spikes, or flagged as bad by the PMU"
UNSYNCHRONIZED = "stamped by a clock that was not synchronized"
OFF_LINE = "taken while the unit was off line or carried no current"
SLIPPING = "taken while the unit slipped poles"
BROKEN = f"in runs of under {SHORTEST_RUN:g} s between gaps, steps of the clock or changes of scale"
SPARSE = f"at under {LEAST_RATE:.0f} frames a second, which cannot show a swing"


@dataclass(frozen=True)
class Sound:
    """`runs` holds each run's rows by number, and `left_out` counts the other frames by what they were."""

    runs: list[np.ndarray]
    left_out: Counter[str]


def impedance(machine: Machine) -> complex:
    """Per unit. The impedance behind which the machine's flux holds, as the PMU sees it."""
    return build_model(smoothed_as(machine)).z


def sound_runs(machine: Machine, rows: np.ndarray) -> Sound:
    """Sort rows that have a time, a voltage, a current and a STAT word. Their `status` is overwritten."""
    usable = usable_frames(rows)
    usable[: opening_glitch(rows["voltage"], rows["current"])] = False
    usable[usable] = ~(_frozen(rows["voltage"][usable]) | _frozen(rows["current"][usable]))
    adrift = usable & has_bad_time(rows["stat"])
    rows["status"] = np.where(usable & ~adrift, Status.UNCERTIFIED, Status.INVALID)
    left_out = Counter({UNSOUND: int((~usable).sum()), UNSYNCHRONIZED: int(adrift.sum())})
    runs = []
    for stretch in _rejoined(rows, stretches(rows, rows["time"], impedance(machine))):
        time, voltage, current = (rows[part][stretch] for part in ("time", "voltage", "current"))
        rate = 1 / float(np.median(np.diff(time)))
        if rate < LEAST_RATE:
            left_out[SPARSE] += len(stretch)
            continue
        if time[-1] - time[0] < SHORTEST_RUN:
            continue
        off_line = _widened(_lasting(abs(current) < _LEAST_CURRENT, rate), _BREAKER_SECONDS * rate)
        slipping = _widened(_slips(machine, voltage, current, rate), _SLIP_SECONDS * rate) & ~off_line
        left_out.update({OFF_LINE: int(off_line.sum()), SLIPPING: int(slipping.sum())})
        kept = ~(off_line | slipping)
        for change in find_changes(time, voltage, current):
            kept[change.first - 1 : change.row + 1] = False
        runs += [stretch[run] for run in _runs(kept) if time[run.stop - 1] - time[run.start] >= SHORTEST_RUN]
    left_out[BROKEN] = len(rows) - left_out.total() - sum(map(len, runs))
    return Sound(runs, +left_out)


def _frozen(phasors: Phasors) -> np.ndarray:
    """The frames that hold the last value of a phasor that was moving, as a historian fills a gap."""
    steps, numbers = abs(np.diff(phasors, prepend=phasors[:1])), np.arange(len(phasors))
    held = (steps == 0) & (phasors != 0)
    # For each frame, the last one that brought a new value, and the last before that which brought none.
    fresh = np.maximum.accumulate(np.where(held, 0, numbers))
    stale = np.maximum.accumulate(np.where(held, numbers, 0))[fresh]
    return np.asarray(held & ((fresh - stale >= _LIVELY_FRAMES) | (steps[fresh] > _COARSEST_DIGIT)))


def _rejoined(rows: np.ndarray, parts: list[np.ndarray]) -> list[np.ndarray]:
    """Undo splits in a fault's wake, where a quick flux or a wrong reactance looks like a clock's step."""
    groups: list[list[np.ndarray]] = []
    for part in parts:
        if groups and 0 < rows["time"][part[0]] - rows["time"][groups[-1][-1][-1]] < _WAKE_SECONDS:
            around = rows[np.r_[groups[-1][-1][-_WAKE_FRAMES:], part[:_WAKE_FRAMES]]]
            near = abs(around["time"] - rows["time"][part[0]]) < _WAKE_SECONDS
            if np.ptp(abs(around["voltage"][near])) > _WAKE_VOLTAGE:
                groups[-1].append(part)
                continue
        groups.append([part])
    return [np.concatenate(group) for group in groups]


def _runs(flags: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _lasting(flags: np.ndarray, rate: float) -> np.ndarray:
    if not flags.any():
        return flags
    return np.asarray(median_filter(flags.astype(float), round(_LASTING_SECONDS * rate) | 1) > 0)


def _widened(flags: np.ndarray, frames: float) -> np.ndarray:
    return np.asarray(maximum_filter1d(flags, 2 * round(frames) + 1))


def _slips(machine: Machine, voltage: Phasors, current: Phasors, rate: float) -> np.ndarray:
    """The frames in which a pole slips."""
    behind = 1j * (machine.xq or machine.xd_p) + machine.step_up
    slips = _lasting(abs(np.angle(1 + behind * current / voltage)) > _LOST_ANGLE, rate)
    factor = np.cos(np.angle(voltage * current.conj()))
    for run in _runs(abs(voltage) < _RELAY_REACH * abs(current)):
        sides = factor[[max(run.start - 1, 0), min(run.stop, len(factor) - 1)]]
        slips[run] |= sides.min() < -_SIDE and sides.max() > _SIDE
    return slips
