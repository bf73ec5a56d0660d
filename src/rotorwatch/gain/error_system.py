"""The estimation error's dynamics over a region, which both the design and the verifier start from.

    ė = (A(θ) − L·C(θ))·e + (B − L·D)·w        r = C(θ)·e + D·w

This is exact, with θ the mean of the measured phasors over the arc from δ̂ to δ. Each channel of w is
divided by its limit, so that its size is at most 1.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from rotorwatch.gain.certificate import Limits
from rotorwatch.gain.file import Gain
from rotorwatch.gain.region import Region
from rotorwatch.gain.saturation_range import SaturationRange
from rotorwatch.machine.model import EQ_P, I_D, I_Q, S_D, S_Q, Array, D, Model, OperatingPoint, Q


@dataclass(frozen=True)
class ErrorSystem:
    A: Array
    """One matrix for each vertex, as is `C`."""
    C: Array
    B: Array
    D: Array
    channels: tuple[str, ...]
    """The channel that each column of B and D belongs to."""

    @property
    def channel_names(self) -> list[str]:
        return list(dict.fromkeys(self.channels))


def product_matrix(z: complex) -> Array:
    """Multiplication by z, on (d, q) pairs."""
    return np.array([[z.real, -z.imag], [z.imag, z.real]])


def error_system(model: Model, limits: Limits, region: Region, angle_error: float) -> ErrorSystem:
    vertices = region.vertices(model, angle_error)
    n_v, n_i = limits.voltage_noise, limits.current_noise
    current = float(np.abs(vertices.i).max())
    voltage = float(np.abs(vertices.e - model.z * vertices.i).max())
    torque_noise = n_v * current + n_i * (voltage + n_v + model.z.real * (2 * current + n_i))

    drives = {
        "voltage_noise": np.zeros((model.n, 2)),
        "current_noise": -n_i * model.G[:, [I_D, I_Q]],
        "torque_noise": torque_noise * model.b[:, None],
        **{
            drift.channel: limits.rate_of(drift) * np.eye(model.n)[:, [drift.state]] for drift in model.drifts
        },
    }
    if model.g.any():
        drives["regulator_noise"] = (n_v + abs(model.step_up) * n_i) * model.g[:, None]
    residuals = {
        "voltage_noise": n_v * np.eye(2),
        "current_noise": n_i * (product_matrix(model.z) + model.F),
    }

    # Noise in |E| changes Se, and so moves S along E, which has little of a d part at small flux angles.
    flux_noise = n_v + abs(model.z) * n_i
    flux = region.flux[1] + flux_noise
    if model.saturation(flux) > 0:
        widest = min(max(map(abs, region.flux_angle)) + angle_error, math.pi / 2)
        for name, column, share in (("saturation_d", S_D, math.sin(widest)), ("saturation_q", S_Q, 1.0)):
            size = flux_noise * (model.saturation(flux) + model.saturation.slope(flux) * flux * share)
            drives[name] = size * model.G[:, [column]]

    if model.inductances:
        span = SaturationRange.of(model, limits, region.ranges[None], np.array([angle_error]))
        A, C = _saturated_matrices(model, span, vertices)
        residuals["voltage_noise"] += span.residual_noise * np.eye(2)
        residuals["current_noise"] = n_i * (product_matrix(model.z) + span.F[0])
        drives["current_noise"] = -n_i * span.G[0][:, [I_D, I_Q]]
        rates = np.diag(span.rate_noise[0])
        rates[EQ_P, EQ_P] += (span.field_turning * span.current)[0] * angle_error
        for state in np.flatnonzero(rates.diagonal()):
            drives[f"saturation_{model.states[state]}"] = rates[:, [state]]
    else:
        A, C = model.error_matrices(vertices)
    return ErrorSystem(
        A=A,
        C=C,
        B=np.hstack(list(drives.values())),
        D=np.hstack([residuals.get(name, np.zeros((2, B.shape[1]))) for name, B in drives.items()]),
        channels=tuple(name for name, B in drives.items() for _ in range(B.shape[1])),
    )


def _saturated_matrices(model: Model, span: SaturationRange, vertices: OperatingPoint) -> tuple[Array, Array]:
    """A and C at each vertex, for both ends of everything that saturation and Kw may change."""
    ends = (span.saturation, span.field_factor, *span.stator_bulge.T * [0, 1])
    corners = np.array(list(product(*map(np.unique, ends))))
    s, factor, bulge_d, bulge_q = np.repeat(corners, len(vertices.e), axis=0).T
    points = vertices.pick(np.tile(np.arange(len(vertices.e)), len(corners)))
    A, G, F = model.saturated(s, factor)
    F[:, D, I_Q] += bulge_d
    F[:, Q, I_D] += bulge_q
    return model.with_angle(points, A, G, F)


def error_systems(gain: Gain) -> list[ErrorSystem]:
    """One for each proof of the gain's certificate."""
    if gain.certificate is None:
        return []
    model, limits = gain.model, gain.certificate.limits
    return [error_system(model, limits, proof.region, proof.angle_error) for proof in gain.certificate.proofs]
