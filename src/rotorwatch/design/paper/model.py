"""The machine in the paper's form, with u = (i_R, i_I), y = (e_R, e_I) and the unknown inputs q:

    ẋ = A x + f(x, u) + B_w q        y = h(x, u) + D_u u

Every method takes one point, or many along the leading axes. `omega` is the whole speed, in rad/s.
"""

from dataclasses import dataclass

import numpy as np

from rotorwatch.gain.error_system import product_matrix
from rotorwatch.gain.paper_theorem import EFD, PAPER_STATES, RF, TG1, TG2, TG3, VR, linear_part
from rotorwatch.machine import Machine
from rotorwatch.machine.model import DELTA, ED_P, EQ_P, OMEGA, Array

# Per unit. A voltage of zero has no direction.
_LEAST_VOLTAGE = 1e-12
# Keeps the exciter's saturation finite while an estimate of Efd runs away.
_MOST_EXPONENT = 50


class PaperModel:
    """The fourth-order model. `m` is S_B/S_N: the current is per unit on S_B, and all else on S_N.

    Three misprints are corrected: y₁ has −β₁u₂·cos 2x₁, α₈ and α₁₀ carry m, and D_u is 2×2. D_u also holds
    the armature resistance and any step-up transformer, which the paper leaves out.
    """

    states: tuple[str, ...] = PAPER_STATES[:4]
    inputs = ("tm", "efd")

    def __init__(self, machine: Machine, m: float = 1.0) -> None:
        assert machine.xq_p and machine.tq0_p
        self.machine, self.m = machine, m
        self.A, self.B_w = linear_part(machine)
        self.n = len(self.A)
        self.alpha3 = m * machine.omega0 / (2 * machine.h)
        self.alpha4 = m * self.alpha3 * (machine.xq_p - machine.xd_p)
        self.alpha8 = m * (machine.xd - machine.xd_p) / machine.td0_p
        self.alpha10 = m * (machine.xq - machine.xq_p) / machine.tq0_p
        self.beta1 = m * (machine.xq_p - machine.xd_p) / 2
        self.beta2 = m * (machine.xq_p + machine.xd_p) / 2
        self.D_u = -product_matrix(complex(m * machine.ra, self.beta2) + m * machine.step_up)

    def rates(self, x: Array, u: Array, q: Array) -> Array:
        return x @ self.A.T + self.f(x, u) + q @ self.B_w.T

    def output(self, x: Array, u: Array) -> Array:
        return self.h(x, u) + u @ self.D_u.T

    def at_terminals(self, y: Array, u: Array) -> Array:
        """The voltage on the machine's side of any step-up transformer."""
        return y + u @ product_matrix(self.m * self.machine.step_up).T

    def f(self, x: Array, u: Array) -> Array:
        t = _Terms.at(x, u)
        f = np.zeros((*t.shape, self.n))
        # The paper's α₁ and α₆: A acts on the whole speed, and the shaft on the slip.
        f -= self.machine.omega0 * self.A[:, OMEGA]
        f[..., OMEGA] += (
            -self.alpha3 * (t.x3 * t.u2 + t.x4 * t.u1) * t.sin
            + self.alpha3 * (t.x4 * t.u2 - t.x3 * t.u1) * t.cos
            + self.alpha4 * (t.u1 * t.u2 * t.cos2 + (t.u2**2 - t.u1**2) / 2 * t.sin2)
        )
        f[..., EQ_P] = -self.alpha8 * t.i_d
        f[..., ED_P] = self.alpha10 * t.i_q
        return f

    def h(self, x: Array, u: Array) -> Array:
        t = _Terms.at(x, u)
        y1 = t.x3 * t.cos + t.x4 * t.sin + self.beta1 * (t.u1 * t.sin2 - t.u2 * t.cos2)
        y2 = t.x3 * t.sin - t.x4 * t.cos - self.beta1 * (t.u1 * t.cos2 + t.u2 * t.sin2)
        return np.stack([y1, y2], axis=-1)

    def f_jacobian(self, x: Array, u: Array) -> Array:
        """∂f/∂x. Turning the rotor takes i_d towards i_q, and i_q towards −i_d."""
        t = _Terms.at(x, u)
        J = np.zeros((*t.shape, self.n, self.n))
        J[..., OMEGA, DELTA] = self.alpha3 * (t.x3 * t.i_d - t.x4 * t.i_q) + self.alpha4 * (
            t.i_d**2 - t.i_q**2
        )
        J[..., OMEGA, EQ_P], J[..., OMEGA, ED_P] = -self.alpha3 * t.i_q, -self.alpha3 * t.i_d
        J[..., EQ_P, DELTA], J[..., ED_P, DELTA] = -self.alpha8 * t.i_q, -self.alpha10 * t.i_d
        return J

    def h_jacobian(self, x: Array, u: Array) -> Array:
        """∂h/∂x."""
        t = _Terms.at(x, u)
        J = np.zeros((*t.shape, 2, self.n))
        J[..., 0, DELTA] = t.x4 * t.cos - t.x3 * t.sin + 2 * self.beta1 * (t.u1 * t.cos2 + t.u2 * t.sin2)
        J[..., 1, DELTA] = t.x3 * t.cos + t.x4 * t.sin + 2 * self.beta1 * (t.u1 * t.sin2 - t.u2 * t.cos2)
        J[..., 0, EQ_P], J[..., 0, ED_P] = t.cos, t.sin
        J[..., 1, EQ_P], J[..., 1, ED_P] = t.sin, -t.cos
        return J

    def rest(self, y: Array, u: Array) -> tuple[Array, Array]:
        """The state x and the inputs q of a machine at rest with this voltage and current."""
        p, voltage, current = self.machine, self.at_terminals(y, u) @ [1, 1j], self.m * (u @ [1, 1j])
        delta = np.angle(voltage + complex(p.ra, p.xq) * current)
        rotation = 1j * np.exp(-1j * delta)
        e, i = rotation * (voltage + p.ra * current), rotation * current
        eq_p, ed_p = e.imag + p.xd_p * i.real, (p.xq - (p.xq_p or p.xq)) * i.imag
        x = np.stack([delta, np.full_like(delta, p.omega0), eq_p, ed_p], axis=-1)
        return x, np.stack([(e * i.conj()).real, e.imag + p.xd * i.real], axis=-1)


