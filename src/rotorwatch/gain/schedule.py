"""The table of gains from which the adaptive observer picks, by operating point and activity."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rotorwatch.document import Document, Matrix, NonNegative, Number, Positive
from rotorwatch.machine.model import Array

# The kernel keeps room for this many levels of each walk, at this many operating points.
LEVELS, MAX_POINTS = 6, 4

# It keeps room for this many stages of a start-up, whose variances are worked out over this many frames.
MAX_STAGES, MAX_FRAMES = 20, 2000

# Rad. A start-up that is this far from the rotor, or from the certified observer, has lost its way.
MOST_START_ERROR = 1.5

# A continuous gain K acts on one frame as h·K/(1 + θ·h·C·K). With θ just over a half, the poles stay
# where they were designed, and a quick gain errs on the calm side.
IMPLICIT = 0.55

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


class Start(Document):
    """What is known of a start: the stream, the operating point and how far off each state may be."""

    p: _Power
    q: _Power
    rate: Annotated[Number, Field(ge=1, le=1000)]
    """Frames a second."""
    voltage_noise: Positive
    current_noise: NonNegative
    """Standard deviations of each part of the phasor, per unit."""
    errors: tuple[NonNegative, ...]
    """The size of each state's error, in its own unit."""


class StartUp(Document):
    """A Kalman filter's gains as it learns from `start`, each held for a stage."""

    start: Start
    frames: Annotated[
        tuple[Annotated[int, Field(ge=1, le=MAX_FRAMES, strict=True)], ...],
        Field(min_length=1, max_length=MAX_STAGES),
    ]
    """The last frame of each stage, at the start's rate. The start itself is frame 0."""
    gains: Matrix
    """A row for each stage. A row holds a gain's rows, end to end."""

    @model_validator(mode="after")
    def _stages_fit(self) -> Self:
        shape = [2 * len(self.start.errors)] * len(self.frames)
        if any(a >= b for a, b in pairwise(self.frames)) or list(map(len, self.gains)) != shape:
            raise ValueError(
                "the start-up's frames must rise, and each needs a gain with two numbers for each of the "
                "start's errors. Design the gain again"
            )
        return self

    def table(self) -> Array:
        """The gains, indexed by stage, state and residual."""
        return np.array(self.gains).reshape(len(self.frames), -1, 2)


class Schedule(Document):
    """Steady Kalman gains, for a torque and a field voltage that wander at each of several paces.

    A walk is the standard deviation that its state gains in a second, over the noise's density in pu·√s.
    Only that ratio matters, so one table serves every PMU and frame rate.
    """

    torque_walks: _Walks
    field_walks: _Walks
    points: Annotated[tuple[SchedulePoint, ...], Field(min_length=1, max_length=MAX_POINTS)]
    start_up: StartUp | None = None
    """Gains that come first if the observer is given its initial state."""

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
