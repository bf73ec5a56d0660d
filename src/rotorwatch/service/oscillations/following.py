"""From the findings of one search after another to events that start, change and end."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count

from rotorwatch.analysis.events.event import DetectedEvent
from rotorwatch.analysis.oscillations.records import Oscillation, Source

# Frequencies that differ by less than this share from one search to the next belong to one oscillation.
_SAME_FREQUENCY = 0.05
# Seconds. An oscillation is over once it has not been found for this long. A fault or the null of a beat
# hides one for about as long as the search needs to recognise it again.
_LOST = 15.0
# Seconds to which a search knows an oscillation's end. One that seems to last longer than that has resumed.
_END_KNOWN = 5.0
# Seconds for which an ended oscillation is remembered. The frames that are searched span less.
_REMEMBERED = 120.0
# The most that are remembered, since the clock of a machine that has been deleted stands still.
_MOST_REMEMBERED = 100
# The same frames are searched many times, which gives a rare error many chances. So an oscillation, or a
# source, counts only once this many searches have found it, unless its source is named with high confidence.
_CONFIRMED = 2
# A search sees about a minute, in which a burst of a lightly damped mode can pass for an oscillation. So a
# new one must also swing some machine by this many times what that machine has usually swung for minutes.
_UNUSUAL = 3.0
# Besides its sources, an oscillation raises events on at most this many machines, each of which swings by
# at least this share of the largest swing. More would tell an operator nothing new.
_MOST_MACHINES, _NOTABLE = 20, 0.2

_ORIGINS = {
    "elsewhere": "Its source is not among the metered machines.",
    "unclear": "The frames do not show its source so far.",
    "natural": "It seems to be one of the grid's own modes, which is unstable or hardly damped.",
}


@dataclass(eq=False)
class Followed:
    """One oscillation over many searches. Its times are seconds on the frames' clock."""

    key: str
    latest: Oscillation
    start: float
    seen: float
    """Until when it is known to have lasted."""
    sources: tuple[Source, ...] = ()
    named_at: float | None = None
    """The newest stamp in the frames from which a source was first named."""
    swings: dict[str, float] = field(default_factory=dict)
    """The largest swing so far, in MW, of each machine that has an event."""
    findings: int = 0
    namings: Counter[str] = field(default_factory=Counter)
    """How often each machine has been found to drive it."""

    @property
    def witnesses(self) -> set[str]:
        """The machines without whose frames a search could lose it."""
        return {self.latest.swings[0].machine, *(source.machine for source in self.sources)}

    @property
    def machines(self) -> set[str]:
        """Those whose clock it goes by."""
        return self.witnesses | self.swings.keys()

    def distance(self, found: Oscillation) -> float:
        """How far a finding's frequency is from this one's, as a share, or infinity if it is another."""
        share = abs(found.hz / self.latest.hz - 1)
        overlaps = found.start - _LOST <= self.seen and self.start <= found.end
        # Other machines may be on another grid, or from another recording with the same stamps.
        shared = not self.machines.isdisjoint(swing.machine for swing in found.swings)
        return share if share < _SAME_FREQUENCY and overlaps and shared else math.inf

    def note(self, found: Oscillation, now: float) -> None:
        # A search takes an oscillation to last until the newest frame for some seconds after it has stopped.
        self.latest, self.seen = found, max(self.seen - _END_KNOWN * (not found.ongoing), found.end)
        self.findings += 1
        # Once the calm before it has left the frames, a search has less to go by, and must be sure to differ.
        if not (self.sources and found.from_outset):
            self.namings.update(source.machine for source in found.sources)
        if sources := tuple(
            source
            for source in found.sources
            if source.confidence == "high" or self.namings[source.machine] >= _CONFIRMED
        ):
            self.sources, self.named_at = sources, now if self.named_at is None else self.named_at
        if self.findings < _CONFIRMED and not self.sources:
            return
        driving = {source.machine for source in self.sources}
        for swing in found.swings:
            notable = swing.mw >= _NOTABLE * found.mw and len(self.swings) < _MOST_MACHINES
            if notable or swing.machine in driving or swing.machine in self.swings:
                self.swings[swing.machine] = max(swing.mw, self.swings.get(swing.machine, 0.0))

    def events(self, end: float | None = None) -> Iterator[DetectedEvent]:
        hz, origin = self.latest.hz, self.latest.origin
        origin = "metered" if self.sources else "unclear" if origin == "metered" else origin
        drivers = [f"the {s.loop} of {s.machine}" if s.loop else s.machine for s in self.sources]
        cause = f"It is driven by {' and '.join(drivers)}." if drivers else _ORIGINS[origin]
        for machine, mw in self.swings.items():
            # Of several sources, each one's event names itself.
            source = min(self.sources, key=lambda source: source.machine != machine, default=None)
            details = {
                "hz": hz,
                "mw": mw,
                "source": source.machine if source else None,
                "loop": source.loop if source else None,
                "confidence": source.confidence if source else None,
                "origin": origin,
                "named_at": self.named_at,
            }
            message = f"A {hz:.2f} Hz oscillation swings the power by {mw:,.1f} MW. {cause}"
            yield DetectedEvent(machine, "oscillation", self.start, end, message, details, self.key)


