"""An incident as the service stores and reports it, and the order of seriousness among events."""

from typing import Annotated, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from rotorwatch.analysis.events.detector import SIZES
from rotorwatch.analysis.events.event import Details, Kind
from rotorwatch.document import Document
from rotorwatch.service.events.event import Event
from rotorwatch.service.limits import MAX_NAME

Severity = Literal["notice", "warning", "alarm"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)

# From the least serious kind to the most.
SEVERITY_OF: dict[Kind, Severity] = {
    "data_loss": "notice",
    "mismatch": "notice",
    "misconfigured": "notice",
    "disturbance": "warning",
    "load_angle": "alarm",
    "oscillation": "alarm",
    "loss_of_excitation": "alarm",
    "pole_slip": "alarm",
}
RANK = {kind: rank for rank, kind in enumerate(SEVERITY_OF)}

# The detail that orders the events of one kind.
_SIZES: dict[Kind, str] = SIZES | {"oscillation": "mw"}
_WORSE_IF_LOWER = ("disturbance", "loss_of_excitation")

# Characters in a note: a long paragraph.
_LONGEST_NOTE = 2000


def seriousness(event: Event) -> tuple[int, bool, float, int]:
    """A key to sort by, greatest for the worst. An oscillation's source comes before the others."""
    size, sign = event.details.get(_SIZES.get(event.kind, "")), -1 if event.kind in _WORSE_IF_LOWER else 1
    is_source = event.details.get("source") == event.machine
    return RANK[event.kind], is_source, sign * size if isinstance(size, float | int) else 0.0, -event.id


class Note(Document):
    """What an operator says on acknowledging an incident."""

    note: Annotated[str, Field(max_length=_LONGEST_NOTE)] = ""
    by: Annotated[str, Field(max_length=MAX_NAME)] = ""


class Acknowledgement(BaseModel):
    """A note, and when it was made, in seconds since 1970 on the service's clock."""

    time: float
    note: str
    by: str


class Incident(BaseModel):
    """The events that have one cause."""

    # The history stores this as JSON, so a new field needs a default.
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    id: int
    kind: Kind
    """The most serious of `kinds`."""
    kinds: list[Kind]
    severity: Severity
    summary: str
    start: float
    """Seconds on the frames' clock, as is `end`."""
    end: float | None
    """Null while the incident lasts, or if the service stopped before it ended."""
    active: bool
    opened: float
    """Seconds since 1970, on the service's clock."""
    machine_count: int
    machines: list[str]
    """The ten machines that were most affected, the worst first."""
    details: Details
    """Those of the worst event."""
    acknowledged: bool
    acknowledgements: list[Acknowledgement]
    link: str
    """The address of its page in the console."""


class IncidentDetails(Incident):
    """An incident with its events, the worst first."""

    events: list[Event]
