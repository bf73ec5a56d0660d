"""What a frame's time stamp calls for, given the stamps before it."""

import math

from rotorwatch.kernel.compiler.options import Record, inlined

ADVANCE, START, REPEAT, BEHIND = range(4)

# Seconds. A gap up to this long is bridged. After a longer one, or a jump as far back, the observer restarts.
MAX_GAP = 1.0

# Stamps closer than this are one stamp: no PMU sends 10,000 frames a second.
_SAME_TIME = 1e-4

# Frames that run on behind the clock show that it has jumped back: three from far behind it, and otherwise
# more than a burst of duplicates would last.
_STRAY_FRAMES, _STRAY_SPAN = 3, 0.3

# A stamp further ahead than this many intervals may be wild, and a frame so near the one before it shows so.
_LEAP = 3.5


@inlined
def judge(track: Record, time: float) -> int:
    if not track.started:
        return START
    step = time - track.time
    if abs(step) < _SAME_TIME:
        return REPEAT
    if step > 0:
        track.stray_count = 0
        return ADVANCE if step <= MAX_GAP + _SAME_TIME else START

    since_stray = time - track.stray_time
    if track.stray_count and _SAME_TIME <= since_stray <= MAX_GAP + _SAME_TIME:
        track.stray_count += 1
        track.stray_span += since_stray
    else:
        track.stray_count, track.stray_span = 1, 0.0
    track.stray_time = time
    if track.stray_count >= _STRAY_FRAMES and (step < -MAX_GAP or track.stray_span > _STRAY_SPAN):
        return START
    return BEHIND


@inlined
def step_to(track: Record, time: float) -> float:
    """The time since the last frame, with the rounding of stamps to a millisecond undone."""
    step = time - track.time
    # One exact stamp may be a whole millisecond by chance.
    rounded = step > 0.005 and _whole(time) and _whole(track.time)
    return step + _rounding(time) - _rounding(track.time) if rounded else step


@inlined
def _whole(time: float) -> bool:
    milliseconds = 1000 * (time - math.floor(time))
    return abs(milliseconds - math.floor(milliseconds + 0.5)) < 1e-3


@inlined
def _rounding(time: float) -> float:
    """The frames of every rate that divides 120 lie on its grid. Those of 25, 50 and 100 need no rounding."""
    share = time - math.floor(time)
    to_grid = math.floor(share * 120 + 0.5) * (1 / 120) - share
    return to_grid if abs(to_grid) < 7e-4 else 0.0


@inlined
def leaps(track: Record, time: float) -> bool:
    """Whether the stamp is far enough ahead that the next frame may show it to be wild."""
    return track.started and time - track.time > _LEAP * track.interval


@inlined
def resumes(before: Record, track: Record, time: float) -> bool:
    """Whether this frame carries on from `before`, and so shows that the leap to `track` was wild."""
    step = time - before.time
    if not (track.leapt and step >= _SAME_TIME and time <= track.time - _SAME_TIME):
        return False
    if track.time - before.time > MAX_GAP or before.interval == 0:
        return step <= MAX_GAP and step < track.time - time
    return step <= _LEAP * before.interval and track.time - time > _LEAP * before.interval


@inlined
def note_step(track: Record, step: float) -> bool:
    """Follow the frame rate, and say whether frames were lost in this step."""
    if track.interval == 0 or step < 0.6 * track.interval:
        track.interval = step if track.interval == 0 else 0.5 * (track.interval + step)
        return False
    gap = step > 1.6 * track.interval
    # A gap nudges the interval too, so that a stream that has slowed for good is soon the norm.
    track.interval += 0.1 * (min(step, 1.6 * track.interval) - track.interval)
    return gap
