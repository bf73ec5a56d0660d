"""How far each tolerance has moved the estimates: S = ∂x̂/∂p·σ_p, for every uncertain p at once.

S obeys the observer's own equation, linearised and driven by what p changes in it:

    Ṡ = A(θ)·S + ∂f/∂p + K·(∂r/∂p − C(θ)·S)

One vector holds a state's S for `LANES` parameters. A margin needs two digits at most, so this is in single
precision, takes backward Euler steps of `TICK`, and rests while the machine does.
"""

from rotorwatch.kernel.adaptation.correction import solved
from rotorwatch.kernel.compiler.instructions import scratch
from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import Vector, load, store, total
from rotorwatch.kernel.layout import FADED, LANES, PLAIN, REPORTED, TICK, N
from rotorwatch.kernel.margins import terms
from rotorwatch.kernel.margins.terms import ROWS, SIGNALS
from rotorwatch.kernel.step.equation import modelled_e
from rotorwatch.kernel.step.phasors import saturation_at, size
from rotorwatch.machine.model import DELTA, EFD, EQ_P, I_D, I_Q, OMEGA, S_D, S_Q, Array, D, Q
from rotorwatch.machine.tolerance import SIGMAS

# The machine is at rest while its phasors stay within this many times the usual squared bend of where they
# were, plus this many per unit, squared.
_STIRRED, _LEAST_STIR = 3.0, 0.002**2

# Seconds for which S is followed closely after the machine has stirred, and between its ticks at rest.
_LIVELY_TIME, _RESTING_TIME = 2.0, 0.4

# The share of a variance that is kept from one tick to the next. A margin then does not dip where a swing
# passes through zero, at a moment that a wrong parameter would shift.
_HELD = 0.8

# Where the rotor cannot be observed, S grows without limit. At this variance it starts again from zero.
_DIVERGED = 1e6

# Per unit. The saturation's slope is taken over this change of flux.
_NUDGE = 0.01

_ADAPTIVE, _CERTIFIED = 0, 1


@compiled
def settle(plant: Record, track: Record) -> None:
    """A start takes the machine to be at rest, where S leaves no rate and no residual."""
    state, model = track.tolerance, plant.sensitivity
    state.due, state.lively = 0.0, _LIVELY_TIME
    signals, forcing, turned = scratch(1, SIGNALS)[0], scratch(ROWS, LANES), scratch(1, ROWS)[0]
    e, i = track.rotation * track.flux, track.rotation * track.current
    _fill_signals(plant, track, e, i, signals)
    slope = _residual_slope(plant, e, i)
    turned[terms.RESIDUAL + D], turned[terms.RESIDUAL + Q], by_angle = slope.real, slope.imag, 0.0
    for k in range(N):
        turned[k] = _rate_slope(model.G[k], i, track.saturation * e)
    for row in range(terms.FLUX):
        by_angle += model.rest[DELTA, row] * turned[row]

    for group in range(model.groups):
        _force(plant, track, group, e, i, signals, forcing)
        angle = 0.0 * load(forcing[DELTA], LANES)
        for k in range(N):
            found = 0.0 * angle
            for row in range(terms.FLUX):
                found = found + model.rest[k, row] * (load(forcing[row], LANES) + turned[row] * angle)
            if k == DELTA:
                found = angle = (-1 / by_angle) * found
            store(track.sensitivities[group, _ADAPTIVE, k], found)
            store(track.sensitivities[group, _CERTIFIED, k], found)
    state.variances[:], state.misfit[:] = 0, 0
    _tick(plant, track)


@inlined
def _rate_slope(G: Array, i: complex, s: complex) -> float:
    """How the rate of the state that has this row of G changes with δ̂."""
    return G[I_D] * i.imag - G[I_Q] * i.real + G[S_D] * s.imag - G[S_Q] * s.real


@inlined
def _residual_slope(plant: Record, e: complex, i: complex) -> complex:
    """How the residual changes with δ̂, as d + jq."""
    F, turned = plant.F, -1j * i
    return -1j * e + complex(
        F[D, I_D] * turned.real + F[D, I_Q] * turned.imag, F[Q, I_D] * turned.real + F[Q, I_Q] * turned.imag
    )


