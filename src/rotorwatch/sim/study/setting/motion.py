"""The grid's motion while one machine suffers process noise, extra inputs or model error.

The paper drives its machine with a recorded current. Such a machine is unstable, since nothing pulls its
rotor back, and the least noise takes it to voltages that no machine has. So here it stays in the grid.
"""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.sim.power_system.dynamics import STATES, Plant
from rotorwatch.sim.power_system.fault import Fault, stages
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.power_system.trajectory import (
    FINE_DIVISOR,
    FINE_SECONDS,
    MAX_STEP,
    STEP_ROUNDING,
    equilibrium,
    stable_step,
)

RATE = 60.0
_OMEGA, _EQ_P, _EFD = (STATES.index(name) for name in ("omega", "eq_p", "efd"))
_ROTOR = slice(4)


@dataclass(frozen=True, eq=False)
class Upset:
    """What befalls one machine. Each array has a row for each frame, which holds until the next."""

    machine: int
    kicks: Array
    """What process noise adds to each of the ten states in the course of the frame."""
    inputs: Array
    """What is added to Tm and to Efd."""
    model_error: float = 0.0
    """The share by which A x + f and h exceed the model's."""


@dataclass(frozen=True, eq=False)
class Motion:
    """Point samples at the frames' stamps, per unit on each machine's base, indexed as a `Trajectory`'s."""

    time: Array
    states: Array
    tm: Array
    voltage: Phasors
    current: Phasors
    plant: Plant


@dataclass(frozen=True, eq=False)
class _UpsetPlant(Plant):
    upset: Upset
    frame: int

    def evaluate(self, state: Array, admittance: Phasors) -> tuple[Array, Phasors, Phasors]:
        rates, voltage, current = super().evaluate(state, admittance)
        m, k, error = self.parameters, self.upset.machine, self.upset.model_error
        B_w = np.array([m.omega0[k] / (2 * m.h[k]), 1 / m.td0_p[k]])
        inputs = np.array([self.governor.torque(*state[-3:, k]), state[_EFD, k]])
        rates[_ROTOR, k] *= 1 + error
        rates[[_OMEGA, _EQ_P], k] += B_w * (self.upset.inputs[self.frame] - error * inputs)
        rates[:, k] += RATE * self.upset.kicks[self.frame]
        # h is the output less its part D_u·u.
        voltage[k] += error * (voltage[k] + complex(m.ra[k], (m.xd_p[k] + m.xq_p[k]) / 2) * current[k])
        return rates, voltage, current


def move(
    case: Case, fault: Fault, frames: int, upset: Upset | None = None, *, max_step: float = MAX_STEP
) -> Motion:
    """Run from rest. Switchings must fall on stamps, and a sample there shows what came before."""
    plant, loads = equilibrium(case)
    networks = stages(case, loads, fault)
    substeps = math.ceil(1 / (RATE * min(max_step, stable_step(case, plant))) - STEP_ROUNDING)
    time = np.arange(frames) / RATE
    states = np.empty((frames, *plant.initial.shape))
    voltage, current = np.empty((2, frames, len(case.generators)), dtype=complex)
    state, admittance = plant.initial, networks[0].admittance
    for frame, stamp in enumerate(time):
        now = _UpsetPlant(**vars(plant), upset=upset, frame=frame) if upset else plant
        states[frame] = state
        rate, voltage[frame], current[frame] = now.evaluate(state, admittance)
        before = admittance
        admittance = [stage for stage in networks if stage.start < stamp + 0.5 / RATE][-1].admittance
        count = substeps * (FINE_DIVISOR if 0 <= stamp - fault.start < FINE_SECONDS else 1)
        for step in range(count):
            if step or admittance is not before:
                rate = now.evaluate(state, admittance)[0]
            state = now.advance(state, rate, admittance, 1 / (RATE * count))
    if not np.isfinite(states).all():
        raise InputError("the simulation diverged. Check the case's machine data and series capacitors.")
    tm = plant.governor.torque(*states[:, -3:].transpose(1, 0, 2))
    return Motion(time, states, tm, voltage, current, plant)
