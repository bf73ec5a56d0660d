"""What a model with `Inductances` may do within a region or a cell, which both kinds of proof allow for.

Let s and g = 1/(1 − κ) be the true saturation and field factor, and ŝ and ĝ the observer's. Then, exactly,

    s·A_s·x − ŝ·A_s·x̂ = s·A_s·e + (s − ŝ)·A_s·x̂        g·N − ĝ·N̂ = g·(N − N̂) + (g − ĝ)·N̂

where N is the field current before Kw's compensation. So the error flows by the true s and g, and what
remains is limited by the noise and by `Inductances.limits`.
All arrays have a first axis that runs over boxes.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from rotorwatch.gain.certificate import Limits
from rotorwatch.gain.region import region_reactance
from rotorwatch.machine.model import EQ_P, I_D, I_Q, Array, D, Model, Q

# Stored certificates are checked with these numbers, so they can never change.

# A box is cut into this many slices of the flux angle, and its range of saturating flux into this many.
_ANGLE_SLICES, _FLUX_SLICES = 48, 6

# Per unit. Each range is widened by this much, so that rounding cannot leave a point outside.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class SaturationRange:
    """Ranges are pairs, the lowest first. Sizes hold while the noise and the error in δ are within limits."""

    saturation: Array
    field_factor: Array
    current: Array
    """The largest measured |I|."""
    G: Array
    F: Array
    A: Array
    """The model's three matrices at the middle of both ranges."""
    rate_noise: Array
    """For each state, what noise may add to its rate beyond what the middle's G passes on."""
    residual_noise: Array
    """The same for the residual and the middle's F."""
    field_turning: Array
    """How far (g − ĝ)·N̂ may move the rate of e′q, for each unit by which i_d is off."""
    field_spread: Array
    """The most by which that rate's entry of G differs from the middle's."""
    stator_spread: Array
    """The most by which F differs from the middle's."""
    stator_bulge: Array
    """For each row of F, how far its entry may lie off the straight line between the saturation's ends."""

    @classmethod
    def of(cls, model: Model, limits: Limits, ranges: Array, angle_error: Array) -> Self:
        """For boxes with these `ranges` of a region's coordinates, and this much error in δ, in rad."""
        iron = model.inductances
        assert iron
        n_i = limits.current_noise
        noise = limits.voltage_noise + (abs(model.z - 1j * iron.x_d) + iron.kis) * n_i + _ROUNDING
        flux, i_d, i_q, current = _measured(model, ranges)
        fluxes = np.linspace(np.maximum(flux[:, 0] - noise, 0), flux[:, 1] + noise, _FLUX_SLICES + 1).T
        s = iron.curve.each(fluxes.ravel()).reshape(fluxes.shape)
        # The most by which s is off in each slice. The curve is steepest at the top.
        doubt = noise * np.array(
            [list(map(iron.curve.slope, tops)) for tops in (fluxes[:, 1:] + noise).tolist()]
        )
        ends, (m_d, m_q) = s[:, [0, -1]], iron.factors(s)

        true_i_d = i_d + np.outer(current * angle_error + n_i, [-1, 1])
        factor = iron.field_factor(true_i_d)
        steepest = iron.kw * factor[:, 1] ** 2
        turning = steepest * iron.limits[EQ_P]
        field_spread = abs(model.G[EQ_P, I_D]) * np.diff(factor)[:, 0] / 2
        # A flux's rate is m·A·x̂ + G·i, so the limit on it is one on A·x̂ too.
        most_i = np.column_stack([np.abs(i_d).max(axis=1), np.abs(i_q).max(axis=1)])
        by_noise = (doubt[..., None] / (1 + s[:, :-1, None] * iron.shares)).max(axis=1) * iron.shares
        rate_noise = by_noise * (iron.limits + most_i @ np.abs(model.G[:, [I_D, I_Q]]).T)
        rate_noise[:, EQ_P] = factor[:, 1] * rate_noise[:, EQ_P] + (turning + field_spread) * n_i

        A, G, F = model.saturated(ends.mean(axis=1), factor.mean(axis=1))
        stator_spread = np.abs(model.F + iron.F(ends) - F[:, None]).max(axis=(1, 2, 3))
        by_d = iron.x_d * (doubt / m_d[:, :-1] ** 2).max(axis=1) * most_i[:, D]
        by_q = iron.x_q * iron.q_share * (doubt / m_q[:, :-1] ** 2).max(axis=1) * most_i[:, Q]
        # 1/m lies below its chord by at most the square of the change in 1/√m.
        bulges = [
            x * (m[:, 0] ** -0.5 - m[:, -1] ** -0.5) ** 2 for x, m in ((iron.x_q, m_q), (-iron.x_d, m_d))
        ]
        return cls(
            saturation=ends,
            field_factor=factor,
            current=current,
            G=G,
            F=F,
            A=A,
            rate_noise=rate_noise,
            residual_noise=np.hypot(by_d, by_q) + stator_spread * n_i,
            field_turning=turning,
            field_spread=field_spread,
            stator_spread=stator_spread,
            stator_bulge=np.column_stack(bulges),
        )

    def corners(self) -> list[tuple[Array, Array]]:
        """The saturation and the field factor at each corner of their ranges."""
        return list(product(self.saturation.T, self.field_factor.T))


def _measured(model: Model, ranges: Array) -> tuple[Array, Array, Array, Array]:
    """The ranges of |U| + Kis·|I|, of i_d and of i_q, and the largest |I|, by interval arithmetic.

    Within this function the first axis runs over the two ends, and the last over the slices.
    """
    assert model.inductances
    flux, angle, z_d, z_q = np.moveaxis(ranges, 0, -1)[..., None]
    edges = np.linspace(angle[0, :, 0], angle[1, :, 0], _ANGLE_SLICES + 1).T
    angles = np.array([edges[:, :-1], edges[:, 1:]])
    across = flux[:, None] * np.sin(angles)
    e_d = np.array([across.min(axis=(0, 1)), across.max(axis=(0, 1))])
    e_q = flux * np.cos(_sizes(angles))[::-1]

    reactance = region_reactance(model)
    i_d, i_q = (z_q - e_q[::-1]) / reactance, (e_d - z_d[::-1]) / reactance
    # U = E − j·x_d·I, and j·I = (Z − E)/X.
    share, kis = model.inductances.x_d / reactance, model.inductances.kis
    u_d, u_q = (1 + share) * e_d - share * z_d[::-1], (1 + share) * e_q - share * z_q[::-1]
    current = np.hypot(_sizes(i_d), _sizes(i_q))
    least = np.hypot(_sizes(u_d)[0], _sizes(u_q)[0]) + kis * current[0]
    # The sum is convex, so it is largest at a corner, and seldom at one where both its parts are.
    corners = [(ed + 1j * eq, zd + 1j * zq) for ed, eq, zd, zq in product(e_d, e_q, z_d, z_q)]
    most = np.max([abs(e + share * (e - z)) + kis * abs(z - e) / reactance for e, z in corners], axis=0)
    return _whole(np.array([least, most])), _whole(i_d), _whole(i_q), _whole(current)[:, 1]


def _sizes(span: Array) -> Array:
    """The range of |x|, from that of x."""
    return np.array([np.maximum(np.maximum(span[0], -span[1]), 0), np.abs(span).max(axis=0)])


def _whole(span: Array) -> Array:
    """The range over all slices, indexed [box, end]."""
    return np.column_stack([span[0].min(axis=-1) - _ROUNDING, span[1].max(axis=-1) + _ROUNDING])
