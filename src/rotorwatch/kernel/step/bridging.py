"""Crossing a step in which the current did not follow a straight line: a gap, or the edge of a fault.

The observer would take the line's error for an error in δ. Here the model runs alone instead, on a current
that may bow away from the line, and Gauss-Newton finds the likeliest bow that ends at the measured E.
No certificate covers such a step, so the bounds begin afresh after it.
"""

import math

import numpy as np

from rotorwatch.kernel.compiler.options import Record, compiled
from rotorwatch.kernel.compiler.vector import Vector, added_at, load, resized, store
from rotorwatch.kernel.layout import PLAIN, N
from rotorwatch.kernel.step.equation import any_rates, modelled_e
from rotorwatch.kernel.step.inductances import coasting_rates, stator_drop
from rotorwatch.kernel.step.integration import RK4, arrive, step_count
from rotorwatch.kernel.step.phasors import Sample, saturation_at, size, to_rotor, wrap
from rotorwatch.machine.model import DELTA, EFD, OMEGA, TM, Array

# What is unknown: the current's bow and its skew, errors of the state at the start, and the last flux angle.
_BOW_D, _BOW_Q, _SKEW_D, _SKEW_Q, _SPEED, _TORQUE, _FIELD, _ANGLE = range(8)
_UNKNOWNS, _EQUATIONS = 8, 3

# The problem is nearly linear, so two rounds suffice. Slopes come from a nudge of this many deviations.
_ITERATIONS, _NUDGE = 2, 1e-4

# Standard deviations of the unknowns. The bow is a share of the kink, and the skew a share of the bow.
_BOW_SHARE, _SKEW_SHARE = 0.25, 0.3
# The speed's is in rad/s and the angle's in rad. The torque's is per unit, and grows by a walk per √s.
_SPEED_SPREAD, _ANGLE_SPREAD, _TORQUE_SPREAD, _TORQUE_WALK = 0.02, 1.0, 0.003, 0.01
# The field's is per unit too. It also grows with the bow, since an exciter answers a fault at once.
_FIELD_SPREAD, _FIELD_WALK, _FIELD_PER_BOW = 0.1, 1.0, 5.0
# That of the measured E, as a share of the residual's noise limit.
_NOISE_SHARE = 0.5

# Scales the skew's shape, 4s(1 − s)(1 − 2s), to a peak of 1.
_SKEW_SCALE = 2.6


@compiled
def bridge(plant: Record, track: Record, sample: Sample, kink: float) -> None:
    """`kink` is by how much the current has left its course."""
    walk = math.sqrt(sample.step)
    bow, noise = _BOW_SHARE * kink + plant.current_noise, _NOISE_SHARE * plant.residual_noise
    skew, torque = _SKEW_SHARE * bow, _TORQUE_SPREAD + _TORQUE_WALK * walk
    field = _FIELD_SPREAD + _FIELD_WALK * walk + _FIELD_PER_BOW * bow
    spread = (bow, bow, skew, skew, _SPEED_SPREAD, torque, field, _ANGLE_SPREAD)
    work = np.zeros((_EQUATIONS + 2, _UNKNOWNS + 1))
    slopes, found, trial = work[:_EQUATIONS], work[_EQUATIONS], work[_EQUATIONS + 1]

    for iteration in range(_ITERATIONS + 1):
        for k in range(_UNKNOWNS):
            trial[k] = found[k] * spread[k]
        x, miss = _coast(plant, track, sample, trial)
        if iteration == _ITERATIONS:
            break
        for row in range(_EQUATIONS):
            slopes[row, _UNKNOWNS] = -miss[row] / noise
        for k in range(_UNKNOWNS):
            trial[k] += _NUDGE * spread[k]
            nudged = _coast(plant, track, sample, trial)[1]
            trial[k] -= _NUDGE * spread[k]
            for row in range(_EQUATIONS):
                slopes[row, k] = (nudged[row] - miss[row]) / (_NUDGE * noise)
                slopes[row, _UNKNOWNS] += slopes[row, k] * found[k]
        _likeliest(slopes, found)

    flux_angle = track.x[DELTA] + trial[_ANGLE]
    store(track.x, x)
    track.x[DELTA] = x[DELTA] - sample.turn + wrap(flux_angle + sample.turn - x[DELTA])
    arrive(track, sample)


@compiled
def drift_of_e(plant: Record, track: Record, step: float) -> complex:
    """How E would change in `step` if the current stayed, relative to E and to the rotor's present speed."""
    turn = track.x[OMEGA] * step
    same = Sample(track.flux, track.e_angle, track.current, track.saturation, step, turn, track.speed)
    e_d, e_q, angle = _coast(plant, track, same, np.zeros(_UNKNOWNS))[1]
    return complex(e_d, e_q) * track.rotation.conjugate() + 1j * angle * track.flux


@compiled
def _coast(plant: Record, track: Record, sample: Sample, unknown: Array) -> tuple[Vector, tuple[float, ...]]:
    """Run the model over the step. Give its state, and by how much it misses E_d, E_q and the angle."""
    flux_angle = track.x[DELTA] + unknown[_ANGLE]
    first, last = track.rotation * track.current, to_rotor(flux_angle) * sample.current
    bow, skew = complex(unknown[_BOW_D], unknown[_BOW_Q]), complex(unknown[_SKEW_D], unknown[_SKEW_Q])
    x = added_at(added_at(load(track.x, N), OMEGA, unknown[_SPEED]), TM, unknown[_TORQUE])
    x = added_at(x, EFD, unknown[_FIELD])

    steps = step_count(plant.fastest_model_pole, sample.step)
    track.work += 2 * steps
    h = sample.step / steps
    for step in range(steps):
        stage, end = x, x
        for at, weight, ahead in RK4:
            s = (step + at) / steps
            i = first + s * (last - first) + 4 * s * (1 - s) * (bow + _SKEW_SCALE * (1 - 2 * s) * skew)
            if plant.has_inductances:
                guess = track.saturation + s * (sample.saturation - track.saturation)
                rate = resized(coasting_rates(plant, resized(stage, PLAIN), i, guess, sample.speed), N)
            else:
                e = modelled_e(plant, stage, i)
                rate = any_rates(plant, stage, e, i, saturation_at(plant.saturation, size(e)), 0j)
            end, stage = end + weight * h * rate, x + ahead * h * rate
        x = end
    miss = modelled_e(plant, x, last) - to_rotor(flux_angle) * sample.flux
    if plant.has_inductances:
        miss -= stator_drop(plant.inductances, last, sample.saturation, sample.speed)
    return x, (miss.real, miss.imag, wrap(x[DELTA] - sample.turn - flux_angle))


@compiled
def _likeliest(equations: Array, found: Array) -> None:
    """Minimise |u|² + |J·u − y|², where `equations` is [J, y]. This is a Kalman update, a row at a time."""
    cov = np.zeros((_UNKNOWNS + 1, _UNKNOWNS))
    gain = cov[_UNKNOWNS]
    for k in range(_UNKNOWNS):
        found[k], cov[k, k] = 0.0, 1.0
    for row in range(_EQUATIONS):
        surprise, variance = equations[row, _UNKNOWNS], 1.0
        for k in range(_UNKNOWNS):
            gain[k] = 0.0
            for j in range(_UNKNOWNS):
                gain[k] += cov[k, j] * equations[row, j]
            surprise -= equations[row, k] * found[k]
            variance += equations[row, k] * gain[k]
        for k in range(_UNKNOWNS):
            found[k] += gain[k] * surprise / variance
            for j in range(_UNKNOWNS):
                cov[k, j] -= gain[k] * gain[j] / variance
