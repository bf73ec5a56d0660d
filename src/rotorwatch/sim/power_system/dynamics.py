"""Two-axis machines with their controllers, coupled through a reduced network.

    dδ/dt = ω − ω₀                              (2H/ω₀) dω/dt = Tm − Te − D·(ω/ω₀ − 1)
    T′d0 de′q/dt = Efd − e′q − (x_d − x′d)·i_d   T′q0 de′d/dt = −e′d + (x_q − x′q)·i_q
    v_q = e′q − r_a·i_q − x′d·i_d               v_d = e′d − r_a·i_d + x′q·i_q

A phasor z has the parts z_q − j·z_d = z·e^(−jδ). A state has a row for each of `STATES` and a column for
each machine.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.sim.power_system.controllers import Exciter, Governor

STATES = ("delta", "omega", "eq_p", "ed_p", "vr", "efd", "rf", "tg1", "tg2", "tg3")
_VR = STATES.index("vr")


@dataclass(frozen=True, eq=False)
class Parameters:
    """The like-named fields of `Machine`, side by side for all machines."""

    omega0: Array
    h: Array
    d: Array
    ra: Array
    xd: Array
    xq: Array
    xd_p: Array
    xq_p: Array
    td0_p: Array
    tq0_p: Array

    @classmethod
    def of(cls, machines: Sequence[Machine]) -> Self:
        return cls(*(np.array([getattr(one, each.name) for one in machines]) for each in fields(cls)))

    def fastest_pole(self) -> Array:
        """Each machine's quickest mode in 1/s, roughly, on a network of no impedance: the stiffest case."""
        swing = np.sqrt(self.omega0 / (self.h * np.minimum(self.xd_p, self.xq_p)))
        winding, damper = self.xd / (self.xd_p * self.td0_p), self.xq / (self.xq_p * self.tq0_p)
        return np.max([swing, winding, damper, self.d / (2 * self.h)], axis=0)


@dataclass(frozen=True, eq=False)
class Plant:
    """All machines with their controllers, and the set points that keep them at the state `initial`."""

    parameters: Parameters
    exciter: Exciter
    governor: Governor
    v_ref: Array
    p_ref: Array
    initial: Array
    forced_torque: Array | float = field(default=0.0, kw_only=True)

    @classmethod
    def at_rest(cls, machines: Sequence[Machine], voltage: Phasors, current: Phasors) -> Self:
        """The equilibrium with these terminal phasors."""
        m, exciter = Parameters.of(machines), Exciter()
        behind_xq = voltage + (m.ra + 1j * m.xq) * current
        delta = np.angle(behind_xq)
        i_dq = current * np.exp(-1j * delta)
        i_d, i_q = -i_dq.imag, i_dq.real
        eq_p = abs(behind_xq) - (m.xq - m.xd_p) * i_d
        ed_p = (m.xq - m.xq_p) * i_q
        efd = eq_p + (m.xd - m.xd_p) * i_d
        tm = abs(behind_xq) * i_q
        with np.errstate(over="ignore"):
            vr = exciter.steady_vr(efd)
        for machine, excitation, needed in zip(machines, efd, vr, strict=True):
            if abs(needed) > exciter.vr_max:
                raise InputError(
                    f"{machine.name} needs a field voltage of {excitation:.3g} per unit, which is more "
                    "than its exciter can supply. Check that its reactances are on its own MVA base, or "
                    "lower its output."
                )
        governor = Governor().covering(tm)
        initial = np.array([delta, m.omega0, eq_p, ed_p, vr, efd, efd, *governor.steady_state(tm)])
        return cls(m, exciter, governor, exciter.steady_reference(efd, np.abs(voltage)), tm, initial)

    def evaluate(self, state: Array, admittance: Phasors) -> tuple[Array, Phasors, Phasors]:
        """The state's derivative, and the terminal voltages and currents."""
        m = self.parameters
        delta, omega, eq_p, ed_p, vr, efd, rf, tg1, tg2, tg3 = state
        rotor = np.exp(1j * delta)
        coupling = rotor.conj()[:, None] * admittance * rotor
        # The voltage behind r_a + jx′d has the extra d part (x′q − x′d)·i_q, so i_q is solved for first.
        saliency = m.xq_p - m.xd_p
        e_dq = eq_p - 1j * ed_p
        if saliency.any():
            system = np.eye(len(delta)) - coupling.imag * saliency
            e_dq = e_dq - 1j * (saliency * np.linalg.solve(system, (coupling @ e_dq).real))
        i_dq = coupling @ e_dq
        v_dq = e_dq - (m.ra + 1j * m.xd_p) * i_dq
        i_d, i_q = -i_dq.imag, i_dq.real
        te = (e_dq * i_dq.conj()).real
        deviation = omega - m.omega0
        slip = deviation / m.omega0
        rates = [
            deviation,
            m.omega0
            / (2 * m.h)
            * (self.governor.torque(tg1, tg2, tg3) + self.forced_torque - te - m.d * slip),
            (efd - eq_p - (m.xd - m.xd_p) * i_d) / m.td0_p,
            ((m.xq - m.xq_p) * i_q - ed_p) / m.tq0_p,
            *self.exciter.rates(vr, efd, rf, self.v_ref - abs(v_dq)),
            *self.governor.rates(tg1, tg2, tg3, self.p_ref, slip),
        ]
        return np.array(rates), v_dq * rotor, i_dq * rotor

    def advance(
        self,
        state: Array,
        rate: Array,
        admittance: Phasors,
        step: float,
        end: "tuple[Plant, Phasors] | None" = None,
    ) -> Array:
        """One classical Runge-Kutta step from `state`, whose derivative is `rate`.

        This plant and `admittance` hold in the step's middle. `end` has those at its end, if they differ.
        """
        last, last_admittance = end or (self, admittance)
        second = self.evaluate(state + step / 2 * rate, admittance)[0]
        third = self.evaluate(state + step / 2 * second, admittance)[0]
        fourth = last.evaluate(state + step * third, last_admittance)[0]
        state = state + step / 6 * (rate + 2 * (second + third) + fourth)
        state[_VR] = self.exciter.limit(state[_VR])
        return state
