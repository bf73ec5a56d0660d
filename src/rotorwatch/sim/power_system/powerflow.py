"""Newton's power flow in polar form, with the reactive limits of PV buses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Phasors
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.power_system.network import bus_admittance

_ITERATIONS = 30
_LIMIT_ROUNDS = 30
_LIMIT_SLACK = 1e-8
# The mismatch that counts as none: pu of power, and a share of the stiffest branch, for rounding in Y·V.
_MISMATCH, _ROUNDING = 1e-11, 1e-14
# In rad, and in the magnitude's logarithm. A longer step could land on the low-voltage solution, or overflow.
_LONGEST_STEP = 1.0


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """For each bus, in the case's order: its voltage, and the power generated and consumed there."""

    voltage: Phasors
    generation: Phasors
    load: Phasors


def solve_power_flow(case: Case) -> PowerFlow:
    buses = case.buses
    y = bus_admittance(case, case.branches)
    load = np.array([bus.load for bus in buses], dtype=complex)
    planned = np.array([bus.generation for bus in buses], dtype=complex)
    set_point = np.array([bus.voltage for bus in buses])
    q_min, q_max = np.array([(bus.q_min, bus.q_max) for bus in buses]).T
    pv, pq = (np.array([bus.kind == kind for bus in buses]) for kind in ("pv", "pq"))
    voltage = set_point * np.exp(1j * np.array([bus.angle for bus in buses]))
    at_min = at_max = np.zeros_like(pv)
    for _ in range(_LIMIT_ROUNDS):
        floating = pq | at_min | at_max
        reactive = np.select([at_min, at_max], [q_min, q_max], planned.imag)
        guess = np.where(floating, voltage, set_point * np.exp(1j * np.angle(voltage)))
        voltage = _newton(case, y, planned.real + 1j * reactive - load, guess, pv | pq, floating)
        generation = voltage * np.conj(y @ voltage) + load
        # A bus leaves its limit again once its regulator would pull the other way.
        low = np.where(at_min, abs(voltage) >= set_point, pv & (generation.imag < q_min - _LIMIT_SLACK))
        high = np.where(at_max, abs(voltage) <= set_point, pv & (generation.imag > q_max + _LIMIT_SLACK))
        if np.array_equal(low, at_min) and np.array_equal(high, at_max):
            return PowerFlow(voltage, generation, load)
        at_min, at_max = low, high
    raise InputError("the power flow does not settle within the buses' reactive limits. Widen those limits.")


def _newton(
    case: Case,
    y: Phasors,
    injection: Phasors,
    voltage: Phasors,
    free_angle: NDArray[np.bool_],
    free_magnitude: NDArray[np.bool_],
) -> Phasors:
    """Solve V·conj(Y·V) = S in the angles and the logarithms of the magnitudes, which so stay positive."""
    count = len(voltage)
    unknown = np.concatenate([free_angle, free_magnitude])
    tolerance = _MISMATCH + _ROUNDING * abs(y).max()
    closest = np.full(2 * count, np.inf)
    for _ in range(_ITERATIONS):
        flows = voltage[:, None] * np.conj(y * voltage)
        power = flows.sum(axis=1)
        mismatch = np.concatenate([(injection - power).real, (injection - power).imag]) * unknown
        if abs(mismatch).max() < tolerance:
            return voltage
        closest = min(closest, abs(mismatch), key=np.max)
        slopes = np.hstack([1j * (np.diag(power) - flows), np.diag(power) + flows])
        jacobian = np.vstack([slopes.real, slopes.imag])
        step = np.zeros(2 * count)
        try:
            step[unknown] = np.linalg.solve(jacobian[np.ix_(unknown, unknown)], mismatch[unknown])
        except np.linalg.LinAlgError:
            break
        step /= max(1.0, abs(step).max() / _LONGEST_STEP)
        voltage = voltage * np.exp(step[count:] + 1j * step[:count])
    raise InputError(
        "the power flow does not converge. Its best attempt leaves a mismatch of "
        f"{closest.max():.3g} per unit at bus {case.buses[closest.argmax() % count].number}. "
        f"Check that powers and impedances are per unit on {case.base_mva:g} MVA, and that the "
        "network can carry the load."
    )
