"""RK4 from one frame to the next.

Between frames the phasors are interpolated in a frame that turns with E, so an off-nominal frequency
costs no accuracy. There E is real, and the first state is the flux angle δ̂ − ∠E.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import Vector, load, resized, store
from rotorwatch.kernel.layout import PLAIN, N
from rotorwatch.kernel.step.controllers import exciter_saturation
from rotorwatch.kernel.step.equation import ONLY, any_rates, modelled_e, plain_driven, plain_unturned
from rotorwatch.kernel.step.inductances import field_factor, saturated_rates, stator_drop
from rotorwatch.kernel.step.phasors import (
    Sample,
    phase,
    quarter_on,
    scaled,
    size,
    to_rotor,
    unit,
    whole_turns,
    wrap,
)
from rotorwatch.machine.model import DELTA, EFD, OMEGA, V_REF, VR

# RK4 is stable up to 2.78. At this step it follows the fastest mode to about 1% of its size.
POLE_TIMES_STEP = 1.25

# For each stage: its place in the step, its weight, and how far ahead of the start it puts the next stage.
RK4 = ((0.0, 1 / 6, 0.5), (0.5, 1 / 3, 0.5), (0.5, 1 / 3, 1.0), (1.0, 1 / 6, 0.0))


@inlined
def step_count(pole: float, duration: float) -> int:
    return max(1, math.ceil(duration * pole * (1 / POLE_TIMES_STEP)))


class _Moment(NamedTuple):
    """The measurements part of the way through a step. The phasors are as the rotor saw them at its start."""

    e: complex
    i: complex
    saturation: float
    te: float
    e_angle: float
    speed: float


@inlined
def _moment(track: Record, sample: Sample, share: float) -> _Moment:
    flux = track.flux + share * (sample.flux - track.flux)
    current = track.current + scaled(sample.current - track.current, share)
    saturation = track.saturation + share * (sample.saturation - track.saturation)
    e, e_angle = scaled(track.rotation, flux), track.e_angle + share * sample.turn
    return _Moment(e, track.rotation * current, saturation, flux * current.real, e_angle, sample.speed)


@inlined
def _plain_rates(plant: Record, x: Vector, now: _Moment, turned: complex, corrected: bool) -> Vector:
    """`turned` is the last to be known, so it is applied last, to the part that is linear in the phasors."""
    along = plain_driven(plant, now.e, now.i, now.saturation, corrected)
    across = plain_driven(plant, quarter_on(now.e), quarter_on(now.i), now.saturation, corrected)
    return plain_unturned(plant, x, now.te, corrected) + turned.real * along + turned.imag * across


@compiled
def _wide_rates(plant: Record, x: Vector, now: _Moment, turned: complex, corrected: bool) -> Vector:
    e, i = turned * now.e, turned * now.i
    if plant.has_inductances:
        return resized(
            saturated_rates(plant, resized(x, PLAIN), e, i, now.saturation, now.speed, corrected), N
        )
    if corrected:
        return any_rates(plant, x, e, i, now.saturation, to_rotor(x[DELTA] + now.e_angle).conjugate())
    # An exciter would amplify the measured voltage's noise, so it gets the model's voltage.
    modelled = modelled_e(plant, x, i)
    torque = plant.by_torque * ((e - modelled) * i.conjugate()).real
    return any_rates(plant, x, modelled, i, now.saturation, 0j) + torque * load(ONLY[OMEGA], N)


# An observer within an RK4 step: its state at the start, at the next stage, and at the end so far.
_Walk = tuple[Vector, Vector, Vector]


def _integrator(width: int, rates: Callable[..., Vector]) -> Callable[..., None]:
    @inlined
    def stage(
        plant: Record,
        track: Record,
        sample: Sample,
        step: int,
        share: float,
        k: int,
        walks: tuple[_Walk, _Walk],
    ) -> tuple[_Walk, _Walk]:
        """Take both observers through stage `k`. Neither waits for the other, so their work overlaps."""
        (x, x_now, x_end), (y, y_now, y_end) = walks
        at, weight, ahead = RK4[k]
        now, h = _moment(track, sample, (step + at) * share), sample.step * share
        e_speed = sample.turn / sample.step * load(ONLY[DELTA], width)
        rate = rates(plant, x_now, now, unit(track.x[DELTA] - x_now[DELTA]), True) - e_speed
        x_now, x_end = x + ahead * h * rate, x_end + weight * h * rate
        if plant.adaptive:
            rate = rates(plant, y_now, now, unit(track.x[DELTA] - y_now[DELTA]), False) - e_speed
            y_now, y_end = y + ahead * h * rate, y_end + weight * h * rate
        return (x, x_now, x_end), (y, y_now, y_end)

    @compiled
    def integrate(plant: Record, track: Record, sample: Sample) -> None:
        steps = step_count(plant.fastest_pole, sample.step)
        track.work += 2 * steps if plant.adaptive else steps
        x, share = load(track.x, width), 1 / steps if steps > 1 else 1.0
        y = x + load(track.offset, width)
        for step in range(steps):
            # The compiler would not unroll a loop this large, and so could not share the stages' common work.
            walks = stage(plant, track, sample, step, share, 0, ((x, x, x), (y, y, y)))
            walks = stage(plant, track, sample, step, share, 1, walks)
            walks = stage(plant, track, sample, step, share, 2, walks)
            (_, _, x), (_, _, y) = stage(plant, track, sample, step, share, 3, walks)
        store(track.x, x)
        if plant.adaptive:
            store(track.offset, y - x)

    return integrate


_integrate_plain, _integrate_any = _integrator(PLAIN, _plain_rates), _integrator(N, _wide_rates)


@inlined
def integrate(plant: Record, track: Record, sample: Sample) -> None:
    """Bring the certified observer to `sample`, and the adaptive one's model, which is corrected later."""
    if plant.paper | plant.controlled | plant.has_inductances:
        _integrate_any(plant, track, sample)
    else:
        _integrate_plain(plant, track, sample)
    arrive(track, sample)


