"""A family's LMIs as a semidefinite programme, in coordinates where a nearby point is all ones.

The paper's own scale puts P near 1e-9, below any solver's tolerance. Here the tolerance is relative to the
answer, and both the answer and the dual one are asked for a margin, so that each can be checked.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from rotorwatch.design.gains.lmi import run_clarabel
from rotorwatch.design.paper.bracket.dual import Floor, checked_floor
from rotorwatch.design.paper.bracket.family import Family, Point
from rotorwatch.machine.model import Array

Accept = Callable[[Point], bool]

_MARGIN = 1e-5
_RECENTRINGS = 8

# The LMI may be broken at this price. The solver then converges, with a dual answer, where it is infeasible.
_SLACK_PRICE = 1e3

# A point this many times larger or smaller than the centre, in some direction, is solved for again.
_FAR = 30.0

CLARABEL = {
    "max_threads": 1,
    "direct_solve_method": "faer",
    "chordal_decomposition_enable": False,
    "max_iter": 60,
}
# A lower bound this many times the rival's J rules its α out, with no need to refine it.
_HOPELESS = 2
# After this many solves, a slack that keeps this share of its last value shows that there is no solution.
_PATIENT_SOLVES, _STALLED = 3, 0.9


class Program:
    """The variables are P̃ = Tᵀ·P·T, each ν as a multiple of the centre's, and the change in Y."""

    def __init__(self, family: Family, centre: Point) -> None:
        self.family = family
        self.centre = centre = centre.scaled(family.reach(centre))
        n, root = family.n, np.linalg.cholesky(centre.P)
        self.T, self._to_basis = np.linalg.inv(root).T, root.T
        self._columns = 1 / np.sqrt(centre.nu[family.channel])
        self._drive = root.T @ (family.B - centre.L @ family.D) * self._columns
        self._pushes = (centre.nu * family.gamma**2)[:, None, None] * (self.T.T @ self.T)
        # A high gain makes some rows thousands of times larger than others. This evens them out.
        load = centre.alpha * np.eye(n) + self._drive @ self._drive.T + self._pushes.sum(axis=0)
        sizes, axes = np.linalg.eigh(load)
        self._rows = axes / np.sqrt(sizes)
        self._y_rows = axes * np.sqrt(sizes)
        self._y_size = 1 / np.linalg.norm(family.D * self._columns, 2)

        self.P = cp.Variable((n, n), symmetric=True)
        self.nu = cp.Variable(len(centre.nu))
        self._Y = cp.Variable((n, 2))
        self.slack = cp.Variable(nonneg=True)
        priced = centre.nu * family.disturbances
        self.sigma = priced / priced.sum() @ self.nu
        self.outputs: Array = family.Z @ self.T

    def inequalities(self, decay: cp.Expression) -> list[cp.Constraint]:
        """The LMI with `decay` for αP̃: what all vertices share, then each vertex if there are several."""
        f, rows, n = self.family, self._rows, self.family.n
        Y = self._y_rows @ self._Y * self._y_size
        flows = self._to_basis @ (f.A - self.centre.L @ f.C) @ self.T @ rows
        left, Y = rows.T @ self.P, rows.T @ Y
        halves = [left @ flow - Y @ C for flow, C in zip(flows, f.C @ self.T @ rows, strict=True)]
        push = sum(self.nu[j] * self._pushes[j] for j in np.flatnonzero(~f.disturbances))
        rest = rows.T @ (decay + push) @ rows + (_MARGIN - self.slack) * np.eye(n)
        drive = left @ self._drive - Y @ (f.D * self._columns)
        room = [-(half + half.T + rest) for half in halves]
        corner = cp.diag(self.nu[f.channel] - _MARGIN)
        if len(room) == 1:
            return [cp.bmat([[room[0], -drive], [-drive.T, corner]]) >> 0]
        least = cp.Variable((n, n), symmetric=True)
        return [cp.bmat([[least, -drive], [-drive.T, corner]]) >> 0, *(each - least >> 0 for each in room)]

    def run(
        self, cost: cp.Expression, constraints: list[cp.Constraint], alpha: cp.Expression | float
    ) -> Point | None:
        """Minimise with ZᵀZ ⪯ P. The small reward for P and ν gives the dual answer its margin."""
        reward = _MARGIN * cp.sum(
            cp.minimum(cp.hstack([self.P[np.diag_indices(self.family.n)], self.nu]), _FAR)
        )
        problem = cp.Problem(
            cp.Minimize(cost - reward + _SLACK_PRICE * self.slack),
            [*constraints, self.P >> self.outputs.T @ self.outputs],
        )
        if not run_clarabel(problem, CLARABEL):
            return None
        if np.linalg.eigvalsh(self.P.value)[0] <= 0 or self.nu.value.min() <= 0:
            return None
        change = self.T @ np.linalg.solve(self.P.value, self._y_rows @ self._Y.value) * self._y_size
        P = self._to_basis.T @ self.P.value @ self._to_basis
        rate = float(alpha.value if isinstance(alpha, cp.Expression) else alpha)
        return Point(rate, self.centre.L + change, (P + P.T) / 2, self.centre.nu * self.nu.value)

    def moved_far(self) -> bool:
        sizes = np.concatenate([np.linalg.eigvalsh(self.P.value), self.nu.value])
        return bool(sizes.max() > _FAR or sizes.min() < 1 / _FAR)

    def floor(self, inequalities: list[cp.Constraint], alpha: float) -> Floor | None:
        """The lower bound that the dual answer proves. A proof of infeasibility serves as well."""
        duals = [constraint.dual_value for constraint in inequalities]
        if any(dual is None or not np.isfinite(dual).all() for dual in duals):
            return None
        n, back, shared = self.family.n, self.T @ self._rows, duals[0]
        roots = []
        for dual in duals[1:] or [shared[:n, :n]]:
            sizes, axes = np.linalg.eigh(dual)
            roots.append(back @ axes * np.sqrt(sizes.clip(0)))
        cross = self._columns[:, None] * shared[n:, :n] @ back.T
        return checked_floor(self.family, alpha, np.array(roots), cross)


@dataclass(frozen=True)
class Attempt:
    point: Point | None
    """Accepted by the verifier."""
    floor: Floor | None = None


def minimise(
    family: Family, alpha: float, accept: Accept, near: Point | None = None, *, rival: float | None = None
) -> Attempt:
    """The least J at a fixed α. Given a `rival` J, a lower bound too, which ends the work if far above it."""
    centre, found, floor = near or family.guess(alpha), None, None
    if centre is None:
        return Attempt(None)
    slacks: list[float] = []
    for _ in range(_RECENTRINGS):
        program = Program(family, centre)
        inequalities = program.inequalities(alpha * program.P)
        # At α = 0 only the bound is wanted, and the point serves as the next centre.
        centre = program.run(program.sigma, inequalities, alpha or centre.alpha)
        if centre is None:
            break
        if rival:
            floor = program.floor(inequalities, alpha) or floor
        if alpha and accept(centre):
            found = centre
        if rival and floor and floor.at(alpha) > _HOPELESS * rival:
            break
        if centre is found and not program.moved_far() and (floor or not rival):
            break
        # Where a solution exists but is far off, the slack rises at first, and then falls away.
        slacks.append(float(program.slack.value))
        if len(slacks) > _PATIENT_SOLVES and slacks[-1] > _STALLED * slacks[-2]:
            break
    return Attempt(found, floor)
