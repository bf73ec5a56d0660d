"""The paper's RMSE as the linear error equation predicts it, and the constant gain that makes it least.

The start's errors enter by their squares alone, which averages over every choice of their signs. No run is
looked at, so nothing here can be fitted to the one that is scored.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, optimize

from rotorwatch.design.gains.tuning import RIDGE, Linearised
from rotorwatch.machine.model import Array
from rotorwatch.sim.study.setting.motion import RATE
from rotorwatch.sim.study.setting.published import DURATION

# The columns of B and D that stand for the phasors' noise. The others are random walks.
_NOISES = 4

# The weight of the barrier that keeps every mode quicker than the decay that is asked for.
_BARRIER = 0.001
_UNSTABLE = 1e3
# The descent starts from a gain that is this much quicker than asked, and so inside the barrier.
_DECAY_MARGIN = 1.1
# 2¹⁰ frames are about the length of a run.
_DOUBLINGS = 10


@dataclass(frozen=True, eq=False)
class Expectation:
    """Each array has an entry for each of the model's states."""

    system: Linearised
    start: Array
    """The sizes of the start's errors."""
    walks: Array
    """Process noise, as a standard deviation gained in a second."""
    scored: Array
    """Whether the state counts in the RMSE."""

    def rmse(self, L: Array) -> float:
        """The sum of the roots of the expected mean squares, for a gain that settles well within the run."""
        s, n = self.system, len(L)
        # The observer draws a line between frames: e⁺ = Φe + (held − ramp)·v + ramp·v⁺.
        block = np.zeros((n + 2 * _NOISES, n + 2 * _NOISES))
        block[:n, :n] = (s.A - L @ s.C) / RATE
        block[:n, n:-_NOISES] = (s.B - L @ s.D)[:, :_NOISES] / np.sqrt(RATE)
        block[n:-_NOISES, -_NOISES:] = np.eye(_NOISES)
        flow, held, ramp = np.split(linalg.expm(block)[:n], [n, n + _NOISES], axis=1)
        drive = np.hstack([flow @ ramp + held - ramp, s.B[:, _NOISES:] / np.sqrt(RATE)])
        added = np.diag(self.start**2 / (DURATION * RATE + 1) + self.walks**2 / RATE)
        squares = _accumulated(flow, drive @ drive.T + added) + ramp @ ramp.T
        return float(self.scored @ np.sqrt(np.diag(squares)))

    def kalman_gain(self, decay: float) -> Array:
        """An error e₀ adds as much to the mean square over a time T as white noise of density e₀²/T."""
        return self._with_start(decay).kalman_gain()

    def best_gain(self, decay: float, steps: int) -> Array:
        """Descend from the Kalman gain, leaving no mode slower than `decay`, in 1/s."""
        origin, shifted = self.kalman_gain(_DECAY_MARGIN * decay), self._with_start(decay)
        identity = np.eye(len(origin))
        whiten = np.linalg.cholesky(shifted.covariance(origin) + RIDGE * identity)
        whiten /= np.linalg.norm(shifted.D[0])

        def cost(step: Array) -> float:
            L = origin + whiten @ step.reshape(origin.shape)
            margins = -np.linalg.eigvals(shifted.A - L @ shifted.C).real
            if margins.min() <= 0:
                return _UNSTABLE
            return self.rmse(L) + _BARRIER * float(np.log((1 / margins).sum()))

        found = optimize.minimize(cost, np.zeros(origin.size), method="BFGS", options={"maxiter": steps})
        return origin + whiten @ found.x.reshape(origin.shape)

    def _with_start(self, decay: float) -> Linearised:
        s, n = self.system, len(self.start)
        return replace(
            s,
            A=s.A + decay * np.eye(n),
            B=np.hstack([s.B, np.diag(np.sqrt(self.start**2 / DURATION + self.walks**2))]),
            D=np.hstack([s.D, np.zeros((2, n))]),
        )


def _accumulated(flow: Array, added: Array) -> Array:
    """Σ Φᵏ·added·Φᵏᵀ over 1024 frames, about the length of a run, by doubling."""
    for _ in range(_DOUBLINGS):
        added, flow = added + flow @ added @ flow.T, flow @ flow
    return added
