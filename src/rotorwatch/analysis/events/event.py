"""An event, and the thresholds that raise one."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args

from pydantic import ConfigDict, Field

from rotorwatch.document import Document, Number

Kind = Literal[
    "disturbance",
    "load_angle",
    "pole_slip",
    "loss_of_excitation",
    "mismatch",
    "data_loss",
    "misconfigured",
    "oscillation",
]
KINDS: tuple[Kind, ...] = get_args(Kind)

Details = dict[str, float | str | None]


@dataclass(frozen=True)
class DetectedEvent:
    """The start of an event, or the whole of it once it has ended."""

    machine: str
    kind: Kind
    start: float
    """Seconds on the frames' clock, as is `end`."""
    end: float | None
    """None while the event lasts."""
    message: str
    details: Details = field(default_factory=dict, hash=False)
    """Figures that depend on the kind. docs/reference/events.md lists them."""
    key: str = ""
    """Tells apart events of one kind that a machine has at once, such as two oscillations."""


_Seconds = Annotated[Number, Field(ge=0.1, le=3600)]
_PerUnit = Annotated[Number, Field(gt=0, le=10)]


class Thresholds(Document):
    """The limits at which events start. Values are per unit, unless their names give another unit."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    voltage_step: _PerUnit = 0.03
    """A disturbance starts when the voltage differs by this much from its mean over the last second."""
    power_step: _PerUnit = 0.05
    """A disturbance starts when the active power differs by this much from its mean over the last second."""
    load_angle_deg: Annotated[Number, Field(ge=15, le=180)] = 80.0
    """A load angle event starts when the load angle stays above this many degrees."""
    least_efd: _PerUnit = 0.15
    """Excitation counts as lost when the field voltage is below this while the machine draws Mvar."""
    residual: _PerUnit = 0.01
    """A frame disagrees with the model if its residual exceeds this, or its status is `high_residual`."""
    mismatch_seconds: _Seconds = 5.0
    """A mismatch starts when most frames have disagreed with the model for this long."""
    silence_seconds: Annotated[Number, Field(ge=0.3, le=3600)] = 2.0
    """A loss of data starts when no usable frame has arrived for this long."""
    clear_seconds: _Seconds = 5.0
    """An event ends once its cause has been gone for this long."""
