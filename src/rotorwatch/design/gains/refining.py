"""Dividing the proved regions into small cells, whose bounds are several times tighter.

A cell needs no solver. The cell whose halves gain the most is halved, until the budget is spent.
"""

import heapq
import itertools
from dataclasses import dataclass

import numpy as np

from rotorwatch.design.gains.covering import FLUX, FLUX_ANGLE, Z_Q, rounded_outwards
from rotorwatch.design.gains.proving import BOUND_MARGIN, stored_bounds
from rotorwatch.gain.certificate import MAX_CELLS, STEP_RANGE, Cell, Limits, Proof
from rotorwatch.gain.error_system import error_system
from rotorwatch.gain.peak_gains import Layout, PeakGains, peak_gains
from rotorwatch.gain.region import Region, depth
from rotorwatch.machine.model import DELTA, Array, Model

# The room around a cell's points, for noise and the usual small swings: pu of flux, rad, and pu of z_d
# and z_q. Room in z_d costs next to nothing.
_ROOM = np.array([0.008, 0.018, 0.2, 0.045])
# The first step, over the time constant of the fastest pole.
_STEP = 0.8
# Decays over α. Cells are drafted with the first, and each then gets the one that settles it soonest.
_DECAYS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.1)
# A transient of more than this many times the region's bound would outlast most stays in the cell.
_LARGEST_TRANSIENT = 30.0
# Bounds within this multiple of what the disturbances reach are not worth a further cell.
_TIGHT_ENOUGH = 1.5
# A bound is rounded up by as much as 1%, and the bound on δ feeds back into itself.
_ROUNDED_UP = 1.011
_CUT_AXES, _CUT_SHARES = (FLUX, FLUX_ANGLE, Z_Q), (0.35, 0.5, 0.65)


@dataclass(frozen=True)
class _Draft:
    owner: int
    points: Array
    ranges: Array
    step: float
    decay: float
    bounds: Array
    """NaN where nothing could be proved."""
    transient: Array
    cost: float


def refine(model: Model, limits: Limits, L: Array, proofs: list[Proof], points: Array) -> list[Proof]:
    """The same proofs, with cells around the `points` that they cover."""
    drafting = _Drafting(model, limits, L, proofs)
    depths = depth(np.array([proof.region.ranges for proof in proofs]), points)
    owners = np.where(depths.max(axis=1) >= 0, depths.argmax(axis=1), -1)
    order = itertools.count()
    queue: list[tuple[float, int, _Draft, list[_Draft]]] = []

    def offer(drafts: list[_Draft]) -> None:
        for draft in drafts:
            # The dearest cell comes first, since a cell that is far too wide gains nothing from one cut.
            heapq.heappush(queue, (-draft.cost, next(order), draft, drafting.best_halves(draft)))

    offer(drafting.drafts([(owner, points[owners == owner]) for owner in np.unique(owners[owners >= 0])]))
    done: list[_Draft] = []
    while queue and len(queue) + len(done) < MAX_CELLS:
        *_, draft, halves = heapq.heappop(queue)
        if halves:
            offer(halves)
        else:
            done.append(draft)
    done = [drafting.quickest(draft) for draft in done + [entry[2] for entry in sorted(queue)]]
    return [
        proof.model_copy(
            update={
                "cells": tuple(_as_cell(d) for d in done if d.owner == owner and _helps(d, proof)) or None
            }
        )
        for owner, proof in enumerate(proofs)
    ]


