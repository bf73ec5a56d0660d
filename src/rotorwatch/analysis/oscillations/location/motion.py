"""One unit's phasors at an oscillation's frequency, with their errors from noise and tolerances."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rotorwatch.analysis.oscillations.detection.sustained import Episode, strongest
from rotorwatch.analysis.oscillations.envelope import STEP, envelopes
from rotorwatch.analysis.oscillations.location.response import response, response_errors
from rotorwatch.analysis.oscillations.signals import ANGLE, LOG_V, P, Q, Signals
from rotorwatch.machine.model import Array, Phasors

# A Hann window averages noise as a plain mean over this share of its length does.
_HANN_SHARE = 2 / 3
# With fewer independent values of the envelope than this, its noise cannot be measured.
_LEAST_SAMPLES = 1.5
# An envelope's value that misfits by more than this many times the median, as at a fault, gets less weight.
_MISFIT = 3.0
# Per unit. A generator that seems to take in more power than this most likely has its current reversed.
_MOTORING = -0.05


@dataclass(frozen=True, eq=False)
class Motion:
    """`measured` holds the phasors of the four signals at the complex frequency `s`, and `mean` their means.

    `noise` is the covariance of `measured`. All units' phasors share one reference of phase.
    """

    unit: Signals
    s: complex
    mean: Array
    measured: Phasors
    noise: Phasors

    @classmethod
    def during(cls, unit: Signals, episode: Episode) -> Self | None:
        """The part of the unit's signals that follows the episode's envelope, or None for too few frames."""
        window = episode.carrier.window
        # The first window may hold the fault or the step that began it.
        settled = episode.time[0] + min(window, episode.seconds / 4)
        own = np.flatnonzero((episode.time >= max(settled, unit.start)) & (episode.time <= unit.end))
        if not len(own) or episode.hz > unit.highest_hz:
            return None
        own = own[strongest(episode.size[own])]
        values = envelopes(unit, slice(None), episode.carrier, episode.time[own])
        known = np.isfinite(values[P])
        own, values = own[known], values[:, known]
        samples = len(own) * STEP / (_HANN_SHARE * window)
        if samples < _LEAST_SAMPLES:
            return None

        reference, weights = episode.envelope[own] / episode.level, np.ones(len(own))
        for _ in range(2):
            measured = values @ (weights * reference.conj()) / (weights @ abs(reference) ** 2)
            misfit = values - np.outer(measured, reference)
            usual = _MISFIT * np.median(abs(misfit), axis=1, keepdims=True) + np.finfo(float).eps
            used, weights = weights, np.maximum(1, (abs(misfit) / usual).max(axis=0)) ** -2.0
        power = used * abs(reference) ** 2
        noise = (misfit * used) @ misfit.conj().T / power.sum() / (samples - 1)
        steps = unit.steps(episode.time[own[0]], episode.time[own[-1]])
        s = complex(np.average(episode.s[own], weights=power))
        return cls(unit, s, np.median(unit.values[:, steps], axis=1), measured, noise)

    @property
    def hz(self) -> float:
        return self.s.imag / (2 * np.pi)

    @property
    def generates(self) -> bool:
        return bool(self.mean[P] > _MOTORING)

    @property
    def energy(self) -> float:
        """The mean slope of ∫ ΔP dΔθ + ΔQ dΔln V, per unit times rad/s."""
        x = self.measured
        return float(self.s.imag / 2 * (x[P] * x[ANGLE].conj() + x[Q] * x[LOG_V].conj()).imag)

    @cached_property
    def inner(self) -> Phasors:
        """The phasors of the rows of a `response`."""
        return self._response @ self.measured

    @cached_property
    def noise_errors(self) -> Phasors:
        """Independent errors of `inner` from noise, each of one standard deviation, indexed [error, row]."""
        variances, shapes = np.linalg.eigh(self.noise)
        errors = (self._response @ shapes * np.sqrt(variances.clip(0) / 2)).T
        return np.vstack([errors, 1j * errors])

    @cached_property
    def parameter_errors(self) -> Phasors:
        """Likewise, from the tolerance of each parameter."""
        return response_errors(self.unit.machine, self.mean, self.s) @ self.measured

    def clear(self, row: int, deviations: float) -> bool:
        """Whether a row of `inner` is larger than this many times its noise."""
        return bool(abs(self.inner[row]) > deviations * np.linalg.norm(self.noise_errors[:, row]))

    @cached_property
    def _response(self) -> Phasors:
        return np.asarray(response(self.unit.machine, self.mean, self.s)[0])
