"""RK4 from one frame to the next.

Between frames the phasors are interpolated in a frame that turns with E, so an off-nominal frequency
costs no accuracy. There E is real, and the first state is the flux angle δ̂ − ∠E.
"""

import math
from collections.abc import Callable

from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import Vector, added_at, load, store
from rotorwatch.kernel.layout import PLAIN, N
from rotorwatch.kernel.step.controllers import exciter_saturation
from rotorwatch.kernel.step.equation import any_rates, modelled_e, plain_rates
from rotorwatch.kernel.step.phasors import Sample, phase, size, to_rotor, unit, wrap
from rotorwatch.machine.model import DELTA, EFD, V_REF, VR, D, Q

# RK4 is stable up to 2.78. At this step it follows the fastest mode to about 1% of its size.
POLE_TIMES_STEP = 1.25

# For each stage: its place in the step, its weight, and how far ahead of the start it puts the next stage.
RK4 = ((0.0, 1 / 6, 0.5), (0.5, 1 / 3, 0.5), (0.5, 1 / 3, 1.0), (1.0, 1 / 6, 0.0))


@inlined
def step_count(pole: float, duration: float) -> int:
    return max(1, math.ceil(duration * pole * (1 / POLE_TIMES_STEP)))


def _integrator(width: int) -> Callable[..., None]:
    @inlined
    def carried(plant: Record, track: Record, sample: Sample, x: Vector, corrected: bool) -> Vector:
        """The state `x` at `sample`. If it is not `corrected`, the model runs without L."""
        steps = step_count(plant.fastest_pole if corrected else plant.fastest_model_pole, sample.step)
        track.work += steps
        share, e_speed = 1 / steps, sample.turn / sample.step
        h, first_angle = sample.step * share, track.x[DELTA]
        for step in range(steps):
            stage, end = x, x
            for at, weight, ahead in RK4:
                s = (step + at) * share
                flux = track.flux + s * (sample.flux - track.flux)
                current = track.current + complex(s, 0) * (sample.current - track.current)
                saturation = track.saturation + s * (sample.saturation - track.saturation)
                turned = unit(first_angle - stage[DELTA])
                e, i = turned * (track.rotation * flux), turned * (track.rotation * current)
                if width == PLAIN:
                    rate = plain_rates(plant, stage, e, i, saturation, flux * current.real)
                elif corrected:
                    to_network = to_rotor(stage[DELTA] + track.e_angle + s * sample.turn).conjugate()
                    rate = any_rates(plant, stage, e, i, saturation, to_network)
                else:
                    # An exciter would amplify the measured voltage's noise, so it gets the model's voltage.
                    modelled = modelled_e(plant, stage, i)
                    rate = any_rates(plant, stage, modelled, i, saturation, 0j)
                    rate = rate + ((e - modelled) * i.conjugate()).real * load(plant.drive[6], width)
                if width == PLAIN and not corrected:
                    r = e - modelled_e(plant, stage, i)
                    rate = rate - r.real * load(plant.drive[D], width) - r.imag * load(plant.drive[Q], width)
                rate = added_at(rate, DELTA, -e_speed)
                end, stage = end + weight * h * rate, x + ahead * h * rate
            x = end
        return x

    @compiled
    def integrate(plant: Record, track: Record, sample: Sample) -> None:
        start = load(track.x, width)
        x = carried(plant, track, sample, start, True)
        if plant.adaptive:
            store(track.offset, carried(plant, track, sample, start + load(track.offset, width), False) - x)
        store(track.x, x)

    return integrate


_integrate_plain, _integrate_any = _integrator(PLAIN), _integrator(N)


@inlined
def integrate(plant: Record, track: Record, sample: Sample) -> None:
    """Bring the certified observer to `sample`, and the adaptive one's model, which is corrected later."""
    if plant.paper or plant.controlled:
        _integrate_any(plant, track, sample)
    else:
        _integrate_plain(plant, track, sample)
    arrive(track, sample)


@inlined
def arrive(track: Record, sample: Sample) -> None:
    """Make `sample` the last frame, once the state has been brought to it."""
    flux_angle = wrap(track.x[DELTA])
    whole = track.e_angle + sample.turn - sample.angle + track.x[DELTA] - flux_angle
    track.turns += math.floor(whole * (1 / math.tau) + 0.5)
    track.x[DELTA], track.rotation = flux_angle, to_rotor(flux_angle)
    track.flux, track.e_angle, track.current = sample.flux, sample.angle, sample.current
    track.saturation, track.speed = sample.saturation, sample.speed


@compiled
def start_at_rest(plant: Record, track: Record, sample: Sample) -> None:
    """Set `track` to the steady state that one frame implies, plus its `shift`."""
    flux, se = sample.flux, sample.saturation
    flux_angle = phase(flux * (1 + plant.kappa * se) + 1j * plant.x_sync * sample.current)
    e, i = to_rotor(flux_angle) * flux, to_rotor(flux_angle) * sample.current
    te, voltage = flux * sample.current.real, size(e - plant.controls.stator * i)
    drive = (e.real, e.imag, i.real, i.imag, se * e.real, se * e.imag, te, voltage, 1.0)
    for state in range(N):
        track.x[state] = 0.0
        for column in range(len(drive)):
            track.x[state] += plant.rest[column, state] * drive[column]
    track.x[DELTA] = flux_angle
    if plant.controlled:
        extra = exciter_saturation(plant.controls, track.x[EFD])
        track.x[VR] += extra
        track.x[V_REF] += 0.0 if plant.paper else extra / plant.controls.ka
    for state in range(N):
        track.x[state], track.shift[state] = track.x[state] + track.shift[state], 0.0
    arrive(track, sample)
    track.turns = -math.floor((sample.angle + track.x[DELTA]) / math.tau + 0.5)
