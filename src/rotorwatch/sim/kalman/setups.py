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

    The machine is taken as a two-axis one. A value that is out of range raises `ValueError`.
    """

    tm: Number
    """The mechanical torque that the filter assumes throughout, per unit."""
    efd: Number
    """The field voltage that it assumes throughout, per unit."""
    voltage_noise: _Noise
    """The standard deviation of each rectangular part, per unit."""
    process_noise: dict[str, NonNegative]
    """By state, the standard deviation that it gains in a second."""


class TunedSetup(Document):
    """The best that we can do: the machine's whole model, with Tm and Efd as states that walk at random.

    The current is interpolated between frames, and counts as less sure where it bends, as at a fault's edge.
    A value that is out of range raises `ValueError`.
    """

    voltage_noise: _Noise = 0.001
    """The standard deviation of each rectangular part, per unit."""
    current_noise: Annotated[Number, Field(ge=0, le=1)] = 0.001
    """The same for the current."""
    tm_walk: NonNegative = 0.01
    """The standard deviation that Tm gains in a second, per unit. Tenth-order set points get a share."""
    efd_walk: NonNegative = 0.3
    """The standard deviation that Efd gains in a second, per unit."""
    process_noise: dict[str, NonNegative] = Field(default_factory=dict)
    """By state, a further standard deviation that it gains in a second, in its own unit."""
    start_error: dict[str, Positive] = Field(default_factory=dict)
    """By state, the standard deviation of the error at a start, where the usual one does not suit."""
    gate: Positive | None = None
    """For heavy-tailed noise: a voltage more than this many standard deviations off counts for less."""
