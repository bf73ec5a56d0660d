"""The flux cannot jump. So when the current does, the machine's equations say how the voltage must answer.

The equations are run from rest on the measured current, and the measured voltage is fitted to the result,
with a complex factor. That factor is 1 for a sound feed, −1 for a reversed sign, and 1/s for a current
that is s times too large. What a data sheet or an exciter can change is fitted too, within likely limits.
"""

from dataclasses import dataclass

import numpy as np

from rotorwatch.machine.model import I_D, I_Q, OMEGA, Array, Model, Phasors
from rotorwatch.pmu.mistakes.jumps import EDGE_SECONDS, QUIET_SECONDS, Jump
from rotorwatch.pmu.mistakes.stretches import bends, quantile

# Seconds. Between slower frames the rotor itself moves too far, and a longer hole may hide a whole fault.
_LONGEST_STEP, _LONGEST_HOLE = 0.045, 0.07
# Seconds after the jump that are fitted. Later, the governor and the exciter decide more than the machine.
_SECONDS = 0.12
# A model without dampers is right only once the real machine's have decayed, so it is fitted for longer.
_UNDAMPED_SECONDS = 0.25
# Per unit. With less current the breaker may be open, and the voltage the grid's.
_OPEN = 0.02
# Shares of the largest departure: the most before the jump, and the least bend at its edge.
_AT_REST, _ABRUPT = 0.25, 0.3
# The model misses each frame by about this share of the voltage's largest departure, whatever the noise.
_MODEL_ERROR = 0.015
# The standard deviation of noise, over the median size of its bends.
_NOISE_PER_BEND = 0.35
# Standard deviations, as shares: of each axis's flux and of the rotor's swing, and of the q axis's reactance.
_SLOW_ERROR, _SALIENCY_ERROR = 0.25, 0.05
# The doubts' shapes are known only to about this share of their size, so the first frames count the most.
_SHAPE_ERROR = 0.3
# The frames place a jump in time to within about this share of a step.
_TIMING_ERROR = 0.15
# An exciter may move the flux by this many times the voltage's departure a second, with this lag in seconds.
_EXCITER_RATE, _EXCITER_SECONDS = 3.0, 0.1
# Dampers that the model lacks act for about this many seconds, and take up to this share of its reactance.
_DAMPER_SECONDS, _DAMPER_SHARE = 0.04, 0.6
# Frames that span up to these seconds are spikes if they hold all but this share of a sound machine's misfit.
_SPIKE_SECONDS, _LEFT_BY_SPIKES = 0.04, 0.2
# Standard deviations. A smaller miss is noise.
_SPIKE_SIZE = 5.0
# A sound feed's `Response.misfit` is seldom above this.
_FITS = 1.5
# Euler steps within a frame, so many that the result is exact enough for any damper.
_SUBSTEPS = 1024


@dataclass(frozen=True)
class Response:
    """How the voltage answered a jump."""

    ratio: complex
    """The answer, over what the machine's equations give."""
    error: float
    """The standard deviation of `ratio`."""
    misfit: float
    """How far the voltage is from the best fit, over what noise and the model's own error explain."""
    stirs: bool
    """As `Jump.stirs`."""


def response(model: Model, has_dampers: bool, jump: Jump) -> Response | None:
    """None if the jump is not one from rest, or was not recorded well enough."""
    whole, seconds = jump.stretch, _SECONDS if has_dampers else _UNDAMPED_SECONDS
    lead, edge = whole.frames(QUIET_SECONDS), whole.frames(EDGE_SECONDS)
    part = whole.part(slice(jump.onset - lead, jump.onset + whole.frames(seconds) + 1))
    hole = part.step * np.unique(part.rows, return_counts=True)[1].max()
    if part.step > _LONGEST_STEP or hole > _LONGEST_HOLE or abs(part.current).min() < _OPEN:
        return None
    time, rest = part.time - part.time[lead], slice(lead - edge)
    centred = time[rest] - time[rest].mean()
    back = np.exp(
        -1j * time * (np.angle(part.voltage[rest] / part.voltage[0]) @ centred) / (centred @ centred)
    )
    v, i = part.voltage * back, part.current * back
    v_moved = abs(v - v[rest].mean())
    moved = v_moved + abs(model.z * (i - i[rest].mean()))
    bent = (abs(bends(v, edge)) + abs(model.z * bends(i, edge)))[:lead].max()
    if moved[rest].max() > _AT_REST * moved.max() or bent < _ABRUPT * moved.max():
        return None

    answer, doubts, q_axis = _expected(model, has_dampers, v, i, rest, part.step, hole)
    since, ones = np.maximum(time + part.step / 2, 0), np.ones(len(time))
    free = [answer, 1j * answer, ones, 1j * ones, time, 1j * time]
    sag = _integral(abs(v[rest]).mean() - abs(v), part.step)
    shapes = np.array([sag, v_moved.max() * since])
    exciter = _EXCITER_RATE * q_axis * np.vstack([shapes, _integral(shapes, part.step) / _EXCITER_SECONDS])
    noise = np.hypot(_NOISE_PER_BEND * quantile(abs(bends(v[rest])), 0.5), _MODEL_ERROR * v_moved.max())
    noise = np.hypot(noise, _SHAPE_ERROR * np.linalg.norm(doubts, axis=0))

    weights = 1 / noise
    if _has_spikes(v - answer, free[2:], [*doubts, *exciter], weights, part.frames(_SPIKE_SECONDS)):
        return None
    # The doubts are shares of the true answer, whose size the first fit finds.
    size = abs(_fit(v, free, [*doubts, *exciter], weights)[0])
    ratio, error, misses = _fit(v, free, [*(size * doubts), *exciter], weights)
    misfit = float(np.sqrt(np.mean(abs(misses[lead - edge :]) ** 2) / 2))
    # Beside a lost frame or a spike that was taken out, more bad data is the likeliest cause of a misfit.
    if hole > part.step and misfit > _FITS:
        return None
    return (
        Response(ratio, error * max(1.0, misfit), misfit, jump.stirs)
        if np.isfinite([ratio, error]).all()
        else None
    )


