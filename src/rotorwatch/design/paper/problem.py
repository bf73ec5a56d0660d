"""Theorem 1 for one machine and operating box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from rotorwatch.design.paper.box import Box
from rotorwatch.design.paper.bracket.family import Family, Point
from rotorwatch.design.paper.bracket.program import Accept, minimise
from rotorwatch.design.paper.lipschitz import closed_form, numerical
from rotorwatch.design.paper.model import PaperModel
from rotorwatch.errors import InputError
from rotorwatch.gain import FORMAT_VERSION, Gain, PaperObserver
from rotorwatch.gain.paper_theorem import Theorem, check_answer
from rotorwatch.machine.model import DELTA, Array

# The paper's choices.
NU2, NU4, Z = 50.0, 1.0, 2e-4
_C_FACTOR = 10.0
# ZᵀZ ≺ ν₂P is strict, so P is made larger by this share.
_SPARE = 1e-6
# In 1/s. With no current f is constant, but Theorem 1's multiplier needs a positive γ_f.
_LEAST_GAMMA_F = 1e-3


@dataclass(frozen=True, eq=False)
class Problem:
    model: PaperModel
    box: Box
    C: Array
    gamma_f: float
    gamma_l: float
    z: float = Z

    def family(self, scale: float) -> Family:
        """The LMI with both constants times `scale`. Its multipliers are ν₆, ν₅ and ν₄ν₁."""
        n = self.model.n
        return Family(
            A=self.model.A[None],
            C=self.C[None],
            B=np.hstack([np.zeros((n, 2)), np.eye(n), self.model.B_w]),
            D=np.eye(2, n + 4),
            channel=np.repeat(np.arange(3), [2, n, 2]),
            gamma=scale * np.array([self.gamma_l, self.gamma_f, 0]),
            Z=self.z * np.eye(n),
        )

    def theorem(self, point: Point, scale: float, nu2: float) -> Theorem:
        """A point, as it is, in the form that a gain file stores."""
        nu6, nu5, sigma = point.nu.tolist()
        return Theorem(
            delta=self.box.x[:, DELTA].tolist(),
            C=self.C.tolist(),
            gamma_f=self.gamma_f,
            gamma_l=self.gamma_l,
            scale=scale,
            z=self.z,
            P=point.P.tolist(),
            nu1=sigma / point.alpha,
            nu2=nu2,
            nu4=point.alpha,
            nu5=nu5,
            nu6=nu6,
        )

    def fitted(self, point: Point, scale: float, nu2: float) -> Theorem:
        """A point, scaled to just meet ZᵀZ ≺ ν₂P. That changes neither L nor J."""
        return self.theorem(point.scaled(self.family(scale).reach(point) / nu2 * (1 + _SPARE)), scale, nu2)

    def verifier(self, scale: float) -> Accept:
        return partial(self._accepts, scale=scale)

    def _accepts(self, point: Point, scale: float) -> bool:
        try:
            return check_answer(self.model.machine, point.L, self.fitted(point, scale, NU2)) is None
        except ValueError:
            return False

    def solve(self, scale: float, nu4: float = NU4, near: Point | None = None) -> Point | None:
        """The best solution at a fixed ν₄ that the verifier accepts."""
        return minimise(self.family(scale), nu4, self.verifier(scale), near).point

    def gain(self, L: Array, inputs: Mapping[str, float], theorem: Theorem | None = None) -> Gain:
        paper = PaperObserver(inputs={name: float(value) for name, value in inputs.items()}, theorem=theorem)
        return Gain(format_version=FORMAT_VERSION, machine=self.model.machine, L=L.tolist(), paper=paper)


def pose(
    model: PaperModel,
    box: Box,
    *,
    gamma_f: float | None = None,
    gamma_h: float | None = None,
    gamma_l: float | None = None,
) -> Problem:
    """Take C = 10·∂h/∂x at the middle of the box, and γ_l = γ_h + ‖C‖.

    A constant that is not given comes from the box: in closed form, or numerically for the tenth order.
    """
    if box.x.shape != (2, model.n):
        raise InputError(f"the box must have a column for each of {', '.join(model.states)}")
    if not all(0 < gamma < math.inf for gamma in (gamma_f, gamma_h, gamma_l) if gamma is not None):
        raise InputError("a Lipschitz constant must be positive and finite")
    C = _C_FACTOR * model.h_jacobian(*box.middle)
    own = (closed_form if model.n == 4 else numerical)(model, box)
    gamma_l = gamma_l or (gamma_h or own.gamma_h) + float(np.linalg.norm(C, 2))
    return Problem(model, box, C, gamma_f or max(own.gamma_f, _LEAST_GAMMA_F), gamma_l)
