"""Running an estimator through a trial, and the paper's measures of its error."""

import math
from dataclasses import dataclass
from time import process_time

import numpy as np

from rotorwatch.design.paper.problem import Z
from rotorwatch.estimates import BOUNDS
from rotorwatch.gain import Gain
from rotorwatch.machine.model import DELTA, STATES, Array
from rotorwatch.observer import Observer
from rotorwatch.sim.kalman import KalmanFilter
from rotorwatch.sim.study.results import Assurance, Score
from rotorwatch.sim.study.setting.trials import Trial

# Seconds. The first is past the start and the fault, and the second is the paper's for its largest ‖z‖.
SETTLED, LATE = 2.0, 10.0


@dataclass(frozen=True, eq=False)
class Track:
    """One estimator's run, with a row for each frame."""

    trial: Trial
    states: Array
    """The paper's states."""
    reported: Array
    bounds: Array
    """Both for the six states that every estimate reports."""
    status: np.ndarray
    seconds: float

    @property
    def errors(self) -> Array:
        return self.states - self.trial.truth

    def score(self) -> Score:
        errors, time = self.errors, self.trial.time
        by_state = root_mean_square(errors)
        return Score(
            rmse=by_state.sum(),
            rmse_settled=root_mean_square(errors[time >= SETTLED]).sum(),
            by_state=dict(zip(self.trial.states, by_state.tolist(), strict=True)),
            largest_z=Z * np.linalg.norm(errors[time >= LATE], axis=1).max(),
            restarts=int((self.status == "restarted").sum()),
            held_back=int((self.status == "spike").sum()),
            seconds=self.seconds,
        )

    def assurance(self, gain: Gain) -> Assurance:
        assert gain.certificate
        trial, limits, ok = self.trial, gain.certificate.limits, self.status == "ok"
        truth = np.hstack([trial.truth[:, :4], trial.true_inputs])
        return Assurance(
            limits=limits,
            bounds=gain.certificate.proofs[0].bounds,
            frames_over_limit=(abs(trial.voltage - trial.clean_voltage) > limits.voltage_noise).mean(),
            frames_ok=int(ok.sum()),
            ok_beyond_bounds=int((abs(self.reported - truth)[ok] > self.bounds[ok]).any(axis=1).sum()),
        )


def root_mean_square(errors: Array) -> Array:
    return np.sqrt(np.mean(errors**2, axis=0))


def observe(gain: Gain, trial: Trial, *, own_start: bool = False) -> Track:
    """A gain that carries a certificate is run only if that holds."""
    initial = {} if own_start else trial.initial_with_set_points
    return follow(Observer(gain, initial=initial, allow_uncertified=gain.certificate is None), trial)


def follow(estimator: Observer | KalmanFilter, trial: Trial) -> Track:
    frames, hidden = trial.frames, []
    began = process_time()
    if len(trial.states) == 4:
        parts = [estimator.run(*frames)]
    else:
        # The controllers' states are in no estimate, and must be read after each frame.
        parts = []
        for frame in zip(*frames, strict=True):
            parts.append(estimator.run(*([value] for value in frame)))
            state = estimator.state or trial.initial
            state = state | {"tg3": state["tm"] - trial.bypass(state)}
            hidden.append([state[name] for name in trial.states[4:]])
    seconds = process_time() - began

    def columns(names: tuple[str, ...]) -> np.ndarray:
        return np.column_stack([np.concatenate([part[name] for part in parts]) for name in names])

    reported = columns(STATES)
    # A refused frame leaves the last estimate standing.
    taken = np.isfinite(reported[:, DELTA])
    reported = reported[np.maximum.accumulate(np.where(taken, np.arange(len(taken)), taken.argmax()))]
    # An estimator may count δ from another whole turn at its start, but a pole that it slips later counts.
    reported[:, DELTA] -= math.tau * round((reported[0, DELTA] - trial.truth[0, DELTA]) / math.tau)
    states = np.hstack([reported[:, :4], np.reshape(hidden, (len(reported), -1))])
    return Track(trial, states, reported, columns(BOUNDS), columns(("status",))[:, 0], seconds)
