"""The square-root unscented Kalman filter, which FilterPy lacks.

It keeps a triangular S with P = SᵀS, and so cannot lose P's symmetry or its positive definiteness.
"""

import numpy as np

from rotorwatch.machine.model import Array
from rotorwatch.sim.kalman.compiled import output, transition
from rotorwatch.sim.kalman.system import Step, System


class SquareRoot:
    """A small α gives the central sigma point a negative weight, which would need a Cholesky downdate.

    Measured from the central point's image instead of the mean, the same covariance is a sum of squares,

        Σ wᵢ·dᵢdᵢᵀ + (β − α²)·m·mᵀ        dᵢ = yᵢ − y₀        m = Σ wᵢ·dᵢ

    over the outer points, so one QR factorisation gives its root.
    """

    def __init__(self, system: System, x: Array) -> None:
        alpha, beta, kappa = system.sigma_points
        self._data, self._spread = system.data, alpha * np.sqrt(len(x) + kappa)
        self._weight, self._mean_weight = 0.5 / self._spread**2, beta - alpha**2
        self.x, self._root = x, np.linalg.cholesky(system.start_covariance).T

    @property
    def P(self) -> Array:
        return self._root.T @ self._root

    def predict(self, step: Step, Q: Array) -> None:
        images = [transition(point, step.dt, step.first, step.last, *self._data) for point in self._points()]
        self.x, rows = self._moments(np.array(images))
        self._root = _root_of(rows, np.linalg.cholesky(Q).T)

    def update(self, voltage: Array, current: complex, R: Array) -> None:
        points = self._points()
        images = np.array([output(point, current, *self._data) for point in points])
        mean, rows = self._moments(np.hstack([images, points]))
        noise = np.hstack([np.linalg.cholesky(R).T, np.zeros((2, len(self.x)))])
        # The root of the joint covariance holds the innovation's root, the gain and the new S.
        joint = _root_of(rows, noise)
        self.x = self.x + np.linalg.solve(joint[:2, :2].T, voltage - mean[:2]) @ joint[:2, 2:]
        self._root = joint[2:, 2:]

    def _points(self) -> Array:
        offsets = self._spread * self._root
        return np.vstack([self.x, self.x + offsets, self.x - offsets])

    def _moments(self, images: Array) -> tuple[Array, Array]:
        """The mean, and rows whose squares add up to the covariance."""
        offsets = images[1:] - images[0]
        shift = self._weight * offsets.sum(axis=0)
        rows = np.vstack([np.sqrt(self._weight) * offsets, np.sqrt(self._mean_weight) * shift])
        return images[0] + shift, rows


def _root_of(*blocks: np.ndarray) -> Array:
    """The upper triangular S whose SᵀS is the sum of the blocks' own."""
    return np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))
