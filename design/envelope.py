"""The operating points that a design sets out to certify."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from rotorwatch.document import Document, Number
from rotorwatch.model import Array, Model, Phasors
from rotorwatch.region import Range, coordinates

# No exciter holds a field this strong for long, so points that need one are off the capability curve.
_MAX_SATURATION_FIELD = 6.0


class Envelope(Document):
    """A part of the capability chart, per unit: active and reactive power out, and terminal voltage.

    The default is a generator's whole chart, from no load to rated current.
    """

    p: Range = (0.0, 1.05)
    q: Range = (-0.4, 0.85)
    v: Range = (0.93, 1.08)
    s_max: Annotated[Number, Field(gt=0, le=100)] = 1.1
    """The limit on apparent power, which rounds off the corners."""

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.v[0] < 0.1:
            raise ValueError("v must be at least 0.1 per unit")
        nearest = complex(np.clip(0, *self.p), np.clip(0, *self.q))
        if abs(nearest) >= self.s_max:
            raise ValueError(f"no point of p and q lies within s_max = {self.s_max:g}. Raise s_max")
        return self

    def terminals(self) -> tuple[Phasors, Phasors]:
        """Voltage and current on a grid over the envelope."""
        axes = np.linspace(*self.p, 22), np.linspace(*self.q, 26), np.linspace(*self.v, 5)
        p, q, v = (axis.ravel() for axis in np.meshgrid(*axes))
        size = np.hypot(p, q)
        inside = size <= max(self.s_max, size.min())
        return v[inside] + 0j, ((p - 1j * q) / v)[inside]


def resting_points(model: Model, voltage: Phasors, current: Phasors) -> tuple[Array, np.ndarray]:
    """Region coordinates of a machine at rest at each terminal condition, and which it can sustain."""
    point = model.steady_point(voltage, current)
    # With the flux over 90° from the q axis, or the field reversed, the machine has lost step.
    field = model.rest[model.states.index("efd")] @ np.array(
        [point.e.real, point.e.imag, point.i.real, point.i.imag, point.s.real, point.s.imag, 0 * voltage.real]
    )
    return coordinates(model, point), (np.abs(point.s) <= _MAX_SATURATION_FIELD) & (field > 0)
