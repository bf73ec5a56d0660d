"""A recording's events, as lines of `estimate`'s summary."""

from collections import Counter
from collections.abc import Iterator, Sequence

from rotorwatch.analysis.events.event import DetectedEvent

# Events of one kind that are listed. A long recording may have hundreds, which must not hide a rarer kind.
_MOST_OF_A_KIND = 3


def event_lines(events: Sequence[DetectedEvent]) -> Iterator[str]:
    """The first events of each kind in order, with times as in the `time` column, and a count of the rest."""
    counts: Counter[str] = Counter()
    for event in events:
        counts[event.kind] += 1
        if counts[event.kind] <= _MOST_OF_A_KIND:
            until = "on" if event.end is None else f"to {event.end:.2f} s"
            yield f"{event.kind:<18} from {event.start:.2f} s {until}. {event.message}"
    for kind, count in counts.items():
        if count > _MOST_OF_A_KIND:
            yield f"{kind:<18} {count - _MOST_OF_A_KIND:,} more"
