"""How far each tolerance has moved the estimates: S = ∂x̂/∂p·σ_p, for every uncertain p at once.

S obeys the observer's own equation, linearised and driven by what p changes in it:

    Ṡ = A(θ)·S + ∂f/∂p + K·(∂r/∂p − C(θ)·S)

One vector holds a state's S for `LANES` parameters. A margin needs two digits at most, so this is in single
precision, takes backward Euler steps of `TICK`, and rests while the machine does.
"""

from collections.abc import Callable

import numpy as np

from rotorwatch.kernel import tables
from rotorwatch.kernel.adaptation.correction import solved
from rotorwatch.kernel.compiler.instructions import scratch
from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import Vector, load, narrowed, resized, store, total, widened
from rotorwatch.kernel.layout import FADED, LANES, LOAD_ANGLE, PLAIN, REPORTED, TICK, N
from rotorwatch.kernel.margins import inductances, terms
from rotorwatch.kernel.margins.intervals import BEND_PER_NOISE
from rotorwatch.kernel.margins.rise import rise_of
from rotorwatch.kernel.margins.terms import NUDGE, ROWS, SIGNALS
from rotorwatch.kernel.step.equation import by_phasors, flux_of, with_saliency
from rotorwatch.kernel.step.phasors import quarter_on, saturation_at, scaled, size
from rotorwatch.machine.model import DELTA, ED_P, EFD, EQ_P, OMEGA, PSI_D, PSI_Q, Array, D, Q
from rotorwatch.machine.tolerance import SIGMAS

# The machine is at rest while its current and its flux each stay near where they were: within this many
# times the variance of their noise, plus the square of this much current, per unit.
_STIRRED, _LEAST_STIR = 48.0, 0.002

# Seconds for which S is followed closely after the machine has stirred, and between its ticks at rest.
_LIVELY_TIME, _RESTING_TIME = 2.0, 0.4

# Seconds. After so long a rest S has all but settled, and its ticks are this far apart.
_LONG_REST, _SETTLED_TIME = 10.0, 2.0

# Machines that start together, or that one fault has stirred, would go on ticking in the same frames. So each
# begins its rest at a point of the cycle that its current sets, which goes round this often for 1 per unit.
_TURNS_BY_LOAD = 100

# The share of a variance that is kept from one tick to the next. A margin then does not dip where a swing
# passes through zero, at a moment that a wrong parameter would shift.
_HELD = 0.8

# Where the rotor cannot be observed, S grows without limit. At this variance it starts again from zero.
_DIVERGED = 1e6

_ADAPTIVE, _CERTIFIED = 0, 1
_ZEROS = np.zeros(LANES, "f4")


# The rows of a tick's coefficients: the rates' slope by δ̂, C, and the two columns of each observer's gain.
_BY_ANGLE, _C, _GAINS, _COEFFICIENTS = 0, 1, 2, 6

# The rows of a tick's sums over the groups: the margins' variances, the worst errors, and the misfit.
_WORST, _MISFIT, _SUMS = PLAIN, PLAIN + REPORTED, PLAIN + REPORTED + 2


@compiled
def settle(plant: Record, track: Record) -> None:
    """A start takes the machine to be at rest, where S leaves no rate and no residual."""
    state, model = track.tolerance, plant.sensitivity
    state.due, state.lively = 0.0, _LIVELY_TIME
    signals, forcing, turned = scratch(1, SIGNALS)[0], scratch(ROWS, LANES), scratch(1, ROWS)[0]
    e, i = scaled(track.rotation, track.flux), track.rotation * track.current
    _fill_signals(plant, track, e, i, signals)
    slope = _fill_slopes(plant, track, e, i, turned)
    turned[terms.RESIDUAL + D], turned[terms.RESIDUAL + Q], by_angle = slope.real, slope.imag, 0.0
    # `rest` is for the unsaturated A, so each row is divided by what saturation multiplies it by.
    weights = scratch(1, ROWS)[0]
    for row in range(terms.FLUX):
        saturated = plant.has_inductances and row < PLAIN
        weights[row] = 1 / inductances.row_factor(plant, track, i, row) if saturated else 1
        by_angle += model.rest[DELTA, row] * weights[row] * turned[row]

    for group in range(model.groups):
        _force(plant, track, group, e, i, signals, forcing)
        angle = load(_ZEROS, LANES)
        for k in range(N):
            found = load(_ZEROS, LANES)
            for row in range(terms.FLUX):
                drive = load(forcing[row], LANES) + turned[row] * angle
                found = found + model.rest[k, row] * weights[row] * drive
            if k == EFD:
                found = (1 / weights[EQ_P]) * found
            if k == DELTA:
                found = angle = (-1 / by_angle) * found
            store(track.sensitivities[group, _ADAPTIVE, k], found)
            store(track.sensitivities[group, _CERTIFIED, k], found)
    state.variances[:], state.worst[:], state.misfit[:] = 0, 0, 0
    _tick(plant, track)


