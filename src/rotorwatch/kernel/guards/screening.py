"""Telling bad data from what a machine can really do."""

from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import load
from rotorwatch.kernel.layout import FADED, PLAIN
from rotorwatch.kernel.step.bridging import drift_of_e
from rotorwatch.kernel.step.inductances import residual_of
from rotorwatch.kernel.step.phasors import Sample, scaled, size, unit
from rotorwatch.kernel.step.smoothness import MEMORY, OUTLIER
from rotorwatch.machine.model import OMEGA

# What a frame's change from the last one shows.
QUIET, EVENT, DOUBTFUL, SLIP, SPIKE, OPENED = range(6)

# Per unit. With less voltage and current than this, the PMU is dead or the machine has no field.
_NO_SIGNAL = 0.01

# A repeat is suspect after this many frames that differ, in a stream with at least this much noise.
_LIVELY_FRAMES, _LEAST_BEND = 10, 1e-3

# With a coarse resolution one phasor often repeats by chance, but not this many times.
_LONE_REPEATS = 6

# What the exciter (per unit a second) and the shaft (rad/s²) may do to E while the current shows nothing.
_FLUX_DRIFT, _ACCELERATION = 0.08, 6.0

# Seconds. The flux moves fast for about this long after a fault's edge, and is unknown after this long a gap.
_AFTERMATH, _LONGEST_STEP = 0.1, 0.25

# Per unit a second: what field forcing and an error of speed may do to E in that time, between slow
# frames. With quick ones the observer keeps up with both.
_FORCING = 3.0

# Seconds. Between frames that are further apart than this, a whole fault may come and go.
_SHORTEST_FAULT = 0.04

# The aftermath that is allowed for after a start and after a gap, when the machine's speed is in doubt.
_AFTER_START, _AFTER_GAP = 1.5, 0.2

# The noise is taken to be this large at a start, so that a noisy stream is learnt and not discarded.
_FIRST_CHANGE = 0.02

# A change is real, whatever it looks like, once this many frames in a row agree on it, or this many differ.
_AGREEING, _MOST_SPIKES = 3, 8

# Two changes agree if they differ by less than this share of their size.
_AGREEMENT = 0.6

# A breaker may open between the machine and the PMU's voltage, which then does not answer. So a current of
# zero is believed as soon as this many frames show it.
_AGREEING_IF_OPENED = 2

# The doubt about a change of E grows with the aftermath of a real event. The first share is for a wrong
# reactance, and the second number is the most times the aftermath that field forcing may add.
_REACTANCE_SHARE, _MOST_FORCING = 0.6, 5.0

# Per unit for each second by which the frames are slower than `_SHORTEST_FAULT`: what a hidden fault may do.
_HIDDEN_FAULT = 4.0

# The model is asked how E moves by itself only if the doubt exceeds this share of the gate, as that is slow.
_WORTH_MODELLING = 0.1

# The share of the gate by which the voltage's answer to the current may miss what the reactance allows.
_ANSWER_NOISE = 0.4

# An event is doubtful if E itself moves by more than this share of z·ΔI.
_DOUBTFUL_SHARE = 0.3

# After a change that the model did not foresee, the aftermath is this many times that change.
_UNFORESEEN_AFTERMATH = 10.0

# A change is a step of the clock if all but this share of it is a turn of both phasors.
_SLIP_REST = 0.3

# A jump was a spike if the next frame takes back more than this share of it.
_TAKEN_BACK = 0.5


@inlined
def begin(track: Record) -> None:
    track.spikes, track.aftermath, track.usual_change = 0, _AFTER_START, _FIRST_CHANGE


@inlined
def dead(voltage: complex, current: complex) -> bool:
    return voltage.real**2 + voltage.imag**2 + current.real**2 + current.imag**2 < _NO_SIGNAL**2


@inlined
def frozen(track: Record, voltage: complex, current: complex) -> bool:
    """Whether phasors that used to be noisy repeat to the last bit. An open breaker's zero may."""
    for channel, value in enumerate((voltage, current)):
        if value != track.last_phasors[channel] or value == 0:
            track.last_phasors[channel], track.repeats[channel] = value, 0
            track.lively[channel] = min(track.lively[channel] + 1, _LIVELY_FRAMES)
        elif track.lively[channel] == _LIVELY_FRAMES and track.usual_bend > _LEAST_BEND:
            track.repeats[channel] += 1
        else:
            track.lively[channel] = 0
    return (
        min(track.repeats[0], track.repeats[1]) > 0
        or max(track.repeats[0], track.repeats[1]) >= _LONE_REPEATS
    )


