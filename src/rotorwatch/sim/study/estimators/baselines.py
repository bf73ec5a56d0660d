"""The Kalman filters' set-ups for a trial."""

from dataclasses import replace
from itertools import product

from rotorwatch.sim.kalman import KalmanFilter, PaperSetup, TunedSetup
from rotorwatch.sim.study.scoring import Track, follow
from rotorwatch.sim.study.setting import published
from rotorwatch.sim.study.setting.trials import Trial

# The first of each is used where there is no time to search.
_TM_WALKS, _EFD_WALKS = (0.005, 0.002, 0.015), (0.1, 0.02)

# Pairs of the noise that is assumed, over the distribution's scale, and the gate.
_GATES = {
    "gaussian": ((1.0, None),),
    "laplace": ((1.2, 1.5), (2**0.5, None)),
    "cauchy": ((1.5, 1.0), (3.0, 1.5)),
}

# For a state that starts without error.
_LEAST_START_ERROR = 0.003


def run_filter(trial: Trial, kind: str, setup: PaperSetup | TunedSetup) -> Track:
    return follow(KalmanFilter(trial.machine, kind, setup, initial=trial.initial_with_set_points), trial)


def paper_setup(trial: Trial) -> PaperSetup:
    """The paper gives its filters the covariances of Case 2 in both scenarios."""
    return PaperSetup(**trial.inputs, voltage_noise=published.CASES[2].scale, process_noise=trial.walks)


def tuned_setup(trial: Trial, *, search: bool) -> TunedSetup:
    """The true noise and the sizes of the start's errors, with the walks and the gate that do best.

    They are chosen on another draw of the voltage's noise than the one that is scored.
    """
    start = trial.start_sizes | (dict.fromkeys(trial.inputs, 0.0) if len(trial.states) > 4 else {})
    candidates = [
        TunedSetup(
            voltage_noise=share * trial.noise.scale or trial.sigma,
            current_noise=0,
            tm_walk=tm_walk,
            efd_walk=efd_walk,
            process_noise=trial.walks,
            start_error={name: max(size, _LEAST_START_ERROR) for name, size in start.items()},
            gate=gate,
        )
        for (share, gate), tm_walk, efd_walk in product(_GATES[trial.noise.kind], _TM_WALKS, _EFD_WALKS)
    ]
    if not search:
        return candidates[0]
    practice = replace(trial, draw=1)
    return min(candidates, key=lambda setup: run_filter(practice, "ekf", setup).score().rmse)
