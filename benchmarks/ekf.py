"""The rival that is hard to beat: a compiled extended Kalman filter on the same model, for a whole fleet.

It is the smoother's own filter. Its Jacobians are analytic, the model's linear part is discretised
beforehand, and nothing is allocated for a frame. It takes every frame as good and on time.
"""

from collections.abc import Sequence

import numpy as np
from numba import njit

from rotorwatch import Machine
from rotorwatch.analysis.smoothing.kalman import FAST_MATH, advance, correct, linearise, spread, weigh
from rotorwatch.analysis.smoothing.layout import (
    ALONG,
    EFD_WALK,
    FILTERED,
    FLOW,
    FRAME,
    PLANT,
    SCRATCH,
    SOURCES,
    TM_WALK,
    TURN,
    N,
    pack_flows,
    pack_plant,
    padded,
)
from rotorwatch.kernel.step.phasors import phase, size, wrap
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, OMEGA, STATES, Array, Phasors

# Per unit: the noise of each phasor's parts, and the walks of Tm and Efd after one second.
_NOISE, _TM_WALK, _EFD_WALK = 0.001, 0.007, 0.15

# The current's extra error at a fault's edge, as a share of what noise leaves of its second difference.
_EDGE, _NOISY_BEND = 0.08, 5 * _NOISE

# How far each state may be from rest at the start, in its own unit.
_FIRST_SPREAD = 0.01

_TRACK = np.dtype(
    [
        ("x", "f8", (N,)),
        ("P", "f8", (N, N)),
        ("z", "c16"),
        ("change", "c16"),
        ("angle", "f8"),
        ("omega0", "f8"),
    ]
)


class CompiledFilters:
    """One filter for each machine, started at rest from its first phasors. `rate` is in frames/s."""

    def __init__(self, machines: Sequence[Machine], rate: float, voltage: Phasors, current: Phasors) -> None:
        count = len(machines)
        self._plants, self._flows = np.zeros(count, PLANT), np.zeros(count, FLOW)
        self._tracks, self._frames = np.zeros(count, _TRACK), np.zeros(count, FRAME)
        for k, machine in enumerate(machines):
            model, track = build_model(machine), self._tracks[k]
            self._plants[k] = pack_plant(machine, model)[0]
            e = voltage[k] + model.z * current[k]
            back = abs(e) / e
            track["x"] = padded(model.steady_state(voltage[k] * back, current[k] * back), N)
            track["P"] = padded(np.eye(model.n) * _FIRST_SPREAD**2, N, N)
            track["z"], track["angle"], track["omega0"] = model.z, np.angle(e), machine.omega0
            self._frames["flux"][k], self._frames["current"][k] = abs(e), current[k] * back
            self._flows[k] = pack_flows(model, np.array([1 / rate]), self._frames[k : k + 1])[0][0]
        variances = np.full(SOURCES, _NOISE**2)
        variances[[TM_WALK, EFD_WALK]] = _TM_WALK**2 / rate, _EFD_WALK**2 / rate
        variances[TURN] = 0.0
        frame = np.zeros(1, FRAME)
        frame["step"], frame["direction"] = 1 / rate, 1
        self._work = variances, frame, np.zeros(1, FILTERED), np.zeros(1, SCRATCH)
        self._states = np.empty((count, len(STATES)))

    def step(self, voltage: Phasors, current: Phasors) -> Array:
        """Take a frame for each machine. Give the states by [machine, state], until the next call."""
        _step(
            self._plants, self._flows, self._tracks, self._frames, voltage, current, self._states, *self._work
        )
        return self._states


@njit(error_model="numpy", fastmath=FAST_MATH)
def _step(plants, flows, tracks, frames, voltage, current, states, variances, new, filtered, scratch):  # type: ignore[no-untyped-def]
    frame, now, work = new[0], filtered[0], scratch[0]
    for k in range(len(plants)):
        plant, track, before = plants[k], tracks[k], frames[k]
        e = voltage[k] + track.z * current[k]
        frame.flux, frame.turn = size(e), wrap(phase(e) - track.angle)
        frame.current = current[k] * e.conjugate() * (1 / frame.flux)
        change = frame.current - before.current
        doubt = _EDGE * max(size(change - track.change) - _NOISY_BEND, 0.0)
        variances[ALONG] = variances[ALONG + 1] = _NOISE**2 + doubt**2

        advance(plant, before, frame, track.x, now, work)
        linearise(plant, flows[k], frame, now.x, now)
        spread(track, now, variances, work)
        weigh(plant, frame, now.x, now, variances, work)
        correct(plant, frame, now.x, now)

        before.flux, before.current, track.change = frame.flux, frame.current, change
        track.angle += frame.turn
        for j in range(N):
            track.x[j] = now.x[j]
            for m in range(N):
                track.P[j, m] = now.P[j, m]
        for j in range(states.shape[1]):
            states[k, j] = now.x[j]
        states[k, DELTA] += track.angle
        states[k, OMEGA] += track.omega0
