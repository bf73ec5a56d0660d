"""What the service tells of an import and of a design."""

from typing import Literal

from rotorwatch.machine import Machine
from rotorwatch.service.gains.summary import Accuracy, Reply

State = Literal["queued", "designing", "installed", "failed"]


class FoundMachine(Reply):
    name: str
    """A name under which the service can keep the machine."""
    file: str
    """The uploaded file that it came from."""
    bus: int | None = None
    """Its bus's number, for a machine from a case."""
    bus_name: str | None = None
    unit: str | None = None
    warnings: list[str]
    machine: Machine
    """The machine file, to send to `PUT /v1/designs/{name}`."""


class SkippedInput(Reply):
    """A file, or a record in a file, that gave no machine."""

    file: str
    line: int | None = None
    """Null if the whole file was skipped."""
    model: str | None = None
    what: str | None = None
    """The record's bus and unit."""
    reason: str


class Import(Reply):
    machines: list[FoundMachine]
    skipped: list[SkippedInput]
    warnings: list[str]
    """Those that concern a whole case."""


class DesignInfo(Reply):
    name: str
    state: State
    progress: float
    """From 0 to 1. It never goes back, and is 1 once the gain is installed."""
    ahead: int | None
    """While the design is queued, how many others will finish before it starts."""
    warnings: list[str]
    """Names any unusual parameters, and says if part of the envelope has no error bounds."""
    error: str | None
    """Why the design failed, and what to change."""
    gain: str | None
    """The id of the installed gain."""
    covered: float | None
    """The share of the envelope, from 0 to 1, in which the installed gain has error bounds."""
    accuracy: Accuracy | None
    """The margins to expect of the installed gain."""
