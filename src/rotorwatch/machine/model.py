"""Machine models as data: a linear system and one rotation.

With R(δ)z = j·e^(−jδ)·z = z_d + j·z_q, and from the measured V and I,

    E = V + z·I        Te = Re(E·I*)        S = Se(|E|)·E

every machine obeys

    ẋ = A x + G·R(δ)[I, S] − b·Te + g·|V_t| + drifts        0 = R(δ)E + F·R(δ)I − C x

The state `omega` is the speed less nominal.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rotorwatch.machine.saturation import Saturation

Array = NDArray[np.float64]
Phasors = NDArray[np.complex128]

# Every model begins with these states, and every estimate reports them.
STATES = ("delta", "omega", "eq_p", "ed_p", "tm", "efd")
UNITS = ("rad", "rad/s", "pu", "pu", "pu", "pu")
DELTA, OMEGA, EQ_P, ED_P, TM, EFD, PSI_D, PSI_Q = range(8)
# The tenth-order model has these in the dampers' place.
VR, RF, TG1, TG2, V_REF, P_REF = range(6, 12)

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


_UNSATURATED = Saturation()


@dataclass(frozen=True)
class Drift:
    """A disturbance that moves `state` at up to `share` of the rate that the named limit states."""

    channel: str
    state: int
    limit: str
    share: float = 1.0


@dataclass(frozen=True)
class Model:
    states: tuple[str, ...]
    A: Array
    G: Array
    b: Array
    g: Array
    C: Array
    F: Array
    z: complex
    step_up: complex
    """The part of z that lies between the machine's terminals and the PMU."""
    saturation: Saturation
    x_sync: float
    """xq less the reactance in z. In steady state E·(1 + κ·Se) + j·x_sync·I lies on the q axis."""
    kappa: float
    """How much of the saturation acts on the q axis."""
    field_saturation: Saturation = _UNSATURATED
    """Se(e′q), for a model that saturates by it. Its state `efd` is then Efd − Se(e′q)·e′q."""
    drifts: tuple[Drift, ...] = (Drift("tm_rate", TM, "tm_rate"), Drift("efd_rate", EFD, "efd_rate"))

    @property
    def n(self) -> int:
        return len(self.states)

    @cached_property
    def rest(self) -> Array:
        """The matrix that takes (E_d, E_q, i_d, i_q, S_d, S_q, Te, |V|) at rest to the state, δ aside."""
        drive = np.block(
            [
                [np.zeros((self.n, 2)), -self.G, self.b[:, None], -self.g[:, None]],
                [np.eye(2), self.F, np.zeros((2, 4))],
            ]
        )
        matrix = np.linalg.pinv(np.vstack([self.A, self.C])) @ drive
        matrix[[DELTA, OMEGA]] = 0
        return matrix

    def at_pmu(self, voltage: Array, power: Phasors) -> tuple[Phasors, Phasors]:
        """The measured phasors, for this voltage and P + jQ at the machine's terminals."""
        current = power.conj() / voltage
        return voltage - self.step_up * current, current

    def point_at(self, delta: Array, voltage: Phasors, current: Phasors) -> OperatingPoint:
        """Measured phasors as a rotor at the angle `delta` sees them."""
        rotation = 1j * np.exp(-1j * delta)
        e = rotation * (voltage + self.z * current)
        return OperatingPoint(e, rotation * current, self.saturation.each(np.abs(e)) * e)

    def steady_angle(self, voltage: Phasors, current: Phasors) -> Array:
        """δ of a machine at rest with these measured phasors."""
        e = voltage + self.z * current
        return np.angle(e * (1 + self.kappa * self.saturation.each(np.abs(e))) + 1j * self.x_sync * current)

    def steady_point(self, voltage: Phasors, current: Phasors) -> OperatingPoint:
        return self.point_at(self.steady_angle(voltage, current), voltage, current)

    def steady_state(self, voltage: complex, current: complex) -> Array:
        terminals = np.array([voltage]), np.array([current])
        x = self.rest @ [
            *self.steady_point(*terminals).as_drive()[:, 0],
            abs(voltage + self.step_up * current),
        ]
        x[DELTA] = self.steady_angle(*terminals)[0]
        return x

    def error_matrices(self, point: OperatingPoint) -> tuple[Array, Array]:
        """A(θ) and C(θ) of ė = (A(θ) − L·C(θ))·e, stacked, one for each point θ.

        Turning the rotor by ε moves each phasor by −j·z̄·ε, so only the δ column depends on θ.
        """
        turned = (-1j * np.array([point.e, point.i, point.s]).T).copy().view(float)
        A = np.repeat(self.A[None], len(turned), axis=0)
        C = np.repeat(self.C[None], len(turned), axis=0)
        A[:, :, DELTA] = turned[:, 2:] @ self.G.T
        C[:, :, DELTA] = -(turned[:, :2] + turned[:, 2:4] @ self.F.T)
        return A, C
