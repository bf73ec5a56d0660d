"""Machine models as data: a linear system and one rotation.

With R(δ)z = j·e^(−jδ)·z = z_d + j·z_q, and from the measured V and I,

    E = V + z·I        Te = Re(E·I*)        S = Se(|E|)·E

every machine obeys

    ẋ = A x + G·R(δ)[I, S] − b·Te + g·|V_t| + drifts        0 = R(δ)E + F·R(δ)I − C x

The state `omega` is the speed less nominal. In a model with `inductances`, A and F also follow a measured
saturation, which takes the place of S.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rotorwatch.machine.inductances import Inductances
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

    def pick(self, index: int | NDArray[np.intp]) -> "OperatingPoint":
        """The points with these numbers."""
        rows = np.atleast_1d(index)
        return OperatingPoint(self.e[rows], self.i[rows], self.s[rows])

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
    inductances: Inductances | None = None

    @property
    def n(self) -> int:
        return len(self.states)

    @cached_property
    def rest(self) -> Array:
        """The matrix that takes (E_d, E_q, i_d, i_q, S_d, S_q, Te, |V|) at rest to the state, δ aside.

        It leaves out the saturation of `inductances`, which `states_at_rest` allows for.
        """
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

    def saturation_at(self, point: OperatingPoint) -> Array:
        """Se at each point, by whichever flux the model measures it."""
        if self.inductances:
            return self.inductances.saturation(point.e, point.i)
        return self.saturation.each(np.abs(point.e))

    def steady_angle(self, voltage: Phasors, current: Phasors) -> Array:
        """δ of a machine at rest with these measured phasors."""
        e = voltage + self.z * current
        if iron := self.inductances:
            m_q = iron.factors(iron.saturation(e, current))[1]
            return np.angle(e + 1j * ((self.x_sync + iron.x_d) / m_q - iron.x_d) * current)
        return np.angle(e * (1 + self.kappa * self.saturation.each(np.abs(e))) + 1j * self.x_sync * current)

    def steady_point(self, voltage: Phasors, current: Phasors) -> OperatingPoint:
        return self.point_at(self.steady_angle(voltage, current), voltage, current)

    def steady_state(self, voltage: complex, current: complex) -> Array:
        terminals = np.array([voltage]), np.array([current])
        x = self.states_at_rest(self.steady_point(*terminals))[:, 0]
        x[DELTA] = self.steady_angle(*terminals)[0]
        return x

    def states_at_rest(self, point: OperatingPoint) -> Array:
        """A column of states for each point, which must be one of rest. δ is left at zero."""
        drive = np.vstack([point.as_drive(), np.abs(point.e - (self.z - self.step_up) * point.i)])
        if not (iron := self.inductances):
            return self.rest @ drive
        # The fluxes are those of an unsaturated machine with the same U, and each axis's current over its m.
        m_d, m_q = iron.factors(iron.saturation(point.e, point.i))
        i = point.i.real / m_d + 1j * point.i.imag / m_q
        drive[:4] = OperatingPoint(point.e + 1j * iron.x_d * (i - point.i), i, point.s).as_drive()[:4]
        states: Array = self.rest @ drive
        states[EFD] *= m_d * iron.field_factor(point.i.real)
        return states

    def saturated(self, s: Array, field_factor: Array) -> tuple[Array, Array, Array]:
        """A, G and F of a model with `inductances`, stacked, for each saturation and factor 1/(1 − κ)."""
        assert self.inductances
        A = self.A + s[:, None, None] * self.inductances.A
        G = np.repeat(self.G[None], len(s), axis=0)
        A[:, EQ_P, [EQ_P, PSI_D]] *= field_factor[:, None]
        G[:, EQ_P] *= field_factor[:, None]
        return A, G, self.F + self.inductances.F(s)

    def near(self, point: OperatingPoint) -> "Model":
        """The model with constant matrices that answers small changes about one point of rest as this does.

        The saturation is held as it is at that point.
        """
        if not (iron := self.inductances):
            return self
        factor = iron.field_factor(point.i.real)
        (A,), (G,), (F,) = self.saturated(iron.saturation(point.e, point.i), factor)
        field = self.states_at_rest(point)[EFD] / factor
        G[EQ_P, I_D] -= (A[EQ_P, EFD] * field * iron.field_slope(point.i.real))[0]
        return replace(self, A=A, G=G, F=F, inductances=None)

    def error_matrices(self, point: OperatingPoint) -> tuple[Array, Array]:
        """A(θ) and C(θ) of ė = (A(θ) − L·C(θ))·e, stacked, one for each point θ.

        Turning the rotor by ε moves each phasor by −j·z̄·ε, so only the δ column depends on θ.
        A model with `inductances` is taken `near` each point.
        """
        if self.inductances:
            each = [point.pick(k) for k in range(len(point.e))]
            A, C = zip(*(self.near(one).error_matrices(one) for one in each), strict=True)
            return np.concatenate(A), np.concatenate(C)
        return self.with_angle(point, self.A, self.G, self.F)

    def with_angle(self, point: OperatingPoint, A: Array, G: Array, F: Array) -> tuple[Array, Array]:
        """`error_matrices` with these matrices, which may be stacked, in the place of the model's."""
        turned = (-1j * np.array([point.e, point.i, point.s]).T).copy().view(float)[..., None]
        A, C = A + np.zeros((len(turned), 1, 1)), np.repeat(self.C[None], len(turned), axis=0)
        A[:, :, [DELTA]] = G @ turned[:, 2:]
        C[:, :, [DELTA]] = -(turned[:, :2] + F @ turned[:, 2:4])
        return A, C
