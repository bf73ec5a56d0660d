"""The vertex LMIs as a semidefinite programme.

At each vertex, with Y = PL and one multiplier for each channel, the multipliers summing to α:

    [ P·A − Y·C + (·)ᵀ + αP    P·B − Y·D ]
    [ (·)ᵀ                     −diag(μ)  ]  ⪯ 0

The vertices differ in the δ column alone. A Schur complement therefore turns all of them into one matrix
inequality and one scalar inequality each, with nothing lost, which Clarabel solves some 25 times faster.
Where saturation changes the other columns too, each set of vertices that shares them is treated so.
"""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import linalg

from rotorwatch.gain.error_system import ErrorSystem
from rotorwatch.machine.model import DELTA, STATES, Array

# The errors that count as equally bad, in each state's unit, and a residual of that size.
STATE_SCALES = np.array([0.01, 0.1, 0.01, 0.01, 0.03, 1.0])
_RESIDUAL_SCALE = 0.01

# The solver is asked for this much more decay than is stored, so that its tolerance cannot matter.
_SPARE = 0.01

_CLARABEL = {
    "max_threads": 1,
    "direct_solve_method": "faer",
    "chordal_decomposition_enable": False,
    "iterative_refinement_enable": False,
    "tol_gap_abs": 1e-3,
    "tol_gap_rel": 1e-3,
    "tol_feas": 1e-6,
    "max_iter": 40,
}
# A share of each variance, and a least variance, which keep the basis invertible where no noise reaches.
_RELATIVE_RIDGE, _LEAST_REACH = 1e-3, 1e-12
# A singular value below this share of the largest is rounding error.
_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Solution:
    """The solver's answer. It is a certificate only once the verifier has accepted it."""

    L: Array
    P: Array
    alpha: float
    multipliers: dict[str, float]
    cost: float

    @property
    def bounds(self) -> Array:
        return np.sqrt(np.abs(np.diag(np.linalg.inv(self.P))))[: len(STATES)]


def slowest_decay(system: ErrorSystem, L: Array) -> float:
    """The slowest decay rate of any vertex. No α can exceed twice this."""
    return -float(np.linalg.eigvals(system.A - L @ system.C).real.max())


def solve(system: ErrorSystem, L: Array, alpha: float, freedom: float = 0.0) -> Solution | None:
    """Minimise the scaled bounds, squared, for the gain L.

    With `freedom` ρ > 0 the gain may move too, at a price of ‖ΔL‖²_P/ρ.
    """
    n = len(L)
    T = _basis(system, L, alpha)
    if T is None:
        return None
    to_basis = np.linalg.inv(T)
    flows = to_basis @ (system.A - L @ system.C) @ T
    drive = to_basis @ (system.B - L @ system.D)
    outputs = T[: len(STATES)] / STATE_SCALES[:, None]
    size = float(np.linalg.norm(outputs))

    P = cp.Variable((n, n), symmetric=True)
    mu = cp.Variable(len(system.channel_names))
    cost, constraints = _squared_norm(outputs.T / size, P)
    left = P
    if freedom:
        Y = cp.Variable((n, 2))
        left = cp.hstack([P, -Y])
        flows = np.concatenate([flows, system.C @ T / _RESIDUAL_SCALE], axis=1)
        drive = np.vstack([drive, system.D / _RESIDUAL_SCALE])
        distance, more = _squared_norm(Y, P)
        cost, constraints = cost + distance / (freedom * size**2), constraints + more

    # `room` is what the disturbances take from the decay, and is the same at every vertex.
    room = cp.Variable((n, n), symmetric=True)
    spread = np.equal.outer(system.channels, system.channel_names).astype(float)
    constraints += [
        cp.bmat([[room, left @ drive], [(left @ drive).T, cp.diag(spread @ mu)]]) >> 0,
        cp.sum(mu) <= alpha * (1 - _SPARE),
    ]
    sets = np.unique(np.delete(system.A, DELTA, axis=2), axis=0, return_inverse=True)[1].ravel()
    for number in np.unique(sets):
        constraints += _at_every_vertex(left, flows[sets == number], alpha * (1 + _SPARE) * P + room)
    problem = cp.Problem(cp.Minimize(cost), constraints)
    if not run_clarabel(problem, _CLARABEL) or np.linalg.eigvalsh(P.value).min() <= 0:
        return None

    if freedom:
        L = L + T @ np.linalg.solve(P.value, Y.value) / _RESIDUAL_SCALE
    stored = to_basis.T @ P.value @ to_basis
    multipliers = np.maximum(mu.value, 0) + alpha * _SPARE / (2 * mu.size)
    return Solution(
        L=L,
        P=(stored + stored.T) / 2,
        alpha=alpha,
        multipliers=dict(zip(system.channel_names, multipliers.tolist(), strict=True)),
        cost=problem.value * size**2,
    )


def run_clarabel(problem: cp.Problem, settings: dict[str, object]) -> bool:
    """Whether Clarabel gave an answer. How good it is, only the verifier can say."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            problem.solve(solver=cp.CLARABEL, **settings)
        except cp.SolverError:
            return False
    return problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def _basis(system: ErrorSystem, L: Array, alpha: float) -> Array | None:
    """Coordinates in which P is near the identity. They are triangular, so δ keeps its own column."""
    flow = (system.A - L @ system.C).mean(axis=0)
    if np.linalg.eigvals(flow).real.max() >= 0:
        return None
    drive = system.B - L @ system.D
    reach = linalg.solve_continuous_lyapunov(flow, -drive @ drive.T) * 4 * len(system.channel_names) / alpha
    return np.linalg.cholesky(
        reach + _RELATIVE_RIDGE * np.diag(np.diag(reach)) + _LEAST_REACH * np.eye(len(L))
    )


def _squared_norm(
    columns: Array | cp.Expression, P: cp.Variable
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """An upper bound on tr(columnsᵀ·P⁻¹·columns), and the constraint that makes it one."""
    W = cp.Variable((columns.shape[1],) * 2, symmetric=True)
    return cp.trace(W), [cp.bmat([[W, columns.T], [columns, P]]) >> 0]


def _at_every_vertex(left: cp.Expression, flows: Array, rest: cp.Expression) -> list[cp.Constraint]:
    """left·flow + (·)ᵀ + rest ⪯ 0 for every one of `flows`, which differ in their first column."""
    centre = flows.mean(axis=0)
    weights, sizes, directions = np.linalg.svd(flows[:, :, DELTA] - centre[:, DELTA], full_matrices=False)
    rank = max(1, int((sizes > _RANK_TOLERANCE * sizes[0]).sum()))
    count = len(flows)
    theta = np.column_stack([np.ones(count), weights[:, :rank] * np.sqrt(count)])
    shift = left @ (directions[:rank].T * sizes[:rank] / np.sqrt(count))

    M = left @ centre + (left @ centre).T + rest
    column = cp.hstack([M[1:, :1], shift[1:]])
    H = cp.Variable((rank + 1, rank + 1), symmetric=True)
    squares = (theta[:, :, None] * theta[:, None, :]).reshape(count, -1)
    return [
        cp.bmat([[H, column.T], [column, -M[1:, 1:]]]) >> 0,
        squares @ cp.vec(H, order="C") + M[0, 0] + 2 * theta[:, 1:] @ shift[0] <= 0,
    ]