class TenthOrderModel(PaperModel):
    """With the DC1 exciter and the steam governor. The paper's form holds while no limiter acts."""

    states = PAPER_STATES
    inputs = ("v_ref", "p_ref")

    def __init__(self, machine: Machine, m: float = 1.0) -> None:
        super().__init__(machine, m)
        assert machine.exciter and machine.governor
        self.exciter, self.governor = machine.exciter, machine.governor

    def rates(self, x: Array, u: Array, q: Array) -> Array:
        """With the limiters. That on V_R does not wind up."""
        governor, ceiling = self.governor, self.exciter.vr_max
        held = x.copy()
        held[..., VR] = vr = x[..., VR].clip(-ceiling, ceiling)
        rates = super().rates(held, u, q)
        rates[..., VR] *= (abs(vr) < ceiling) | (vr * rates[..., VR] < 0)
        demand = q[..., 1] - governor.gain * (x[..., OMEGA] / self.machine.omega0 - 1)
        rates[..., TG1] += (np.clip(demand, governor.t_min, governor.t_max) - demand) / governor.ts
        return rates

    def f(self, x: Array, u: Array) -> Array:
        f, efd = super().f(x, u), x[..., EFD]
        f[..., VR] = -self.B_w[VR, 0] * np.linalg.norm(self.at_terminals(self.output(x, u), u), axis=-1)
        f[..., EFD] = -self._saturation(efd) * efd / self.exciter.te
        return f

    def f_jacobian(self, x: Array, u: Array) -> Array:
        J, y, efd = super().f_jacobian(x, u), self.at_terminals(self.output(x, u), u), x[..., EFD]
        direction = y / np.maximum(np.linalg.norm(y, axis=-1, keepdims=True), _LEAST_VOLTAGE)
        J[..., VR, :] = -self.B_w[VR, 0] * (direction[..., None] * self.h_jacobian(x, u)).sum(axis=-2)
        J[..., EFD, EFD] = -self._saturation(efd) * (1 + self.exciter.growth * abs(efd)) / self.exciter.te
        return J

    def rest(self, y: Array, u: Array) -> tuple[Array, Array]:
        (rotor, q), g = super().rest(y, u), self.governor
        tm, efd = q[..., 0], q[..., 1]
        x = np.empty((*tm.shape, self.n))
        x[..., :VR], x[..., EFD], x[..., RF] = rotor, efd, efd
        x[..., VR] = (self.exciter.ke + self._saturation(efd)) * efd
        x[..., TG1], x[..., TG2], x[..., TG3] = tm, (1 - g.t3 / g.tc) * tm, (1 - g.t4 / g.t5) * tm
        voltage = np.linalg.norm(self.at_terminals(y, u), axis=-1)
        return x, np.stack([voltage + x[..., VR] / self.exciter.ka, tm], axis=-1)

    def _saturation(self, efd: Array) -> Array:
        exponent = self.exciter.growth * (abs(efd) - self.exciter.e1)
        return self.exciter.s1 * np.exp(np.minimum(exponent, _MOST_EXPONENT))


def paper_model(machine: Machine, m: float = 1.0) -> PaperModel:
    """The tenth-order model for such a machine. Any other gets the fourth, without dampers or saturation."""
    if machine.model == "tenth_order":
        return TenthOrderModel(machine, m)
    if machine.model != "two_axis":
        kept = machine.model_dump(exclude={"xd_pp", "xl", "td0_pp", "tq0_pp", "s10", "s12"})
        if machine.salient:
            kept |= {"xq_p": machine.xq, "tq0_p": machine.tq0_pp}
        machine = Machine.from_dict(kept | {"model": "two_axis"})
    return PaperModel(machine, m)


@dataclass(frozen=True)
class _Terms:
    x3: Array
    x4: Array
    u1: Array
    u2: Array
    sin: Array
    cos: Array
    sin2: Array
    cos2: Array
    i_d: Array
    i_q: Array

    @classmethod
    def at(cls, x: Array, u: Array) -> "_Terms":
        u1, u2, sin, cos = u[..., 0], u[..., 1], np.sin(x[..., DELTA]), np.cos(x[..., DELTA])
        double, currents = (2 * sin * cos, cos**2 - sin**2), (u1 * sin - u2 * cos, u1 * cos + u2 * sin)
        return cls(x[..., EQ_P], x[..., ED_P], u1, u2, sin, cos, *double, *currents)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.i_d)
