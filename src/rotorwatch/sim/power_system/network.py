"""Admittance matrices: of the buses, and of the network as the machines see it."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Phasors
from rotorwatch.sim.power_system.grid import Branch, Case


@dataclass(frozen=True, eq=False)
class Reduced:
    """The network as the machines see it: I = `admittance`·E.

    The buses' voltages are `voltages`·E, and currents J that are drawn from them add `currents`·J to I.
    """

    admittance: Phasors
    voltages: Phasors
    currents: Phasors

    def with_shunts(self, shunts: Phasors) -> Phasors:
        """`admittance` with a small one added at each bus, to first order."""
        return self.admittance + (self.currents * shunts) @ self.voltages


def two_port(branch: Branch) -> Phasors:
    """The matrix that takes the voltages at (from, to) to the currents into the branch there."""
    series = 1 / branch.impedance
    own = series + 0.5j * branch.charging
    tap = branch.tap
    return np.array([[own / abs(tap) ** 2, -series / tap.conjugate()], [-series / tap, own]])


def bus_admittance(case: Case, branches: Iterable[Branch]) -> Phasors:
    """Y of the buses' shunts and the given branches, without loads or machines."""
    row = case.positions()
    y = np.diag(np.array([bus.shunt for bus in case.buses], dtype=complex))
    for branch in branches:
        ends = [row[branch.from_bus], row[branch.to_bus]]
        y[np.ix_(ends, ends)] += two_port(branch)
    return y


def reduce_to_machines(case: Case, y_bus: Phasors, shorted: int | None = None) -> Reduced:
    """Kron's reduction: Y with I = Y·E, for E behind r_a + jx′d and each I on its machine's base.

    `y_bus` includes the loads. The bus numbered `shorted` is held at zero volts.
    """
    row = case.positions()
    stator = np.array([1 / complex(machine.ra, machine.xd_p) for machine in case.machines])
    to_system_base = np.array([machine.mva / case.base_mva for machine in case.machines])
    incidence = np.zeros((len(case.buses), len(stator)))
    incidence[[row[generator.bus] for generator in case.generators], range(len(stator))] = 1
    injection = incidence * (stator * to_system_base)
    live = [position for number, position in row.items() if number != shorted]
    y = y_bus + np.diag(injection.sum(axis=1))
    voltages, transfers = np.zeros((2, *incidence.shape), complex)
    try:
        voltages[live] = np.linalg.solve(y[np.ix_(live, live)], injection[live])
        transfers[live] = np.linalg.solve(y[np.ix_(live, live)].T, incidence[live])
    except np.linalg.LinAlgError:
        raise InputError(
            "the network resonates at the nominal frequency. Check its capacitors and negative reactances."
        ) from None
    terminal_voltage = incidence[live].T @ voltages[live]
    admittance = np.asarray(np.diag(stator) - stator[:, None] * terminal_voltage, complex)
    return Reduced(admittance, voltages, stator[:, None] * transfers.T)
