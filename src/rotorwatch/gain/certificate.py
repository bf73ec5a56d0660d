"""The certificate in a gain file: what it assumes, and its proofs of the error bounds."""

from operator import attrgetter
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rotorwatch.document import Document, Matrix, Number
from rotorwatch.gain.region import Region
from rotorwatch.machine.model import STATES, Array, Drift

# The kernel keeps one bit for each region, and a table with an entry for each pair.
MAX_REGIONS = 32
# Over all regions. The kernel has a fixed table of them, and this many double the time to verify a gain.
MAX_CELLS = 48
# Seconds. A cell's step follows the observer's fastest pole, and no usable pole needs one outside these.
STEP_RANGE = (1e-6, 1.0)

_Size = Annotated[Number, Field(ge=1e-12, le=1e9)]
_in_order = attrgetter(*STATES)


class Limits(Document):
    """The disturbances that the certified bounds allow for, all at once.

    A limit outside its range raises pydantic's `ValidationError`, which is a kind of `ValueError`.

    Args:
        voltage_noise: The largest error of the voltage phasor, per unit, sampling error included.
        current_noise: The same for the current phasor.
        tm_rate: How fast the mechanical torque may change, in per unit a second.
        efd_rate: How fast the field voltage may change, in per unit a second.
    """

    voltage_noise: Annotated[Number, Field(ge=1e-6, le=1)] = 0.003
    current_noise: Annotated[Number, Field(ge=1e-6, le=1)] = 0.003
    tm_rate: Annotated[Number, Field(ge=1e-4, le=1e3)] = 0.1
    efd_rate: Annotated[Number, Field(ge=1e-3, le=1e4)] = 10.0

    def rate_of(self, drift: Drift) -> float:
        """How fast `drift`, one of a model's unknown inputs, may move its state, in per unit a second."""
        return drift.share * getattr(self, drift.limit)


class Bounds(Document):
    """The largest error of each state once the transient has died away, in the state's own unit."""

    delta: _Size
    omega: _Size
    eq_p: _Size
    ed_p: _Size
    tm: _Size
    efd: _Size

    def as_array(self) -> Array:
        return np.array(_in_order(self))


class Cell(Document):
    """Tighter bounds for a small part of a proof's region, from the error's impulse response there.

    After t seconds in the cell, each error is within `bounds` + `transient`·e^(−`decay`·t).
    `step` is the first interval, in seconds, at which the verifier samples the response.
    """

    region: Region
    step: Annotated[Number, Field(ge=STEP_RANGE[0], le=STEP_RANGE[1])]
    decay: _Size
    bounds: Bounds
    transient: Bounds


class Proof(Document):
    """A Lyapunov function V = eᵀPe for one region, with V̇ ≤ −α·(V − 1) while |δ − δ̂| ≤ `angle_error`."""

    region: Region
    angle_error: Annotated[Number, Field(ge=1e-6, le=1.5)]
    alpha: _Size
    multipliers: dict[str, _Size]
    P: Matrix
    bounds: Bounds
    cells: tuple[Cell, ...] | None = None


class Certificate(Document):
    """One proof for each region. Together the regions make up the envelope."""

    limits: Limits
    start_error: Annotated[Number, Field(ge=1e-3, le=3)]
    """The error in δ, in rad, that is assumed at a start and after the assumptions have failed."""
    proofs: Annotated[tuple[Proof, ...], Field(min_length=1, max_length=MAX_REGIONS)]

    @property
    def cells(self) -> list[tuple[int, Cell]]:
        """Every cell, with the index of its proof."""
        return [(index, cell) for index, proof in enumerate(self.proofs) for cell in proof.cells or ()]

    @model_validator(mode="after")
    def _cells_fit(self) -> Self:
        if len(self.cells) > MAX_CELLS:
            raise ValueError(f"there are more than {MAX_CELLS} cells. Design the gain again")
        return self
