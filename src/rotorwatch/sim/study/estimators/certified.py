"""Our constant gain for one of the paper's cases.

`design_gain` tunes for the whole capability chart and for an observer that starts itself. The paper's RMSE
is mostly the transient from a far-off start, at one operating point. So L is tuned here for the sizes
of that start's errors, but not their signs, and then proved and verified as any other.
"""

from dataclasses import dataclass

import numpy as np

from rotorwatch.design.gains.certified import START_ERROR, DesignError, gain_file
from rotorwatch.design.gains.covering import LEAST_FLUX
from rotorwatch.design.gains.proving import prove
from rotorwatch.design.gains.tuning import linearise, tune
from rotorwatch.gain import Certificate, Gain, Limits
from rotorwatch.gain.noise_response import LIMIT_SIGMAS
from rotorwatch.gain.region import MAX_FLUX_ANGLE, Region, coordinates
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, Array, Model
from rotorwatch.sim.study.estimators.expectation import Expectation
from rotorwatch.sim.study.setting.motion import RATE
from rotorwatch.sim.study.setting.trials import Trial, in_order


@dataclass(frozen=True)
class _Tuning:
    decay: float
    """In 1/s. No mode is left slower, since a slow mode loosens the certificate."""
    tm_rate: float
    efd_rate: float
    """As in `Limits`, from which the tuning takes its random walks."""


# The tenth-order model's set points are constant here, so its limits on the rates are a formality.
_SET_POINT_RATES = (0.001, 0.05)

# By the model's order.
_TUNINGS = {4: _Tuning(0.5, 0.015, 1.0), 10: _Tuning(0.03, *_SET_POINT_RATES)}
_STEPS, _QUICK_STEPS = 60, 15

# The limits on the voltage's noise that are bisected, in standard deviations.
_NOISE_LADDER = (3, 2, 1.5, 1, 0.8, 0.6, 0.45, 0.3, 0.2)

# The current has no noise in these cases, but a straight line between frames has an error.
_CURRENT_NOISE = 0.001
# Per unit. It stands for none, since a limit must be positive.
_NO_NOISE = 1e-6
# Multiples of the tuning's decay that are tried in turn. A quicker gain is easier to prove.
_DECAY_FACTORS = (1, 2, 3)
# The first guess at the bound on δ: rad for each pu of noise, and the least, in rad.
_BOUND_PER_NOISE, _LEAST_GUESS = 4, 0.05
# An input moves faster between frames than from one to the next, and its limit, in pu/s, must be positive.
_RATE_MARGIN, _LEAST_RATE = 1.1, 0.001
# In the region's coordinates: how far a pu of noise moves each, and how far the error in δ does.
_ROOM_PER_NOISE, _LEAST_ROOM = np.array([1, 1.5, 2, 1]), np.array([0.01, 0.02, 0.04, 0.04])
# The fault lasts less than 1% of the run, so these quantiles leave it out.
_OUTSIDE_FAULT = (0.01, 0.99)


def require_observable(trial: Trial) -> None:
    try:
        expectation(trial).kalman_gain(_TUNINGS[len(trial.states)].decay)
    except (np.linalg.LinAlgError, ValueError):
        machine = trial.machine
        advice = (
            f"the rotor angle of {machine.name} cannot be observed from its terminals at its operating point."
        )
        raise DesignError(
            " ".join([advice, "Check that its xq exceeds its x′q.", *machine.warnings()])
        ) from None


def design_for(trial: Trial, *, quick: bool = False) -> Gain:
    """The gain with a certificate for the most noise that can be proved, or failing that with none."""
    model, expected = build_model(trial.machine), expectation(trial)
    decay, tried = _TUNINGS[len(trial.states)].decay, []
    for factor in _DECAY_FACTORS:
        tried.append(L := expected.best_gain(factor * decay, _QUICK_STEPS if quick else _STEPS))
        if certificate := _certify(trial, model, L):
            return gain_file(trial.machine, L, certificate)
    return gain_file(trial.machine, tried[0])


def expectation(trial: Trial) -> Expectation:
    """The error equation at the operating point before the fault, with the case's noise and start."""
    model, tuning = build_model(trial.machine), _TUNINGS[len(trial.states)]
    limits = Limits(
        voltage_noise=LIMIT_SIGMAS * trial.sigma,
        current_noise=_NO_NOISE,
        tm_rate=tuning.tm_rate,
        efd_rate=tuning.efd_rate,
    )
    system = linearise(model, limits, RATE, trial.power)
    start, walks = in_order(trial.start_sizes, model), in_order(trial.walks, model)
    return Expectation(system, start, walks, np.array([name in trial.initial for name in model.states]))


def usual_gain(trial: Trial) -> Gain:
    """The L that `design_gain` tunes for the case's noise, without a certificate."""
    limits = Limits(voltage_noise=LIMIT_SIGMAS * trial.sigma, current_noise=_CURRENT_NOISE)
    return gain_file(trial.machine, tune(build_model(trial.machine), limits, RATE))


def _certify(trial: Trial, model: Model, L: Array) -> Certificate | None:
    tm_rate, efd_rate = _SET_POINT_RATES if len(trial.states) > 4 else _fastest_inputs(trial)
    shares, certificate = list(_NOISE_LADDER), None
    while shares:
        middle = len(shares) // 2
        noise = float(f"{shares[middle] * trial.sigma:.2g}")
        limits = Limits(voltage_noise=noise, current_noise=_CURRENT_NOISE, tm_rate=tm_rate, efd_rate=efd_rate)
        guess = max(_BOUND_PER_NOISE * noise, _LEAST_GUESS)
        if proof := prove(model, limits, L, _region(trial, model, noise), guess=guess):
            certificate = Certificate(limits=limits, start_error=START_ERROR, proofs=(proof,))
        shares = shares[:middle] if proof else shares[middle + 1 :]
    return certificate


def _fastest_inputs(trial: Trial) -> tuple[float, float]:
    largest_steps = abs(np.diff(trial.true_inputs, axis=0)).max(axis=0)
    tm_rate, efd_rate = _RATE_MARGIN * RATE * largest_steps + _LEAST_RATE
    return float(f"{tm_rate:.2g}"), float(f"{efd_rate:.2g}")


def _region(trial: Trial, model: Model, noise: float) -> Region:
    """Where the machine runs but for the fault itself, with room for the noise and the error in δ."""
    points = coordinates(model, model.point_at(trial.truth[:, DELTA], trial.clean_voltage, trial.current))
    room = _ROOM_PER_NOISE * noise + _LEAST_ROOM
    flux, angle, z_d, z_q = (np.quantile(points, _OUTSIDE_FAULT, axis=0) + np.outer([-1, 1], room)).T.round(3)
    return Region(
        flux=flux.clip(LEAST_FLUX), flux_angle=angle.clip(-MAX_FLUX_ANGLE, MAX_FLUX_ANGLE), z_d=z_d, z_q=z_q
    )
