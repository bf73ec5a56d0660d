"""An event as the service stores and reports it: with an id, and a link to its plots."""

from dataclasses import dataclass
from urllib.parse import quote

from rotorwatch.analysis.events.event import Kind

# Seconds before and after an event's start that its link shows, and that the history keeps longest.
BEFORE, AFTER = 10.0, 30.0


@dataclass(frozen=True)
class Event:
    """Something that an operator should look at. Its start and end are seconds on the frames' clock."""

    id: int
    machine: str
    kind: Kind
    start: float
    end: float | None
    """None while the event lasts, or if the service stopped before it ended."""
    active: bool
    message: str
    link: str
    """The address of its plots in the console."""


def link_to(machine: str, start: float) -> str:
    return f"/#/machines/{quote(machine, safe='')}?start={start - BEFORE:.3f}&stop={start + AFTER:.3f}"
