"""What a frame's time stamp calls for, given the stamps before it."""

import numpy as np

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

# Stamps that were rounded to a millisecond are put back on a grid of this many points a second. The frames
# of every rate that divides it lie on the grid, and those of 25, 50 and 100 frames/s need no rounding.
_GRID = 120

# Seconds. Rounding moves a stamp by at most 0.5 ms, so one that is further from the grid never lay on it.
_MOST_ROUNDING = 7e-4

# Seconds. Frames that are closer together than this are too quick for the grid.
_LEAST_ROUNDED_STEP = 0.005

# Milliseconds. A float holds today's stamps to a quarter of this.
_STAMP_RESOLUTION = 1e-3

# In usual intervals: a shorter step than the first shows a quicker rate, and a longer than the second a gap.
_QUICKER, _GAP = 0.6, 1.6

# The weight of one step in the usual interval.
_INTERVAL_MEMORY = 0.1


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
    rounded = step > _LEAST_ROUNDED_STEP and _whole(time) and _whole(track.time)
    return step + _rounding(time) - _rounding(track.time) if rounded else step


@inlined
def _whole(time: float) -> bool:
    milliseconds = 1000 * (time - np.floor(time))
    return abs(milliseconds - np.floor(milliseconds + 0.5)) < _STAMP_RESOLUTION


@inlined
def _rounding(time: float) -> float:
    share = time - np.floor(time)
    to_grid = np.floor(share * _GRID + 0.5) * (1 / _GRID) - share
    return to_grid if abs(to_grid) < _MOST_ROUNDING else 0.0


@inlined
def leaps(track: Record, time: float) -> bool:
    """Whether the stamp is far enough ahead that the next frame may show it to be wild."""
    return track.started and time - track.time > _LEAP * track.interval


@inlined
def resumes(before: Record, track: Record, time: float) -> bool:
    """Whether this frame carries on from `before`, and so shows that the leap to `track` was wild."""
    if not track.leapt:
        # Otherwise `before` would have to be fetched from the memory for every frame.
        return False
    step = time - before.time
    if not (step >= _SAME_TIME and time <= track.time - _SAME_TIME):
        return False
    if track.time - before.time > MAX_GAP or before.interval == 0:
        return step <= MAX_GAP and step < track.time - time
    return step <= _LEAP * before.interval and track.time - time > _LEAP * before.interval


@inlined
def note_step(track: Record, step: float) -> bool:
    """Follow the frame rate, and say whether frames were lost in this step."""
    if track.interval == 0 or step < _QUICKER * track.interval:
        track.interval = step if track.interval == 0 else 0.5 * (track.interval + step)
        return False
    gap = step > _GAP * track.interval
    # A gap nudges the interval too, so that a stream that has slowed for good is soon the norm.
    track.interval += _INTERVAL_MEMORY * (min(step, _GAP * track.interval) - track.interval)
    return gap
