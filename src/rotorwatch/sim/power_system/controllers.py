"""The exciter and the governor, per unit on the machine's base, with times in seconds.

Every method works element by element, so one controller serves an array of machines.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rotorwatch.machine.model import Array


@dataclass(frozen=True)
class Exciter:
    """IEEE type DC1, with a limit on V_R that does not wind up:

    T_A dV_R/dt = K_A·(V_ref − |V| − (K_F/T_F)(Efd − R_f)) − V_R,   |V_R| ≤ vr_max
    T_E dEfd/dt = V_R − (K_E + S(Efd))·Efd
    T_F dR_f/dt = Efd − R_f
    """

    ka: float = 30.0
    ta: float = 0.02
    vr_max: float = 10.0
    ke: float = 1.0
    te: float = 0.785
    kf: float = 0.03
    tf: float = 1.0
    e1: float = 3.9267
    s1: float = 0.07
    e2: float = 5.2356
    s2: float = 0.91

    def saturation(self, efd: Array) -> Array:
        """S(Efd): the exponential in |Efd| through (e1, s1) and (e2, s2)."""
        growth = math.log(self.s2 / self.s1) / (self.e2 - self.e1)
        return self.s1 * np.exp(growth * (abs(efd) - self.e1))

    def steady_vr(self, efd: Array) -> Array:
        """The regulator output that holds `efd`."""
        return (self.ke + self.saturation(efd)) * efd

    def steady_reference(self, efd: Array, voltage: Array) -> Array:
        """The V_ref that holds `efd` at a terminal voltage magnitude."""
        return voltage + self.steady_vr(efd) / self.ka

    def limit(self, vr: Array) -> Array:
        """V_R within its limits. An integrator applies this after each step, which may overshoot."""
        return np.minimum(np.maximum(vr, -self.vr_max), self.vr_max)

    def rates(self, vr: Array, efd: Array, rf: Array, error: Array) -> tuple[Array, Array, Array]:
        """The derivatives of V_R, Efd and R_f, for `error` = V_ref − |V|."""
        vr = self.limit(vr)
        rf_rate = (efd - rf) / self.tf
        vr_rate = (self.ka * (error - self.kf * rf_rate) - vr) / self.ta
        held = (abs(vr) == self.vr_max) & (vr * vr_rate > 0)
        return np.where(held, 0.0, vr_rate), (vr - self.steady_vr(efd)) / self.te, rf_rate


@dataclass(frozen=True, eq=False)
class Governor:
    """A steam turbine with droop: a servo, a transient gain stage and a reheater.

    T_s dtg1/dt = clip(P_ref − gain·slip, t_min, t_max) − tg1,   slip = ω/ω₀ − 1
    T_c dtg2/dt = (1 − T₃/T_c)·tg1 − tg2
    T₅  dtg3/dt = (1 − T₄/T₅)·z − tg3,   z = tg2 + (T₃/T_c)·tg1
    Tm = tg3 + (T₄/T₅)·z
    """

    gain: float = 25.0
    t_min: float | Array = 0.0
    t_max: float | Array = 1.0
    ts: float = 0.1
    tc: float = 0.5
    t3: float = 0.0
    t4: float = 1.25
    t5: float = 5.0

    def covering(self, tm: Array) -> Self:
        """This governor with its limits moved just far enough to hold `tm`."""
        return replace(self, t_min=np.minimum(self.t_min, tm), t_max=np.maximum(self.t_max, tm))

    def steady_state(self, tm: Array) -> tuple[Array, Array, Array]:
        """tg1, tg2 and tg3 at nominal speed with P_ref = `tm`."""
        return tm, (1 - self.t3 / self.tc) * tm, (1 - self.t4 / self.t5) * tm

    def torque(self, tg1: Array, tg2: Array, tg3: Array) -> Array:
        return tg3 + self.t4 / self.t5 * self._steam_flow(tg1, tg2)

    def rates(
        self, tg1: Array, tg2: Array, tg3: Array, p_ref: Array, slip: Array
    ) -> tuple[Array, Array, Array]:
        """The derivatives of tg1, tg2 and tg3."""
        demand = np.minimum(np.maximum(p_ref - self.gain * slip, self.t_min), self.t_max)
        return (
            (demand - tg1) / self.ts,
            ((1 - self.t3 / self.tc) * tg1 - tg2) / self.tc,
            ((1 - self.t4 / self.t5) * self._steam_flow(tg1, tg2) - tg3) / self.t5,
        )

    def _steam_flow(self, tg1: Array, tg2: Array) -> Array:
        return tg2 + self.t3 / self.tc * tg1
