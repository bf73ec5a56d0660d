"""The table of gains from which the adaptive observer picks, by operating point and activity."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rotorwatch.document import Document, Matrix, Number
from rotorwatch.machine.model import Array

# The kernel keeps room for this many levels of each walk, at this many operating points.
LEVELS, MAX_POINTS = 6, 4

_Walks = Annotated[
    tuple[Annotated[Number, Field(ge=1e-6, le=1e9)], ...], Field(min_length=LEVELS, max_length=LEVELS)
]
_Power = Annotated[Number, Field(ge=-100, le=100)]


class SchedulePoint(Document):
    """The gains for a machine that delivers `p` + j`q`, per unit, at rated voltage."""

    p: _Power
    q: _Power
    gains: Matrix
    """A row for each pair of levels, the field's changing fastest. A row holds a gain's rows, end to end."""


class Schedule(Document):
    """Steady Kalman gains, for a torque and a field voltage that wander at each of several paces.

    A walk is the standard deviation that its state gains in a second, over the noise's density in pu·√s.
    Only that ratio matters, so one table serves every PMU and frame rate.
    """

    torque_walks: _Walks
    field_walks: _Walks
    points: Annotated[tuple[SchedulePoint, ...], Field(min_length=1, max_length=MAX_POINTS)]

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if any(a >= b for walks in (self.torque_walks, self.field_walks) for a, b in pairwise(walks)):
            raise ValueError("the walks must rise from each level to the next. Design the gain again")
        return self

    def table(self) -> Array:
        """The gains, indexed by point, torque level, field level, state and residual."""
        return np.array([point.gains for point in self.points]).reshape(
            len(self.points), LEVELS, LEVELS, -1, 2
        )

    def powers(self) -> list[complex]:
        """Each point's P + jQ."""
        return [complex(point.p, point.q) for point in self.points]
