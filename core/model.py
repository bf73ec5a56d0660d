"""Machine models as data: a linear system and one rotation.

With R(δ)z = j·e^(−jδ)·z = z_d + j·z_q, and from the measured V and I,

    E = V + z·I        Te = Re(E·I*)        S = Se(|E|)·E

every machine obeys

    ẋ = A x + G·R(δ)[I, S] − b·Te + B [Ṫm, Ėfd]        0 = R(δ)E + F·R(δ)I − C x

The state `omega` is the speed less nominal. No entry below is a difference of computed numbers, so
each is accurate to a few units in the last place, which the verifier's margin relies on.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rotorwatch.machine import Machine
from rotorwatch.saturation import Saturation

Array = NDArray[np.float64]
Phasors = NDArray[np.complex128]

# Every model begins with these states, and every estimate reports them.
STATES = ("delta", "omega", "eq_p", "ed_p", "tm", "efd")
UNITS = ("rad", "rad/s", "pu", "pu", "pu", "pu")
DELTA, OMEGA, EQ_P, ED_P, TM, EFD, PSI_D, PSI_Q = range(8)

D, Q = 0, 1
I_D, I_Q, S_D, S_Q = range(4)


@dataclass(frozen=True)
class OperatingPoint:
    """E, I and S in the rotor's frame, each as d + jq. The fields may hold many points."""

    e: Phasors
    i: Phasors
    s: Phasors

    def as_drive(self) -> Array:
        """The rows E_d, E_q, i_d, i_q, S_d, S_q and Te."""
        e, i, s = self.e, self.i, self.s
        return np.array([e.real, e.imag, i.real, i.imag, s.real, s.imag, (e * i.conj()).real])


@dataclass(frozen=True)
class Model:
    states: tuple[str, ...]
    A: Array
    G: Array
    b: Array
    C: Array
    F: Array
    z: complex
    saturation: Saturation
    x_sync: float
    """xq less the reactance in z. In steady state E·(1 + κ·Se) + j·x_sync·I lies on the q axis."""
    kappa: float
    """How much of the saturation acts on the q axis."""

    @property
    def n(self) -> int:
        return len(self.states)

    @property
    def B(self) -> Array:
        return np.eye(self.n)[:, [TM, EFD]]

    @cached_property
    def rest(self) -> Array:
        """The matrix that takes (E_d, E_q, i_d, i_q, S_d, S_q, Te) at rest to the state, δ aside."""
        drive = np.block(
            [
                [np.zeros((self.n, 2)), -self.G, self.b[:, None]],
                [np.eye(2), self.F, np.zeros((2, 3))],
            ]
        )
        matrix = np.linalg.pinv(np.vstack([self.A, self.C])) @ drive
        matrix[[DELTA, OMEGA]] = 0
        return matrix

    def point_at(self, delta: Array, voltage: Phasors, current: Phasors) -> OperatingPoint:
        """Terminal phasors as a rotor at the angle `delta` sees them."""
        rotation = 1j * np.exp(-1j * delta)
        e = rotation * (voltage + self.z * current)
        return OperatingPoint(e, rotation * current, self.saturation.each(np.abs(e)) * e)

    def steady_angle(self, voltage: Phasors, current: Phasors) -> Array:
        """δ of a machine at rest with these terminal phasors."""
        e = voltage + self.z * current
        return np.angle(e * (1 + self.kappa * self.saturation.each(np.abs(e))) + 1j * self.x_sync * current)

    def steady_point(self, voltage: Phasors, current: Phasors) -> OperatingPoint:
        return self.point_at(self.steady_angle(voltage, current), voltage, current)

    def steady_state(self, voltage: complex, current: complex) -> Array:
        terminals = np.array([voltage]), np.array([current])
        x = self.rest @ self.steady_point(*terminals).as_drive()[:, 0]
        x[DELTA] = self.steady_angle(*terminals)[0]
        return x

    def error_matrices(self, point: OperatingPoint) -> tuple[Array, Array]:
        """A(θ) and C(θ) of ė = (A(θ) − L·C(θ))·e, stacked, one for each point θ.

        Turning the rotor by ε moves each phasor by −j·z̄·ε, so only the δ column depends on θ.
        """
        e, i, s = (np.stack([z.imag, -z.real], axis=-1) for z in (point.e, point.i, point.s))
        A = np.repeat(self.A[None], len(e), axis=0)
        C = np.repeat(self.C[None], len(e), axis=0)
        A[:, :, DELTA] = np.hstack([i, s]) @ self.G.T
        C[:, :, DELTA] = -(e + i @ self.F.T)
        return A, C


