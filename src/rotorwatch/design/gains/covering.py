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
from rotorwatch.gain.region import MAX_FLUX_ANGLE, Region
from rotorwatch.machine.model import Array, Model

FLUX, FLUX_ANGLE, Z_D, Z_Q = range(4)

# A count and not a time, so that the same machine gets the same certificate on any computer.
_MAX_ATTEMPTS = 26

# Nearer to no field, or to a flux at right angles to the q axis, δ is all but unobservable.
_LEAST_Z_Q, _WIDEST_ANGLE = 0.2, 1.25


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
    guess = 20 * limits.voltage_noise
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
    flux = 0.03 / (1 + model.saturation.slope(high[FLUX]) / 20) + noise
    angle = [0.08 * np.cos(edge) ** 2 + noise for edge in (low[FLUX_ANGLE], high[FLUX_ANGLE])]
    low -= flux, angle[0], 0.3 + noise, 0.15 * low[Z_Q] + noise
    high += flux, angle[1], 0.3 + noise, 0.3 + noise
    low[FLUX] = max(low[FLUX], 0.01)
    low[FLUX_ANGLE] = max(low[FLUX_ANGLE], -MAX_FLUX_ANGLE)
    high[FLUX_ANGLE] = min(high[FLUX_ANGLE], MAX_FLUX_ANGLE)
    edges = np.column_stack([np.floor(low * 1000), np.ceil(high * 1000)]).clip(-1e6, 1e6) / 1000
    return Region(flux=edges[FLUX], flux_angle=edges[FLUX_ANGLE], z_d=edges[Z_D], z_q=edges[Z_Q])


def _nearest_bound(proofs: list[Proof], region: Region) -> float | None:
    nearest = min(proofs, key=lambda proof: np.abs(proof.region.ranges - region.ranges).sum(), default=None)
    return nearest.bounds.delta if nearest else None


def _stretched(model: Model, points: Array) -> Array:
    """Coordinates in which one proof spans about 1. The loop's gain goes with cos φ, z_q and 1 + Se."""
    angle = points[:, FLUX_ANGLE]
    saturation = model.saturation.each(points[:, FLUX])
    return np.column_stack(
        [
            (0.25 * angle - np.sign(angle) * np.log(np.cos(angle))) / 0.5,
            np.log(points[:, Z_Q]) / 1.0,
            np.log(1 + saturation) / 1.0,
            np.log(points[:, FLUX]) / 0.6,
            points[:, Z_D] / 1.5,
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
