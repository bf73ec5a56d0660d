"""Whether a straight line between two frames is good enough, as far as the last three show it."""

from typing import NamedTuple

from rotorwatch.kernel.compiler.options import Record, inlined
from rotorwatch.kernel.step.phasors import Sample, quarter_on, scaled, size

# The weight of one frame in the running means.
MEMORY = 0.03

# A kink stands out if it is this many times the usual one. Steady noise or a steady swing never does.
OUTLIER = 4.0

# Seconds. Swings have periods near 1 s, so a line across a longer gap is a guess.
_LONG_GAP = 0.12

# Seconds. A PMU's filter spreads an edge over two cycles, so a line follows it at a frame a cycle.
_SHORT_STEP = 0.021

# A bend of this share of the noise limit is always usual, however quiet the stream is.
_LEAST_USUAL_BEND = 0.5

# A line that errs by this many times the noise limit is worse than the model running alone.
_BRIDGE_EXCESS = 3.0


class Kink(NamedTuple):
    excess: float
    """The line's error, over the noise limit."""
    current: float
    """By how much the current has left the line through the two frames before."""
    stands_out: bool


@inlined
def kink_at(plant: Record, track: Record, sample: Sample) -> Kink:
    """Also keeps the slopes for the next frame."""
    step, last_step = sample.step, track.last_step
    e_slope = scaled(complex(sample.flux - track.flux, sample.flux * sample.turn), 1 / step)
    i_slope = scaled(
        sample.current - track.current + scaled(quarter_on(sample.current), sample.turn), 1 / step
    )
    e_bend, i_bend = size(e_slope - track.e_slope), size(i_slope - track.i_slope)
    track.e_slope, track.i_slope, track.last_step = e_slope, i_slope, step
    if last_step == 0:
        return Kink(0.0, 0.0, False)

    # In units of the change of slope that noise within its limit can make.
    bend = max(e_bend / plant.residual_noise, i_bend / plant.current_noise)
    bend *= step * last_step / (2 * (step + last_step))
    usual = OUTLIER * max(track.usual_bend, _LEAST_USUAL_BEND)
    track.usual_bend += MEMORY * (min(bend, usual) - track.usual_bend)
    # A chord misses a curve by z″·step²/8.
    return Kink((bend - 1) * step / (2 * last_step), i_bend * step, bend > usual)


@inlined
def needs_bridge(kink: Kink, step: float, gap: bool) -> bool:
    return (gap and step > _LONG_GAP) or (
        kink.stands_out and kink.excess > _BRIDGE_EXCESS and step > _SHORT_STEP
    )
