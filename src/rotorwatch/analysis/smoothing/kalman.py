"""One frame of an extended Kalman filter, with analytic Jacobians. Only compiled code can call these.

`about` is the state at which the model is linearised. In a plain filter that is its own prediction.
"""

import math

from numba import njit

from rotorwatch.analysis.smoothing.layout import (
    ACROSS,
    ALONG,
    DISTURBANCES,
    EFD_WALK,
    MEASUREMENTS,
    TM_WALK,
    TORQUE,
    TURN,
    N,
)
from rotorwatch.kernel.compiler.options import Record
from rotorwatch.kernel.step.inductances import field_factor, stator_drop
from rotorwatch.kernel.step.integration import RK4
from rotorwatch.kernel.step.phasors import saturating_flux, saturation_at, to_rotor, unit
from rotorwatch.machine.model import (
    DELTA,
    ED_P,
    EFD,
    EQ_P,
    I_D,
    I_Q,
    OMEGA,
    PSI_D,
    PSI_Q,
    S_D,
    S_Q,
    Array,
    D,
    Q,
)

# Sums may be reordered, which lets the compiler put each row in one vector.
FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
compiled = njit(error_model="numpy", fastmath=FAST_MATH, no_cpython_wrapper=True, no_cfunc_wrapper=True)

# The place of Te among the drives.
_TE = 4

# An RK4 step spans at most this many of the fastest time constant, which keeps its error under 0.2%.
_LONGEST_SPAN = 0.75


@compiled
def _flux(plant: Record, frame: Record, x: Array) -> float:
    return float(frame.flux / (1 + plant.per_speed * x[OMEGA]))


@compiled
def _saturation(plant: Record, frame: Record, x: Array) -> float:
    flux, iron = _flux(plant, frame, x), plant.inductances
    if not plant.has_inductances:
        return float(saturation_at(plant.saturation, flux))
    speed = 1 + plant.per_speed * x[OMEGA]
    return float(saturation_at(iron.curve, saturating_flux(iron, complex(flux, 0), frame.current, speed)))


@compiled
def _saturate(plant: Record, x: Array, i_d: float, saturation: float, rate: Array) -> None:
    """Add what saturated inductances do to the fluxes' rates."""
    A, iron = plant.by_state, plant.inductances
    for j, partner in ((EQ_P, PSI_D), (PSI_D, EQ_P), (ED_P, PSI_Q), (PSI_Q, ED_P)):
        rate[j] += saturation * iron.shares[j] * (A[j, j] * x[j] + A[partner, j] * x[partner])
    rate[EQ_P] += (field_factor(iron, i_d) - 1) * (rate[EQ_P] - A[EFD, EQ_P] * x[EFD])


@compiled
def advance(plant: Record, before: Record, frame: Record, start: Array, now: Record, work: Record) -> None:
    """Take the state from `start` to `now` by RK4. Between the frames the current follows a cubic."""
    x, stage, rate, end = now.x, work.stage, work.rate, work.end
    first, final = _flux(plant, before, start), _flux(plant, frame, start)
    first_s, final_s = _saturation(plant, before, start), _saturation(plant, frame, start)
    for j in range(N):
        x[j] = stage[j] = end[j] = start[j]
    steps = int(frame.step * plant.fastest_pole / _LONGEST_SPAN) + 1
    h = frame.step / steps
    for step in range(steps):
        rotation = to_rotor(x[DELTA])
        for at, weight, ahead in RK4:
            s = (step + at) / steps
            bow = s * (1 - s) / 6 * ((2 - s) * before.bend + (1 + s) * frame.bend)
            current = before.current + s * (frame.current - before.current) - bow
            flux, turned = first + s * (final - first), rotation * unit(x[DELTA] - stage[DELTA])
            saturation = first_s + s * (final_s - first_s)
            i, saturated = turned * current, turned * (flux * saturation)
            drive = (i.real, i.imag, saturated.real, saturated.imag, flux * current.real)
            for j in range(N):
                total = 0.0
                for k in range(len(drive)):
                    total += plant.by_drive[k, j] * drive[k]
                for k in range(N):
                    total += plant.by_state[k, j] * stage[k]
                rate[j] = total
            if plant.has_inductances:
                _saturate(plant, stage, i.real, saturation, rate)
            rate[DELTA] -= frame.turn / frame.step
            for j in range(N):
                end[j] += weight * h * rate[j]
                stage[j] = x[j] + ahead * h * rate[j]
        for j in range(N):
            x[j] = stage[j] = end[j]


