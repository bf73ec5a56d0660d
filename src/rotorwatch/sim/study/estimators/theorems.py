"""The paper's observer for a trial's machine, and the bounds on the best performance level."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from rotorwatch.design.gains.certified import DesignError
from rotorwatch.design.paper.box import Box, pairs
from rotorwatch.design.paper.bracket.search import Bracket
from rotorwatch.design.paper.bracket.vertex import resting_region, vertex_bracket
from rotorwatch.design.paper.model import paper_model
from rotorwatch.design.paper.printed import relax_as_printed, solve_as_printed
from rotorwatch.design.paper.problem import pose
from rotorwatch.design.paper.synthesis import PaperDesign, synthesise, theorem_bracket
from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.gain.paper_theorem import Theorem
from rotorwatch.gain.verification import verify
from rotorwatch.sim.study.results import Interval, Theorems
from rotorwatch.sim.study.scoring import observe
from rotorwatch.sim.study.setting import published
from rotorwatch.sim.study.setting.trials import Trial

# Shares of the largest constants for which the LMI holds. The gain grows as they fall.
_SHARES = (0.9, 0.7, 0.6, 0.5, 0.4, 0.2, 0.1, 0.04, 0.02, 0.01)
_QUICK_SHARES = {4: (0.8, 0.6, 0.1), 10: (0.04, 0.02)}
# The share of the time that has passed after each stage.
_SYNTHESISED, _LADDER_DONE, _BRACKETED = 0.3, 0.35, 0.4


def work_theorems(
    trial: Trial, quick: bool, progress: Callable[[float], None]
) -> tuple[list[Gain], Theorems]:
    """Give gains for ever smaller constants. If Theorem 1 holds for none, `failures` says so."""
    model, box = paper_model(trial.machine), Box.around(trial.truth, pairs(trial.current))
    stated = published.DESIGNS[model.n]
    own = pose(model, box)
    problem = pose(model, box, gamma_f=stated.gamma_f, gamma_h=stated.gamma_h, gamma_l=stated.gamma_l)
    printed = solve_as_printed(problem, trial.inputs, nu2=stated.nu2)
    found: dict[str, Any] = {}
    gains, failures, bracketed = list[Gain](), list[str](), not quick or model.n == 4

    with _noting(failures):
        design = synthesise(
            problem,
            trial.inputs,
            nu2=stated.nu2,
            sca=not quick,
            quick=quick,
            progress=lambda share: progress(_SYNTHESISED * share),
        )
        gains = _ladder(design, trial, stated.nu2, _QUICK_SHARES[model.n] if quick else _SHARES)
        progress(_LADDER_DONE)
        found |= {"scale": design.theorem.scale, "level": design.levels[0]}
        if not quick:
            found["sca_level"] = design.levels[-1]
        if bracketed:
            found["paper_bracket"] = _interval(theorem_bracket(design, quick=quick))
    progress(_BRACKETED)
    if bracketed:
        with _noting(failures):
            region = resting_region(trial.machine, trial.clean_voltage[0], trial.current[0])
            vertex = vertex_bracket(trial.machine, region, quick=quick)
            found["vertex_bracket"] = _interval(vertex.bracket)

    return gains, Theorems(
        order=model.n,
        machine=trial.machine.name,
        published=stated.bounds,
        gamma_f=problem.gamma_f,
        gamma_l=problem.gamma_l,
        own_gamma_f=own.gamma_f,
        own_gamma_l=own.gamma_l,
        printed_status=printed.status,
        printed_mu=printed.mu,
        printed_verdict=str(verify(printed.gain)) if printed.gain else None,
        printed_theorem2=relax_as_printed(problem).value,
        failures=tuple(failures),
        **found,
    )


def best_for(trial: Trial, gains: list[Gain]) -> Gain | None:
    """The paper's method at its best: the gain with the least RMSE on the very run that is scored."""
    scored = []
    for gain in gains:
        # The largest gains have poles that are too fast to integrate.
        with suppress(InputError):
            scored.append((observe(gain, trial).score().rmse, gain))
    return min(scored, key=lambda pair: pair[0])[1] if scored else None


def _ladder(design: PaperDesign, trial: Trial, nu2: float, shares: tuple[float, ...]) -> list[Gain]:
    problem, near, gains = design.problem, None, []
    for share in shares:
        scale = float(f"{share * design.limit:.2g}")
        if point := problem.solve(scale, near=near) or (near and problem.solve(scale)):
            gains.append(problem.gain(point.L, trial.inputs, problem.fitted(point, scale, nu2)))
            near = point
    return gains


def z_bound(theorem: Theorem, trial: Trial) -> float | None:
    """μ̄·sup‖q − r‖. The tenth-order model has no unknown input here, since its set points are known."""
    if len(trial.states) > 4:
        return None
    unknown = trial.true_inputs - [trial.inputs["tm"], trial.inputs["efd"]]
    return theorem.mu * float(np.linalg.norm(unknown, axis=1).max())


@contextmanager
def _noting(failures: list[str]) -> Iterator[None]:
    try:
        yield
    except DesignError as error:
        failures.append(str(error))


def _interval(bracket: Bracket) -> Interval:
    return Interval(lower=bracket.lower, upper=bracket.upper, theorem2=bracket.relaxation.value)
