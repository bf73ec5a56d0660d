"""The one form that Theorem 1 and the vertex LMIs share. With Y = PL, at each vertex (A, C):

    [ P·A − Y·C + (·)ᵀ + αP + Σνⱼγⱼ²·I    P·B − Y·D ]
    [ (·)ᵀ                                −diag(ν)  ]  ⪯ 0

Each channel j of B and D has a multiplier νⱼ. It is either a Lipschitz term, at most γⱼ‖e‖, or a disturbance
of size at most 1, which has γⱼ = 0. Then ‖Ze‖² settles below the performance level

    J = λ_max(Z·P⁻¹·Zᵀ) · σ/α        σ = the sum of the disturbances' multipliers

which does not change if P and ν are scaled together. α is the paper's ν₄, and σ its ν₄ν₁.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from rotorwatch.machine.model import Array

# The share that is added to each variance, to keep the covariance invertible.
_RELATIVE_RIDGE = 1e-6
# A Lipschitz term grows with the error that it causes. A few rounds settle that well enough for a guess.
_GUESS_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Point:
    """A candidate answer. It is a solution only once a verifier has accepted it."""

    alpha: float
    L: Array
    P: Array
    nu: Array

    def scaled(self, factor: float) -> Self:
        return replace(self, P=factor * self.P, nu=factor * self.nu)


@dataclass(frozen=True, eq=False)
class Family:
    A: Array
    """One matrix for each vertex, as is `C`."""
    C: Array
    B: Array
    """Its first two columns are zero and those of `D` a multiple of I: a channel on the outputs alone."""
    D: Array
    channel: NDArray[np.intp]
    """The channel of each column."""
    gamma: Array
    Z: Array

    @property
    def n(self) -> int:
        return len(self.B)

    @property
    def disturbances(self) -> NDArray[np.bool_]:
        return self.gamma == 0

    def reach(self, point: Point) -> float:
        """The largest ‖Ze‖² with eᵀPe ≤ 1."""
        return float(np.linalg.norm(np.linalg.solve(np.linalg.cholesky(point.P), self.Z.T), 2) ** 2)

    def sigma(self, point: Point) -> float:
        return float(point.nu[self.disturbances].sum())

    def level(self, point: Point) -> float:
        return self.reach(point) * self.sigma(point) / point.alpha

    def guess(self, alpha: float) -> Point | None:
        """A Kalman filter for the mean vertex, which has about the size and shape of the answer."""
        A, C = self.A.mean(axis=0) + alpha / 2 * np.eye(self.n), self.C.mean(axis=0)
        lipschitz, error = ~self.disturbances, 1.0
        for _ in range(_GUESS_ROUNDS if lipschitz.any() else 1):
            nu = np.full(len(self.gamma), alpha / len(self.gamma))
            nu[lipschitz] /= (self.gamma[lipschitz] * error) ** 2
            B, D = self.B / np.sqrt(nu[self.channel]), self.D / np.sqrt(nu[self.channel])
            try:
                X = linalg.solve_continuous_are(A.T, C.T, B @ B.T, D @ D.T, s=B @ D.T)
                P = np.linalg.inv(X + _RELATIVE_RIDGE * np.diag(np.diag(X)))
                np.linalg.cholesky(P := (P + P.T) / 2)
            except (np.linalg.LinAlgError, ValueError):
                return None
            error = float(np.sqrt(np.linalg.norm(X, 2)))
        return Point(alpha, (X @ C.T + B @ D.T) @ np.linalg.inv(D @ D.T), P, nu)