def _expected(
    model: Model, has_dampers: bool, v: Phasors, i: Phasors, rest: slice, step: float, hole: float
) -> tuple[Phasors, Phasors, Phasors]:
    """The voltage's departure from rest, one standard deviation of each doubt about it, and the q axis."""
    v_rest, i_rest = v[rest].mean(keepdims=True), i[rest].mean(keepdims=True)
    torque = ((v + model.z * i) * i.conj()).real
    swing = np.exp(-1j * model.b[OMEGA] * _integral(_integral(torque - torque[rest].mean(), step), step))
    d_rest = -1j * np.exp(1j * model.steady_angle(v_rest, i_rest))
    d_axis, q_axis = d_rest * swing, 1j * d_rest * swing
    drive = (i / d_axis - i_rest / d_rest).view(float).reshape(-1, 2)

    flux = _driven(model.A, model.G[:, [I_D, I_Q]], drive, step) @ model.C.T
    slow = np.array([flux[:, 0] * d_axis, flux[:, 1] * q_axis, (v_rest + model.z * i_rest) * (swing - 1)])
    answer = slow.sum(axis=0) - (drive @ model.F.T @ (1, 1j)) * d_axis - model.z * (i - i_rest)
    x_d, x_q = model.z.imag + model.F[1, 0], model.z.imag - model.F[0, 1]
    doubts = [
        *(_SLOW_ERROR * slow),
        _TIMING_ERROR * hole * np.gradient(slow.sum(axis=0), step),
        _SALIENCY_ERROR * x_q * drive[:, 1] * d_axis,
    ]
    if not has_dampers:
        decay = np.eye(2) / _DAMPER_SECONDS
        early = _DAMPER_SHARE * (drive - _driven(-decay, decay, drive, step))
        doubts += [x_d * early[:, 0] * q_axis, x_q * early[:, 1] * d_axis]
    return answer, np.array(doubts), q_axis


def _has_spikes(
    unexplained: Phasors, free: list[np.ndarray], doubts: list[np.ndarray], weights: Array, most: int
) -> bool:
    """Whether a sound machine misfits the frames, but fits all but up to `most` of them."""
    kept, misses = weights.copy(), abs(_fit(unexplained, free, doubts, weights)[2]) ** 2
    allowed = _LEFT_BY_SPIKES * misses.sum()
    for _ in range(most if misses.max() > _SPIKE_SIZE**2 else 0):
        kept[misses.argmax()] = 0
        misses = abs(_fit(unexplained, free, doubts, kept)[2]) ** 2
    return bool(misses.sum() < allowed)


def _integral(values: Array, step: float) -> Array:
    return (np.cumsum(values, axis=-1) - values / 2) * step


def _driven(a: Array, b: Array, drive: Array, step: float) -> Array:
    """The states of ẋ = a·x + b·u at each frame, from zero, for the rows u of `drive`."""
    n, joint = len(a), np.zeros((sum(b.shape), sum(b.shape)))
    joint[:n] = np.hstack([a, b]) * step / _SUBSTEPS
    advance = np.linalg.matrix_power(np.eye(len(joint)) + joint, _SUBSTEPS)[:n]
    states, carry = np.zeros((len(drive), n)), advance[:, :n].T
    states[1:] = (drive[1:] + drive[:-1]) / 2 @ advance[:, n:].T
    # Each pass doubles the number of earlier frames that a state has taken in.
    for lag in 2 ** np.arange(len(drive).bit_length()):
        states[lag:] += states[:-lag] @ carry
        carry = carry @ carry
    return states


def _fit(
    measured: Phasors, free: list[np.ndarray], doubts: list[np.ndarray], weights: Array
) -> tuple[complex, float, Phasors]:
    """Fit real multiples of the columns, those of `doubts` each being 0 ± 1 beforehand.

    Returns:
        The first two multiples as a complex number, its standard deviation, and the weighted misses.
    """
    columns, target = np.array([*free, *doubts]) * weights, measured * weights
    normal = (columns.conj() @ columns.T).real + np.diag([0.0] * len(free) + [1.0] * len(doubts))
    try:
        covariance = np.linalg.inv(normal)
    except np.linalg.LinAlgError:
        covariance = np.full_like(normal, np.nan)
    multiples = covariance @ (columns.conj() @ target).real
    error = np.sqrt(max(covariance[0, 0], covariance[1, 1]))
    return complex(*multiples[:2]), float(error), target - multiples @ columns
