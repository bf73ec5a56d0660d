"""What the routes for incidents, thresholds and the webhook take and give. See docs/reference/events.md."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from rotorwatch.analysis.events.event import Kind, Thresholds
from rotorwatch.document import Document
from rotorwatch.service.events.event import Event
from rotorwatch.service.limits import MAX_NAME

Severity = Literal["notice", "warning", "alarm"]

# Characters in a note: a long paragraph.
_LONGEST_NOTE = 2000


class _Reply(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Note(Document):
    """What an operator says on acknowledging an incident."""

    note: Annotated[str, Field(max_length=_LONGEST_NOTE)] = ""
    by: Annotated[str, Field(max_length=MAX_NAME)] = ""


class Acknowledgement(_Reply):
    """A note, and when it was made."""

    time: float
    """Seconds since 1970, on the service's clock."""
    note: str
    by: str


class Incident(_Reply):
    """The events that have one cause."""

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
    details: dict[str, float | str | None]
    """Those of the worst event."""
    acknowledged: bool
    acknowledgements: list[Acknowledgement]
    link: str
    """The address of its page in the console."""


class IncidentDetails(Incident):
    """An incident with its events, the worst first."""

    events: list[Event]


class MachineThresholds(_Reply):
    """The limits at which one machine's events start."""

    own: dict[str, float]
    """Those that are set for this machine alone."""
    thresholds: Thresholds
    """All that are in force: its own, and the fleet's for the rest."""


class WebhookStatus(_Reply):
    """The webhook's settings, less their secrets, and how its messages have fared since the start."""

    receiver: str | None
    """The scheme, host and port of the URL, or null if there is no webhook."""
    least_severity: Severity
    delivered: int
    failed: int
    waiting: int
    error: str | None
    """Why the last attempt failed, if it did."""
