"""The constant gain that comes closest to a Kalman filter all over the capability chart."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from rotorwatch.gain import Limits
from rotorwatch.gain.noise_response import LIMIT_SIGMAS, WALKS, NoiseResponse
from rotorwatch.machine.model import STATES, Array, Model

# A rate limit is read as a random walk of this much per √s.
_WALKS = {"tm_rate": 0.21, "efd_rate": 0.1}

# (P + jQ, weight). The far corners count for little, but an unstable corner would count without limit.
_CHART = (
    *((power, 1.0) for power in (0.7, 0.3 + 0.1j, 0.6 + 0.3j, 0.9, 0.9 + 0.4j)),
    *((power, 0.3) for power in (0, 0.5j, 0.9 - 0.4j, 0.5 - 0.45j)),
    *((power, 0.15) for power in (-0.4j, -0.9 + 0.3j, -0.9 - 0.3j, -0.5 - 0.4j)),
)
# Variances far below any real one. They let a state that no noise reaches be factorised and divided by.
RIDGE, _LEAST_VARIANCE = 1e-18, 1e-14
# In 1/s. A chart point becomes a goal only if it is clearly stable, and must then stay barely so.
_GOAL_DECAY, _STABLE_DECAY = 1e-3, 1e-6
# Above any stable gain's cost, so that the line search steps back.
_UNSTABLE_COST = 1e9
# The second round takes in the corners that the first has made stable.
_ROUNDS = 2
# The cost is a sum of ratios near 1, so a finer descent would gain nothing that shows.
_DESCENT = {"maxiter": 60, "gtol": 1e-3}


@dataclass(frozen=True)
class Linearised:
    """ė = (A − LC)·e + (B − LD)·w at one operating point, with w white noise of unit density."""

    A: Array
    C: Array
    B: Array
    D: Array

    @classmethod
    def of(cls, response: NoiseResponse, densities: Array, walks: Array) -> "Linearised":
        """For these densities of noise on the voltage and the current, and these walks of Tm and Efd."""
        noise, drifts = np.repeat(densities, 2), np.tensordot(walks, response.walks, 1)
        D = np.hstack([response.D * noise, np.zeros((2, drifts.shape[1]))])
        return cls(response.A, response.C, np.hstack([response.B * noise, drifts]), D)

    def kalman_gain(self) -> Array:
        R, cross = self.D @ self.D.T, self.B @ self.D.T
        unit = R[0, 0]
        X = linalg.solve_continuous_are(
            self.A.T, self.C.T, self.B @ self.B.T / unit, R / unit, s=cross / unit
        )
        return (unit * X @ self.C.T + cross) @ np.linalg.inv(R)

    def decay(self, L: Array) -> float:
        return -float(np.linalg.eigvals(self.A - L @ self.C).real.max())

    def covariance(self, L: Array) -> Array:
        drive = self.B - L @ self.D
        return linalg.solve_continuous_lyapunov(self.A - L @ self.C, -drive @ drive.T)


def linearise(model: Model, limits: Limits, rate: float, power: complex) -> Linearised:
    densities = np.array([limits.voltage_noise, limits.current_noise]) / (LIMIT_SIGMAS * np.sqrt(rate))
    walks = np.array([_WALKS[limit] * getattr(limits, limit) for limit in WALKS])
    return Linearised.of(NoiseResponse.at(model, power), densities, walks)


def tune(model: Model, limits: Limits, rate: float) -> Array:
    """Minimise each state's variance over its Kalman filter's, averaged over states and chart points."""
    points = [(linearise(model, limits, rate, power), weight) for power, weight in _CHART]
    nominal = points[0][0]
    start = nominal.kalman_gain()
    whiten = np.linalg.cholesky(nominal.covariance(start) + RIDGE * np.eye(model.n))
    whiten = whiten / np.sqrt((nominal.D @ nominal.D.T)[0, 0])

    L = start
    # A corner that the Kalman gain leaves unstable has no variance to minimise until a round has tamed it.
    for _ in range(_ROUNDS):
        goals = [(point, _weights(point, weight)) for point, weight in points if point.decay(L) > _GOAL_DECAY]
        step = optimize.minimize(
            _cost,
            np.zeros(L.size),
            args=(L, whiten, goals),
            jac=True,
            method="BFGS",
            options=_DESCENT,
        ).x
        L = L + whiten @ step.reshape(L.shape)
        if len(goals) == len(points):
            break
    return L


def _weights(point: Linearised, weight: float) -> Array:
    best = np.diag(point.covariance(point.kalman_gain()))
    reported = np.arange(len(best)) < len(STATES)
    # A state that no noise reaches has no variance to be compared with.
    return np.diag(weight * reported / np.maximum(best, _LEAST_VARIANCE))


def _cost(
    step: Array, origin: Array, whiten: Array, goals: list[tuple[Linearised, Array]]
) -> tuple[float, Array]:
    L = origin + whiten @ step.reshape(origin.shape)
    cost, gradient = 0.0, np.zeros_like(L)
    for point, weights in goals:
        if point.decay(L) < _STABLE_DECAY:
            return _UNSTABLE_COST, np.zeros(L.size)
        X = point.covariance(L)
        adjoint = linalg.solve_continuous_lyapunov((point.A - L @ point.C).T, -weights)
        cost += np.trace(weights @ X)
        gradient -= 2 * adjoint @ (X @ point.C.T + (point.B - L @ point.D) @ point.D.T)
    return cost, (whiten.T @ gradient).ravel()
