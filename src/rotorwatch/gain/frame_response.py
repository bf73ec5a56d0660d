"""How the adaptive observer's error moves from one frame to the next, while its gain still changes."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.gain.noise_response import NoiseResponse
from rotorwatch.gain.schedule import IMPLICIT, MOST_START_ERROR, Start, StartUp
from rotorwatch.machine.model import DELTA, Array, Model

# The voltage's and the current's two parts.
_NOISES = 4

# A variance above this, in any state's unit, has diverged.
_DIVERGED = 1e12


def padded(covariance: Array) -> Array:
    """A covariance of the states alone, with room for the noise."""
    return np.pad(covariance, (0, _NOISES))


@dataclass(frozen=True, eq=False)
class FrameResponse:
    """The adaptive observer's error from frame to frame: its model runs alone, and is then corrected.

    The model is driven by a line between two noisy frames. So a covariance here is that of the states'
    errors followed by the last frame's noise.
    """

    step: float
    flow: Array
    noise: Array
    """The covariance that the next frame's noise adds."""
    C: Array
    """From the errors and the noise to the residual."""
    walks: Array
    """The covariances that a unit walk of Tm, and one of Efd, add in a frame."""
    by_model: Array
    """The part of a gain that acts between the frames, as in `NoiseResponse`."""

    @classmethod
    def of(cls, model: Model, start: Start) -> "FrameResponse":
        # SciPy is slow to import, and only a gain with a start-up needs it.
        from scipy import linalg

        response = NoiseResponse.at(model, complex(start.p, start.q))
        n, step = len(response.A), 1 / start.rate
        block = np.zeros((n + 2 * _NOISES, n + 2 * _NOISES))
        C = np.hstack([response.C, response.D])
        block[:n, :-_NOISES] = step * (np.hstack([response.A, response.B]) - response.by_model @ C)
        block[n:-_NOISES, -_NOISES:] = np.eye(_NOISES)
        own, held, ramp = np.split(linalg.expm(block)[:n], [n, n + _NOISES], axis=1)
        flow = np.vstack([np.hstack([own, held - ramp]), np.zeros((_NOISES, n + _NOISES))])
        drive = np.vstack([ramp, np.eye(_NOISES)]) * np.repeat([start.voltage_noise, start.current_noise], 2)
        walks = np.array([padded(step * walk @ walk.T) for walk in response.walks])
        return cls(step, flow, drive @ drive.T, C, walks, response.by_model)

    def at_start(self, start: Start) -> Array:
        """The covariance at frame 0, whose noise still drives the first step."""
        return np.diag([*np.square(start.errors), *np.diag(self.noise)[-_NOISES:]])

    def predicted(self, covariance: Array, added: Array) -> Array:
        return self.flow @ covariance @ self.flow.T + added

    def corrected(self, covariance: Array, gain: Array) -> Array:
        """After a correction by the continuous gain `gain`."""
        change = np.pad(self.step * (gain - self.by_model), ((0, _NOISES), (0, 0)))
        kept = np.eye(len(change)) - change @ np.linalg.solve(np.eye(2) + IMPLICIT * self.C @ change, self.C)
        return kept @ covariance @ kept.T

    def best_gain(self, covariance: Array, misfit: float) -> Array:
        """The continuous gain that leaves the least error, if the residual has `misfit` more variance."""
        shared = covariance @ self.C.T
        change = (shared @ np.linalg.inv(self.C @ shared + misfit * np.eye(2)))[:-_NOISES]
        undone = np.linalg.inv(np.eye(2) - IMPLICIT * self.C[:, :-_NOISES] @ change)
        return change @ undone / self.step + self.by_model

    def stage_variances(self, start_up: StartUp) -> Array:
        """Each stage's largest variances, by cause and state. All are NaN if the gains lose the rotor.

        The causes are the start with its noise, a unit walk of Tm, and one of Efd.
        """
        added, n = np.array([self.noise, *self.walks]), len(start_up.start.errors)
        covariances = np.zeros_like(added)
        covariances[0] = self.at_start(start_up.start)
        largest = np.zeros((len(start_up.frames), len(added), n))
        stages = zip(largest, start_up.table(), np.diff(start_up.frames, prepend=0), strict=True)
        with np.errstate(all="ignore"):
            for stage, gain, frames in stages:
                for _ in range(frames):
                    covariances = self.corrected(self.predicted(covariances, added), gain)
                    np.maximum(stage, np.diagonal(covariances, axis1=1, axis2=2)[:, :n], out=stage)
        kept = largest.max() < _DIVERGED and largest[:, 0, DELTA].max() < MOST_START_ERROR**2
        return largest if kept else np.full_like(largest, np.nan)