@compiled
def linearise(plant: Record, flow: Record, frame: Record, about: Array, now: Record) -> None:
    """The step's Jacobians. Only the rotation is not linear, and turning by ε moves a phasor by −j·ε."""
    rotation, flux, by = to_rotor(about[DELTA]), _flux(plant, frame, about), flow.by_drive
    i, along = rotation * frame.current, rotation * frame.direction
    saturated = rotation * (flux * saturation_at(plant.saturation, flux))
    power = flux * frame.direction
    for j in range(N):
        for k in range(N):
            now.transition[j, k] = flow.transition[j, k]
        by_angle = by[I_D, j] * i.imag - by[I_Q, j] * i.real
        by_angle += by[S_D, j] * saturated.imag - by[S_Q, j] * saturated.real
        now.transition[j, DELTA] += by_angle
        now.transition[j, OMEGA] += by_angle * frame.step / 2
        moved = now.by_disturbance
        moved[TM_WALK, j], moved[EFD_WALK, j] = flow.by_walk[0, j], flow.by_walk[1, j]
        moved[ALONG, j] = by[I_D, j] * along.real + by[I_Q, j] * along.imag + by[_TE, j] * power.real
        moved[ACROSS, j] = by[I_Q, j] * along.real - by[I_D, j] * along.imag - by[_TE, j] * power.imag
        moved[TORQUE, j] = by[_TE, j]
        moved[TURN, j] = flow.transition[j, DELTA] + by_angle / 2


@compiled
def spread(last: Record, now: Record, variances: Array, work: Record) -> None:
    """P = Φ·P·Φᵀ + Q."""
    for j in range(N):
        for k in range(N):
            total = 0.0
            for m in range(N):
                total += now.transition[j, m] * last.P[k, m]
            work.square[j, k] = total
    for j in range(N):
        for k in range(j + 1):
            total = 0.0
            for m in range(N):
                total += work.square[j, m] * now.transition[k, m]
            for m in range(DISTURBANCES):
                total += variances[m] * now.by_disturbance[m, j] * now.by_disturbance[m, k]
            now.P[j, k] = now.P[k, j] = total


@compiled
def _salient_drop(plant: Record, frame: Record, x: Array, i: complex) -> complex:
    if plant.has_inductances:
        speed = 1 + plant.per_speed * x[OMEGA]
        return complex(stator_drop(plant.inductances, i, _saturation(plant, frame, x), speed))
    F = plant.F
    return complex(F[D, D] * i.real + F[D, Q] * i.imag, F[Q, D] * i.real + F[Q, Q] * i.imag)


@compiled
def weigh(plant: Record, frame: Record, about: Array, now: Record, variances: Array, work: Record) -> None:
    """The gains for E's size and then its angle, and P after both. An infinite variance gives no weight."""
    rotation, flux = to_rotor(about[DELTA]), _flux(plant, frame, about)
    back = rotation.conjugate()
    for j in range(N):
        slope = complex(plant.C[D, j], plant.C[Q, j]) * back
        if j == DELTA:
            slope = 1j * flux + _salient_drop(plant, frame, about, 1j * rotation * frame.current) * back
        elif j == OMEGA:
            slope = complex(flux * plant.per_speed, 0)
        now.H[0, j], now.H[1, j] = slope.real, slope.imag
    shared = work.rate
    for m in range(MEASUREMENTS):
        variance = variances[DISTURBANCES + m]
        for j in range(N):
            total = 0.0
            for k in range(N):
                total += now.P[j, k] * now.H[m, k]
            shared[j] = total
            variance += now.H[m, j] * total
        weight = now.weight[m] = 1 / variance if variance < math.inf else 0.0
        for j in range(N):
            gain = now.K[m, j] = shared[j] * weight
            for k in range(N):
                now.P[j, k] -= gain * shared[k]


@compiled
def correct(plant: Record, frame: Record, about: Array, now: Record) -> None:
    """Move the state by the gains that `weigh` left in `now`."""
    rotation = to_rotor(about[DELTA])
    misfit = rotation * _flux(plant, frame, about) + _salient_drop(
        plant, frame, about, rotation * frame.current
    )
    for j in range(N):
        misfit -= complex(plant.C[D, j] * about[j], plant.C[Q, j] * about[j])
    misfit *= rotation.conjugate()
    radial, tangential = misfit.real, misfit.imag
    for j in range(N):
        radial -= now.H[0, j] * (now.x[j] - about[j])
        tangential -= now.H[1, j] * (now.x[j] - about[j])
    for j in range(N):
        tangential -= now.H[1, j] * now.K[0, j] * radial
    now.innovation[0], now.innovation[1] = radial, tangential
    for j in range(N):
        now.x[j] += now.K[0, j] * radial + now.K[1, j] * tangential