class Following:
    """The oscillations that are under way. It knows no clock but the frames'."""

    def __init__(self) -> None:
        self.active: list[Followed] = []
        self._ended: list[Followed] = []
        self._keys = count()

    def update(
        self, found: Sequence[Oscillation], stamps: Mapping[str, float], usual: Mapping[str, float]
    ) -> list[DetectedEvent]:
        """Take one search's findings, and give the events that start, change or end by them.

        Args:
            found: What `find_oscillations` gave. Ringdowns raise no event.
            stamps: The newest stamp of each machine that was searched.
            usual: The usual amplitude of each one's swings of power, in MVA.
        """
        self._ended = [past for past in self._ended if -_END_KNOWN <= _since(past, stamps) < _REMEMBERED]
        changed: list[Followed] = []
        for oscillation in sorted(found, key=lambda oscillation: -oscillation.mw):
            now = max(stamps[swing.machine] for swing in oscillation.swings)
            current = oscillation.kind == "sustained" and now - oscillation.end <= _LOST
            if current and (followed := self._followed(oscillation, changed, usual)):
                followed.note(oscillation, now)
                changed.append(followed)
        events = [event for followed in changed for event in followed.events()]
        for followed in list(self.active):
            # A clock that has gone back, as when a recording is played again, ends it too.
            if not -_END_KNOWN <= _since(followed, stamps) <= _LOST:
                events += self.end(followed)
        return events

    def end(self, followed: Followed) -> list[DetectedEvent]:
        """End an oscillation at the last time at which it was seen."""
        self.active.remove(followed)
        if followed.swings:
            self._ended = [*self._ended, followed][-_MOST_REMEMBERED:]
        return list(followed.events(followed.seen))

    def _followed(
        self, found: Oscillation, taken: list[Followed], usual: Mapping[str, float]
    ) -> Followed | None:
        """The oscillation that a finding continues or begins. None if it has ended, or may be noise."""
        same = [other for other in self.active if other.distance(found) < math.inf]
        if free := [other for other in same if other not in taken]:
            return min(free, key=lambda other: other.distance(found))
        if any(found.start >= other.latest.end or found.end <= other.latest.start for other in same):
            # It is another stretch of one that this search has continued already.
            for other in same:
                other.seen = max(other.seen, found.end)
            return None
        earlier = max(
            (past.seen for past in self._ended if past.distance(found) < math.inf), default=-math.inf
        )
        if found.end <= earlier + _END_KNOWN or not _stands_out(found, usual):
            return None
        self.active.append(Followed(str(next(self._keys)), found, max(found.start, earlier), found.end))
        return self.active[-1]


def _stands_out(found: Oscillation, usual: Mapping[str, float]) -> bool:
    """One that fills all the frames is no burst, and may itself have become the usual swing."""
    return (found.from_outset and found.ongoing) or any(
        math.hypot(swing.mw, swing.mvar) > _UNUSUAL * usual[swing.machine] for swing in found.swings
    )


def _since(followed: Followed, stamps: Mapping[str, float]) -> float:
    """Seconds since it was seen, by its own machines' clock. Zero if none of them was searched."""
    own = [stamps[machine] for machine in followed.machines if machine in stamps]
    return max(own, default=followed.seen) - followed.seen
