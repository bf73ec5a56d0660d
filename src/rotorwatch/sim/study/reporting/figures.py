"""The paper's figures, redrawn from our runs."""

from collections.abc import Iterable

import numpy as np

from rotorwatch.design.paper.box import pairs
from rotorwatch.design.paper.model import paper_model
from rotorwatch.design.paper.problem import Z
from rotorwatch.machine.model import OMEGA, Array
from rotorwatch.sim.study.experiments import Outcome
from rotorwatch.sim.study.reporting.drawing import Panel, picture
from rotorwatch.sim.study.scoring import SETTLED, Track
from rotorwatch.sim.study.setting import published
from rotorwatch.sim.study.setting.trials import Trial

_OBSERVERS = ("paper", "certified", "adaptive")
_COMPARED = (*_OBSERVERS, "ekf_paper", "ukf_paper", "sr-ukf_paper", "ukf_tuned")
_STATE_TITLES = ("δ, rad", "ω, rad/s", "e′q", "e′d", "V_R", "Efd", "R_f", "tg1", "tg2", "tg3")
# The quantiles of an estimate that its panel must show, so that a few spikes do not set the scale.
_SHOWN = (0.02, 0.98)
# Above and below the lines: a share of their range, and a least one for a state that never moves.
_MARGIN, _LEAST_MARGIN = 0.25, 1e-6
# Seconds. In a view this short, single frames can be told apart.
_CLOSE_UP = 0.5


def draw_figures(outcome: Outcome) -> dict[str, str]:
    """Each picture under the name that the page knows it by."""

    def norms(
        keys: Iterable[str], methods: Iterable[str] = _OBSERVERS, *, bound: bool = False
    ) -> list[Panel]:
        bounds = {key: outcome.experiments[key].z_bound if bound else None for key in outcome.experiments}
        return [_norms(_chosen(outcome.tracks[key], methods), bounds[key]) for key in keys]

    def states(key: str) -> list[Panel]:
        return _states(_chosen(outcome.tracks[key], _OBSERVERS))

    errors = [f"error{100 * error:.0f}" for error in published.MODEL_ERRORS]
    return {
        "norms4": picture(norms(("case1", "case2", "case3", "case4"), bound=True), 2),
        "inputs": picture(_inputs(_trial(outcome.tracks["case1"])), 2),
        "case3": picture(states("case3"), 2),
        "case4": picture(states("case4"), 2),
        "norms10": picture(norms(("case5", "case6")), 2),
        "case6": picture(states("case6") + _outputs(_chosen(outcome.tracks["case6"], _OBSERVERS)), 3),
        "ramps": picture(_inputs(_trial(outcome.tracks["ramps"])) + states("ramps"), 2),
        "model_error": picture(norms(errors), 3),
        "comparison": picture(
            [*norms(("scenario1", "scenario2"), _COMPARED), _last_speed(outcome.tracks["scenario1"])], 1
        ),
    }


def _chosen(tracks: dict[str, Track], methods: Iterable[str]) -> dict[str, Track]:
    return {method: tracks[method] for method in methods if method in tracks}


def _trial(tracks: dict[str, Track]) -> Trial:
    return tracks["certified"].trial


def _norms(tracks: dict[str, Track], z_bound: float | None) -> Panel:
    trial = _trial(tracks)
    lines = {method: np.linalg.norm(track.errors, axis=1) for method, track in tracks.items()}
    if z_bound:
        lines["bound"] = np.full(len(trial.time), z_bound / Z)
    return Panel(f"Total error, {trial.title}", trial.time, lines, logarithmic=True)


def _inputs(trial: Trial) -> list[Panel]:
    return [
        Panel(title, trial.time, {"truth": true, "r": np.full(len(true), held)})
        for title, true, held in zip(("Tm", "Efd"), trial.true_inputs.T, trial.inputs.values(), strict=True)
    ]


def _states(tracks: dict[str, Track]) -> list[Panel]:
    trial = _trial(tracks)
    return [
        _against_truth(
            title, trial.time, true, {method: track.states[:, k] for method, track in tracks.items()}
        )
        for k, (title, true) in enumerate(zip(_STATE_TITLES, trial.truth.T, strict=False))
    ]


def _outputs(tracks: dict[str, Track]) -> list[Panel]:
    trial = _trial(tracks)
    model, current = paper_model(trial.machine), pairs(trial.current)
    outputs = {method: model.output(track.states, current) for method, track in tracks.items()}
    return [
        _against_truth(title, trial.time, true, {method: y[:, k] for method, y in outputs.items()})
        for k, (title, true) in enumerate(zip(("e_R", "e_I"), pairs(trial.clean_voltage).T, strict=True))
    ]


def _against_truth(title: str, time: Array, true: Array, estimates: dict[str, Array]) -> Panel:
    """The scale is set by what follows the start, whose transient would flatten all else."""
    shown = [true, *(np.quantile(values[time >= SETTLED], _SHOWN) for values in estimates.values())]
    low, high = np.concatenate(shown).min(), np.concatenate(shown).max()
    margin = _MARGIN * (high - low) + _LEAST_MARGIN
    return Panel(title, time, {"truth": true} | estimates, limits=(low - margin, high + margin))


def _last_speed(tracks: dict[str, Track]) -> Panel:
    trial = _trial(tracks)
    last = trial.time >= trial.time[-1] - _CLOSE_UP
    lines = {method: track.states[last, OMEGA] for method, track in _chosen(tracks, _COMPARED).items()}
    lines["truth"] = trial.truth[last, OMEGA]
    return Panel(f"ω in the last half second, rad/s, {trial.title}", trial.time[last], lines)
