"""Upper bounds on the integrals of an impulse response, with quadrature, tail and rounding counted.

The response is h(t) = rows·e^(Mt)·columns, for a flow M that shrinks every vector at the rate γ at least.
Between two samples, rows·e^(Mt) is a cubic with an error of at most Δ⁵/720·‖rows·e^(Mt)·M⁴‖ in the integral.
The cubic is a weighted mean of its four Bézier points, so the mean of their sizes is at least its mean size.
All arrays have a first axis that runs over many systems.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rotorwatch.machine.model import Array

# Stored certificates are checked with these numbers, so they can never change.

# Each interval is the first one, doubled this many times. The fast modes die first, so it can grow.
_DOUBLINGS = np.repeat(np.arange(7), [6, 4, 3, 3, 2, 2, 2])
_WIDTHS = 2.0**_DOUBLINGS
_TIMES = np.concatenate([[0], np.cumsum(_WIDTHS)])

# The first step is halved until ‖M‖·step ≤ 1/8, where the series of e^(M·step) errs by less than 3e-14.
_HALVINGS, _TERMS = 9, 8
_LONGEST_STEP = 2**_HALVINGS / 8

# A product of two matrices of up to 12 rows, and the series, each err by less than this share of the norms.
# No factor stretches a vector, so the errors of all the factors in a sample at most add up.
ROUNDING = 1e-13
_SAMPLE_ROUNDING = 2 * ROUNDING * 2**_HALVINGS * _TIMES[-1]

_HERMITE_ERROR = 1 / 720

# This many systems' samples fit in the processor's cache.
_BATCH = 8


@dataclass(frozen=True)
class Response:
    """Samples that bound ∫|h|·dt and ∫|h|·e^(βt)·dt. Those two are the second axis of each result."""

    valid: NDArray[np.bool_]
    """Whether β < γ, and the step is short enough for the series."""
    gamma: Array
    value: Array
    """rows·e^(Mt), indexed [system, sample, row, state], as is its `slope`."""
    slope: Array
    widths: Array
    """The intervals between the samples, in seconds."""
    weights: Array
    """Those of the Bézier points, indexed [system, integral, point]."""
    missed: Array
    """What the points may miss for a column of length 1, indexed [system, integral, row]."""

    def sizes(self, discs: Array, columns: Array) -> tuple[Array, Array]:
        """The integrals of |h|, indexed [system, integral, column, row], for two kinds of input.

        Each pair of `discs` is driven by a phasor, and each of `columns` by a number, of size 1 at most.
        """
        inputs, width = np.dstack([discs, columns]).mT, discs.shape[-1]
        lengths = length(inputs)
        lengths = np.hstack([np.hypot(lengths[:, :width:2], lengths[:, 1:width:2]), lengths[:, width:]])
        sums = lengths[:, None, :, None] * self.missed[:, :, None]
        for first in range(0, len(inputs), _BATCH):
            batch = slice(first, first + _BATCH)
            values = inputs[batch] @ self._points(batch)
            squares = np.square(values[:, :width])
            values = values[:, width // 2 :]
            values[:, : width // 2] = np.sqrt(squares[:, ::2] + squares[:, 1::2])
            by_point = np.abs(values, out=values).reshape(*values.shape[:2], self.weights.shape[-1], -1)
            sums[batch] += (self.weights[batch, None] @ by_point).swapaxes(1, 2)
        return sums[:, :, : width // 2], sums[:, :, width // 2 :]

    def _points(self, batch: slice) -> Array:
        """The Bézier points, indexed [system, state, point and row]."""
        value, slope, third = self.value[batch], self.slope[batch], self.widths[batch, :, None, None] / 3
        points = np.hstack(
            [value, value[:, :-1] + third * slope[:, :-1], value[:, 1:] - third * slope[:, 1:]]
        )
        return points.reshape(len(value), -1, value.shape[-1]).mT


def length(vectors: Array) -> Array:
    """The Euclidean length along the last axis."""
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def norm(matrices: Array) -> Array:
    """The Frobenius norm, which is at least the most that a matrix stretches a vector."""
    return length(matrices.reshape(len(matrices), -1))


def sample_response(flow: Array, rows: Array, step: Array, beta: Array) -> Response:
    """`step` is the first interval in seconds. `beta` is positive, in 1/s."""
    count, reported, _ = rows.shape
    speed = norm(flow)
    gamma = -np.linalg.eigvalsh(flow + flow.mT)[:, -1] / 2 - ROUNDING * speed
    valid = (beta < gamma) & (speed * step <= _LONGEST_STEP)

    square = flow @ flow
    samples = _samples(flow * step[:, None, None], np.hstack([rows, rows @ flow, rows @ square @ square]))
    value, slope, fourth = (samples[:, :, k * reported : (k + 1) * reported] for k in range(3))
    widths, times = step[:, None] * _WIDTHS, step[:, None] * _TIMES

    growth = np.stack([np.ones_like(widths), np.exp(beta[:, None] * times[:, 1:])], axis=1)
    quarters = growth * widths[:, None] / 4
    ends = np.zeros((count, 2, len(_TIMES)))
    ends[..., :-1] = quarters
    ends[..., 1:] += quarters

    size, slope_size, fourth_size = (length(part[:, :1]) for part in (value, slope, fourth))
    fading, span = np.exp(-gamma[:, None] * times)[..., None], widths[..., None]
    curve = _HERMITE_ERROR * span**4
    rounding = _SAMPLE_ROUNDING * (size + span * slope_size + curve * fourth_size)
    rounding += ROUNDING * size * speed[:, None, None] * (span + curve * speed[:, None, None] ** 3)
    between = growth @ (span * (curve * length(fourth[:, :-1]) + fading[:, :-1] * rounding))
    last = length(value[:, -1:]) + _SAMPLE_ROUNDING * size * fading[:, -1:]
    tail = last * (growth[..., -1] / np.column_stack([gamma, gamma - beta]))[..., None]
    return Response(
        valid=valid,
        gamma=gamma,
        value=value,
        slope=slope,
        widths=widths,
        weights=np.concatenate([ends, quarters, quarters], axis=-1),
        missed=between + tail,
    )


def _samples(flow: Array, rows: Array) -> Array:
    """rows·e^(flow·t) at each of `_TIMES`."""
    small, identity = flow / 2**_HALVINGS, np.eye(flow.shape[-1])
    leap = identity + small / _TERMS
    for term in range(_TERMS - 1, 0, -1):
        leap = identity + small @ leap / term
    samples = np.empty((len(rows), len(_TIMES), *rows.shape[1:]))
    samples[:, 0], doubled = rows, -_HALVINGS
    for k, doublings in enumerate(_DOUBLINGS):
        while doubled < doublings:
            leap, doubled = leap @ leap, doubled + 1
        np.matmul(samples[:, k], leap, out=samples[:, k + 1])
    return samples