@inlined
def _fill_slopes(plant: Record, track: Record, e: complex, i: complex, rates: Array) -> complex:
    """Write how the states' rates change with δ̂, and give how the residual does, as d + jq."""
    e_slope, i_slope = -quarter_on(e), -quarter_on(i)
    store(rates, resized(narrowed(by_phasors(plant, e_slope, i_slope, track.saturation)), N))
    if plant.has_inductances:
        e_slope += inductances.add_slopes(plant, track, i, rates)
    return with_saliency(plant, e_slope, i_slope)


@inlined
def follow(plant: Record, track: Record, step: float) -> None:
    state, activity, moved = track.tolerance, track.activity, track.current - track.tolerance.current
    by_current = moved.real**2 + moved.imag**2 - _STIRRED / BEND_PER_NOISE * activity.bend
    by_flux = ((track.flux - state.flux) ** 2 - _STIRRED * activity.noise) * plant.current_per_flux**2
    if max(by_current, by_flux) > _LEAST_STIR**2:
        # Time that was spent at rest is not made up for.
        state.due, state.lively = state.due if state.lively > 0 else TICK, _LIVELY_TIME
        state.current, state.flux = track.current, track.flux
    elif 0 < state.lively <= step:
        # The frame that stirred it may have been noise at its worst, from which usual frames are far off.
        state.current, state.flux = track.current, track.flux
        state.due = TICK * (_TURNS_BY_LOAD * size(track.current) % 1)
    state.lively -= step
    state.due += _followed(state, step)
    while state.due > TICK - FADED:
        state.due -= TICK
        _tick(plant, track)


@inlined
def will_tick(track: Record, step: float) -> bool:
    """Whether a frame after this step is likely to bring a tick."""
    return bool(track.tolerance.due + _followed(track.tolerance, step) > TICK - FADED)


@inlined
def _followed(state: Record, step: float) -> float:
    """How much of a step counts towards the next tick."""
    resting = TICK / _RESTING_TIME if state.lively > -_LONG_REST else TICK / _SETTLED_TIME
    return step if state.lively > 0 else step * resting


@compiled
def _tick(plant: Record, track: Record) -> None:
    """Take a tick at the present operating point, and sum up what S then does to the estimates."""
    state, model = track.tolerance, plant.sensitivity
    if not model.groups:
        state.variances[:], state.worst[:], state.misfit[:] = 0, 0, 0
        return
    signals, forcing, sums = scratch(1, SIGNALS)[0], scratch(ROWS, LANES), scratch(_SUMS, LANES)
    e, i = scaled(track.rotation, track.flux), track.rotation * track.current
    field_slope = _fill_signals(plant, track, e, i, signals)

    coefficients = scratch(_COEFFICIENTS, LANES)
    slope = _fill_slopes(plant, track, e, i, coefficients[_BY_ANGLE])
    store(coefficients[_C], narrowed(load(plant.C, PLAIN)))
    certified = load(model.gain[D], N), load(model.gain[Q], N)
    _fill_gain(plant, certified, slope, coefficients[_GAINS + 2 * _CERTIFIED :])
    if plant.adaptive:
        _fill_gain(plant, tables.gain(plant, track), slope, coefficients[_GAINS + 2 * _ADAPTIVE :])

    _clear(sums, _SUMS)
    first = _ADAPTIVE if plant.adaptive else _CERTIFIED
    for group in range(model.groups):
        _force(plant, track, group, e, i, signals, forcing)
        both = track.sensitivities[group]
        for observer in range(first, _CERTIFIED + 1):
            if plant.has_inductances:
                inductances.saturate(plant, track, i, both[observer])
            if plant.controlled:
                _advance_any(model, coefficients, observer, slope, forcing, both[observer])
            else:
                _advance_plain(model, coefficients, observer, slope, forcing, both[observer])
        for k in range(REPORTED):
            error = _reported(both[first], k, forcing, field_slope)
            _add(sums[k], error * error)
            _add(sums[_WORST + k], abs(_reported(both[_CERTIFIED], k, forcing, field_slope)))
        error = load(both[first, DELTA], LANES) - load(forcing[terms.VOLTAGE_ANGLE], LANES)
        _add(sums[LOAD_ANGLE], error * error)
        for axis in (D, Q):
            # The certified observer went last, so the residual is its own.
            error = load(forcing[terms.MISFIT + axis], LANES)
            _add(sums[_MISFIT + axis], error * error)
        track.work += 2
    _publish(track, sums)


