"""The whole system's motion in fine steps, before any PMU looks at it."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.sim.power_system.dynamics import STATES, Plant
from rotorwatch.sim.power_system.fault import Fault, stages
from rotorwatch.sim.power_system.forcing import Drive
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.power_system.powerflow import solve_power_flow

MAX_STEP = 1 / 120
# The regulators meet and leave their limits around a fault, and RK4 loses its order at each such kink.
FINE_SECONDS, FINE_DIVISOR = 0.5, 6
_FASTEST_POLE = 2000.0
# A sample of one machine takes 112 bytes. Stamps that split steps can double the count.
_MAX_SAMPLES = 2_000_000
# RK4 is stable up to about 2.8, and accurate well below that.
_POLE_TIMES_STEP = 0.75
# In steps. It keeps rounding from adding a step to an interval that the step divides.
STEP_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Unfiltered, noiseless samples, per unit on each machine's base.

    `states` is indexed [sample, state, machine] in the order of `STATES`, and the phasors [sample, machine].
    The phasors jump at a switching instant, so `time` holds it twice: before, then after.
    """

    plant: Plant
    time: Array
    states: Array
    voltage: Phasors
    current: Phasors
    drive: Drive

    def state(self, name: str) -> Array:
        """One of `STATES`, indexed [sample, machine]."""
        return self.states[:, STATES.index(name)]

    @property
    def tm(self) -> Array:
        turbine = self.plant.governor.torque(self.state("tg1"), self.state("tg2"), self.state("tg3"))
        return turbine + self.drive.added("governor", self.time)


def integrate(
    case: Case,
    fault: Fault | None,
    duration: float,
    *,
    instants: ArrayLike = (),
    max_step: float = MAX_STEP,
    drive: Drive | None = None,
) -> Trajectory:
    """Run from equilibrium for `duration` seconds. Steps end exactly on each switching and on `instants`."""
    plant, loads = equilibrium(case)
    drive = drive or Drive(case, (), 0.0, 0, duration)
    step = min(max_step, stable_step(case, plant))
    count = len(case.generators)
    if duration / step * count > _MAX_SAMPLES:
        raise InputError(
            f"{duration:.0f} s of {count} machines in steps of {1000 * step:.2g} ms would take too much "
            f"memory. Simulate at most {math.floor(_MAX_SAMPLES * step / count) - 1} s."
        )
    networks = [stage for stage in stages(case, loads, fault) if stage.start <= duration]
    edges = [stage.start for stage in networks] + [duration]
    fine = (fault.start, fault.start + FINE_SECONDS) if fault else (0.0, 0.0)
    marks = np.append(instants, fine)
    grids = [_grid(start, end, marks, step, fine) for start, end in pairwise(edges)]
    time = np.concatenate(grids)
    states = np.empty((len(time), len(STATES), count))
    voltage, current = np.empty((2, len(time), count), dtype=complex)

    state, sample = plant.initial, 0
    for stage, grid in zip(networks, grids, strict=True):
        now, admittance = drive.acting(plant, stage.network, grid[0])
        for at, length in zip(grid.tolist(), np.diff(grid, append=grid[-1]).tolist(), strict=True):
            states[sample] = state
            rate, voltage[sample], current[sample] = now.evaluate(state, admittance)
            middle, halfway = drive.acting(plant, stage.network, at + length / 2)
            now, admittance = drive.acting(plant, stage.network, at + length)
            state = middle.advance(state, rate, halfway, length, (now, admittance))
            sample += 1
    if not np.isfinite(state).all():
        raise InputError("the simulation diverged. Check the case's machine data and series capacitors.")
    return Trajectory(plant, time, states, voltage, current, drive)


def equilibrium(case: Case) -> tuple[Plant, Phasors]:
    """The machines at rest on the power flow, and the admittance that stands for all else at each bus."""
    flow, position = solve_power_flow(case), case.positions()
    rows = [position[generator.bus] for generator in case.generators]
    p_share, q_share = np.array([(unit.p_share, unit.q_share) for unit in case.generators]).T
    output = p_share * flow.generation[rows].real + 1j * q_share * flow.generation[rows].imag
    consumed = flow.load - flow.generation
    np.add.at(consumed, rows, output)
    to_machine_base = np.array([case.base_mva / machine.mva for machine in case.machines])
    current = np.conj(output * to_machine_base / flow.voltage[rows])
    plant = Plant.at_rest(case.machines, flow.voltage[rows], current)
    return plant, consumed.conj() / abs(flow.voltage) ** 2


def stable_step(case: Case, plant: Plant) -> float:
    poles = plant.parameters.fastest_pole()
    if poles.max() > _FASTEST_POLE:
        raise InputError(
            f"{case.machines[poles.argmax()].name} has a time constant of {1000 / poles.max():.2g} ms, too "
            "short for a phasor simulation. Check its inertia, damping and open-circuit time constants."
        )
    return float(_POLE_TIMES_STEP / poles.max())


def _grid(start: float, end: float, instants: Array, step: float, fine: tuple[float, float]) -> Array:
    """Times from `start` to `end` that include the `instants` between them, closer within `fine`."""
    pieces = []
    for left, right in pairwise(np.unique([start, *instants[(start < instants) & (instants < end)], end])):
        longest = step / FINE_DIVISOR if fine[0] <= left < fine[1] else step
        count = max(1, math.ceil((right - left) / longest - STEP_ROUNDING))
        pieces.append(np.linspace(left, right, count, endpoint=False))
    return np.concatenate([*pieces, [end]])
