"""A Kalman filter with the observer's interface."""

import cmath
import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.errors import InputError
from rotorwatch.estimates import Estimate, Estimates
from rotorwatch.kernel.frames import MAX_CURRENT, MAX_TIME, MAX_VOLTAGE
from rotorwatch.kernel.guards.clock import MAX_GAP
from rotorwatch.machine import Machine
from rotorwatch.machine.model import DELTA, OMEGA, STATES
from rotorwatch.observer import frame_rows
from rotorwatch.sim.kalman.filters import Extended, Filter, Unscented
from rotorwatch.sim.kalman.setups import PaperSetup, TunedSetup
from rotorwatch.sim.kalman.square_root import SquareRoot
from rotorwatch.sim.kalman.system import Step, System
from rotorwatch.status import Status

_FILTERS: dict[str, type[Filter]] = {"ekf": Extended, "ukf": Unscented, "sr-ukf": SquareRoot}
KINDS = tuple(_FILTERS)
"""The names that `KalmanFilter` takes as its `kind`."""

_DEFAULT_SETUP = TunedSetup()

# Seconds. As for the observer, stamps closer than this are one stamp.
_SAME_TIME = 1e-4
# A filter has diverged if its states add up to this, or its speed is off by this share of nominal.
_RUNAWAY, _MOST_SLIP = 1e12, 0.5


class KalmanFilter:
    """A Kalman filter to compare the observer with. It is used in the same way as an `Observer`.

    It screens no frames and states no margins or bounds, so its status is `uncertified`. After a jump of over
    a second in the time stamps, or if it has diverged, it starts afresh with the status `restarted`.

    Args:
        machine: The generator's parameters.
        kind: "ekf" (extended), "ukf" (unscented) or "sr-ukf" (square-root unscented).
        setup: What the filter assumes about the noise and the inputs.
        initial: Starting values by state: `delta` in rad, `omega` in rad/s and the rest per unit. The other
            states start as if the machine were at rest in the first frame.

    Attributes:
        certified: Always False, since a Kalman filter has no certificate.

    Raises:
        InputError: The kind or a state's name is unknown, a starting value is not finite, the paper's
            set-up is given for a salient-pole machine, or the tuned one for a "gentpf", "gentpj", "genqec" or
            "genqej" machine.

    Example:
        >>> from rotorwatch import Machine
        >>> from rotorwatch.sim.kalman import KalmanFilter
        >>> kalman = KalmanFilter(Machine.load("examples/G1.machine.json"), "ekf")
        >>> estimate = kalman.step(0.0, 1.0 + 0j, 0.8 - 0.2j)
        >>> estimate.status, round(estimate.tm, 1)
        ('uncertified', 0.8)
    """

    certified = False

    def __init__(
        self,
        machine: Machine,
        kind: str = "ukf",
        setup: PaperSetup | TunedSetup = _DEFAULT_SETUP,
        *,
        initial: Mapping[str, float] | None = None,
    ) -> None:
        if kind not in _FILTERS:
            raise InputError(f"there is no Kalman filter named {kind!r:.40}. Choose {', '.join(KINDS)}")
        self._kind, self._system, self._omega0 = _FILTERS[kind], System(machine, setup), machine.omega0
        self._initial = dict(initial or {})
        if not np.isfinite(self._system.by_state(self._initial, "initial")).all():
            raise InputError(
                "initial holds a value that is not finite. Give a finite number for each state that it names"
            )
        self._filter: Filter | None = None
        self._time, self._current = 0.0, 0j
        self._slope: complex | None = None

    @property
    def state(self) -> dict[str, float]:
        """Every state at the last frame, in the units of `initial`. It is empty before the first frame."""
        if self._filter is None:
            return {}
        state = dict(zip(self._system.states, self._filter.x.tolist(), strict=True)) | self._system.held
        state["omega"] += self._omega0
        return state

    def step(self, time: float, voltage: complex, current: complex) -> Estimate:
        """Take one frame, and return its estimate.

        Args:
            time: The time stamp, in seconds.
            voltage: The complex voltage at the PMU, per unit on the machine's base.
            current: The complex current out of the machine, per unit on the same base.

        Raises:
            InputError: The frame is invalid, repeated or out of order. The state stays as it was.
        """
        estimate: Estimate = self.run([time], [voltage], [current])[0]
        if refusal := Status[estimate.status.upper()].refusal:
            raise InputError(refusal)
        return estimate

    def run(self, time: ArrayLike, voltage: ArrayLike, current: ArrayLike) -> Estimates:
        """Take many frames, carrying on from the last call, and return one estimate for each.

        `time` (in seconds), `voltage` and `current` (complex, per unit) are arrays of what `step` takes.
        A refused frame gets NaN, and a status that says why.

        Raises:
            InputError: The arrays are not numbers, or differ in length.
        """
        rows = frame_rows(time, voltage, current, 0)
        rows["states"] = rows["bounds"] = rows["margins"] = rows["load_angle_margin"] = math.nan
        states, statuses = rows["states"], rows["status"]
        frames = zip(*(rows[name].tolist() for name in ("time", "voltage", "current")), strict=True)
        with np.errstate(all="ignore"):
            for k, frame in enumerate(frames):
                statuses[k] = status = self._take(*frame)
                if not status.refusal:
                    state = self.state
                    states[k] = [state[name] for name in STATES]
            rows["load_angle"] = np.angle(np.exp(1j * states[:, DELTA]) * rows["voltage"].conj())
        return Estimates(rows)

    def _take(self, time: float, voltage: complex, current: complex) -> Status:
        if not (abs(time) < MAX_TIME and np.abs(voltage) < MAX_VOLTAGE and np.abs(current) < MAX_CURRENT):
            return Status.INVALID
        dt, status = time - self._time, Status.UNCERTIFIED
        if self._filter is None:
            self._start(voltage, current)
        elif abs(dt) < _SAME_TIME:
            return Status.REPEATED
        elif -MAX_GAP <= dt < 0:
            return Status.OUT_OF_ORDER
        elif abs(dt) > MAX_GAP + _SAME_TIME or not self._advance(self._filter, dt, voltage, current):
            self._start(voltage, current)
            status = Status.RESTARTED
        self._time, self._current = time, current
        return status

    def _start(self, voltage: complex, current: complex) -> None:
        states = self._system.states
        rest = self._system.rest(voltage, current)
        if "omega" in self._initial:
            self._initial["omega"] -= self._omega0
        x = np.array([self._initial.get(name, value) for name, value in zip(states, rest, strict=True)])
        self._filter, self._initial, self._slope = self._kind(self._system, x), {}, None

    def _advance(self, kalman: Filter, dt: float, voltage: complex, current: complex) -> bool:
        """Predict and update. False if the filter has diverged."""
        slope = (current * cmath.rect(1, -kalman.x[OMEGA] * dt) - self._current) / dt
        bend = 0.0 if self._slope is None else abs(slope - self._slope) * dt
        self._slope = slope
        step, parts = Step(dt, self._current, current, bend), np.array([voltage.real, voltage.imag])
        try:
            kalman.predict(step, self._system.process_noise(kalman.x, step))
            kalman.update(parts, current, self._system.noise_on(parts, current, kalman.x, kalman.P))
        except (np.linalg.LinAlgError, ValueError):
            return False
        return bool(np.abs(kalman.x).sum() < _RUNAWAY and abs(kalman.x[OMEGA]) < _MOST_SLIP * self._omega0)
