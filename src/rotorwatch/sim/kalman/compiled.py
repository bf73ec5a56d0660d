"""The machine as a Kalman filter sees it, compiled: the current is the input, and the voltage the output.

The observer measures E and Te. Here both come from the state, as E = C x − F·i, so that the noise on the
voltage stays out of the prediction.
"""

import cmath
import math
from dataclasses import astuple

import numpy as np
from numba import njit

from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.machine import Machine
from rotorwatch.machine.model import DELTA, EFD, EQ_P, OMEGA, P_REF, TG1, TM, VR, Array, Model
from rotorwatch.machine.saturation import saturation

# Arrays and not objects, since every sigma point pays for passing them.
_STEP, _RA, _X, _HELD_TM, _HELD_EFD, _PER_SLIP = range(6)
_CURVE, _FIELD_CURVE = 6, 9
_VR_MAX, _TE, _S1, _E1, _GROWTH, _DROOP, _T_MIN, _T_MAX, _STATOR_R, _STATOR_X = range(12, 22)

PAPER_STATES = 4
_NUDGE = 1e-5

# RK4 follows a mode closely at this product of pole and step. The floor is for the rotor's own swings.
_POLE_TIMES_STEP, _SWING_POLE = 1.0, 20.0

_compiled = cached("sim/kalman")
_saturation = njit(saturation)


def pack(machine: Machine, model: Model, held: tuple[float, float] = (0, 0)) -> tuple[Array, Array]:
    """The `matrix` and `constants` that the functions below take. `held` is the paper's r."""
    matrix = np.block(
        [
            [model.A, model.G, -model.b[:, None], model.g[:, None]],
            [model.C, -model.F, np.zeros((2, 4))],
        ]
    )
    pole = np.abs(np.linalg.eigvals(model.A)).max() + _SWING_POLE
    constants = [_POLE_TIMES_STEP / pole, model.z.real, model.z.imag, *held]
    constants += [1 / machine.omega0 if machine.speed_voltage else 0.0]
    constants += [*astuple(model.saturation), *astuple(model.field_saturation)]
    if machine.model == "tenth_order":
        x, g = machine.exciter, machine.governor
        assert x and g
        constants += [x.vr_max, x.te, x.s1, x.e1, x.growth, g.gain / machine.omega0, g.t_min, g.t_max]
        constants += [(model.z - model.step_up).real, (model.z - model.step_up).imag]
    return matrix, np.array(constants, dtype=float)


@_compiled
def _to_rotor(delta: float) -> complex:
    return complex(math.sin(delta), math.cos(delta))


@_compiled
def _saturation_at(flux: float, constants: Array, curve: int) -> float:
    return _saturation(flux, constants[curve], constants[curve + 1], constants[curve + 2])


@_compiled
def _flux(x: Array, i: complex, matrix: Array) -> complex:
    """The flux behind the reactance in the rotor's frame, as the voltage that it gives at rated speed."""
    n = len(matrix) - 2
    e = complex(matrix[n, n], matrix[n + 1, n]) * i.real
    e += complex(matrix[n, n + 1], matrix[n + 1, n + 1]) * i.imag
    for state in range(len(x)):
        e += complex(matrix[n, state], matrix[n + 1, state]) * x[state]
    return e


@_compiled
def _voltage_per_flux(x: Array, constants: Array) -> float:
    """The per-unit speed for a machine with `speed_voltage`, and otherwise 1."""
    return 1 + constants[_PER_SLIP] * x[OMEGA]


@_compiled
def _rates(x: Array, current: complex, matrix: Array, constants: Array, rate: Array) -> None:
    n = len(x)
    i = _to_rotor(x[DELTA]) * current
    e = _flux(x, i, matrix)
    s = _saturation_at(math.sqrt(e.real**2 + e.imag**2), constants, _CURVE) * e
    drive = (i.real, i.imag, s.real, s.imag, (e * i.conjugate()).real)
    for row in range(n):
        total = 0.0
        for state in range(n):
            total += matrix[row, state] * x[state]
        for column in range(len(drive)):
            total += matrix[row, n + column] * drive[column]
        rate[row] = total
    rate[EQ_P] -= matrix[EQ_P, EFD] * _saturation_at(abs(x[EQ_P]), constants, _FIELD_CURVE) * x[EQ_P]
    if len(constants) > _VR_MAX:
        drop = complex(constants[_STATOR_R], constants[_STATOR_X]) * i
        rate[VR] += matrix[VR, -1] * abs(_voltage_per_flux(x, constants) * e - drop)
        _limit_controllers(x, matrix, constants, rate)


@_compiled
def _limit_controllers(x: Array, matrix: Array, constants: Array, rate: Array) -> None:
    """Add what the tenth-order model's matrices leave out: two limiters and the exciter's saturation."""
    demand = x[P_REF] - constants[_DROOP] * x[OMEGA]
    cut = demand - min(max(demand, constants[_T_MIN]), constants[_T_MAX])
    for state in (TM, TG1):
        rate[state] -= matrix[state, P_REF] * cut
    beyond = x[VR] - min(max(x[VR], -constants[_VR_MAX]), constants[_VR_MAX])
    if beyond * rate[VR] > 0:
        rate[VR] = 0.0
    factor = constants[_S1] * math.exp(constants[_GROWTH] * (abs(x[EFD]) - constants[_E1]))
    rate[EFD] -= (beyond + factor * x[EFD]) / constants[_TE]


