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


def prove(model: Model, limits: Limits, L: Array, region: Region, guess: float = 0.06) -> Proof | None:
    """Certify L on the region. `guess` is the expected bound on δ, and saves a solve if it is near.

    The bound depends on the angle error that is allowed for, and must come out below it.
    """
    angle_error = min(_HEADROOM * guess, _MAX_ANGLE_ERROR)
    for _ in range(3):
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
    system = error_system(model, limits, region, angle_error=0.25)
    solutions = [s for alpha in (2, 1, 0.5, 0.25, 0.1) if (s := solve(system, L, alpha, freedom=0.003))]
    return min(solutions, key=lambda solution: solution.cost).L if solutions else None


def _solve(model: Model, limits: Limits, L: Array, region: Region, angle_error: float) -> Solution | None:
    system = error_system(model, limits, region, angle_error)
    ceiling = 2 * slowest_decay(system, L)
    if ceiling < 0.02:
        return None
    for share in _ALPHA_SHARES:
        if solution := solve(system, L, _round_up(share * ceiling, 2)):
            return solution
    return None


def _as_proof(solution: Solution, region: Region, angle_error: float) -> Proof:
    bounds = (_round_up(max(bound, 1e-9) * 1.0001, 3) for bound in solution.bounds)
    return Proof(
        region=region,
        angle_error=angle_error,
        alpha=solution.alpha,
        multipliers=solution.multipliers,
        P=np.asarray(solution.P).tolist(),
        bounds=Bounds(**dict(zip(STATES, bounds, strict=True))),
    )


def _round_up(value: float, digits: int) -> float:
    places = digits - 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**places) / 10.0**places, places)
