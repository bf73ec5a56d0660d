"""Lipschitz constants of f and h in x, over an operating box."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from rotorwatch.design.paper.box import Box
from rotorwatch.design.paper.model import PaperModel
from rotorwatch.errors import InputError
from rotorwatch.machine.model import ED_P, EQ_P, Array

_SAMPLES, _CLIMBS = 4000, 4


@dataclass(frozen=True)
class Lipschitz:
    gamma_f: float
    gamma_h: float


def closed_form(model: PaperModel, box: Box) -> Lipschitz:
    """Upper bounds for the fourth-order model, at any δ, with I = max‖u‖ and E = max‖(e′q, e′d)‖.

    γ_f bounds the Frobenius norm of ∂f/∂x. ∂h/∂x is one column beside an orthogonal matrix.
    """
    if model.n != 4:
        raise InputError(
            "only the fourth-order model has Lipschitz constants in closed form. Use `numerical` "
            "for this model"
        )
    I, E = (float(np.linalg.norm(abs(side).max(axis=0))) for side in (box.u, box.x[:, [EQ_P, ED_P]]))
    by_angle = model.alpha3 * E + abs(model.alpha4) * I
    return Lipschitz(
        gamma_f=float(I * np.linalg.norm([by_angle, model.alpha3, max(model.alpha8, model.alpha10)])),
        gamma_h=float(np.hypot(1, E + 2 * abs(model.beta1) * I)),
    )


def numerical(model: PaperModel, box: Box) -> Lipschitz:
    """The largest norm of each Jacobian that a seeded search finds. The true constants are no smaller."""
    return Lipschitz(_largest_norm(model.f_jacobian, box), _largest_norm(model.h_jacobian, box))


def _largest_norm(jacobian: Callable[[Array, Array], Array], box: Box) -> float:
    low, high = np.hstack([box.x, box.u])

    def norm(shares: Array) -> Array:
        point = low + shares * (high - low)
        return np.linalg.norm(jacobian(point[..., :-2], point[..., -2:]), 2, axis=(-2, -1))

    # Most coordinates are worst at an end, so the samples favour the ends.
    samples = np.random.default_rng(0).uniform(-1, 2, (_SAMPLES, len(low))).clip(0, 1)
    starts = samples[norm(samples).argsort()[-_CLIMBS:]]
    bounds = [(0, 1)] * len(low)
    return max(-float(optimize.minimize(lambda at: -norm(at), start, bounds=bounds).fun) for start in starts)
