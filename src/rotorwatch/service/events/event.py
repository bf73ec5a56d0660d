"""An event as the service stores and reports it: with an id, and a link to its plots."""

from dataclasses import dataclass, field
from urllib.parse import quote

from rotorwatch.analysis.events.event import Details, Kind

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
    incident: int | None = None
    """Its incident's id. An event that was stored before there were incidents has none."""
    details: Details = field(default_factory=dict)
    """Figures that depend on the kind."""


def link_to(machine: str, start: float) -> str:
    return f"/#/machines/{quote(machine, safe='')}?start={start - BEFORE:.3f}&stop={start + AFTER:.3f}"