@inlined
def _changes(plant: Record, track: Record, sample: Sample) -> tuple[complex, complex]:
    """ΔE and z·ΔI since the last frame, as the estimated rotor sees them."""
    turned = unit(sample.turn - track.x[OMEGA] * sample.step)
    return scaled(turned, sample.flux) - track.flux, plant.z * (turned * sample.current - track.current)


@inlined
def _gate(plant: Record, track: Record, step: float) -> float:
    """The change of E that noise explains. Noise within its limit always passes."""
    return (
        max(OUTLIER * track.usual_change, 2 * plant.residual_noise)
        + (_FLUX_DRIFT + _ACCELERATION / 2 * step) * step
    )


@inlined
def classify(plant: Record, track: Record, sample: Sample) -> int:
    """The flux behind E cannot jump. So in a real event the voltage answers the current, by about −z·ΔI."""
    if sample.step > _LONGEST_STEP:
        track.spikes, track.aftermath = 0, _AFTER_GAP
        return QUIET
    e_change, drop = _changes(plant, track, sample)
    e_size, drop_size, gate = size(e_change), size(drop), _gate(plant, track, sample.step)
    track.usual_change += MEMORY * (min(e_size, gate) - track.usual_change)

    jump = max(e_size, drop_size)
    kind, real = QUIET if jump <= gate else EVENT, drop_size > gate + e_size
    if e_size > gate:
        kind = _judge_jump(plant, track, sample, e_change, drop, gate)
        real = kind != SLIP
    if kind >= SPIKE:
        track.spikes += 1
        return kind
    fading = track.aftermath * _AFTERMATH / (_AFTERMATH + sample.step) if track.aftermath > FADED else 0.0
    expected = min(e_size + drop_size * plant.flux_response * sample.step, jump) if real else 0.0
    track.spikes, track.jump, track.aftermath = 0, jump, max(fading, expected)
    return kind


@compiled
def _judge_jump(
    plant: Record, track: Record, sample: Sample, e_change: complex, drop: complex, gate: float
) -> int:
    doubt = _REACTANCE_SHARE * plant.reactance_doubt * track.aftermath
    forcing = _FORCING * sample.step * min(sample.step / _SHORTEST_FAULT, 1.0)
    doubt += min(forcing, _MOST_FORCING * track.aftermath)
    doubt += _HIDDEN_FAULT * max(track.interval - _SHORTEST_FAULT, 0.0)
    if doubt > _WORTH_MODELLING * gate:
        # The model says how E moves by itself, and is trusted as far as it fits.
        e, i = track.rotation * track.flux, track.rotation * track.current
        e_change -= drift_of_e(plant, track, sample.step)
        doubt += 2 * size(residual_of(plant, track, load(track.x, PLAIN), e, i))
    if size(e_change) <= gate + doubt:
        return EVENT

    # Within a step the flux gives way to the current, so the voltage may move further than z·ΔI.
    give = plant.reactance_doubt + plant.flux_response * sample.step
    expected = size(drop)
    answer = (drop - e_change) * drop.conjugate() * (1 / expected) if expected > 0 else e_change
    unexplained = max(
        expected / (1 + 2 * plant.reactance_doubt) - answer.real,
        answer.real - (1 + 2 * give) * expected,
        abs(answer.imag) - give * expected,
    )
    if unexplained <= _ANSWER_NOISE * gate + doubt:
        return DOUBTFUL if size(e_change) > gate + doubt + _DOUBTFUL_SHARE * expected else EVENT
    opened = size(sample.current) < _NO_SIGNAL < size(track.current) - gate
    agrees = track.spikes > 0 and size(e_change - track.spike_change) < _AGREEMENT * size(e_change)
    track.spike_change, track.agreeing = e_change, track.agreeing + 1 if agrees else 1
    if track.agreeing < (_AGREEING_IF_OPENED if opened else _AGREEING) and track.spikes < _MOST_SPIKES:
        return OPENED if opened else SPIKE

    # The model did not foresee this, and must not judge the frames that follow until it has caught up.
    track.aftermath = max(track.aftermath, _UNFORESEEN_AFTERMATH * size(e_change))
    rest = abs(sample.flux - track.flux) + size(plant.z * (sample.current - track.current))
    return SLIP if rest < _SLIP_REST * size(e_change) + gate else DOUBTFUL


@compiled
def returns(plant: Record, before: Record, track: Record, sample: Sample) -> bool:
    """Whether `sample`, taken against `before`, shows that the jump from `before` to `track` was a spike."""
    e_change, drop = _changes(plant, before, sample)
    return size(e_change) + size(drop) < min(
        _gate(plant, before, sample.step), (1 - _TAKEN_BACK) * track.jump
    )
