"""A gain from Theorem 1, at the largest constants for which the LMI holds and the observer converges."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from rotorwatch.design.gains.certified import DesignError
from rotorwatch.design.paper.bracket.family import Point
from rotorwatch.design.paper.bracket.search import Bracket, bracket
from rotorwatch.design.paper.convergence import converges, integrable, stable_angles
from rotorwatch.design.paper.convex_approximation import QUICK_STEPS, STEPS, approximate
from rotorwatch.design.paper.problem import NU2, NU4, Problem
from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.gain.paper_theorem import Theorem, check_answer
from rotorwatch.machine.model import DELTA

# Shares of the limit. At the limit itself μ̄ is infinite, and close to it the observer diverges.
_LADDER = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 0.005)
_QUICK_LADDER = (0.5, 0.2, 0.05, 0.02)

# The limit is found to within this factor.
_CLOSE, _QUICK_CLOSE = 1.02, 1.5
# For ν₂, ν₄ and the scale. Beyond these the programme's numbers span more than a float can resolve.
_LEAST_SETTING, _MOST_SETTING = 1e-9, 1e9
# In 1/s. The search starts here, since the constants are usually held back by γ_f, at a few tenths.
_FIRST_GAMMA_F = 0.1
# Until there is a solution the scale is divided by this, so many times at most: over four decades in all.
_DESCENT, _MAX_DESCENTS = 4, 8
# The share of the time that has passed after each stage.
_LIMIT_FOUND, _SCALE_CHOSEN = 0.4, 0.7


@dataclass(frozen=True, eq=False)
class PaperDesign:
    problem: Problem
    gain: Gain
    theorem: Theorem
    """Its `mu` is μ̄, and its `scale` the factor on γ_f and γ_l."""
    limit: float
    """The largest scale at which the verifier accepted a solution for the first ν₄."""
    levels: tuple[float, ...]
    """J = μ̄² with ν₄ fixed, and after each step of the successive convex approximation."""
    converges: bool
    """Whether the observer found a machine at rest from each of the trial starts."""
    stable_angles: tuple[float, float] | None
    point: Point


def synthesise(
    problem: Problem,
    inputs: Mapping[str, float],
    *,
    nu2: float = NU2,
    nu4: float = NU4,
    sca: bool = False,
    scale: float | None = None,
    quick: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> PaperDesign:
    """Design the gain for the fixed inputs r. A given `scale` is used even if the observer diverges."""
    for name, value in (("nu2", nu2), ("nu4", nu4), ("scale", 1.0 if scale is None else scale)):
        if not _LEAST_SETTING <= value <= _MOST_SETTING:
            raise InputError(
                f"{name} is {value:g}. Give a positive number, from {_LEAST_SETTING:g} to {_MOST_SETTING:g}"
            )
    limit, solutions = _limit(problem, nu4, _QUICK_CLOSE if quick else _CLOSE)
    progress(_LIMIT_FOUND)
    if scale is None:
        scale = _converging(problem, limit, solutions, _QUICK_LADDER if quick else _LADDER)
    if not (point := solutions.get(scale) or _solve_near(problem, scale, nu4, solutions)):
        raise DesignError(
            "the paper's design (Theorem 1) has no solution that can be verified at a scale of "
            f"{scale:g}. Give a scale a little below {limit:.3g}"
        )
    progress(_SCALE_CHOSEN)
    family, points = problem.family(scale), [point]
    if sca:
        holds, steps = problem.verifier(scale), QUICK_STEPS if quick else STEPS
        points = approximate(family, lambda new: holds(new) and integrable(problem, new.L), point, steps)
    point, theorem = points[-1], problem.fitted(points[-1], scale, nu2)
    if refusal := check_answer(problem.model.machine, point.L, theorem):
        raise DesignError(f"{refusal}. Give a nu2 nearer to {NU2:g}")
    if not integrable(problem, point.L):
        remedy = f"Give a scale nearer to {limit:.3g}." if scale < limit else "Check the machine file."
        advice = (
            f"the gain at a scale of {scale:.3g} is so large that the observer would react too fast "
            f"to integrate between frames. {remedy}"
        )
        raise DesignError(" ".join([advice, *problem.model.machine.warnings()]))
    return PaperDesign(
        problem=problem,
        gain=problem.gain(point.L, inputs, theorem),
        theorem=theorem,
        limit=limit,
        levels=tuple(map(family.level, points)),
        converges=converges(problem, point.L),
        stable_angles=stable_angles(problem, point.L),
        point=point,
    )


def theorem_bracket(design: PaperDesign, *, quick: bool = False) -> Bracket:
    """Bracket Theorem 1's J* at the design's constants, over every ν₂ and ν₄."""
    problem, scale = design.problem, design.theorem.scale
    return bracket(problem.family(scale), problem.verifier(scale), design.point, quick=quick)[0]


def _limit(problem: Problem, nu4: float, close: float) -> tuple[float, dict[float, Point]]:
    """Bisect for the largest scale with a solution. Give every solution found, by its scale."""
    # From here up the LMI cannot hold, since γ_l hides an error in δ.
    high = float(np.linalg.norm(problem.C[:, DELTA])) / problem.gamma_l
    low, solutions = min(high / 2, _FIRST_GAMMA_F / problem.gamma_f), dict[float, Point]()
    for _ in range(_MAX_DESCENTS):
        if point := problem.solve(low, nu4):
            solutions[low] = point
            break
        low, high = low / _DESCENT, low
    else:
        machine = problem.model.machine
        advice = (
            f"the paper's design (Theorem 1) has no solution for {machine.name} with nu4 = {nu4:g}, "
            "at any scale that was tried."
        )
        raise DesignError(" ".join([advice, f"Give a nu4 nearer to {NU4:g}.", *machine.warnings()]))
    while high > close * low:
        middle = min(math.sqrt(low * high), 2 * low)
        if point := problem.solve(middle, nu4, solutions[low]):
            low, solutions[middle] = middle, point
        else:
            high = middle
    return low, solutions


def _solve_near(problem: Problem, scale: float, nu4: float, solutions: dict[float, Point]) -> Point | None:
    nearest = min(solutions, key=lambda known: abs(math.log(known / scale)))
    return problem.solve(scale, nu4, solutions[nearest]) or problem.solve(scale, nu4)


def _converging(
    problem: Problem, limit: float, solutions: dict[float, Point], ladder: tuple[float, ...]
) -> float:
    """The largest scale whose observer converges, or failing that, is stable over the most angles."""
    nu4, tried = solutions[limit].alpha, []
    for share in ladder:
        scale = float(f"{share * limit:.2g}")
        if not (point := _solve_near(problem, scale, nu4, solutions)):
            continue
        if not integrable(problem, point.L):
            break
        solutions[scale], angles = point, stable_angles(problem, point.L)
        if angles and converges(problem, point.L):
            return scale
        tried.append((angles[1] - angles[0] if angles else -1, scale))
    return max(tried, default=(0, limit))[1]