@_compiled
def _runge_kutta(
    x: Array, dt: float, first: complex, last: complex, matrix: Array, constants: Array
) -> Array:
    """The current is interpolated in a frame that turns with the rotor, so a slip costs no accuracy."""
    steps = math.ceil(dt / constants[_STEP])
    h, turn = dt / steps, x[OMEGA] * dt
    change = last * cmath.rect(1.0, -turn) - first
    end, work = x.copy(), np.empty((3, len(x)))
    start, stage, rate = work[0], work[1], work[2]
    for step in range(steps):
        for k in range(len(x)):
            start[k] = stage[k] = end[k]
        for at, weight, ahead in ((0.0, 1 / 6, 0.5), (0.5, 1 / 3, 0.5), (0.5, 1 / 3, 1.0), (1.0, 1 / 6, 0.0)):
            s = (step + at) / steps
            stage[DELTA] -= s * turn
            _rates(stage, first + s * change, matrix, constants, rate)
            for k in range(len(x)):
                end[k] += weight * h * rate[k]
                stage[k] = start[k] + ahead * h * rate[k]
    return end


@_compiled
def _taylor(x: Array, dt: float, current: complex, matrix: Array, constants: Array) -> Array:
    """The paper's x + h·f + (h²/2)·(∂f/∂x)·f, with Tm and Efd held, and the current too."""
    work = np.empty((5, len(matrix) - 2))
    full, nudged, rate, ahead, behind = work[0], work[1], work[2], work[3], work[4]
    for k in range(PAPER_STATES):
        full[k] = x[k]
    full[TM], full[EFD] = constants[_HELD_TM], constants[_HELD_EFD]
    _rates(full, current, matrix, constants, rate)
    for sign, found in ((1.0, ahead), (-1.0, behind)):
        for k in range(len(full)):
            nudged[k] = full[k] + sign * _NUDGE * rate[k]
        _rates(nudged, current, matrix, constants, found)
    end = x.copy()
    for k in range(PAPER_STATES):
        end[k] += dt * rate[k] + dt * dt / 2 * (ahead[k] - behind[k]) / (2 * _NUDGE)
    return end


@_compiled
def transition(x: Array, dt: float, first: complex, last: complex, matrix: Array, constants: Array) -> Array:
    """The state `dt` seconds on, while the current goes from `first` to `last`."""
    if len(x) == PAPER_STATES:
        return _taylor(x, dt, first, matrix, constants)
    return _runge_kutta(x, dt, first, last, matrix, constants)


@_compiled
def transition_slopes(
    x: Array, dt: float, first: complex, last: complex, matrix: Array, constants: Array
) -> Array:
    """∂transition/∂x, by central differences."""
    slopes, nudged = np.zeros((len(x), len(x))), x.copy()
    for k in range(len(x)):
        for sign in (1.0, -1.0):
            nudged[k] = x[k] + sign * _NUDGE
            end = transition(nudged, dt, first, last, matrix, constants)
            for row in range(len(x)):
                slopes[row, k] += sign * end[row] / (2 * _NUDGE)
        nudged[k] = x[k]
    return slopes


@_compiled
def current_slopes(
    x: Array, dt: float, first: complex, last: complex, matrix: Array, constants: Array
) -> Array:
    """How the state after a step depends on the real and the imaginary part of the current throughout it."""
    slopes, plain = np.empty((len(x), 2)), transition(x, dt, first, last, matrix, constants)
    for k, nudge in enumerate((complex(_NUDGE, 0), complex(0, _NUDGE))):
        end = transition(x, dt, first + nudge, last + nudge, matrix, constants)
        for row in range(len(x)):
            slopes[row, k] = (end[row] - plain[row]) / _NUDGE
    return slopes


@_compiled
def output(x: Array, current: complex, matrix: Array, constants: Array) -> Array:
    """The measured voltage, as (e_R, e_I)."""
    rotation = _to_rotor(x[DELTA])
    e = _flux(x, rotation * current, matrix) * rotation.conjugate()
    v = _voltage_per_flux(x, constants) * e - complex(constants[_RA], constants[_X]) * current
    parts = np.empty(2)
    parts[0], parts[1] = v.real, v.imag
    return parts


@_compiled
def output_slopes(x: Array, current: complex, matrix: Array, constants: Array) -> Array:
    """∂output/∂x, by central differences."""
    slopes, nudged = np.zeros((2, len(x))), x.copy()
    for k in range(len(x)):
        for sign in (1.0, -1.0):
            nudged[k] = x[k] + sign * _NUDGE
            parts = output(nudged, current, matrix, constants)
            for row in range(2):
                slopes[row, k] += sign * parts[row] / (2 * _NUDGE)
        nudged[k] = x[k]
    return slopes
