"""Every method through every trial."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from rotorwatch.gain import Gain
from rotorwatch.sim.kalman import KINDS
from rotorwatch.sim.study.estimators.adaptive import adaptive_gain
from rotorwatch.sim.study.estimators.baselines import paper_setup, run_filter, tuned_setup
from rotorwatch.sim.study.estimators.certified import design_for, expectation, require_observable, usual_gain
from rotorwatch.sim.study.estimators.theorems import best_for, work_theorems, z_bound
from rotorwatch.sim.study.results import Experiment, Theorems
from rotorwatch.sim.study.scoring import Track, observe
from rotorwatch.sim.study.setting import published
from rotorwatch.sim.study.setting.site import Site
from rotorwatch.sim.study.setting.trials import TRIAL_COUNT, Trial, make_trials

SCENARIOS = ("scenario1", "scenario2")
_OTHER_DRAWS = 20

# The share of the time that has passed after each stage.
_SIMULATED, _FOURTH_ORDER_DONE, _THEOREMS_DONE = 0.1, 0.2, 0.6


@dataclass(frozen=True, eq=False)
class Outcome:
    experiments: dict[str, Experiment]
    theorems: tuple[Theorems, ...]
    tracks: dict[str, dict[str, Track]]
    """By experiment and method."""
    gains: dict[str, Gain]
    """By the name that its file takes."""
    warnings: tuple[str, ...]


def run_experiments(site: Site, seed: int, quick: bool, progress: Callable[[float], None]) -> Outcome:
    trials: dict[str, Trial] = {}
    for key, trial in make_trials(site, seed, quick):
        require_observable(trial)
        trials[key] = trial
        progress(_SIMULATED * len(trials) / TRIAL_COUNT)

    paper_gains, theorems = {}, []
    for key, start, end in (
        ("case1", _SIMULATED, _FOURTH_ORDER_DONE),
        ("case5", _FOURTH_ORDER_DONE, _THEOREMS_DONE),
    ):
        gains, findings = work_theorems(trials[key], quick, _part_of(progress, start, end))
        paper_gains[findings.order] = gains
        theorems.append(findings)
        progress(end)

    designs: dict[int, dict[str, Gain]] = {}
    experiments, tracks = {}, {}
    for key, trial in trials.items():
        # As in the paper, a variation of a case keeps the case's gain. The cases come first.
        if trial.case not in designs:
            designs[trial.case] = _gains(trial, paper_gains[len(trial.states)], quick)
        tracks[key] = _tracks(key, trial, designs[trial.case], quick)
        experiments[key] = _experiment(key, trial, designs[trial.case], tracks[key], quick)
        _part_of(progress, _THEOREMS_DONE, 1)(len(tracks) / TRIAL_COUNT)
    named = {
        f"case{case}-{method}": gain for case, gains in designs.items() for method, gain in gains.items()
    }
    return Outcome(experiments, tuple(theorems), tracks, named, tuple(_slips(trials)))


def _part_of(progress: Callable[[float], None], start: float, end: float) -> Callable[[float], None]:
    return lambda share: progress(start + share * (end - start))


def _slips(trials: dict[str, Trial]) -> Iterator[str]:
    slipped = dict.fromkeys(trial.title for trial in trials.values() if trial.slips)
    if slipped:
        yield (
            f"The machine loses synchronism in {'; '.join(slipped)}. The gains were not designed for "
            "a machine that slips poles."
        )


def _gains(trial: Trial, paper_gains: list[Gain], quick: bool) -> dict[str, Gain]:
    gains = {"paper": paper} if (paper := best_for(trial, paper_gains)) else {}
    gains["certified"] = design_for(trial, quick=quick)
    if not quick:
        gains["usual"] = usual_gain(trial)
    gains["adaptive"] = adaptive_gain(trial, gains["certified"])
    return gains


def _tracks(key: str, trial: Trial, gains: dict[str, Gain], quick: bool) -> dict[str, Track]:
    # A variation keeps the case's gains, but its machine has tolerances if the model is wrong.
    gains = {method: gain.model_copy(update={"machine": trial.machine}) for method, gain in gains.items()}
    tracks = {method: observe(gain, trial) for method, gain in gains.items()}
    if "usual" in gains:
        tracks["own_start"] = observe(gains["usual"], trial, own_start=True)
    if key in SCENARIOS:
        printed, tuned = paper_setup(trial), tuned_setup(trial, search=not quick)
        tracks |= {f"{kind}_paper": run_filter(trial, kind, printed) for kind in KINDS}
        tracks |= {f"{kind}_tuned": run_filter(trial, kind, tuned) for kind in KINDS}
    elif key.startswith("case") and not quick:
        tracks["ukf_tuned"] = run_filter(trial, "ukf", tuned_setup(trial, search=True))
    return tracks


def _experiment(
    key: str, trial: Trial, gains: dict[str, Gain], tracks: dict[str, Track], quick: bool
) -> Experiment:
    stated, draws, predicted = {}, {}, None
    if key in SCENARIOS:
        stated = {method: rows[SCENARIOS.index(key)][1] for method, rows in published.COMPARISON.items()}
    elif key.startswith("case"):
        stated = {"paper": published.CASES[trial.case].rmse}
        predicted = expectation(trial).rmse(np.array(gains["certified"].L))
        if trial.noise.scale and not quick:
            others = [replace(trial, draw=2 + draw) for draw in range(_OTHER_DRAWS)]
            draws = {
                method: tuple(observe(gains[method], other).score().rmse for other in others)
                for method in ("certified", "adaptive")
            }
    paper = gains["paper"].paper if "paper" in gains else None
    theorem = paper.theorem if paper else None
    return Experiment(
        title=trial.title,
        machine=trial.machine.name,
        noise=f"{trial.noise.kind.title()}, {trial.noise.scale:g}" if trial.noise.scale else "None",
        published=stated,
        scores={method: track.score() for method, track in tracks.items()},
        certificates={name: tracks[name].assurance(gain) for name, gain in gains.items() if gain.certificate},
        scale=theorem.scale if theorem else None,
        z_bound=z_bound(theorem, trial) if theorem else None,
        predicted_rmse=predicted,
        other_draws=draws,
    )
