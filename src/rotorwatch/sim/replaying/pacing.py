"""When each frame is due, and what stamp it carries. Nothing here knows how frames travel."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array

# Seconds of silence between passes. The machines' states jump there, and an observer would bridge a gap of
# up to 1 s as if they had not. After a longer one it starts afresh, and says so.
SEAM = 1.25

# A stamp further than this from the one before is taken for a clock's fault, and is not waited for.
_LONGEST_WAIT = 10.0
_MAX_SPEED = 1e6
# Seconds: three centuries. It keeps the count of frames within an integer.
_MAX_DURATION = 1e10
# Seconds. It covers the rounding of stamps, in files and as Unix times.
_STAMP_ROUNDING = 1e-6


@dataclass(frozen=True)
class Playback:
    """How to play. `duration` is in the recordings' seconds, which pass `speed` times as fast as ours."""

    loop: bool = False
    speed: float = 1.0
    duration: float | None = None
    keep_time: bool = False

    def __post_init__(self) -> None:
        if not 0 < self.speed <= _MAX_SPEED:
            raise InputError(f"the speed is {self.speed:g}. Give more than 0 and at most {_MAX_SPEED:,.0f}.")
        if self.duration is not None and not 0 < self.duration < _MAX_DURATION:
            raise InputError(f"the duration is {self.duration:g} s. Give a finite time above 0.")


@dataclass(frozen=True, slots=True)
class Cue:
    """Row `row` of recording `tape`, due `position` seconds into the replay and stamped `time`."""

    tape: int
    row: int
    position: float
    time: float


class Pacer:
    """Deals out the frames of several recordings, given their stamps, as they fall due.

    Each is due at a fixed time from the start, so lateness never adds up. The clock starts at construction,
    or at the Unix time `not_before`, which is then the first stamp.
    """

    def __init__(
        self,
        stamps: Sequence[Array],
        playback: Playback,
        *,
        not_before: float = 0.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        zeros = _zeros(stamps)
        dues = [times[0] - zero + _elapsed(times) for times, zero in zip(stamps, zeros, strict=True)]
        order = np.argsort(np.concatenate(dues), kind="stable")
        self._due = np.concatenate(dues)[order]
        self._tape = np.repeat(np.arange(len(stamps)), [len(times) for times in stamps])[order]
        self._row = np.concatenate([np.arange(len(times)) for times in stamps])[order]
        self._period = float(self._due[-1]) + SEAM
        last_stamp = max(float(times[-1] - zero) for times, zero in zip(stamps, zeros, strict=True))
        self._stamp_period = max(self._period, last_stamp + SEAM)

        now = time.time()
        origin = max(now, not_before)
        shifted = [times - zero + origin for times, zero in zip(stamps, zeros, strict=True)]
        self._stamp = np.concatenate(stamps if playback.keep_time else shifted)[order]
        self._clock, self._speed = clock, playback.speed
        self._started = clock() + (origin - now) / playback.speed

        # Frames are numbered on through the passes.
        self._next = 0
        self._end = math.inf if playback.loop else len(order)
        if playback.duration is not None:
            self._end = min(self._end, self._count_until(playback.duration))

    @property
    def finished(self) -> bool:
        return self._next >= self._end

    @property
    def position(self) -> float:
        """Seconds of the recordings played so far, over all passes."""
        limit = self._position_of(self._next - 1 if self.finished else self._next)
        return max(0.0, min(self._now(), limit))

    @property
    def place(self) -> tuple[int, float]:
        """The pass, counted from 1, and the seconds into it."""
        passes, into = divmod(self.position, self._period)
        return int(passes) + 1, min(into, float(self._due[-1]))

    def until_next(self) -> float:
        """Seconds of real time until the next frame is due."""
        return max(0.0, (self._position_of(self._next) - self._now()) / self._speed)

    def take(self, limit: int) -> list[Cue]:
        """The frames that are due and not yet taken, oldest first, and at most `limit` of them."""
        first = self._next
        self._next = min(self._due_count(), first + limit)
        passes, index = np.divmod(np.arange(first, self._next), len(self._due))
        columns = (
            self._tape[index],
            self._row[index],
            self._due[index] + passes * self._period,
            self._stamp[index] + passes * self._stamp_period,
        )
        return [Cue(*cue) for cue in zip(*(column.tolist() for column in columns), strict=True)]

    def drop(self) -> int:
        """Pass over the frames that are due, and count them."""
        first, self._next = self._next, self._due_count()
        return self._next - first

    def _now(self) -> float:
        return (self._clock() - self._started) * self._speed

    def _due_count(self) -> int:
        return max(self._next, int(min(self._count_until(self._now()), self._end)))

    def _count_until(self, position: float) -> int:
        passes, into = divmod(position + _STAMP_ROUNDING, self._period)
        return int(passes) * len(self._due) + int(np.searchsorted(self._due, into, side="right"))

    def _position_of(self, frame: int) -> float:
        passes, index = divmod(frame, len(self._due))
        return passes * self._period + float(self._due[index])


def _elapsed(times: Array) -> Array:
    """Seconds from the first frame to each. Where the stamps jump, the usual interval stands in."""
    steps = np.diff(times)
    sound = (steps >= 0) & (steps <= _LONGEST_WAIT)
    usual = np.median(steps[sound]) if sound.any() else 0.0
    return times - times[0] + np.concatenate([[0], np.cumsum(np.where(sound, 0, usual - steps))])


def _zeros(stamps: Sequence[Array]) -> list[float]:
    """The stamp, for each recording, at which a pass begins.

    Recordings that overlap in time stay in step. Those of another time begin with them, not years later.
    """
    zeros = [0.0] * len(stamps)
    zero = end = -math.inf
    for index in sorted(range(len(stamps)), key=lambda index: stamps[index][0]):
        first = float(stamps[index][0])
        if first > end:
            zero = first
        zeros[index], end = zero, max(end, first + _elapsed(stamps[index])[-1])
    return zeros
