"""Regions of operation, and the polytopes on whose vertices the LMIs are stated."""

import math
from itertools import product
from typing import Annotated, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, model_validator

from rotorwatch.document import Document, Number
from rotorwatch.machine.model import Array, Model, OperatingPoint

# Stored certificates are checked against polytopes made with these numbers, so they can never change.

# Rad. At a right angle between the flux and the q axis, the rotor angle cannot be observed.
MAX_FLUX_ANGLE = 1.5

# Rad of arc for each side of the polygon around E. The polygon then exceeds the circle by about 1%.
_ARC_STEP = 0.3

# Each polytope is widened by this much, so that rounding cannot leave a point outside.
_ROUNDING = 1e-9

# Per unit. This floor keeps Z a measure of the current where xq is hardly above x′q.
_LEAST_REACTANCE = 0.5


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise ValueError(f"the lower limit {limits[0]:g} exceeds the upper, {limits[1]:g}. Swap them")
    return limits


_Limit = Annotated[Number, Field(ge=-1e3, le=1e3)]
Range = Annotated[tuple[_Limit, _Limit], AfterValidator(_ordered)]


def region_reactance(model: Model) -> float:
    """X in Z = E + jX·I."""
    return max(model.x_sync, _LEAST_REACTANCE)


def coordinates(model: Model, point: OperatingPoint) -> Array:
    """One row of (flux, flux_angle, z_d, z_q) for each point."""
    z = point.e + 1j * region_reactance(model) * point.i
    return np.column_stack([np.abs(point.e), np.arctan2(point.e.real, point.e.imag), z.real, z.imag])


def point_of(model: Model, rows: Array) -> OperatingPoint:
    """The points that have these `coordinates`."""
    flux, angle, z_d, z_q = rows.T
    e = flux * 1j * np.exp(-1j * angle)
    return OperatingPoint(
        e, (z_d + 1j * z_q - e) / (1j * region_reactance(model)), model.saturation.each(flux) * e
    )


def depth(ranges: Array, points: Array) -> Array:
    """How deep each point lies in each of many regions' `ranges`, indexed [point, region].

    It is the distance to the nearest side as a share of the width, and negative outside.
    """
    low, high = ranges[..., 0], ranges[..., 1]
    gaps = np.minimum(points[:, None] - low, high - points[:, None])
    return (gaps / np.maximum(high - low, _ROUNDING)).min(axis=-1)


class Region(Document):
    """Operating points, as the measured phasors show them in the estimated rotor frame.

    `flux` is |E|, and `flux_angle` the angle by which the q axis leads E. `z_d` and `z_q` are the parts
    of the voltage behind xq. At rest z_d is near zero, and δ can be observed only while z_q is positive.
    """

    flux: Range
    flux_angle: Range
    z_d: Range
    z_q: Range

    @model_validator(mode="after")
    def _meaningful(self) -> Self:
        if self.flux[0] <= 0 or max(map(abs, self.flux_angle)) > MAX_FLUX_ANGLE:
            raise ValueError(f"flux must be positive, and flux_angle within ±{MAX_FLUX_ANGLE} rad")
        return self

    @classmethod
    def of(cls, ranges: Array) -> Self:
        """The region with these `ranges`."""
        return cls(**dict(zip(cls.model_fields, ranges.tolist(), strict=True)))

    @property
    def ranges(self) -> Array:
        return np.array([self.flux, self.flux_angle, self.z_d, self.z_q])

    def holds(self, points: Array) -> NDArray[np.bool_]:
        """Which rows of `coordinates` lie in the region."""
        low, high = self.ranges.T
        return ((low <= points) & (points <= high)).all(axis=1)

    def vertices(self, model: Model, angle_error: float) -> OperatingPoint:
        """A polytope that holds the mean of each point of the region over any arc up to `angle_error`.

        Over an arc ε, the mean of a phasor is that phasor turned by ε/2 and shrunk by sin(ε/2)/(ε/2).
        """
        turn = angle_error / 2 + _ROUNDING
        first, last = self.flux_angle[0] - turn, self.flux_angle[1] + turn
        steps = math.ceil((last - first) / _ARC_STEP)
        inner = self.flux[0] * math.sin(turn) / turn * (1 - _ROUNDING)
        outer = self.flux[1] / math.cos((last - first) / steps / 2) * (1 + _ROUNDING)
        radii = np.array([inner, inner] + [outer] * (steps + 1))
        angles = np.array([first, last] + [first + (last - first) * k / steps for k in range(steps + 1)])
        sector = radii * 1j * np.exp(-1j * angles)
        box = [
            complex(d, q)
            for d in _turned(self.z_d, self.z_q, turn)
            for q in _turned(self.z_q, self.z_d, turn)
        ]
        saturation = sorted({model.saturation(flux) for flux in self.flux})
        z, e, se = np.array(list(product(box, sector.tolist(), saturation))).T
        return OperatingPoint(e, (z - e) / (1j * region_reactance(model)), se.real * e)


def _turned(part: tuple[float, float], other: tuple[float, float], turn: float) -> tuple[float, float]:
    """The range of one rectangular part of a phasor's mean, given the ranges of both parts."""
    shrink = math.sin(2 * turn) / (2 * turn)
    spill = max(map(abs, other)) * turn + _ROUNDING
    return min(part[0], shrink * part[0]) - spill, max(part[1], shrink * part[1]) + spill