@inlined
def follow(plant: Record, track: Record, step: float) -> None:
    state = track.tolerance
    moved = track.current - state.current
    stir = moved.real**2 + moved.imag**2 + ((track.flux - state.flux) * plant.current_per_flux) ** 2
    if stir > _STIRRED * track.activity.bend + _LEAST_STIR:
        # Time that was spent at rest is not made up for.
        state.due, state.lively = state.due if state.lively > 0 else TICK, _LIVELY_TIME
        state.current, state.flux = track.current, track.flux
    state.lively -= step
    state.due += step if state.lively > 0 else step * (TICK / _RESTING_TIME)
    while state.due > TICK - FADED and plant.sensitivity.groups:
        state.due -= TICK
        _tick(plant, track)


@compiled
def _tick(plant: Record, track: Record) -> None:
    state, model = track.tolerance, plant.sensitivity
    signals, forcing = scratch(1, SIGNALS)[0], scratch(ROWS, LANES)
    sums = scratch(1, PLAIN)[0]
    e, i = track.rotation * track.flux, track.rotation * track.current
    field_slope = _fill_signals(plant, track, e, i, signals)
    sums[:], state.worst[:], misfit_d, misfit_q = 0, 0, 0.0, 0.0
    for group in range(model.groups):
        _force(plant, track, group, e, i, signals, forcing)
        certified = track.sensitivities[group, _CERTIFIED]
        r_d, r_q = _advance(plant, track, model.gain, e, i, forcing, certified)
        misfit_d, misfit_q = misfit_d + total(r_d * r_d), misfit_q + total(r_q * r_q)
        shown = track.sensitivities[group, _ADAPTIVE] if plant.adaptive else certified
        if plant.adaptive:
            _advance(plant, track, plant.entries[track.entry].gain, e, i, forcing, shown)
        for k in range(REPORTED):
            error = _reported(shown, k, forcing, field_slope)
            sums[k] += total(error * error)
            state.worst[k] += SIGMAS * total(abs(_reported(certified, k, forcing, field_slope)))
        error = load(shown[DELTA], LANES) - load(forcing[terms.VOLTAGE_ANGLE], LANES)
        sums[REPORTED] += total(error * error)
        track.work += 4
    for k in range(REPORTED + 1):
        state.variances[k] = max(min(_DIVERGED, sums[k]), _HELD * state.variances[k])
    state.misfit[D] = max(min(_DIVERGED, misfit_d), _HELD * state.misfit[D]) if misfit_d else 0.0
    state.misfit[Q] = max(min(_DIVERGED, misfit_q), _HELD * state.misfit[Q]) if misfit_q else 0.0
    if not sums[DELTA] + state.worst[DELTA] ** 2 < _DIVERGED:
        track.sensitivities[:], state.worst[:] = 0, _DIVERGED


@inlined
def _reported(sensitivities: Array, state: int, forcing: Array, field_slope: float) -> Vector:
    """A model that saturates by e′q reports an Efd with that term added."""
    error = load(sensitivities[state], LANES)
    if state == EFD:
        error = error + load(forcing[terms.FIELD], LANES) + field_slope * load(sensitivities[EQ_P], LANES)
    return error


@inlined
def _fill_signals(plant: Record, track: Record, e: complex, i: complex, signals: Array) -> float:
    """Also gives the slope of the field's saturation term."""
    for k in range(N):
        signals[k] = track.x[k]
    s, power, eq_p = track.saturation * e, e * i.conjugate(), abs(track.x[EQ_P])
    field = saturation_at(plant.field_saturation, eq_p) * eq_p
    rise, field_rise = _rise(plant.saturation, track.flux), _rise(plant.field_saturation, eq_p)
    signals[terms.E], signals[terms.E + 1] = e.real, e.imag
    signals[terms.I], signals[terms.I + 1] = i.real, i.imag
    signals[terms.S], signals[terms.S + 1] = s.real, s.imag
    signals[terms.RISEN_S], signals[terms.RISEN_S + 1] = rise * s.real, rise * s.imag
    signals[terms.POWER], signals[terms.POWER + 1] = power.real, power.imag
    signals[terms.FIELD_TERM], signals[terms.FIELD_TERM + 1] = field, field_rise * field
    signals[terms.VOLTAGE], signals[terms.ONE] = size(e - plant.controls.stator * i), 1.0
    return (saturation_at(plant.field_saturation, eq_p + _NUDGE) * (eq_p + _NUDGE) - field) * (1 / _NUDGE)


