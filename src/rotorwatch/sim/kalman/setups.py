"""What a Kalman filter is told about the noise, the inputs and its start."""

import math
from typing import Annotated

from pydantic import Field

from rotorwatch.document import Document, NonNegative, Number, Positive

_Noise = Annotated[Number, Field(ge=1e-6, le=1)]

# The paper's P₀: the variances of δ, ω, e′q and e′d.
PAPER_START = (math.pi / 90, 2e-3 * 60 * math.pi, 1e-3, 1e-3)


class PaperSetup(Document):
    """The paper's: four states, the second-order Taylor model, its P₀, and Tm and Efd held at its r.

    The machine is taken as a two-axis one.
    """

    tm: Number
    efd: Number
    voltage_noise: _Noise
    """The standard deviation of each rectangular part, per unit."""
    process_noise: dict[str, NonNegative]
    """By state, the standard deviation that it gains in a second."""


class TunedSetup(Document):
    """The best that we can do: the machine's whole model, with Tm and Efd as states that walk at random.

    The current is interpolated between frames, and counts as less sure where it bends, as at a fault's edge.
    """

    voltage_noise: _Noise = 0.001
    """The standard deviation of each rectangular part, per unit."""
    current_noise: Annotated[Number, Field(ge=0, le=1)] = 0.001
    tm_walk: NonNegative = 0.01
    """The standard deviation that Tm gains in a second. The tenth-order model's set points get a share."""
    efd_walk: NonNegative = 0.3
    process_noise: dict[str, NonNegative] = Field(default_factory=dict)
    """Further walks, by state."""
    start_error: dict[str, Positive] = Field(default_factory=dict)
    """By state, the standard deviation of the error at a start, where the usual one does not suit."""
    gate: Positive | None = None
    """For heavy-tailed noise: a voltage more than this many standard deviations off counts for less."""
