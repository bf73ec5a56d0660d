"""A machine and a set-up, as the functions and covariances that every kind of filter needs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.gain.error_system import product_matrix
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, EFD, EQ_P, Array
from rotorwatch.sim.kalman import compiled
from rotorwatch.sim.kalman.setups import PAPER_START, PaperSetup, TunedSetup

# Standard deviations for a start from rest. Controllers and dampers take that of the state that they follow.
_START_ERROR = {"delta": 0.05, "omega": 0.3, "tm": 0.03, "efd": 0.3, "vr": 0.3, "rf": 0.3}
_OTHER_START_ERROR = 0.03

# The mean error of a straight line across a bend, as a share of the bend.
_BEND_SHARE = 0.15

# An exciter answers a fault at once, so Efd is less sure after a bend, unless the model has the exciter.
_FIELD_PER_BEND = 3.0

# A covariance must stay positive definite, even for a state that no noise reaches.
_LEAST_WALK = 1e-7

# So many frames in a row that are this many standard deviations off show that the filter is wrong, not they.
_WILD_FRAMES, _WILD = 4, 4.0

_IDENTITY = np.eye(2)


class Step(NamedTuple):
    """The way from one frame to the next."""

    dt: float
    first: complex
    last: complex
    bend: float
    """By how much the `last` current has left the course of the two before."""


class SigmaPoints(NamedTuple):
    alpha: float
    beta: float
    kappa: float


# A small α keeps the points near the mean, and β = 2 suits Gaussian errors. The paper's κ is 3 − n.
_PAPER_POINTS, _TUNED_POINTS = SigmaPoints(0.1, 2, -1), SigmaPoints(0.1, 2, 0)


class System:
    """The state is the model's, with `omega` less nominal."""

    def __init__(self, machine: Machine, setup: PaperSetup | TunedSetup) -> None:
        if isinstance(setup, PaperSetup):
            if machine.salient:
                raise InputError(
                    f"the paper's set-up needs xq_p, which a {machine.model} machine does not have. Use "
                    "TunedSetup instead"
                )
            machine = machine.model_copy(update={"model": "two_axis"})
        if machine.saturates_inductances:
            raise InputError(
                f"the Kalman filters do not have the {machine.model} model's equations. Use an Observer or "
                "`smooth`, or describe the machine as genrou or gensal, which saturate differently"
            )
        self.model = model = build_model(machine)
        self.held: dict[str, float] = {}
        self.states, self.gate, self._current_noise, self._bend_share = model.states, None, 0.0, 0.0
        if isinstance(setup, PaperSetup):
            self.held, self.states = {"tm": setup.tm, "efd": setup.efd}, model.states[: compiled.PAPER_STATES]
            self.data = compiled.pack(machine, model, (setup.tm, setup.efd))
            self.sigma_points, self.start_covariance = _PAPER_POINTS, np.diag(PAPER_START)
            self._walks = self.by_state(setup.process_noise, "process_noise") ** 2
        else:
            self.data, self.gate = compiled.pack(machine, model), setup.gate
            self._current_noise, self._bend_share = setup.current_noise, _BEND_SHARE
            usual = {name: _START_ERROR.get(name, _OTHER_START_ERROR) for name in self.states}
            self.start_covariance = np.diag(self.by_state(usual | setup.start_error, "start_error") ** 2)
            self.sigma_points = _TUNED_POINTS
            self._walks = self.by_state(setup.process_noise, "process_noise") ** 2
            walks = {"tm_rate": setup.tm_walk, "efd_rate": setup.efd_walk}
            for drift in model.drifts:
                self._walks[drift.state] += (drift.share * walks[drift.limit]) ** 2
        self._walks += _LEAST_WALK**2
        current_path = np.linalg.norm(product_matrix(model.z) + model.F) ** 2 / 2
        self._output_noise = (setup.voltage_noise**2 + current_path * self._current_noise**2) * _IDENTITY
        self._flux_form, self._wild_run = model.C.T @ model.C, 0

    def by_state(self, values: Mapping[str, float], title: str) -> Array:
        if unknown := sorted(set(values) - set(self.states)):
            raise InputError(
                f"{title} names {unknown[0]!r:.40}, which is not a state of this filter. The states are "
                f"{', '.join(self.states)}"
            )
        return np.array([values.get(name, 0.0) for name in self.states])

    def rest(self, voltage: complex, current: complex) -> Array:
        x = self.model.steady_state(voltage, current)
        x[EFD] += self.model.field_saturation(abs(x[EQ_P])) * x[EQ_P]
        return x[: len(self.states)]

    def process_noise(self, x: Array, step: Step) -> Array:
        """Q for one step: the walks, and what the current's error does to the prediction."""
        covariance = np.diag(self._walks * step.dt)
        if self._bend_share and "vr" not in self.states:
            covariance[EFD, EFD] += (_FIELD_PER_BEND * step.bend) ** 2
        if variance := self._current_noise**2 + (self._bend_share * step.bend) ** 2:
            slopes = compiled.current_slopes(x, step.dt, step.first, step.last, *self.data)
            covariance += variance * (slopes @ slopes.T)
        return covariance

    def noise_on(self, voltage: Array, current: complex, x: Array, covariance: Array) -> Array:
        """R for one frame. Past the gate it grows with the miss, so a wild frame has next to no effect."""
        if self.held:
            return self._output_noise
        # The voltage holds products of δ and the fluxes. Neither slopes nor sigma points on the axes see
        # their variance, and without it a filter that starts far off is sure of itself too soon.
        angle = covariance[DELTA, DELTA]
        products = angle * (angle / 2 + np.vdot(self._flux_form, covariance))
        noise = self._output_noise + products * _IDENTITY
        if self.gate is None:
            return noise
        slopes = compiled.output_slopes(x, current, *self.data)
        expected = np.diag(slopes @ covariance @ slopes.T + noise)
        miss = voltage - compiled.output(x, current, *self.data)
        self._wild_run = self._wild_run + 1 if (miss**2 > _WILD**2 * expected).any() else 0
        if self._wild_run > _WILD_FRAMES:
            return noise
        return noise + np.diag(np.maximum((miss / self.gate) ** 2 - expected, 0))
