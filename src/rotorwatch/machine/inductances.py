"""Saturation that lowers every inductance, as in GENTPF, GENTPJ, GENQEC and GENQEJ.

It is set by the air-gap voltage U and the current, so it is measured, and needs no angle:

    s = Se(|U| + Kis·|I|)        m_d = 1 + s        m_q = 1 + q_share·s

Each axis's fluxes then act m times as strongly on their own rates, and its x″ − xl is divided by m.
GENQEC also multiplies the field current by 1/(1 − κ), with κ = Kw·i_d.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rotorwatch.machine.saturation import Saturation

Array = NDArray[np.float64]
Phasors = NDArray[np.complex128]

# GENQEC limits κ to this, in either direction.
MOST_KAPPA = 0.4


@dataclass(frozen=True)
class Inductances:
    """What saturation changes in a `Model`, whose own matrices are the unsaturated ones."""

    curve: Saturation
    kis: float
    kw: float
    q_share: float
    x_d: float
    """x″d − xl. It is the part of z beyond the air gap, so U = E − j·x_d·I."""
    x_q: float
    """x″q − xl."""
    shares: Array
    """For each state, how much of s acts on its row of A: 1, `q_share` or none."""
    A: Array
    """What a unit of s adds to the model's A."""
    limits: Array
    """A certificate holds while the estimated fluxes and the current give no flux a higher rate than this.

    Efd and Kw are left out of that rate. A state that has no share has no limit.
    """

    def saturation(self, e: Phasors, i: Phasors) -> Array:
        """s, for E and I in any one frame."""
        return self.curve.each(np.abs(e - 1j * self.x_d * i) + self.kis * np.abs(i))

    def factors(self, s: Array) -> tuple[Array, Array]:
        """m_d and m_q."""
        return 1 + s, 1 + self.q_share * s

    def F(self, s: Array) -> Array:
        """What each saturation adds to the model's F."""
        added, (m_d, m_q) = np.zeros((*s.shape, 2, 2)), self.factors(s)
        added[..., 0, 1], added[..., 1, 0] = self.x_q * self.q_share * s / m_q, -self.x_d * s / m_d
        return added

    def field_factor(self, i_d: Array) -> Array:
        """1/(1 − κ)."""
        return 1 / (1 - np.clip(self.kw * i_d, -MOST_KAPPA, MOST_KAPPA))

    def field_slope(self, i_d: Array) -> Array:
        """The slope of `field_factor`."""
        return self.kw * self.field_factor(i_d) ** 2 * (np.abs(self.kw * i_d) < MOST_KAPPA)