class _Drafting:
    def __init__(self, model: Model, limits: Limits, L: Array, proofs: list[Proof]) -> None:
        self._problem = model, limits, L, proofs
        self._proofs = proofs
        self._room = _ROOM + limits.voltage_noise + abs(model.z) * limits.current_noise
        self._steps = []
        for proof in proofs:
            system = error_system(model, limits, proof.region, proof.bounds.delta)
            fastest = np.abs(np.linalg.eigvals((system.A - L @ system.C).mean(axis=0))).max()
            self._steps.append(_short(np.clip(_STEP / fastest, *STEP_RANGE)))

    def best_halves(self, draft: _Draft) -> list[_Draft]:
        """The two halves that cost the least, or none if the cell is tight enough or too small to cut."""
        groups = []
        for axis, share in itertools.product(_CUT_AXES, _CUT_SHARES):
            values = draft.points[:, axis]
            if draft.cost > 0 and np.ptp(values) > self._room[axis]:
                below = values <= values.min() + share * np.ptp(values)
                groups += [(draft.owner, draft.points[below]), (draft.owner, draft.points[~below])]
        drafts = self.drafts(groups) if groups else []
        pairs = [drafts[k : k + 2] for k in range(0, len(drafts), 2)]
        return min(pairs, key=lambda pair: pair[0].cost + pair[1].cost, default=[])

    def quickest(self, draft: _Draft) -> _Draft:
        """The same cell, with the decay at which its transient falls to its bound soonest."""
        drafts = self.drafts([(draft.owner, draft.points)], _DECAYS)
        proved = [other for other in drafts if np.isfinite(other.transient).all()]
        return min(proved, key=lambda d: np.log1p(d.transient / d.bounds).max() / d.decay, default=draft)

    def drafts(
        self, groups: list[tuple[int, Array]], decays: tuple[float, ...] = _DECAYS[:1]
    ) -> list[_Draft]:
        """A cell around each group of points, for each of the decays."""
        if not groups:
            return []
        cases = [(owner, points, share) for owner, points in groups for share in decays]
        rows = [
            (
                owner,
                self._surround(owner, points),
                self._steps[owner],
                _short(share * self._proofs[owner].alpha),
            )
            for owner, points, share in cases
        ]
        gains = peak_gains(*self._problem, Layout.of(rows))
        bounds, transient = _least_bounds(gains)
        costs = _looseness(gains, bounds, transient)
        return [
            _Draft(owner, points, *rows[k][1:], bounds[k], transient[k], len(points) * costs[k])
            for k, (owner, points, _) in enumerate(cases)
        ]

    def _surround(self, owner: int, points: Array) -> Array:
        edges = rounded_outwards(points.min(axis=0) - self._room, points.max(axis=0) + self._room)
        outer = self._proofs[owner].region.ranges
        return edges.clip(outer[:, :1], outer[:, 1:])


def _short(value: float) -> float:
    return float(f"{value:.2g}")


def _least_bounds(gains: PeakGains) -> tuple[Array, Array]:
    """The least bounds and transients that pass once they are rounded up, or NaN where there are none."""
    padding = _ROUNDED_UP * BOUND_MARGIN
    constant, linear, quadratic = (
        part[:, 0, DELTA] for part in (gains.constant, gains.linear, gains.quadratic)
    )
    with np.errstate(all="ignore"):
        spare = 1 / padding - linear
        delta = 2 * constant / (spare + np.sqrt(spare**2 - 4 * constant * quadratic))
        entry = gains.entry[:, DELTA]
        excess = entry / (1 / padding - gains.feedback(delta)[:, DELTA])
        excess[~(gains.valid & (delta > 0) & (excess > 0) & (excess < _LARGEST_TRANSIENT * entry))] = np.nan
        return gains.bounds(delta), gains.transient(delta, excess)


def _looseness(gains: PeakGains, bounds: Array, transient: Array) -> Array:
    """How far each cell's loosest bound is from tight. Without bounds, the loop gain shows the way."""
    with np.errstate(all="ignore"):
        ratios = np.minimum(bounds, gains.entry) / gains.at_centre
        unproved = (gains.entry / gains.at_centre).max(axis=1) * (1 + gains.linear[:, 0, DELTA])
        loosest = np.where(np.isfinite(transient).all(axis=1), ratios.max(axis=1), unproved)
    return np.where(gains.valid, np.maximum(loosest - _TIGHT_ENOUGH, 0), 0)


def _helps(draft: _Draft, proof: Proof) -> bool:
    return bool(np.isfinite(draft.transient).all() and (draft.bounds < proof.bounds.as_array()).any())


def _as_cell(draft: _Draft) -> Cell:
    return Cell(
        region=Region.of(draft.ranges),
        step=draft.step,
        decay=draft.decay,
        bounds=stored_bounds(draft.bounds),
        transient=stored_bounds(draft.transient),
    )
