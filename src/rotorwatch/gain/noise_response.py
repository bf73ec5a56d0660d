"""How noise and the wandering of Tm and Efd move an observer's error, near one operating point."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.gain.error_system import product_matrix
from rotorwatch.machine.model import I_D, I_Q, Array, Model

# A limit on the noise is read as this many standard deviations.
LIMIT_SIGMAS = 3.0

# The limit that each of the two walks belongs to.
WALKS = ("tm_rate", "efd_rate")

# Rad/s, amid an observer's poles. After `_DOUBLINGS`, a pole from 0.005 to 10,000 rad/s has died away.
_CENTRE, _DOUBLINGS = 8.0, 14

# What is left of an error that counts as having died away.
_SETTLED = 0.01


@dataclass(frozen=True)
class NoiseResponse:
    """ė = (A − LC)·e + (B − LD)·w + walks·v, for a machine at rest.

    w holds the noise on the two parts of the voltage, and then on those of the current. v has a channel for
    each of the model's drifts.
    """

    A: Array
    C: Array
    B: Array
    D: Array
    walks: Array
    """One matrix for each of `WALKS`."""
    flux_angle: float
    by_model: Array
    """The gain that it amounts to if an exciter is given the model's voltage, and not the measured one."""

    @classmethod
    def at(cls, model: Model, power: complex) -> "NoiseResponse":
        """For the machine at rated voltage, delivering `power`, which is P + jQ."""
        point = model.steady_point(*model.at_pmu(np.ones(1), np.array([power])))
        model = model.near(point)
        A, C = model.error_matrices(point)
        e, i = (np.array([z[0].real, z[0].imag]) for z in (point.e, point.i))
        current = np.eye(2, 4, k=2)
        flux = np.eye(2, 4) + product_matrix(model.z) @ current
        B = np.outer(model.b, i @ flux + e @ current) - model.G[:, [I_D, I_Q]] @ current
        # At rated voltage V is its own direction.
        stator = product_matrix(model.z - model.step_up)
        by_model = -np.outer(model.g, e - stator @ i)
        B += by_model @ (flux - stator @ current)
        walks = np.zeros((len(WALKS), model.n, len(model.drifts)))
        for channel, drift in enumerate(model.drifts):
            walks[WALKS.index(drift.limit), drift.state, channel] = drift.share
        return cls(A[0], C[0], B, flux + model.F @ current, walks, float(np.arctan2(*e)), by_model)

    def variances(self, gains: Array) -> Array:
        """Each state's settled variance for a unit of noise density, of torque walk and of field walk.

        The result is indexed as `gains` is, and then by those three causes and by state. It is NaN for a
        gain whose error does not settle.
        """
        identity = np.eye(len(self.A))
        # The bilinear transform turns the Lyapunov equation into a sum, which doubling adds up quickly.
        with np.errstate(all="ignore"):
            inverse = np.linalg.inv(_CENTRE * identity - (self.A - gains @ self.C))[..., None, :, :]
            noise = self.B - gains @ self.D
            causes = np.stack(np.broadcast_arrays(noise @ noise.mT, *self.walks @ self.walks.mT), axis=-3)
            total, flow = 2 * _CENTRE * inverse @ causes @ inverse.mT, 2 * _CENTRE * inverse - identity
            for _ in range(_DOUBLINGS):
                total, flow = total + flow @ total @ flow.mT, flow @ flow
                if (settled := abs(flow).max(axis=(-1, -2)) < _SETTLED).all():
                    break
        return np.where(settled[..., None], abs(np.diagonal(total, axis1=-2, axis2=-1)), np.nan)