@inlined
def arrive(track: Record, sample: Sample) -> None:
    """Make `sample` the last frame, once the state has been brought to it."""
    whole = track.e_angle + sample.turn - sample.angle + track.x[DELTA]
    if not abs(track.x[DELTA]) < math.pi:
        track.x[DELTA] = wrap(track.x[DELTA])
    track.turns += whole_turns(whole - track.x[DELTA])
    track.rotation = to_rotor(track.x[DELTA])
    track.flux, track.e_angle, track.current = sample.flux, sample.angle, sample.current
    track.saturation, track.speed = sample.saturation, sample.speed


@compiled
def start_at_rest(plant: Record, track: Record, sample: Sample) -> None:
    """Set `track` to the steady state that one frame implies, plus its `shift`."""
    flux, se = sample.flux, sample.saturation
    iron, x_sync = plant.inductances, plant.x_sync
    m_q = 1 + iron.q_share * se
    if plant.has_inductances:
        x_sync = (x_sync + iron.x_d - iron.x_q) / m_q + (iron.x_q / m_q - iron.x_d) / sample.speed
    flux_angle = phase(flux * (1 + plant.kappa * se) + 1j * x_sync * sample.current)
    e, i = to_rotor(flux_angle) * flux, to_rotor(flux_angle) * sample.current
    te, voltage = flux * sample.current.real, size(e - plant.controls.stator * i)
    field = 1.0
    if plant.has_inductances:
        # As in `Model.states_at_rest`, these are the phasors of an unsaturated machine with the same fluxes.
        field, shrunk = (1 + se) * field_factor(iron, i.real), complex(i.real / (1 + se), i.imag / m_q)
        e, i = e + stator_drop(iron, i, se, sample.speed) - stator_drop(iron, shrunk, 0.0, 1.0), shrunk
    drive = (e.real, e.imag, i.real, i.imag, se * e.real, se * e.imag, te, voltage, 1.0)
    for state in range(N):
        track.x[state] = 0.0
        for column in range(len(drive)):
            track.x[state] += plant.rest[column, state] * drive[column]
    track.x[DELTA], track.x[EFD] = flux_angle, field * track.x[EFD]
    if plant.controlled:
        extra = exciter_saturation(plant.controls, track.x[EFD])
        track.x[VR] += extra
        track.x[V_REF] += 0.0 if plant.paper else extra / plant.controls.ka
    for state in range(N):
        track.x[state], track.shift[state] = track.x[state] + track.shift[state], 0.0
    arrive(track, sample)
    track.turns = -math.floor((sample.angle + track.x[DELTA]) / math.tau + 0.5)
