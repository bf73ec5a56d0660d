"""Covering operating points with overlapping regions, each with its own proof for the one gain.

A single Lyapunov function for the whole chart exists only for a noisier gain, and proves bounds several
times looser. So the points are halved until each group can be proved.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from rotorwatch.design.gains.proving import prove
from rotorwatch.gain import MAX_REGIONS, Limits, Proof
from rotorwatch.gain.region import MAX_FLUX_ANGLE, Region, point_of
from rotorwatch.machine.model import Array, Model

FLUX, FLUX_ANGLE, Z_D, Z_Q = range(4)

# A count and not a time, so that the same machine gets the same certificate on any computer.
_MAX_ATTEMPTS = 26

# Nearer to no field, or to a flux at right angles to the q axis, δ is all but unobservable.
_LEAST_Z_Q, _WIDEST_ANGLE = 0.2, 1.25
# Rad per pu. The first guess at the bound on δ, from the limit on the voltage's noise.
_BOUND_PER_NOISE = 20
# The room that a region leaves for a swing about its points: pu of flux, rad of its angle, and pu of z.
_FLUX_ROOM, _ANGLE_ROOM, _Z_ROOM = 0.03, 0.08, 0.3
# At this slope of Se, in 1/pu, the flux gets half its room, since a steep curve makes the proof harder.
_STEEP_SATURATION = 20
# Below z_q the room is this share of it, so that a region never reaches a machine with no field.
_WEAK_FIELD_ROOM = 0.15
# Per unit. A region stays clear of zero flux, which has no angle.
LEAST_FLUX = 0.01
# Edges are rounded outwards to thousandths, for a readable file, and kept finite for absurd limits.
_EDGE_STEPS, _MOST_STEPS = 1000, 1e6
# About how far one proof reaches: in the logarithms of cos φ, z_q, 1 + Se and the flux, and in pu of z_d.
_ANGLE_SPAN, _Z_Q_SPAN, _SATURATION_SPAN, _FLUX_SPAN, _Z_D_SPAN = 0.5, 1.0, 1.0, 0.6, 1.5
# Where 1 + Se also multiplies the fluxes' own rates, one proof spans less of its logarithm.
_INDUCTANCE_SPAN = 0.35
# Per rad. The angle itself counts too, since cos φ is flat near zero.
_ANGLE_WEIGHT = 0.25


def covered(points: Array, proofs: list[Proof] | tuple[Proof, ...]) -> NDArray[np.bool_]:
    inside = np.zeros(len(points), dtype=bool)
    for proof in proofs:
        inside |= proof.region.holds(points)
    return inside


def observable(points: Array) -> NDArray[np.bool_]:
    return (points[:, Z_Q] >= _LEAST_Z_Q) & (np.abs(points[:, FLUX_ANGLE]) <= _WIDEST_ANGLE)


def cover(
    model: Model, limits: Limits, L: Array, points: Array, progress: Callable[[float], None] = lambda _: None
) -> list[Proof]:
    """Prove regions around as many of the points as the budget allows, the largest groups first."""
    order = itertools.count()
    queue = [(-len(group), next(order), group) for group in _groups(model, points[observable(points)])]
    heapq.heapify(queue)
    proofs: list[Proof] = []
    guess = _BOUND_PER_NOISE * limits.voltage_noise
    for _ in range(_MAX_ATTEMPTS):
        if not queue or len(proofs) == MAX_REGIONS:
            break
        group = heapq.heappop(queue)[-1]
        region = surround(model, limits, group)
        proof = prove(model, limits, L, region, _nearest_bound(proofs, region) or guess)
        progress(float(covered(points, proofs).mean()))
        if proof:
            proofs.append(proof)
        elif len(halves := _halve(model, group)) > 1:
            for half in halves:
                heapq.heappush(queue, (-len(half), next(order), half))
    return proofs


def surround(model: Model, limits: Limits, points: Array) -> Region:
    """The region that holds the points, with room for noise and for a swing about any of them."""
    low, high = points.min(axis=0), points.max(axis=0)
    noise = limits.voltage_noise + abs(model.z) * limits.current_noise
    flux = _FLUX_ROOM / (1 + model.saturation.slope(high[FLUX]) / _STEEP_SATURATION) + noise
    angle = [_ANGLE_ROOM * np.cos(edge) ** 2 + noise for edge in (low[FLUX_ANGLE], high[FLUX_ANGLE])]
    low -= flux, angle[0], _Z_ROOM + noise, _WEAK_FIELD_ROOM * low[Z_Q] + noise
    high += flux, angle[1], _Z_ROOM + noise, _Z_ROOM + noise
    low[FLUX] = max(low[FLUX], LEAST_FLUX)
    low[FLUX_ANGLE] = max(low[FLUX_ANGLE], -MAX_FLUX_ANGLE)
    high[FLUX_ANGLE] = min(high[FLUX_ANGLE], MAX_FLUX_ANGLE)
    return Region.of(rounded_outwards(low, high))


def rounded_outwards(low: Array, high: Array) -> Array:
    """The ranges from `low` to `high`, as a gain file holds them."""
    steps = np.column_stack([np.floor(low * _EDGE_STEPS), np.ceil(high * _EDGE_STEPS)])
    return steps.clip(-_MOST_STEPS, _MOST_STEPS) / _EDGE_STEPS


def _nearest_bound(proofs: list[Proof], region: Region) -> float | None:
    nearest = min(proofs, key=lambda proof: np.abs(proof.region.ranges - region.ranges).sum(), default=None)
    return nearest.bounds.delta if nearest else None


def _stretched(model: Model, points: Array) -> Array:
    """Coordinates in which one proof spans about 1. The loop's gain goes with cos φ, z_q and 1 + Se."""
    angle = points[:, FLUX_ANGLE]
    saturation = model.saturation_at(point_of(model, points))
    return np.column_stack(
        [
            (_ANGLE_WEIGHT * angle - np.sign(angle) * np.log(np.cos(angle))) / _ANGLE_SPAN,
            np.log(points[:, Z_Q]) / _Z_Q_SPAN,
            np.log(1 + saturation) / (_INDUCTANCE_SPAN if model.inductances else _SATURATION_SPAN),
            np.log(points[:, FLUX]) / _FLUX_SPAN,
            points[:, Z_D] / _Z_D_SPAN,
        ]
    )


def _groups(model: Model, points: Array) -> Iterator[Array]:
    if len(points) == 0:
        return
    spans = np.ptp(_stretched(model, points), axis=0)
    if spans.max() <= 1:
        yield points
        return
    for part in _halve(model, points, parts=int(np.ceil(spans.max()))):
        yield from _groups(model, part)


def _halve(model: Model, points: Array, parts: int = 2) -> list[Array]:
    """Cut the points across their widest coordinate."""
    stretched = _stretched(model, points)
    widest = stretched[:, np.ptp(stretched, axis=0).argmax()]
    part = np.digitize(widest, np.linspace(widest.min(), widest.max(), parts + 1)[1:-1])
    return [points[part == number] for number in np.unique(part)]
