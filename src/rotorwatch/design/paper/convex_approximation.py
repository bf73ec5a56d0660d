"""Successive convex approximation: Theorem 1 with ν₄ free, as a series of convex problems.

Each product is a difference of squares, a·b = ((a + b)² − (a − b)²)/4. Dropping the square that helps
leaves a convex problem inside the true one, which the last solution meets. So J never rises. ν₂ stays
fixed, which loses nothing.
"""

import cvxpy as cp
import numpy as np

from rotorwatch.design.paper.bracket.family import Family, Point
from rotorwatch.design.paper.bracket.program import Accept, Program

STEPS, QUICK_STEPS = 40, 3

# The iteration ends when J falls by less than this share.
_SETTLED = 1e-3
# ν₄ may fall by this share in one step, so that it stays positive.
_MOST_FALL = 0.9


def approximate(family: Family, accept: Accept, start: Point, steps: int = STEPS) -> list[Point]:
    """`start`, and each better solution that the verifier accepted."""
    points = [start]
    for _ in range(steps):
        point, before = _step(family, points[-1]), family.level(points[-1])
        if point is None or family.level(point) >= before or not accept(point):
            break
        points.append(point)
        if family.level(point) > before * (1 - _SETTLED):
            break
    return points


def _step(family: Family, centre: Point) -> Point | None:
    """ν₄ is the centre's times 1 + d, ν₁ the centre's times 1 + k, and P̃ is I at the centre."""
    program, I = Program(family, centre), np.eye(family.n)
    d, k, square = cp.Variable(), cp.Variable(), cp.Variable(I.shape, symmetric=True)
    half_sum = (program.P - I + d * I) / 2
    constraints = [
        *program.inequalities(centre.alpha * (program.P + d * I + square)),
        cp.bmat([[square, half_sum], [half_sum, I]]) >> 0,
        program.sigma <= 1 + d + k - cp.square(d - k) / 4,
        d >= -_MOST_FALL,
    ]
    return program.run(k, constraints, centre.alpha * (1 + d))
