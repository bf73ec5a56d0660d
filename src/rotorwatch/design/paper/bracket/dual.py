"""Lower bounds on J from the solver's dual answer, checked in exact rationals.

The dual answer is a random error e and disturbance w that no gain can do anything about, since the residual
C·e + D·w is uncorrelated with e. Let E be the second moment of e, G that of w with e, and

    S = Σ over the vertices of (A·E + E·Aᵀ) + B·G + Gᵀ·Bᵀ + aE

The LMI's mean over them is ⟨P, S⟩ + (α − a)⟨P, E⟩ + Σνⱼ(γⱼ²·tr E − powerⱼ) ≤ 0. If S ⪰ 0 and each Lipschitz
channel's power is within γⱼ²·tr E, then with ZᵀZ ⪯ P, every solution at any α ≥ a has

    σ · (the largest power of a disturbance) ≥ ⟨ZᵀZ, S⟩ + (α − a)⟨ZᵀZ, E⟩
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from rotorwatch.design.paper.bracket.family import Family
from rotorwatch.gain.rationals import exact, exactly_positive, inverse_forms
from rotorwatch.machine.model import Array

# As a share of tr E. It keeps the bound finite if the dual answer uses no disturbance at all.
_LEAST_POWER = Fraction(1, 10**100)


@dataclass(frozen=True)
class Floor:
    """α·J ≥ `sigma` + `slope`·(α − `start`) for every α from `start` up."""

    start: float
    sigma: float
    slope: float

    def at(self, alpha: float) -> float:
        """The bound on J, which is monotonic in α."""
        if alpha == 0:
            return math.inf
        if math.isinf(alpha):
            return self.slope
        return (self.sigma + self.slope * (alpha - self.start)) / alpha


def checked_floor(family: Family, alpha: float, roots: Array, cross: Array) -> Floor | None:
    """Each vertex's share of E is `root`·`root`ᵀ, and `cross` is G. None if they prove nothing."""
    A, C, B, D, Z, G = map(exact, (family.A, family.C, family.B, family.D, family.Z, cross))
    shares = exact(roots) @ exact(roots.mT)
    E = shares.sum(axis=0)
    # The output channel is set so that the residual is exactly uncorrelated with e.
    G[:2] = -((C @ shares).sum(axis=0) + D[:, 2:] @ G[2:]) / D[0, 0]
    half = (A @ shares).sum(axis=0) + B @ G
    S = half + half.T + Fraction(alpha) * E

    powers = inverse_forms(E, G)
    if powers is None or not exactly_positive(S):
        return None
    power = np.array([powers[family.channel == j].sum() for j in range(len(family.gamma))])
    allowed = exact(family.gamma) ** 2 * E.trace()
    if (power > allowed)[~family.disturbances].any():
        return None
    most = max(*power[family.disturbances], _LEAST_POWER * E.trace())
    return Floor(alpha, float((Z @ S @ Z.T).trace() / most), float((Z @ E @ Z.T).trace() / most))
