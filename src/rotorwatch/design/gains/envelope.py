"""The operating points that a design sets out to certify."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from rotorwatch.document import Document, Number
from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.gain.region import Range, coordinates
from rotorwatch.machine.model import EFD, Array, Model, Phasors

# No exciter holds a field this strong for long, so points that need one are off the capability curve.
_MAX_SATURATION_FIELD = 6.0

# This many frames give the shares of a recording to about 1%, and more would only slow the design.
_MAX_RECORDED_POINTS = 4000
# Per unit. A voltage outside this range was given in kV or in percent.
_LEAST_VOLTAGE, _MOST_VOLTAGE = 0.1, 2
# Along p, q and v. On the whole chart they are 0.05 pu apart or less, which is within a region's room.
_GRID_POINTS = (22, 26, 5)
# In the region's coordinates (pu, rad, pu, pu): about the room that a region leaves around a point.
_CELL = (0.03, 0.08, 0.2, 0.2)


@dataclass(frozen=True, eq=False)
class Points:
    """Operating points: a row of region coordinates for each, and its P + jQ at the terminals."""

    coordinates: Array
    power: Phasors


class Envelope(Document):
    """The part of the capability chart on which a gain's error bounds are to hold.

    The default is a generator's whole chart, from no load to rated current. All values are per unit on the
    machine's base, and each range is a pair (lowest, highest).

    Attributes:
        p: The range of the active power that the machine delivers.
        q: The range of the reactive power that it delivers. It is negative when underexcited.
        v: The range of the terminal voltage, within 0.1 to 2.
        s_max: The limit on apparent power, which rounds off the corners.

    Raises:
        ValueError: A range is not valid, or no point lies within `s_max`.
    """

    p: Range = (0.0, 1.05)
    q: Range = (-0.4, 0.85)
    v: Range = (0.93, 1.08)
    s_max: Annotated[Number, Field(gt=0, le=100)] = 1.1

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.v[0] < _LEAST_VOLTAGE or self.v[1] > _MOST_VOLTAGE:
            raise ValueError(
                f"v must lie between {_LEAST_VOLTAGE} and {_MOST_VOLTAGE}. Give the voltage per unit"
            )
        nearest = complex(np.clip(0, *self.p), np.clip(0, *self.q))
        if abs(nearest) >= self.s_max:
            raise ValueError(
                "every point in the ranges of p and q exceeds the limit on apparent power, s_max = "
                f"{self.s_max:g}. Give p and q per unit, or raise s_max"
            )
        return self

    def points(self, gain: Gain) -> Points:
        """A grid over the envelope, without the points that `gain`'s machine cannot sustain."""
        p_axis, q_axis = (np.clip(span, -self.s_max, self.s_max) for span in (self.p, self.q))
        grids = zip(np.array([p_axis, q_axis, self.v]), _GRID_POINTS, strict=True)
        axes = (np.linspace(span[0], span[1], count) for span, count in grids)
        p, q, v = (axis.ravel() for axis in np.meshgrid(*axes))
        power = p + 1j * q
        rows, sustained = resting_points(gain.model, *gain.model.at_pmu(v, power))
        keep = sustained & (abs(power) <= max(self.s_max, abs(power).min()))
        return Points(rows[keep], power[keep])


@dataclass(frozen=True, eq=False)
class RecordedEnvelope:
    """The operating points that a recording visits, as the envelope of a design.

    Attributes:
        time: Each frame's time stamp, in seconds.
        voltage: The complex voltage at the PMU, per unit on the machine's base.
        current: The complex current out of the machine, per unit on the same base.
    """

    time: ArrayLike
    voltage: ArrayLike
    current: ArrayLike

    def points(self, gain: Gain) -> Points:
        """A sample of the recording's operating points, found by running `gain`'s observer over it.

        Raises:
            InputError: The recording has no usable frame.
        """
        from rotorwatch.observer import Observer

        delta = Observer(gain, allow_uncertified=True).run(self.time, self.voltage, self.current)["delta"]
        frames = np.flatnonzero(np.isfinite(delta))
        if len(frames) == 0:
            raise InputError(
                "the recording has no usable frame to take an envelope from. Check the units of its "
                "voltage and current"
            )
        voltage, current = np.asarray(self.voltage)[frames], np.asarray(self.current)[frames]
        rows = coordinates(gain.model, gain.model.point_at(delta[frames], voltage, current))
        # An even sample keeps the proportions, and one frame from each small cell keeps the rare points.
        sample = np.arange(0, len(rows), len(rows) // _MAX_RECORDED_POINTS + 1)
        rare = np.unique(np.round(rows / _CELL), axis=0, return_index=True)[1]
        keep = np.union1d(sample, rare)
        return Points(rows[keep], (voltage * current.conj())[keep])


def resting_points(model: Model, voltage: Phasors, current: Phasors) -> tuple[Array, NDArray[np.bool_]]:
    """Region coordinates of a machine at rest at each terminal condition, and which it can sustain."""
    point = model.steady_point(voltage, current)
    field = model.states_at_rest(point)[EFD]
    saturating = model.saturation_at(point) * np.abs(point.e)
    return coordinates(model, point), (saturating <= _MAX_SATURATION_FIELD) & (field > 0)
