"""One frame through the checks and the observer."""

import math

from rotorwatch.kernel import fetching
from rotorwatch.kernel.adaptation import activity
from rotorwatch.kernel.adaptation.correction import adapt
from rotorwatch.kernel.compiler.instructions import copy_record
from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import alternating, load, store, total, widened
from rotorwatch.kernel.fetching import Upcoming
from rotorwatch.kernel.guards import clock, screening
from rotorwatch.kernel.guards.bounds import assess, forget
from rotorwatch.kernel.layout import LOAD_ANGLE, PLAIN, REPORTED, N
from rotorwatch.kernel.margins import intervals, sensitivity
from rotorwatch.kernel.step.bridging import bridge
from rotorwatch.kernel.step.integration import integrate, start_at_rest
from rotorwatch.kernel.step.phasors import Sample, phase, sample_of, saturation_at, size, wrap
from rotorwatch.kernel.step.smoothness import kink_at, needs_bridge
from rotorwatch.machine.model import DELTA, EFD, EQ_P, OMEGA
from rotorwatch.stat_word import BAD_DATA, has_bad_time
from rotorwatch.status import Status

# Per unit. No machine gives more, even in a fault, so a larger value is a wrong unit or a corrupt frame.
MAX_VOLTAGE, MAX_CURRENT = 5.0, 100.0

# Seconds. This is past the year 5000, so a larger stamp is in another unit.
MAX_TIME = 1e11

# An observer that has misfit the voltage grossly for this many seconds, or is this far off speed, is lost.
_LOST_TIME, _LOST_SPEED = 1.0, 0.5

# States that add up to more than this, in their own units, have diverged.
_DIVERGED = 1e6

_CONTROLLERS = N - PLAIN

# The sampling error, over the noise limit, that a doubtful jump or a step of the clock counts as at least.
# Anything over 1 makes the frame `disturbed`.
_UNUSUAL_EXCESS = 2.0

_has_bad_time = inlined(has_bad_time)


@inlined
def take_frame(plant: Record, track: Record, before: Record, row: Record, upcoming: Upcoming) -> Status:
    """`before` keeps the track as it was ahead of a frame that the next one may show to be false."""
    fetching.at_start(plant, track)
    row.gap, unknown = False, alternating(math.nan, math.nan, REPORTED)
    row.load_angle = row.load_angle_margin = row.predicted = row.residual = math.nan
    store(row.states, unknown)
    store(row.bounds, unknown)
    store(row.margins, unknown)
    if row.stat & BAD_DATA:
        return Status.FLAGGED
    if not _plausible(row.time, row.voltage, row.current):
        return Status.INVALID
    if screening.dead(row.voltage, row.current):
        return Status.NO_SIGNAL

    if clock.resumes(before, track, row.time):
        copy_record(track, before)
    action = clock.judge(track, row.time)
    if action == clock.REPEAT:
        return Status.REPEATED
    if action == clock.BEHIND:
        return Status.OUT_OF_ORDER
    if track.jumped and action == clock.ADVANCE:
        _undo_spike(plant, track, before, row)
    leapt = clock.leaps(track, row.time)
    if leapt:
        _remember(before, track)
    if screening.frozen(track, row.voltage, row.current):
        return Status.FROZEN

    status = _estimate(plant, track, before, row, action == clock.START, leapt, upcoming)
    _report(plant, track, row)
    return _qualified(plant, row, status)


@inlined
def _plausible(time: float, voltage: complex, current: complex) -> bool:
    return (
        abs(time) < MAX_TIME
        and voltage.real**2 + voltage.imag**2 < MAX_VOLTAGE**2
        and current.real**2 + current.imag**2 < MAX_CURRENT**2
    )


@inlined
def _estimate(
    plant: Record, track: Record, before: Record, row: Record, afresh: bool, leapt: bool, upcoming: Upcoming
) -> Status:
    sample = sample_of(plant, track, row.voltage, row.current, clock.step_to(track, row.time))
    kind = screening.QUIET if afresh or plant.paper else screening.classify(plant, track, sample)
    if kind >= screening.SPIKE:
        return Status.SPIKE if kind == screening.SPIKE else Status.DISTURBED

    jumped = kind in (screening.EVENT, screening.DOUBTFUL)
    if jumped and not leapt:
        _remember(before, track)
    step, excess, bend, gap, restarted = sample.step, 0.0, 0.0, False, False
    ticks = sensitivity.will_tick(track, step)
    if ticks:
        fetching.terms_of_tick(plant)
    fetching.before_step(upcoming)
    if not afresh:
        gap = clock.note_step(track, step)
        excess, bend = _advance(plant, track, sample, kind, gap)
    if ticks:
        fetching.rest_of_tick(plant, track)
    fetching.after_step(upcoming)
    if afresh or _lost(plant, track):
        step, excess, restarted, jumped = 0.0, 0.0, track.started, False
        _restart(plant, track, sample)
    track.time, track.leapt, track.jumped = row.time, leapt, jumped

    row.gap = gap or (restarted and afresh)
    if step and not plant.paper:
        sensitivity.follow(plant, track, step)
    status = assess(plant, track, step, excess, row.bounds)
    fetching.after_bounds(upcoming)
    if not plant.paper:
        if step:
            adapt(plant, track, step, bend)
        intervals.update(plant, track, step)
    if restarted:
        return Status.RESTARTED
    return Status.BRIDGED if gap and status in (Status.OK, Status.SETTLING) else status


