"""Whether a gain's observer really converges. The LMI at shrunken constants does not say.

It is stated for C, which is ten times the outputs' true slope, and for almost no f.
"""

import itertools
import warnings

import numpy as np
from scipy.integrate import LSODA

from rotorwatch.design.paper.box import pairs
from rotorwatch.design.paper.problem import Problem
from rotorwatch.machine.model import DELTA, Array

# The errors in δ, ω, e′q and e′d that the paper's Case 1 starts with. The trials give them every sign.
_START_ERROR = np.array([0.4, 0.0, 0.5, 0.2])
_SECONDS, _SETTLED_SHARE = 12.0, 0.05
_MAX_STEPS = 5000

# Rad, from the middle of the box.
_TURNS = np.arange(-63, 64) * 0.05
# Relative, and in each state's unit. Both are far below the error that counts as settled.
_TOLERANCES = {"rtol": 1e-4, "atol": 1e-5}


def integrable(problem: Problem, L: Array) -> bool:
    """Whether the kernel takes the gain, which it does not if a pole is too fast."""
    from rotorwatch.kernel.packing import pack

    try:
        pack(problem.gain(L, dict.fromkeys(problem.model.inputs, 1.0)), None)
    except ValueError:
        return False
    return True


def converges(problem: Problem, L: Array) -> bool:
    """Whether the observer finds a machine at rest from eight starts, without slipping a pole.

    The kernel cannot show this: it starts a lost observer afresh.
    """
    model, (x, u, y, q) = problem.model, _rest(problem)
    starts = np.zeros((8, model.n))
    starts[:, :4] = np.array(list(itertools.product((-1, 1), (0,), (-1, 1), (-1, 1)))) * _START_ERROR

    def rates(_: float, errors: Array) -> Array:
        guess = x + errors.reshape(starts.shape)
        # The paper's form, without the limiters, at whose edges a stiff integrator stalls.
        modelled = guess @ model.A.T + model.f(guess, u) + model.B_w @ q
        return (modelled + (y - model.output(guess, u)) @ L.T).ravel()

    # Each start depends on its own states alone, so the Jacobian is banded.
    band = {"lband": model.n - 1, "uband": model.n - 1}
    run = LSODA(rates, 0.0, starts.ravel(), _SECONDS, **_TOLERANCES, **band)
    for _ in range(_MAX_STEPS):
        with warnings.catch_warnings(action="ignore"):
            run.step()
        errors = run.y.reshape(starts.shape)[:, :4]
        if run.status != "running" or not abs(errors[:, DELTA]).max() < np.pi:
            break
    settled = np.linalg.norm(errors, axis=1).max() < _SETTLED_SHARE * np.linalg.norm(_START_ERROR)
    return run.status == "finished" and bool(settled)


def stable_angles(problem: Problem, L: Array) -> tuple[float, float] | None:
    """The rotor angles about the box's middle at which small errors die away, in rad."""
    model, (x, u, _, _) = problem.model, _rest(problem)
    states = x + np.outer(_TURNS, np.eye(model.n)[DELTA])
    currents = pairs(u @ [1, 1j] * np.exp(1j * _TURNS))
    flows = model.A + model.f_jacobian(states, currents) - L @ model.h_jacobian(states, currents)
    stable, middle = np.linalg.eigvals(flows).real.max(axis=1) < 0, len(_TURNS) // 2
    if not stable[middle]:
        return None
    below, above = (int(np.cumprod(side).sum()) - 1 for side in (stable[middle::-1], stable[middle:]))
    centre = problem.box.x[:, DELTA].mean()
    # The rest point's δ may be whole turns from the box's.
    angles = states[:, DELTA] + 2 * np.pi * np.round((centre - x[DELTA]) / (2 * np.pi))
    return float(angles[middle - below]), float(angles[middle + above])


def _rest(problem: Problem) -> tuple[Array, Array, Array, Array]:
    """x, u, y and q of the machine at rest at the box's typical phasors."""
    state, u = problem.box.typical
    y = problem.model.output(state, u)
    x, q = problem.model.rest(y, u)
    return x, u, y, q
