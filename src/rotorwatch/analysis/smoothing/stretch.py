"""Smoothing one unbroken stretch of good frames, and the margins of the result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from rotorwatch.analysis.smoothing.course import Course
from rotorwatch.analysis.smoothing.layout import FILTERED, SCRATCH, SOURCES, N, pack_flows, pack_plant, padded
from rotorwatch.analysis.smoothing.passes import filter_forward, smooth_back, spread_back
from rotorwatch.analysis.smoothing.variances import Variances
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, ED_P, EFD, EQ_P, OMEGA, PSI_Q, STATES, Array, Model, Phasors
from rotorwatch.machine.tolerance import SIGMAS
from rotorwatch.machine.uncertainty import deviations, instrument_factors, with_errors

# A result has a column for each state, and then this one.
LOAD_ANGLE = len(STATES)

# With fewer frames than this, the noise cannot be measured.
LEAST_FRAMES = 12

# How far each state may be from rest at the first frame, in its own unit. A stretch may begin in a swing.
_FIRST_SPREAD = np.array([0.3, 2.0, 0.3, 0.3, 0.5, 3.0, 0.3, 0.3])

# The frames hardly tell δ from the q axis's flux. But those are off rest by no more than this many times
# the spread of the current, with its noise, in this many seconds at the start.
_Q_AXIS, _OFF_REST, _FIRST_SECONDS = [DELTA, ED_P, PSI_Q], 3.0, 0.5

# Rounds of fitting the variances: their slow sizes first, and then the walks from moment to moment.
_SIZE_ROUNDS, _WALK_ROUNDS = 3, 2

# An error's effect is found from this share of its deviation, which is small enough to act linearly.
_NUDGE = 0.01

# Cycles². The second moment of a PMU's usual filter, a triangle that spans two cycles.
_PMU_MOMENT = 1 / 6

# How many times the phasors' share of shrinking e′q, e′d, Tm and Efd lose.
_SHRINKS = np.array([1, 1, 2, 1])

# The smoother's own deviations take the fitted variances as known, and so fall short. That is made up for
# in ω and Tm, where a random walk overstates the lag. These factors for each column come from simulations.
_CAUTION = np.array([1.25, 1.05, 1.3, 1.3, 1.0, 1.25, 1.1])

# E's speed is the median over this many steps, which a spike or a gap does not move.
_SPEED_STEPS = 7


@dataclass(frozen=True)
class _Reading:
    """The frames as one version of the machine and its instruments sees them."""

    machine: Machine
    model: Model
    plant: np.ndarray
    frames: np.ndarray
    angle: Array
    """∠E at each frame, with its whole turns."""
    lead: Array
    """The angle by which E leads the measured voltage."""
    rest: Array
    """The state at the first frame, if the machine was at rest."""


class Stretch:
    """Fits the variances to these frames, whose times rise. Phasors are per unit.

    Where the angles were not measured, `turn_doubt` is the deviation in rad of how far E turns in each step.
    """

    def __init__(
        self,
        machine: Machine,
        time: Array,
        voltage: Phasors,
        current: Phasors,
        turn_doubt: Array | None = None,
    ) -> None:
        self._machine = smoothed_as(machine)
        self._time, self._voltage, self._current = time, voltage, current
        self._blur = _PMU_MOMENT / 2 / machine.f_nominal**2
        self._course = course = Course.through(time)
        self._own = own = self._read({})
        self._flows, own.frames["flow"] = pack_flows(own.model, course.steps, own.frames)
        stops = len(course.time)
        self._filtered, self._scratch = np.zeros(stops, FILTERED), np.zeros(2, SCRATCH)
        self._pulls, expected = np.zeros((2, stops, SOURCES))
        self._variances = variances = Variances(course, own.frames, voltage, turn_doubt)

        self._start = own.rest.copy()
        self._start[OMEGA] = np.median((own.frames["turn"] / own.frames["step"])[1:LEAST_FRAMES])
        self._table = variances.table()
        self._guide = np.empty((0, N))
        self._guide = self._pass(own, self._start, new_gains=True)
        variances.doubt_strays(self._pulls)
        for fit in [variances.fit_sizes] * _SIZE_ROUNDS + [variances.fit_walks] * _WALK_ROUNDS:
            self._table = variances.table()
            self._guide = self._pass(own, self._start, new_gains=True)
            variances.doubt_strays(self._pulls)
            spread_back(self._filtered, np.empty((stops, 0)), expected, self._scratch)
            fit(self._pulls, expected)
        self._table = variances.table()
        self.estimates = self._report(own, self._pass(own, self._start, new_gains=True))
        """The six states and the load angle, indexed [frame, column]."""

    @classmethod
    def of(cls, machine: Machine, time: Array, rows: np.ndarray) -> "Stretch":
        """The stretch of these rows of the kernel."""
        return cls(machine, time, rows["voltage"], rows["current"])

    def margins(self, tolerances: bool = True) -> Array:
        """The 95% half-width of each estimate. Without `tolerances`, it counts only noise and lag."""
        course, at = self._course, self._course.measured
        spread = np.empty((len(course.time), len(STATES)))
        spread_back(self._filtered, spread, np.empty_like(self._pulls), self._scratch)
        of_load_angle = spread[at, DELTA] + self._variances.angle_noise[at] ** 2
        variance = _CAUTION**2 * np.maximum(np.column_stack([spread[at], of_load_angle]), 0)
        # Off the nominal frequency the PMU's filter shrinks both phasors, and not every PMU makes up for it.
        shrunk = self._blur * (self.estimates[:, [OMEGA]] - self._machine.omega0) ** 2
        variance[:, EQ_P:LOAD_ANGLE] += (shrunk * _SHRINKS * self.estimates[:, EQ_P:LOAD_ANGLE]) ** 2
        for name, deviation in deviations(self._machine).items() if tolerances else ():
            moved = self._read({name: _NUDGE * deviation})
            states = self._pass(moved, self._start + moved.rest - self._own.rest, new_gains=False)
            variance += ((self._report(moved, states) - self.estimates) / _NUDGE) ** 2
        return SIGMAS * np.sqrt(variance)

    def effect_of_turning(self, extra: Array) -> Array:
        """How each estimate would move if E turned by `extra` rad more in each step."""
        moved = replace(self._own, frames=self._own.frames.copy())
        moved.frames["turn"][1:] += _NUDGE * np.diff(self._course.filled(np.r_[0, np.cumsum(extra)]))
        return (
            self._report(moved, self._pass(moved, self._start, new_gains=False)) - self.estimates
        ) / _NUDGE

    def _read(self, errors: Mapping[str, float]) -> _Reading:
        machine = with_errors(self._machine, errors)
        model, (of_voltage, of_current) = build_model(machine), instrument_factors(errors)
        voltage, current = self._voltage * of_voltage, self._current * of_current
        e = voltage + model.z * current
        if errors:
            moved = np.angle(e * (self._voltage + self._own.model.z * self._current).conj())
            angle, lead = self._own.angle + moved, self._own.lead + moved - np.angle(of_voltage)
        else:
            angle, lead = unwrapped_angle(self._time, e), np.angle(e * voltage.conj())
        frames = self._course.frames(e, angle, current)
        if errors:
            frames["flow"] = self._own.frames["flow"]
        back = np.exp(-1j * angle[0])
        rest = padded(model.steady_state(voltage[0] * back, current[0] * back), N)
        return _Reading(machine, model, pack_plant(machine, model), frames, angle, lead, rest)

    def _pass(self, reading: _Reading, start: Array, new_gains: bool) -> Array:
        """The smoothed state at every stop."""
        filtered, states = self._filtered, np.empty((len(self._filtered), N))
        filtered["x"][0] = start
        if new_gains:
            filtered["P"][0] = np.diag(self._first_spread() ** 2)
        filter_forward(
            reading.plant,
            self._flows,
            reading.frames,
            self._table,
            self._guide,
            filtered,
            self._scratch,
            new_gains,
        )
        smooth_back(filtered, states, self._pulls, self._scratch)
        return states

    def _first_spread(self) -> Array:
        spread, first = padded(_FIRST_SPREAD[: self._own.model.n], N), self._own.frames["current"]
        first = first[: max(round(_FIRST_SECONDS / self._course.interval), LEAST_FRAMES)]
        spread[_Q_AXIS] = np.minimum(spread[_Q_AXIS], _OFF_REST * np.std(first))
        spread[ED_P] *= not self._machine.salient
        return spread

    def _report(self, reading: _Reading, states: Array) -> Array:
        course, machine = self._course, reading.machine
        # The states follow the phasors, which the PMU's filter has blurred by half its moment times x″.
        states[:, DELTA] -= self._blur * np.gradient(states[:, OMEGA], course.time)
        for state in (OMEGA, EQ_P, ED_P):
            states[:, state] -= self._blur / course.interval**2 * course.bends(states[:, state])
        result = states[course.measured, : LOAD_ANGLE + 1]
        result[:, LOAD_ANGLE] = result[:, DELTA] + reading.lead
        result[:, DELTA] += reading.angle
        result[:, OMEGA] += machine.omega0
        if reading.model.field_saturation.scale:
            result[:, EFD] += reading.model.field_saturation.each(abs(result[:, EQ_P])) * result[:, EQ_P]
        return result


def smoothed_as(machine: Machine) -> Machine:
    """The machine without its controllers. Their limits are not linear, and the walks do without them."""
    return machine.model_copy(update={"model": "two_axis"}) if machine.model == "tenth_order" else machine


def unwrapped_angle(time: Array, e: Phasors) -> Array:
    """∠E with its whole turns. Over a gap it may turn by more than π, and its speed nearby tells how far."""
    turn, steps = np.angle(e[1:] * e[:-1].conj()), np.diff(time)
    turn += np.pi * 2 * np.rint((usual_speed(turn, steps) * steps - turn) / (2 * np.pi))
    return np.angle(e[0]) + np.r_[0, np.cumsum(turn)]


def usual_speed(turn: Array, steps: Array) -> Array:
    """The median of E's speed over a few steps around each one, in rad/s."""
    return np.asarray(median_filter(turn / steps, _SPEED_STEPS, mode="mirror"))