@compiled
def _remember(before: Record, track: Record) -> None:
    copy_record(before, track)
    before.leapt = before.jumped = track.leapt = track.jumped = False


@compiled
def _undo_spike(plant: Record, track: Record, before: Record, row: Record) -> None:
    sample = sample_of(plant, before, row.voltage, row.current, clock.step_to(before, row.time))
    if screening.returns(plant, before, track, sample):
        copy_record(track, before)
        track.aftermath = 0.0


@inlined
def _advance(plant: Record, track: Record, sample: Sample, kind: int, gap: bool) -> tuple[float, float]:
    """Bring the state to `sample`. Give the step's sampling error, over the noise limit, and its bend."""
    if kind == screening.SLIP:
        # Both phasors have turned for good, and nothing else: the PMU's clock has stepped.
        turn = track.x[OMEGA] * sample.step
        sample = Sample(
            sample.flux, sample.angle, sample.current, sample.saturation, sample.step, turn, sample.speed
        )
    kink = kink_at(plant, track, sample)
    unusual = kind in (screening.DOUBTFUL, screening.SLIP)
    if plant.paper or not (unusual or needs_bridge(kink, sample.step, gap)):
        integrate(plant, track, sample)
        return kink.excess, kink.current
    bridge(plant, track, sample, kink.current)
    forget(track)
    track.unrest = max(track.unrest, sample.step)
    intervals.unsettle(track, sample.step)
    return max(kink.excess, _UNUSUAL_EXCESS) if unusual else kink.excess, kink.current


@compiled
def _restart(plant: Record, track: Record, sample: Sample) -> None:
    displaced = intervals.share_of_start(track.shift)
    start_at_rest(plant, track, sample)
    forget(track)
    track.started, track.suspect, track.unrest = True, False, 1.0
    track.interval = track.last_step = track.usual_bend = track.misfit = track.lost_for = 0.0
    track.stray_count = 0
    screening.begin(track)
    _begin_margins(plant, track)
    if displaced:
        activity.begin_displaced(plant, track.activity)
        intervals.unsettle(track, displaced, activity.GIVEN_START_TIME)


@compiled
def _begin_margins(plant: Record, track: Record) -> None:
    track.offset[:], track.shown[:] = 0.0, 0.0
    track.rotor_current, track.current_change, track.smear = track.rotation * track.current, 0.0, 0.0
    activity.begin(plant, track, size(track.flux - plant.z * track.current))
    intervals.unsettle(track, 1.0)
    if not plant.paper:
        sensitivity.settle(plant, track)


@inlined
def _lost(plant: Record, track: Record) -> bool:
    extent = total(abs(load(track.x, PLAIN))) + total(abs(load(track.x[PLAIN:], _CONTROLLERS)))
    sane = extent < _DIVERGED and abs(track.x[OMEGA]) < _LOST_SPEED * plant.omega0
    return not sane or track.lost_for > _LOST_TIME


@inlined
def _report(plant: Record, track: Record, row: Record) -> None:
    """After a spike the track is older than the row, and the rotor is taken on at its speed."""
    store(row.states, load(track.x, REPORTED) + widened(load(track.shown, REPORTED)))
    if not plant.paper:
        store(row.margins, widened(load(track.margins, REPORTED)))
        row.load_angle_margin = track.margins[LOAD_ANGLE]
    if plant.tolerant:
        store(row.bounds, intervals.widened_bounds(track, load(row.bounds, REPORTED)))
    row.states[DELTA] += track.e_angle + math.tau * track.turns + track.x[OMEGA] * (row.time - track.time)
    row.states[OMEGA] += plant.omega0
    if plant.field_saturation[0]:
        eq_p, furthest = row.states[EQ_P], abs(row.states[EQ_P]) + row.bounds[EQ_P]
        term = saturation_at(plant.field_saturation, abs(eq_p)) * eq_p
        row.states[EFD] += term
        # The term is convex, so it is furthest off at the top of e′q's bound.
        row.bounds[EFD] += saturation_at(plant.field_saturation, furthest) * furthest - abs(term)
    voltage = track.speed * track.flux - plant.z * track.current
    row.load_angle = wrap(track.x[DELTA] + track.shown[DELTA] - phase(voltage))
    row.predicted, row.residual = size(voltage - track.residual), size(track.residual)


@inlined
def _qualified(plant: Record, row: Record, status: Status) -> Status:
    """Withdraw the bounds if the parameters are only typical, and the margins too if the clock is bad."""
    bad_time = _has_bad_time(row.stat)
    if not (bad_time or plant.typical):
        return status
    for k in range(REPORTED):
        row.bounds[k] = math.nan
    if bad_time:
        row.margins[:], row.load_angle_margin = math.nan, math.nan
    if status not in (Status.OK, Status.SETTLING, Status.BRIDGED, Status.DISTURBED):
        return status
    return Status.UNSYNCHRONIZED if bad_time else Status.TYPICAL