@inlined
def _publish(track: Record, sums: Array) -> None:
    state = track.tolerance
    for k in range(LOAD_ANGLE + 1):
        state.variances[k] = _held(total(load(sums[k], LANES)), state.variances[k])
    for k in range(REPORTED):
        state.worst[k] = SIGMAS * total(load(sums[_WORST + k], LANES))
    for axis in (D, Q):
        state.misfit[axis] = _held(total(load(sums[_MISFIT + axis], LANES)), state.misfit[axis])
    if not total(load(sums[DELTA], LANES)) + state.worst[DELTA] ** 2 < _DIVERGED:
        track.sensitivities[:], state.worst[:] = 0, _DIVERGED


@inlined
def _held(variance: float, last: float) -> float:
    return max(min(_DIVERGED, variance), _HELD * last if last > FADED**4 else 0.0)


@inlined
def _clear(rows: Array, count: int) -> None:
    for k in range(count):
        store(rows[k], load(_ZEROS, LANES))


@inlined
def _add(row: Array, amount: Vector) -> None:
    store(row, load(row, LANES) + amount)


@inlined
def _reported(sensitivities: Array, state: int, forcing: Array, field_slope: float) -> Vector:
    """A model that saturates by e′q reports an Efd with that term added."""
    error = load(sensitivities[state], LANES)
    if state == EFD:
        error = error + load(forcing[terms.FIELD], LANES) + field_slope * load(sensitivities[EQ_P], LANES)
    return error


@compiled
def _fill_signals(plant: Record, track: Record, e: complex, i: complex, signals: Array) -> float:
    """Also gives the slope of the field's saturation term."""
    store(signals, narrowed(load(track.x, N)))
    s, power, eq_p = scaled(e, track.saturation), e * i.conjugate(), abs(track.x[EQ_P])
    field = saturation_at(plant.field_saturation, eq_p) * eq_p
    rise, field_rise = rise_of(plant.saturation, track.flux), rise_of(plant.field_saturation, eq_p)
    signals[terms.E], signals[terms.E + 1] = e.real, e.imag
    signals[terms.I], signals[terms.I + 1] = i.real, i.imag
    signals[terms.S], signals[terms.S + 1] = s.real, s.imag
    signals[terms.RISEN_S], signals[terms.RISEN_S + 1] = rise * s.real, rise * s.imag
    signals[terms.POWER], signals[terms.POWER + 1] = power.real, power.imag
    signals[terms.FIELD_TERM], signals[terms.FIELD_TERM + 1] = field, field_rise * field
    signals[terms.VOLTAGE], signals[terms.ONE] = size(e - plant.controls.stator * i), 1.0
    if plant.has_inductances:
        inductances.add_signals(plant, track, e, i, signals)
    return (saturation_at(plant.field_saturation, eq_p + NUDGE) * (eq_p + NUDGE) - field) * (1 / NUDGE)


