"""The best performance level of the vertex LMIs on one region, over all gains L.

J bounds Σ(eᵢ/sᵢ)² once the transient has died away, with every disturbance at its limit at once. The sum is
over the six reported states, and s is 0.01 for δ, e′q and e′d, 0.1 for ω, 0.03 for Tm and 1 for Efd.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.design.gains.certified import DesignError
from rotorwatch.design.gains.covering import surround
from rotorwatch.design.gains.envelope import resting_points
from rotorwatch.design.gains.lmi import STATE_SCALES
from rotorwatch.design.gains.proving import BOUND_MARGIN
from rotorwatch.design.paper.bracket.family import Family, Point
from rotorwatch.design.paper.bracket.program import minimise
from rotorwatch.design.paper.bracket.search import Bracket, bracket
from rotorwatch.gain import Bounds, Limits, Proof
from rotorwatch.gain.error_system import error_system
from rotorwatch.gain.region import Region
from rotorwatch.gain.verification import check_proof
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import STATES, Array

_DEFAULT_LIMITS = Limits()
_FIRST_ALPHAS = (1.0, 0.3, 0.1, 0.03)
# Rad. What the vertex LMIs allow for: somewhat more than the bound on δ at the default limits.
ANGLE_ERROR = 0.1
# The multipliers' sum stays below α by this share, so that rounding cannot take it above.
_SPARE = 1e-9


@dataclass(frozen=True, eq=False)
class VertexBracket:
    bracket: Bracket
    L: Array
    """The gain of the upper end. It is noisier than that of `design_gain`, which aims at accuracy."""
    proof: Proof


def resting_region(
    machine: Machine, voltage: ArrayLike, current: ArrayLike, limits: Limits = _DEFAULT_LIMITS
) -> Region:
    """The region that a design would draw around a machine at rest at these phasors, one or many."""
    model = build_model(machine)
    terminals = (np.atleast_1d(np.asarray(phasors, complex)) for phasors in (voltage, current))
    return surround(model, limits, resting_points(model, *terminals)[0])


def vertex_bracket(
    machine: Machine,
    region: Region,
    *,
    limits: Limits = _DEFAULT_LIMITS,
    angle_error: float = ANGLE_ERROR,
    quick: bool = False,
) -> VertexBracket:
    """Bracket J* for the LMIs that allow for `angle_error` rad, which the bound on δ must stay below."""
    model = build_model(machine)
    system = error_system(model, limits, region, angle_error)
    names = system.channel_names
    channel = np.array([names.index(name) for name in system.channels])
    Z = np.eye(len(STATES), model.n) / STATE_SCALES[:, None]
    family = Family(system.A, system.C, system.B, system.D, channel, np.zeros(len(names)), Z)

    def as_proof(point: Point) -> Proof:
        point = point.scaled(point.alpha / family.sigma(point) * (1 - _SPARE))
        bounds = np.sqrt(np.diag(np.linalg.inv(point.P))) * BOUND_MARGIN
        return Proof(
            region=region,
            angle_error=angle_error,
            alpha=point.alpha,
            multipliers=dict(zip(names, point.nu.tolist(), strict=True)),
            P=point.P.tolist(),
            bounds=Bounds(**dict(zip(STATES, bounds.tolist(), strict=False))),
        )

    def accept(point: Point) -> bool:
        try:
            return check_proof(model, point.L, limits, as_proof(point)) is None
        except ValueError:
            return False

    start = next((point for alpha in _FIRST_ALPHAS if (point := minimise(family, alpha, accept).point)), None)
    if start is None:
        raise DesignError(
            f"no gain for {machine.name} can be proved to keep the rotor angle's error below "
            f"{angle_error:g} rad at these operating points. Allow a larger angle error, narrow the "
            "region, or lower the limits"
        )
    found, best = bracket(family, accept, start, quick=quick)
    return VertexBracket(found, best.L, as_proof(best))
