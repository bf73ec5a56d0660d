"""A generator on an infinite bus, from the textbook's equations and with none of the product's code."""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from support import example_machine

STATES = ("delta", "omega", "eq_p", "ed_p", "tm", "efd")


def machine_like(**changes):
    machine = example_machine()
    return machine.from_dict(machine.model_dump() | changes)


SATURATED = machine_like(name="saturated", s10=0.2, s12=0.75, ra=0.004, d=1.0, h=3.5, f_nominal=50)
HYDRO = machine_like(
    name="hydro", model="gensal", xd=1.05, xq=0.66, xd_p=0.33, xd_pp=0.25, xl=0.16, xq_p=None, tq0_p=None,
    td0_p=7, td0_pp=0.05, tq0_pp=0.08, h=3.5, s10=0.13, s12=0.42,
)  # fmt: skip
TWO_AXIS = machine_like(name="two axis", model="two_axis", ra=0.003, d=2.0)


@dataclass
class Run:
    time: np.ndarray
    voltage: np.ndarray
    current: np.ndarray
    truth: np.ndarray

    @property
    def frames(self):
        return self.time, self.voltage, self.current

    def noisy(self, seed=0, sigma=0.001):
        draws = np.random.default_rng(seed).normal(0, sigma, (4, len(self.time)))
        voltage, current = self.voltage + draws[0] + 1j * draws[1], self.current + draws[2] + 1j * draws[3]
        return Run(self.time, voltage, current, self.truth)

    def __getitem__(self, rows):
        return Run(self.time[rows], self.voltage[rows], self.current[rows], self.truth[rows])

    def behind(self, impedance):
        """As a PMU sees it on the far side of this part of the line."""
        return Run(self.time, self.voltage - impedance * self.current, self.current, self.truth)

    def errors(self, estimates):
        errors = np.column_stack([estimates[state] for state in STATES]) - self.truth
        errors[:, 0] = np.angle(np.exp(1j * errors[:, 0]))
        return errors

    def rmse(self, estimates, start=2.0):
        return np.sqrt(np.nanmean(self.errors(estimates)[self.time - self.time[0] >= start] ** 2, axis=0))


def bounds(estimates):
    return np.column_stack([estimates[f"{state}_bound"] for state in STATES])