@compiled
def _force(
    plant: Record, track: Record, group: int, e: complex, i: complex, signals: Array, forcing: Array
) -> None:
    """Fill in ∂f/∂p and ∂r/∂p."""
    model, first = plant.sensitivity, 0
    for earlier in range(group):
        first += model.term_counts[earlier]
    _clear(forcing, ROWS)
    for k in range(model.term_counts[group]):
        row, signal = model.places[group, k, 0], model.places[group, k, 1]
        _add(forcing[row], signals[signal] * load(tables.term(plant, first + k).lanes, LANES))

    # A change of E changes the torque and the saturation too.
    e_d, e_q = load(forcing[terms.FLUX + D], LANES), load(forcing[terms.FLUX + Q], LANES)
    _add(forcing[OMEGA], plant.by_torque * (i.real * e_d + i.imag * e_q))
    _add(forcing[terms.RESIDUAL + D], e_d)
    _add(forcing[terms.RESIDUAL + Q], e_q)
    if plant.has_inductances:
        inductances.add_forcing(plant, track, i, forcing)
    elif track.saturation:
        slope = (saturation_at(plant.saturation, track.flux + NUDGE) - track.saturation) * (1 / NUDGE)
        rise = slope * (track.rotation.real * e_d + track.rotation.imag * e_q)
        s_d, s_q = track.saturation * e_d + e.real * rise, track.saturation * e_q + e.imag * rise
        for d_axis, q_axis in ((EQ_P, ED_P), (PSI_D, PSI_Q)):
            _add(forcing[d_axis], plant.by_saturation[d_axis] * s_q)
            _add(forcing[q_axis], plant.by_saturation[q_axis] * s_d)


@inlined
def _fill_gain(plant: Record, gain: tuple[Vector, Vector], slope: complex, columns: Array) -> None:
    """What a unit of each part of the residual does to S in a tick. `slope` is the residual's by δ̂.

    Each column is followed by its part of the matrix that takes the residual to what is left of it.
    """
    flow = plant.sensitivity.flow
    by_d = by_q = load(_ZEROS, N)
    for k in range(N):
        if k < PLAIN or plant.controlled:
            by_d, by_q = by_d + gain[D][k] * load(flow[k], N), by_q + gain[Q][k] * load(flow[k], N)
    by_d, by_q = TICK * by_d, TICK * by_q
    first = 1 + flux_of(plant, widened(by_d)) - scaled(slope, by_d[DELTA])
    second = 1j + flux_of(plant, widened(by_q)) - scaled(slope, by_q[DELTA])
    store(columns[D], by_d)
    store(columns[Q], by_q)
    columns[D, N + D], columns[D, N + Q] = solved(first, second, 1 + 0j)
    columns[Q, N + D], columns[Q, N + Q] = solved(first, second, 1j)


def _advancer(width: int) -> Callable[..., None]:
    @compiled
    def advance(
        model: Record, coefficients: Array, observer: int, slope: complex, forcing: Array, state: Array
    ) -> None:
        """Take one tick of one observer's S, and leave its residual's sensitivities in `forcing`."""
        pushed, angle, C = scratch(width, LANES), load(state[DELTA], LANES), coefficients[_C]
        for k in range(width):
            rate = load(forcing[k], LANES) + coefficients[_BY_ANGLE, k] * angle
            store(pushed[k], load(state[k], LANES) + TICK * rate)
        for k in range(width):
            moved = model.flow[0, k] * load(pushed[0], LANES)
            for source in range(1, width):
                moved = moved + model.flow[source, k] * load(pushed[source], LANES)
            store(state[k], moved)

        angle = load(state[DELTA], LANES)
        r_d = load(forcing[terms.RESIDUAL + D], LANES) + slope.real * angle
        r_q = load(forcing[terms.RESIDUAL + Q], LANES) + slope.imag * angle
        for d_axis, q_axis in ((EQ_P, ED_P), (PSI_D, PSI_Q)):
            r_d = r_d - C[q_axis] * load(state[q_axis], LANES)
            r_q = r_q - C[d_axis] * load(state[d_axis], LANES)
        by_d, by_q = coefficients[_GAINS + 2 * observer + D], coefficients[_GAINS + 2 * observer + Q]
        r_d, r_q = by_d[N + D] * r_d + by_q[N + D] * r_q, by_d[N + Q] * r_d + by_q[N + Q] * r_q
        for k in range(width):
            store(state[k], load(state[k], LANES) + by_d[k] * r_d + by_q[k] * r_q)
        store(forcing[terms.MISFIT + D], r_d)
        store(forcing[terms.MISFIT + Q], r_q)

    return advance


_advance_plain, _advance_any = _advancer(PLAIN), _advancer(N)
