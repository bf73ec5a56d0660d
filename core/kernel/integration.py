"""The observer's equation, and RK4 from one frame to the next.

    dx̂/dt = A x̂ + G·R(δ̂)[I, S] − b·Te + L r        r = R(δ̂)E + F·R(δ̂)I − C x̂

Between frames the phasors are interpolated in a frame that turns with E, so an off-nominal frequency
costs no accuracy. There E is real, and the first state is the flux angle δ̂ − ∠E.
"""

import cmath
import math
from typing import Any

from rotorwatch.kernel.layout import N, compiled
from rotorwatch.model import DELTA, I_D, I_Q, OMEGA, S_D, S_Q, Array, D, Q
from rotorwatch.saturation import saturation

Record = Any

# RK4 is stable up to 2.78. At this step it follows the fastest mode to about 1% of its size.
POLE_TIMES_STEP = 1.25
SCRATCH_ROWS = 3

_saturation = compiled(saturation)


@compiled
def wrap(angle: float) -> float:
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@compiled
def to_rotor(flux_angle: float) -> complex:
    """R(δ̂) for phasors that are given relative to E."""
    return complex(math.sin(flux_angle), math.cos(flux_angle))


@compiled
def residual(plant: Record, x: Array, e: complex, i: complex) -> complex:
    r_d = e.real + plant.F[D, I_D] * i.real + plant.F[D, I_Q] * i.imag
    r_q = e.imag + plant.F[Q, I_D] * i.real + plant.F[Q, I_Q] * i.imag
    for k in range(N):
        r_d -= plant.C[D, k] * x[k]
        r_q -= plant.C[Q, k] * x[k]
    return complex(r_d, r_q)


@compiled
def _rates(plant: Record, x: Array, flux: float, current: complex, e_speed: float, out: Array) -> None:
    rotation = to_rotor(x[DELTA])
    e, i = rotation * flux, rotation * current
    s = _saturation(flux, plant.saturation_scale, plant.saturation_knee) * e
    r = residual(plant, x, e, i)
    te = flux * current.real
    for row in range(N):
        rate = plant.L[D, row] * r.real + plant.L[Q, row] * r.imag - plant.b[row] * te
        rate += plant.G[I_D, row] * i.real + plant.G[I_Q, row] * i.imag
        rate += plant.G[S_D, row] * s.real + plant.G[S_Q, row] * s.imag
        for column in range(OMEGA, N):
            rate += plant.A[column, row] * x[column]
        out[row] = rate
    out[DELTA] -= e_speed


@compiled
def step_count(plant: Record, duration: float) -> int:
    return max(1, math.ceil(duration * plant.fastest_pole / POLE_TIMES_STEP))


@compiled
def integrate(
    plant: Record, track: Record, e: complex, current: complex, duration: float, steps: int, scratch: Array
) -> None:
    """Take `track` over `duration` to the frame with the phasors `e` and `current`."""
    x, stage, rate, total = track.x, scratch[0], scratch[1], scratch[2]
    flux, angle, current = _relative_to_e(e, current)
    # Over a gap E may turn by more than π, and the estimated speed tells by how many whole turns.
    expected = x[OMEGA] * duration
    turn = expected + wrap(angle - track.e_angle - expected)
    e_speed, h = turn / duration, duration / steps
    flux_step, current_step = (flux - track.flux) / steps, (current - track.current) * (1 / steps)

    for step in range(steps):
        for k in range(N):
            stage[k], total[k] = x[k], 0.0
        for at, weight, ahead in ((0.0, 1.0, 0.5), (0.5, 2.0, 0.5), (0.5, 2.0, 1.0), (1.0, 1.0, 0.0)):
            position = step + at
            flux_now, current_now = track.flux + position * flux_step, track.current + position * current_step
            _rates(plant, stage, flux_now, current_now, e_speed, rate)
            for k in range(N):
                total[k] += weight * rate[k]
                stage[k] = x[k] + ahead * h * rate[k]
        for k in range(N):
            x[k] += h / 6 * total[k]

    flux_angle = wrap(x[DELTA])
    track.turns += math.floor((track.e_angle + turn - angle + x[DELTA] - flux_angle) / math.tau + 0.5)
    x[DELTA] = flux_angle
    track.flux, track.e_angle, track.current = flux, angle, current


@compiled
def start_at_rest(plant: Record, track: Record, e: complex, current: complex) -> None:
    """Set `track` to the steady state that one frame implies."""
    flux, angle, current = _relative_to_e(e, current)
    se = _saturation(flux, plant.saturation_scale, plant.saturation_knee)
    flux_angle = cmath.phase(flux * (1 + plant.kappa * se) + 1j * plant.x_sync * current)
    e, i = to_rotor(flux_angle) * flux, to_rotor(flux_angle) * current
    drive = (e.real, e.imag, i.real, i.imag, se * e.real, se * e.imag, flux * current.real)
    for row in range(N):
        track.x[row] = 0.0
        for column in range(len(drive)):
            track.x[row] += plant.rest[column, row] * drive[column]
    track.x[DELTA] = flux_angle
    track.turns = -math.floor((angle + flux_angle) / math.tau + 0.5)
    track.flux, track.e_angle, track.current = flux, angle, current


@compiled
def _relative_to_e(e: complex, current: complex) -> tuple[float, float, complex]:
    flux = math.sqrt(e.real**2 + e.imag**2)
    if flux < 1e-100:
        return 0.0, 0.0, current
    return flux, math.atan2(e.imag, e.real), current * e.conjugate() * (1 / flux)
