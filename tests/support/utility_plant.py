"""GENTPF, GENTPJ, GENQEC and GENQEJ on an infinite bus, as published and with none of the product's code."""

import cmath
import math

import numpy as np
from scipy import optimize

from support.plant import Plant, machine_like

_ROUND = {
    "xd": 1.9, "xq": 1.8, "xd_p": 0.3, "xq_p": 0.5, "xd_pp": 0.22, "xq_pp": 0.26, "xl": 0.14, "ra": 0.003,
    "td0_p": 6.5, "tq0_p": 0.6, "td0_pp": 0.035, "tq0_pp": 0.06, "h": 4.0, "d": 0.5, "s10": 0.15, "s12": 0.55,
}  # fmt: skip
_SALIENT = _ROUND | {
    "xd": 1.05, "xq": 0.66, "xd_p": 0.33, "xq_p": 0.66, "xd_pp": 0.24, "xq_pp": 0.33, "tq0_p": 0,
    "td0_pp": 0.05, "tq0_pp": 0.08, "s10": 0.18, "s12": 0.5,
}  # fmt: skip
_STEP_UP = {"high_kv": 230, "x": 0.12, "r": 0.003}

MACHINES = {
    name: machine_like(name=name, **fields)
    for name, fields in {
        "gentpf": _ROUND | {"model": "gentpf", "xq_pp": None},
        "gentpj": _ROUND | {"model": "gentpj", "kis": 0.08, "s10": 0.2, "s12": 0.75},
        "gentpj salient": _SALIENT | {"model": "gentpj", "kis": 0.12, "speed_voltage": True},
        "genqec": _ROUND | {"model": "genqec", "kw": 0.25, "saturation_curve": "quadratic"},
        "genqec salient": _SALIENT | {"model": "genqec", "kw": 0.35, "saturation_curve": "exponential"},
        "genqej step-up": _ROUND | {"model": "genqej", "kis": 0.06, "transformer": _STEP_UP},
    }.items()
}


def changed(machine, **changes):
    return machine.from_dict(machine.model_dump() | changes)


def _curve(m):
    if not m.s10:
        return lambda flux: 0.0
    if m.saturation_curve == "exponential":
        return lambda flux: m.s10 * flux ** math.log(m.s12 / m.s10, 1.2)
    over = 0 if m.saturation_curve == "quadratic" else 1
    a = optimize.brentq(lambda a: (1.2 - a) ** 2 * m.s10 - (1 - a) ** 2 * 1.2**over * m.s12, -5, 1)
    return lambda flux: m.s10 * (max(flux - a, 0) / (1 - a)) ** 2 / flux**over


class UtilityPlant(Plant):
    """The last two states are e″q and e″d in GENTPF and GENTPJ, and ψd and ψq in the other two.

    The torque is the flux crossed with the current. GENTPF and GENTPJ have the speed in their stator only
    with `speed_voltage`, and then as GENQEC has it.
    """

    def __init__(self, machine, power=0.8 + 0.2j, line=0.25):
        self._curve, self._s = _curve(machine), 0.0
        super().__init__(machine, power, line)

    def _imbalance(self, x, wanted):
        rates = super()._imbalance(x, wanted)
        rates[3] = rates[3] if self.m.tq0_p else x[3]
        return rates

    def _stator(self, s, emf, bus, speed):
        """The current, the factors and the saturation that result if the saturation is `s`."""
        m = self.m
        m_d, m_q = 1 + s, 1 + s * (m.xq / m.xd if m.model.startswith("gentp") else 1)
        x_d = m.xl + (m.xd_pp - m.xl) / m_d + self.line
        x_q = m.xl + ((m.xq_pp or m.xd_pp) - m.xl) / m_q + self.line
        push = emf - bus
        i = complex(m.ra * push.real + x_q * push.imag, m.ra * push.imag - x_d * push.real)
        i /= m.ra**2 + x_d * x_q
        air_gap = bus + complex(m.ra, m.xl + self.line) * i
        return i, m_d, m_q, x_q - x_d, self._curve(abs(air_gap) / speed + (m.kis or 0) * abs(i))

    def evaluate(self, x, bus, drift=(0, 0)):
        m = self.m
        delta, slip, eq, ed, tm, efd, inner_d, inner_q = x.tolist()
        xq_pp, xq_p = m.xq_pp or m.xd_pp, m.xq_p if m.tq0_p else m.xq
        g_d, g_q = (m.xd_pp - m.xl) / (m.xd_p - m.xl), (xq_pp - m.xl) / (xq_p - m.xl)
        gentp = m.model.startswith("gentp")
        flux = complex(inner_q, inner_d)
        if not gentp:
            flux = complex(g_q * ed + (1 - g_q) * inner_q, g_d * eq + (1 - g_d) * inner_d)
        speed = 1 + slip / m.omega0 if m.speed_voltage or not gentp else 1
        to_network = cmath.exp(1j * (delta - math.pi / 2))
        for _ in range(100):
            i, m_d, m_q, saliency, s = self._stator(self._s, speed * flux, bus / to_network, speed)
            change, self._s = abs(s - self._s), s
            if change < 1e-12:
                break
        i_d, i_q = i.real, i.imag

        if gentp:
            c_d, c_q = (m.xd - m.xd_p) / (m.xd_p - m.xd_pp), (m.xq - xq_p) / (xq_p - xq_pp)
            field = m_d * (eq + c_d * (eq - inner_d))
            quadrature = -m_q * (ed + c_q * (ed - inner_q))
            damper_d = m_d * (eq - inner_d) - (m.xd_p - m.xd_pp) * i_d
            damper_q = m_q * (ed - inner_q) + (xq_p - xq_pp) * i_q
        else:
            field = m_d * eq + (m.xd - m.xd_p) * (
                g_d * i_d + m_d * (1 - g_d) * (eq - inner_d) / (m.xd_p - m.xl)
            )
            field /= 1 - min(max((m.kw or 0) * i_d, -0.4), 0.4)
            quadrature = -m_q * ed + (m.xq - xq_p) * (
                g_q * i_q - m_q * (1 - g_q) * (ed - inner_q) / (xq_p - m.xl)
            )
            damper_d = m_d * (eq - inner_d) - (m.xd_p - m.xl) * i_d
            damper_q = m_q * (ed - inner_q) + (xq_p - m.xl) * i_q
        te = flux.real * i_d + flux.imag * i_q + saliency * i_d * i_q
        rates = [
            slip,
            m.omega0 / (2 * m.h) * (tm - te - m.d * slip / m.omega0),
            (efd - field) / m.td0_p,
            quadrature / m.tq0_p if m.tq0_p else 0,
            *drift,
            damper_d / m.td0_pp,
            damper_q / m.tq0_pp,
        ]
        current = i * to_network
        return np.array(rates), bus + 1j * self.line * current, current
