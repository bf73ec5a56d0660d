"""Theorem 2's relaxation: each product of two variables becomes an entry of a lifted matrix."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from rotorwatch.design.gains.lmi import run_clarabel
from rotorwatch.design.paper.bracket.family import Family, Point
from rotorwatch.design.paper.bracket.program import CLARABEL, Program


@dataclass(frozen=True)
class Relaxation:
    """The solver's word, unchecked. The true value is 0 whenever the relaxation is feasible."""

    status: str
    value: float | None


def relax(
    P: cp.Variable,
    Xi: cp.Variable,
    sigma: cp.Expression,
    nu2: cp.Variable,
    nu3: cp.Variable | float,
    constraints: list[cp.Constraint],
) -> Relaxation:
    """Minimise λ + ν₃, with Ξ for ν₄P, σ for ν₄ν₁ and λ for ν₁ν₂. `constraints` are the LMIs in those."""
    nu1, nu4, lam = (cp.Variable(nonneg=True) for _ in range(3))
    products = [(nu4, P[i, j], Xi[i, j]) for i, j in zip(*np.triu_indices(P.shape[0]), strict=True)]
    lifted = [Xi >> 0]
    for product in (*products, (nu1, nu4, sigma), (nu1, nu2, lam)):
        # [[Ψ, ψ], [ψᵀ, 1]] ⪰ 0 and tr(EΨ) = eᵀψ, with the rank of Ψ left free.
        block = cp.Variable((4, 4), PSD=True)
        lifted.append(cp.hstack([block[3], block[0, 1]]) == cp.hstack([*product, 1, product[2]]))
    problem = cp.Problem(cp.Minimize(lam + nu3), constraints + lifted)
    solved = run_clarabel(problem, CLARABEL)
    return Relaxation(problem.status or "solver_error", float(problem.value) if solved else None)


def relax_near(family: Family, solution: Point) -> Relaxation:
    """The relaxation in the coordinates of a solution, where the solver's tolerance is relative to J."""
    program = Program(family, solution)
    Xi, nu2, Z = cp.Variable(program.P.shape, symmetric=True), cp.Variable(), program.outputs
    output = cp.bmat([[program.P, Z.T], [Z, nu2 * np.eye(len(Z))]]) >> 0
    found = relax(
        program.P, Xi, program.sigma, nu2, 0.0, [*program.inequalities(solution.alpha * Xi), output]
    )
    return Relaxation(found.status, found.value and found.value * family.level(solution))
