"""From a region and a gain to a verified proof."""

import math

import numpy as np

from rotorwatch.design.gains.lmi import Solution, slowest_decay, solve
from rotorwatch.gain import Bounds, Limits, Proof
from rotorwatch.gain.error_system import error_system
from rotorwatch.gain.region import Region
from rotorwatch.gain.verification import check_proof
from rotorwatch.machine.model import DELTA, STATES, Array, Model

# α as a share of its upper limit. The bounds are least near the first, unless the region is a stretch.
_ALPHA_SHARES = (0.6, 0.25)

# The angle error that a region allows for, over the bound on δ. The gap lets an estimate settle early.
_HEADROOM, _LEAST_HEADROOM = 2.0, 1.35
_MAX_ANGLE_ERROR = 0.9
# Rad. The bound on δ that the default limits usually give.
_USUAL_BOUND = 0.06
# Each guess at the angle error costs a solve, and the second nearly always holds.
_MAX_GUESSES = 3
# In 1/s. An error that takes minutes to die away has no useful bound.
_LEAST_DECAY = 0.02
# A refitted gain allows for a start's error, in rad, and is tried at these α, in 1/s.
_REFIT_ANGLE_ERROR, _REFIT_ALPHAS = 0.25, (2, 1, 0.5, 0.25, 0.1)
# The ρ of `solve`. It is small, so that the gain keeps most of its accuracy.
_REFIT_FREEDOM = 0.003
# A stored bound must be positive, and exceed the computed one by more than the rounding of P⁻¹.
_LEAST_BOUND, BOUND_MARGIN = 1e-9, 1.0001
# Significant digits in the gain file, which people read.
_ALPHA_DIGITS, _BOUND_DIGITS = 2, 3


def prove(
    model: Model, limits: Limits, L: Array, region: Region, guess: float = _USUAL_BOUND
) -> Proof | None:
    """Certify L on the region. `guess` is the expected bound on δ, and saves a solve if it is near.

    The bound depends on the angle error that is allowed for, and must come out below it.
    """
    angle_error = min(_HEADROOM * guess, _MAX_ANGLE_ERROR)
    for _ in range(_MAX_GUESSES):
        solution = _solve(model, limits, L, region, angle_error)
        if solution is None:
            return None
        bound = solution.bounds[DELTA]
        if _LEAST_HEADROOM * bound <= angle_error:
            proof = _as_proof(solution, region, angle_error)
            return None if check_proof(model, L, limits, proof) else proof
        if _LEAST_HEADROOM * bound > _MAX_ANGLE_ERROR:
            return None
        angle_error = min(_HEADROOM * bound, _MAX_ANGLE_ERROR)
    return None


def nearest_certified(model: Model, limits: Limits, L: Array, region: Region) -> Array | None:
    """The gain nearest to L that meets the LMIs on the region, weighing nearness against the bounds."""
    system = error_system(model, limits, region, angle_error=_REFIT_ANGLE_ERROR)
    solutions = [s for alpha in _REFIT_ALPHAS if (s := solve(system, L, alpha, freedom=_REFIT_FREEDOM))]
    return min(solutions, key=lambda solution: solution.cost).L if solutions else None


def _solve(model: Model, limits: Limits, L: Array, region: Region, angle_error: float) -> Solution | None:
    system = error_system(model, limits, region, angle_error)
    ceiling = 2 * slowest_decay(system, L)
    if ceiling < _LEAST_DECAY:
        return None
    for share in _ALPHA_SHARES:
        if solution := solve(system, L, _round_up(share * ceiling, _ALPHA_DIGITS)):
            return solution
    return None


def _as_proof(solution: Solution, region: Region, angle_error: float) -> Proof:
    return Proof(
        region=region,
        angle_error=angle_error,
        alpha=solution.alpha,
        multipliers=solution.multipliers,
        P=np.asarray(solution.P).tolist(),
        bounds=stored_bounds(solution.bounds),
    )


def stored_bounds(values: Array) -> Bounds:
    """One computed bound for each state, rounded up for the gain file."""
    bounds = (_round_up(max(value, _LEAST_BOUND) * BOUND_MARGIN, _BOUND_DIGITS) for value in values)
    return Bounds(**dict(zip(STATES, bounds, strict=True)))


def _round_up(value: float, digits: int) -> float:
    places = digits - 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**places) / 10.0**places, places)
