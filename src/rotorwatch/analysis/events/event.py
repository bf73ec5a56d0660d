"""An event, and the thresholds that raise one."""

from dataclasses import dataclass
from typing import Annotated, Literal, get_args
from urllib.parse import quote

from pydantic import ConfigDict, Field

from rotorwatch.document import Document, Number

Kind = Literal["disturbance", "load_angle", "pole_slip", "loss_of_excitation", "mismatch", "data_loss"]
KINDS: tuple[Kind, ...] = get_args(Kind)

# Seconds before and after an event's start that its link shows, and that the history keeps longest.
BEFORE, AFTER = 10.0, 30.0


@dataclass(frozen=True)
class Event:
    id: int
    machine: str
    kind: Kind
    start: float
    """On the frames' clock, as is `end`."""
    end: float | None
    """None while it lasts, or if the service stopped first."""
    active: bool
    message: str
    link: str
    """The console's plots of it."""


def link_to(machine: str, start: float) -> str:
    return f"/#/machines/{quote(machine, safe='')}?start={start - BEFORE:.3f}&stop={start + AFTER:.3f}"


_Seconds = Annotated[Number, Field(ge=0.1, le=3600)]
_PerUnit = Annotated[Number, Field(gt=0, le=10)]


class Thresholds(Document):
    """Per unit and seconds, unless named otherwise."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    voltage_step: _PerUnit = 0.03
    """A disturbance is a change of voltage or power by this much against their mean over the last second."""
    power_step: _PerUnit = 0.05
    load_angle_deg: Annotated[Number, Field(ge=15, le=180)] = 80.0
    least_efd: _PerUnit = 0.15
    """Excitation is lost if Efd is below this while the machine draws reactive power."""
    residual: _PerUnit = 0.01
    """The model misfits if the residual exceeds this, or the status is `high_residual`."""
    mismatch_seconds: _Seconds = 5.0
    silence_seconds: Annotated[Number, Field(ge=0.3, le=3600)] = 2.0
    clear_seconds: _Seconds = 5.0
    """How long all must be well before an event ends."""
