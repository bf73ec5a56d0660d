"""Theorems 1 and 2 handed to the solver just as they are printed, with nothing scaled."""

from collections.abc import Mapping
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from rotorwatch.design.gains.lmi import run_clarabel
from rotorwatch.design.paper.bracket.family import Point
from rotorwatch.design.paper.bracket.lifted import Relaxation, relax
from rotorwatch.design.paper.problem import NU2, NU4, Problem
from rotorwatch.gain import Gain

_LEAST = 1e-30


@dataclass(frozen=True)
class PrintedAnswer:
    """What the solver says. `verify(gain)` says whether that is true."""

    status: str
    mu: float | None
    gain: Gain | None


def solve_as_printed(
    problem: Problem, inputs: Mapping[str, float], *, nu2: float = NU2, nu4: float = NU4
) -> PrintedAnswer:
    """Theorem 1 with ν₂ and ν₄ fixed, for the problem's full constants and Clarabel's default settings."""
    v, nu1 = _Variables(problem), cp.Variable(nonneg=True)
    program = cp.Problem(cp.Minimize(nu1 * nu2 + v.nu3), v.inequalities(nu4 * v.P, nu4 * nu1, nu2))
    if not run_clarabel(program, {"max_threads": 1}):
        return PrintedAnswer(program.status or "solver_error", None, None)
    nu = np.maximum([v.nu6.value, v.nu5.value, nu4 * nu1.value], _LEAST * max(nu4, 1))
    point = Point(nu4, np.linalg.lstsq(v.P.value, v.Y.value)[0], v.P.value, nu)
    theorem = problem.theorem(point, 1.0, nu2)
    return PrintedAnswer(program.status, theorem.mu, problem.gain(point.L, inputs, theorem))


def relax_as_printed(problem: Problem) -> Relaxation:
    """Theorem 2, for the problem's full constants."""
    v, sigma, nu2 = _Variables(problem), cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    Xi = cp.Variable(v.P.shape, symmetric=True)
    return relax(v.P, Xi, sigma, nu2, v.nu3, v.inequalities(Xi, sigma, nu2))


class _Variables:
    def __init__(self, problem: Problem) -> None:
        n, self._problem = problem.model.n, problem
        self.P, self.Y = cp.Variable((n, n), symmetric=True), cp.Variable((n, 2))
        self.nu3, self.nu5, self.nu6 = (cp.Variable(nonneg=True) for _ in range(3))

    def inequalities(
        self, nu4_P: cp.Expression, nu4_nu1: cp.Expression, nu2: cp.Expression | float
    ) -> list[cp.Constraint]:
        p, P, Y, nu5, nu6 = self._problem, self.P, self.Y, self.nu5, self.nu6
        A, B, C, n = p.model.A, p.model.B_w, p.C, p.model.n
        I, I2, O, O2 = np.eye(n), np.eye(2), np.zeros((n, 2)), np.zeros((2, 2))
        Q = A.T @ P + P @ A - C.T @ Y.T - Y @ C + nu4_P
        decay = [
            [Q + nu5 * p.gamma_f**2 * I + nu6 * p.gamma_l**2 * I, P, -Y, P @ B],
            [P, -nu5 * I, O, O],
            [-Y.T, O.T, -nu6 * I2, O2],
            [B.T @ P, O.T, O2, -nu4_nu1 * I2],
        ]
        output = [[-P, O, p.z * I], [O.T, -self.nu3 * I2, O.T], [p.z * I, O, -nu2 * I]]
        return [cp.bmat(decay) << 0, cp.bmat(output) << 0, P >> 0]