class Plant:
    """The state is δ, ω − ω₀, e′q, e′d, Tm, Efd, ψd, ψq. The two-axis model leaves the last two at zero.

    With the machine's `speed_voltage`, the stator follows PSS/E's block diagram: the subtransient fluxes are
    multiplied by 1 + Δω to give the voltage behind a constant impedance, and the torque is flux × current.
    """

    def __init__(self, machine, power=0.8 + 0.2j, line=0.25):
        self.m, self.line = machine, line
        current = power.conjugate()
        self.bus = 1 - 1j * line * current
        self._knee = self._scale = 0.0
        if machine.s10 and machine.model in ("genrou", "gensal"):
            self._knee = optimize.brentq(
                lambda a: (1.2 - a) ** 2 * machine.s10 - (1 - a) ** 2 * 1.2 * machine.s12, -1e-9, 1
            )
            self._scale = machine.s10 / (1 - self._knee) ** 2
        guess = [cmath.phase(1 + 1j * machine.xq * current), 0, 1, 0.3, power.real, 2, 1, 0.3]
        solution = optimize.root(self._imbalance, guess, args=(current,), tol=1e-13)
        assert abs(solution.fun).max() < 1e-9
        self.rest = solution.x

    def _imbalance(self, x, wanted):
        rates, _, current = self.evaluate(x, self.bus)
        rates[4:6] = (current - wanted).real, (current - wanted).imag
        if self.m.model == "two_axis":
            rates[6:] = x[6:]
        if self.m.xq_p is None:
            rates[3] = x[3]
        return rates

    def _se(self, flux):
        m = self.m
        if m.model in ("genroe", "gensae"):
            return m.s10 * flux ** math.log(m.s12 / m.s10, 1.2)
        return self._scale * max(flux - self._knee, 0) ** 2 / flux

    def evaluate(self, x, bus, drift=(0, 0)):
        """The state's derivative, and the terminal voltage and current."""
        m = self.m
        delta, slip, eq, ed, tm, efd, psi_d, psi_q = x
        if m.model == "two_axis":
            e_d, e_q, x_d, x_q = ed, eq, m.xd_p, m.xq_p
        else:
            g_d = (m.xd_pp - m.xl) / (m.xd_p - m.xl)
            g_q = (m.xd_pp - m.xl) / (m.xq_p - m.xl) if m.xq_p else 0
            e_d, e_q = g_q * ed + (1 - g_q) * psi_q, g_d * eq + (1 - g_d) * psi_d
            x_d = x_q = m.xd_pp
        to_network = cmath.exp(1j * (delta - math.pi / 2))
        speed = 1 + slip / m.omega0 if m.speed_voltage else 1
        push = speed * complex(e_d, e_q) - bus / to_network
        reactance_d, reactance_q = x_d + self.line, x_q + self.line
        determinant = m.ra**2 + reactance_d * reactance_q
        i_d = (m.ra * push.real + reactance_q * push.imag) / determinant
        i_q = (m.ra * push.imag - reactance_d * push.real) / determinant
        te = e_d * i_d + e_q * i_q + (x_q - x_d) * i_d * i_q

        if m.model == "two_axis":
            field, quadrature, dampers = (m.xd - m.xd_p) * i_d, (m.xq - m.xq_p) * i_q, (0, 0)
        elif m.xq_p is None:
            se = self._se(math.hypot(e_d, e_q)) if m.model == "gensae" else 0
            stray = eq - psi_d - (m.xd_p - m.xl) * i_d
            field = (m.xd - m.xd_p) * ((m.xd_p - m.xd_pp) / (m.xd_p - m.xl) ** 2 * stray + i_d)
            field += se * e_q if m.model == "gensae" else self._se(eq) * eq
            q_drive = (m.xq - m.xd_pp) * i_q - se * e_d * (m.xq - m.xl) / (m.xd - m.xl)
            quadrature, dampers = ed, (stray / m.td0_pp, (q_drive - psi_q) / m.tq0_pp)
        else:
            se = self._se(math.hypot(e_d, e_q))
            field = (m.xd - m.xd_p) * (g_d * i_d + (1 - g_d) * (eq - psi_d) / (m.xd_p - m.xl)) + se * e_q
            quadrature = (m.xq - m.xq_p) * (g_q * i_q - (1 - g_q) * (ed - psi_q) / (m.xq_p - m.xl))
            quadrature -= se * e_d * (m.xq - m.xl) / (m.xd - m.xl)
            dampers = (
                (eq - psi_d - (m.xd_p - m.xl) * i_d) / m.td0_pp,
                (ed - psi_q + (m.xq_p - m.xl) * i_q) / m.tq0_pp,
            )
        swing = m.omega0 / (2 * m.h) * (tm - te - m.d * slip / m.omega0)
        rates = [
            slip,
            swing,
            (efd - eq - field) / m.td0_p,
            (quadrature - ed) / (m.tq0_p or 1),
            *drift,
            *dampers,
        ]
        current = complex(i_d, i_q) * to_network
        return np.array(rates), bus + 1j * self.line * current, current

    def run(self, duration, rate=60, bus=lambda t: 1, drift=lambda t: (0, 0), line=None):
        """`bus` multiplies the bus voltage, and `drift` gives the rates of Tm and Efd, each by time.

        `line` gives the line's reactance by time, if it changes.
        """
        time = np.arange(round(duration * rate) + 1) / rate
        steps = math.ceil(240 / rate)
        h, x, rows = 1 / (rate * steps), self.rest.copy(), []

        def f(t, x):
            self.line = line(t) if line else self.line
            return self.evaluate(x, self.bus * bus(t), drift(t))[0]

        for stamp in time:
            rows.append((*self.evaluate(x, self.bus * bus(stamp))[1:], x[:6] + np.eye(6)[1] * self.m.omega0))
            for t in stamp + h * np.arange(steps):
                k1 = f(t, x)
                k2 = f(t + h / 2, x + h / 2 * k1)
                k3 = f(t + h / 2, x + h / 2 * k2)
                x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(t + h, x + h * k3))
        return Run(time, *map(np.array, zip(*rows, strict=True)))


def dip(start=3.005, length=0.1, depth=0.4):
    """A fault on the bus, with the edges that a two-cycle PMU filter leaves."""

    def edge(t):
        return min(max(30 * t + 0.5, 0), 1)

    return lambda t: 1 - depth * (edge(t - start) - edge(t - start - length))


def frequency_ramp(hertz=-0.5, start=1.0, length=5.0):
    """The bus's frequency moves evenly by `hertz`, and then stays there."""

    def turns(t):
        ramped = min(max(t - start, 0), length)
        return hertz * (ramped**2 / (2 * length) + max(t - start - length, 0))

    return lambda t: cmath.exp(1j * math.tau * turns(t))


def swing(size=0.05, hertz=1.0):
    return lambda t: cmath.exp(1j * size * min(t, 1) ** 2 * math.sin(math.tau * hertz * t))