def build_model(machine: Machine) -> Model:
    return _two_axis(machine) if machine.model == "two_axis" else _round_rotor(machine)


def _shaft(machine: Machine, states: tuple[str, ...], reactance: float, kappa: float = 0.0) -> Model:
    """The swing equation, with the rotor's circuits left at zero for the caller to fill in."""
    n = len(states)
    A, b = np.zeros((n, n)), np.zeros(n)
    A[DELTA, OMEGA] = 1
    A[OMEGA, OMEGA] = -machine.d / (2 * machine.h)
    A[OMEGA, TM] = b[OMEGA] = machine.omega0 / (2 * machine.h)
    return Model(
        states=states,
        A=A,
        G=np.zeros((n, 4)),
        b=b,
        C=np.zeros((2, n)),
        F=np.zeros((2, 2)),
        z=complex(machine.ra, reactance),
        saturation=Saturation.of(machine),
        x_sync=machine.xq - reactance,
        kappa=kappa,
    )


def _two_axis(m: Machine) -> Model:
    """T′d0·ė′q = Efd − e′q − (xd − x′d)·i_d and T′q0·ė′d = −e′d + (xq − x′q)·i_q."""
    model = _shaft(m, STATES, m.xq_p)
    model.A[EQ_P, [EFD, EQ_P]] = 1 / m.td0_p, -1 / m.td0_p
    model.G[EQ_P, I_D] = -(m.xd - m.xd_p) / m.td0_p
    model.A[ED_P, ED_P] = -1 / m.tq0_p
    model.G[ED_P, I_Q] = (m.xq - m.xq_p) / m.tq0_p
    model.C[D, ED_P] = model.C[Q, EQ_P] = 1
    model.F[Q, I_D] = m.xd_p - m.xq_p
    return model


def _round_rotor(m: Machine) -> Model:
    """GENROU. docs/observer.md states its equations."""
    assert m.xd_pp and m.xl is not None and m.td0_pp and m.tq0_pp
    model = _shaft(m, (*STATES, "psi_d", "psi_q"), m.xd_pp, kappa=(m.xq - m.xl) / (m.xd - m.xl))
    A, G, C = model.A, model.G, model.C
    for axis, sign, outer, damper, i, x, x_p, t_p, t_pp in (
        (Q, -1, EQ_P, PSI_D, I_D, m.xd, m.xd_p, m.td0_p, m.td0_pp),
        (D, +1, ED_P, PSI_Q, I_Q, m.xq, m.xq_p, m.tq0_p, m.tq0_pp),
    ):
        share, damper_share = (m.xd_pp - m.xl) / (x_p - m.xl), (x_p - m.xd_pp) / (x_p - m.xl)
        coupling = (x - x_p) * damper_share / (x_p - m.xl)
        A[outer, [outer, damper]] = -(1 + coupling) / t_p, coupling / t_p
        G[outer, i] = sign * (x - x_p) * share / t_p
        A[damper, [outer, damper]] = 1 / t_pp, -1 / t_pp
        G[damper, i] = sign * (x_p - m.xl) / t_pp
        C[axis, [outer, damper]] = share, damper_share
    A[EQ_P, EFD] = 1 / m.td0_p
    G[EQ_P, S_Q] = -1 / m.td0_p
    G[ED_P, S_D] = -model.kappa / m.tq0_p
    return model