@inlined
def _rise(curve: Array, flux: float) -> float:
    """The share of the saturation that s12 sets. The root of Se·ψ is a straight line from the knee."""
    knee = curve[1]
    return 1 - (1 - (flux - 1) * (1 / terms.RISE)) * (1 - knee) / max(flux - knee, FADED)


@inlined
def _force(
    plant: Record, track: Record, group: int, e: complex, i: complex, signals: Array, forcing: Array
) -> None:
    """Fill in ∂f/∂p and ∂r/∂p."""
    model = plant.sensitivity
    forcing[:] = 0
    for k in range(model.term_counts[group]):
        row, signal = model.places[group, k]
        store(forcing[row], load(forcing[row], LANES) + signals[signal] * load(model.terms[group, k], LANES))

    # A change of E changes the torque and the saturation too.
    e_d, e_q = load(forcing[terms.FLUX + D], LANES), load(forcing[terms.FLUX + Q], LANES)
    torque = i.real * e_d + i.imag * e_q
    store(forcing[OMEGA], load(forcing[OMEGA], LANES) + plant.drive[6, OMEGA] * torque)
    store(forcing[terms.RESIDUAL + D], load(forcing[terms.RESIDUAL + D], LANES) + e_d)
    store(forcing[terms.RESIDUAL + Q], load(forcing[terms.RESIDUAL + Q], LANES) + e_q)
    if track.saturation:
        slope = (saturation_at(plant.saturation, track.flux + _NUDGE) - track.saturation) * (1 / _NUDGE)
        rise = slope * (track.rotation.real * e_d + track.rotation.imag * e_q)
        s_d, s_q = track.saturation * e_d + e.real * rise, track.saturation * e_q + e.imag * rise
        for k in range(EQ_P, model.size):
            store(forcing[k], load(forcing[k], LANES) + model.G[k, S_D] * s_d + model.G[k, S_Q] * s_q)


@compiled
def _advance(
    plant: Record, track: Record, gain: Array, e: complex, i: complex, forcing: Array, state: Array
) -> tuple[Vector, Vector]:
    """Take one tick with this gain, and give the sensitivities of the residual."""
    model, s = plant.sensitivity, track.saturation * e
    pushed, angle = scratch(N, LANES), load(state[DELTA], LANES)
    by_d = by_q = 0.0 * load(model.flow[0], N)
    for k in range(model.size):
        turned = _rate_slope(model.G[k], i, s)
        store(pushed[k], load(state[k], LANES) + TICK * (load(forcing[k], LANES) + turned * angle))
        by_d = by_d + TICK * gain[D, k] * load(model.flow[k], N)
        by_q = by_q + TICK * gain[Q, k] * load(model.flow[k], N)

    slope = _residual_slope(plant, e, i)
    r_d, r_q = load(forcing[terms.RESIDUAL + D], LANES), load(forcing[terms.RESIDUAL + Q], LANES)
    for k in range(model.size):
        moved = 0.0 * angle
        for source in range(model.sources[k, 0], model.sources[k, 1]):
            moved = moved + model.flow[source, k] * load(pushed[source], LANES)
        store(state[k], moved)
        if k < PLAIN:
            r_d, r_q = r_d - plant.C[D, k] * moved, r_q - plant.C[Q, k] * moved
    angle = load(state[DELTA], LANES)
    r_d, r_q = r_d + slope.real * angle, r_q + slope.imag * angle

    first = 1 + modelled_e(plant, by_d, 0j) - slope * by_d[DELTA]
    second = 1j + modelled_e(plant, by_q, 0j) - slope * by_q[DELTA]
    (dd, qd), (dq, qq) = solved(first, second, 1 + 0j), solved(first, second, 1j)
    r_d, r_q = dd * r_d + dq * r_q, qd * r_d + qq * r_q
    gains = scratch(2, N)
    store(gains[D], by_d)
    store(gains[Q], by_q)
    for k in range(model.size):
        store(state[k], load(state[k], LANES) + gains[D, k] * r_d + gains[Q, k] * r_q)
    return r_d, r_q
