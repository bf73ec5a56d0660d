"""A bracket on the best performance level J*, by bisecting the range of α (the paper's ν₄).

For α in [a, b], putting a in αP and b in αν₁ relaxes the LMI, so J ≥ J(a)·a/b there. One solve at a thus
gives an upper end and a lower bound. The dual answer proves that bound, and adds a slope that covers α → ∞.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

from rotorwatch.design.paper.bracket.dual import Floor
from rotorwatch.design.paper.bracket.family import Family, Point
from rotorwatch.design.paper.bracket.lifted import Relaxation, relax_near
from rotorwatch.design.paper.bracket.program import Accept, minimise

_GAP, _QUICK_GAP = 0.04, 1.5

# Counts and not times, so that every computer gives the same bracket.
_MAX_SOLVES, _QUICK_SOLVES = 60, 6
# In 1/s. It gives α = 0 a logarithm.
_LEAST_ALPHA = 1e-9


@dataclass(frozen=True)
class Bracket:
    """`lower` ≤ J* ≤ `upper`. Neither end rests on the solver.

    A verifier accepted the solution behind `upper`. Dual answers, checked exactly, prove `lower` for every α.
    """

    lower: float
    upper: float
    alpha: float
    """Where `upper` is reached."""
    relaxation: Relaxation
    """Theorem 2's lower bound, for comparison."""
    curve: tuple[tuple[float, float], ...]
    """α and J of each accepted solution."""

    @property
    def gap(self) -> float:
        return self.upper / self.lower - 1 if self.lower else math.inf


def bracket(family: Family, accept: Accept, start: Point, *, quick: bool = False) -> tuple[Bracket, Point]:
    """Narrow the bracket from an accepted solution. Give the best solution too."""
    gap, budget = (_QUICK_GAP, _QUICK_SOLVES) if quick else (_GAP, _MAX_SOLVES)
    points, floors, tried = [start], list[Floor](), list[float]()
    alpha, best = start.alpha, start
    for _ in range(budget):
        near = min(
            points, key=lambda point: abs(math.log((point.alpha + _LEAST_ALPHA) / (alpha + _LEAST_ALPHA)))
        )
        attempt = minimise(family, alpha, accept, near, rival=family.level(best))
        tried.append(alpha)
        points += [attempt.point] if attempt.point else []
        floors += [attempt.floor] if attempt.floor else []
        best = min(points, key=family.level)
        lower, low, high = min(
            (_bound(floors, a, b), a, b) for a, b in pairwise(sorted({0, *tried, math.inf}))
        )
        if lower * (1 + gap) >= family.level(best):
            break
        alpha = _split(low, high, tried)
    curve = tuple(sorted({point.alpha: family.level(point) for point in points}.items()))
    return Bracket(lower, family.level(best), best.alpha, relax_near(family, best), curve), best


def _bound(floors: list[Floor], low: float, high: float) -> float:
    return max((min(floor.at(low), floor.at(high)) for floor in floors if floor.start <= low), default=0.0)


def _split(low: float, high: float, tried: list[float]) -> float:
    if low == 0:
        return high / 2 if 0 in tried else 0.0
    return 2 * low if math.isinf(high) else math.sqrt(low * high)
