"""What a PMU does to a phasor: it filters, and it adds noise."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Literal, get_args

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array, Phasors

NoiseKind = Literal["gaussian", "laplace", "cauchy"]

_GAUSS_POINTS = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)


@dataclass(frozen=True)
class Noise:
    """White noise on the real and imaginary parts of the voltage and the current.

    Attributes:
        kind: The distribution: "gaussian", "laplace" or "cauchy".
        scale: Its size, from 0 to 1 per unit on the machine's base. This is the standard deviation for
            Gaussian noise, the mean absolute value for Laplace's and the median absolute value for Cauchy's.
        seed: A whole number of 0 or more. The same seed gives the same noise.

    Raises:
        InputError: A value is not one of those above.
    """

    kind: NoiseKind = "gaussian"
    scale: float = 0.001
    seed: int = 0

    def __post_init__(self) -> None:
        if self.kind not in get_args(NoiseKind):
            raise InputError(
                f"there is no noise of the kind {self.kind!r}. Choose {', '.join(get_args(NoiseKind))}."
            )
        if not 0 <= self.scale <= 1:
            raise InputError(f"the noise scale is {self.scale:g}. Give it in per unit, from 0 to 1.")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed is {self.seed!r}. Give a whole number that is 0 or more.")

    def draw(self, stream: int, frames: int) -> tuple[Phasors, Phasors]:
        """The complex errors of the voltage and of the current, per unit, for so many `frames`.

        Each `stream` number gives independent noise, and a longer draw begins with the shorter one.
        """
        random = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(stream,)))
        shape = (frames, 4)
        if self.kind == "gaussian":
            unit = random.standard_normal(shape)
        elif self.kind == "laplace":
            unit = random.laplace(size=shape)
        else:
            unit = random.standard_cauchy(shape)
        v_real, v_imag, i_real, i_imag = self.scale * unit.T
        return v_real + 1j * v_imag, i_real + 1j * i_imag


def p_class_filter(time: Array, phasors: Phasors, stamps: Array, cycle: float) -> Phasors:
    """Average `phasors`, indexed [sample, channel], under a triangle one `cycle` to each side of each stamp.

    The signal is linear between samples, jumps where a time repeats, and is constant beyond both ends.
    """
    time = np.concatenate(
        [[min(time[0], stamps[0]) - 2 * cycle], time, [max(time[-1], stamps[-1]) + 2 * cycle]]
    )
    last = len(phasors) - 1
    filtered = np.empty((len(stamps), phasors.shape[1]), dtype=complex)
    for frame, stamp in enumerate(stamps):
        corners = stamp + np.array([-cycle, 0, cycle])
        first, stop = np.searchsorted(time, corners[::2])
        marks = np.sort(np.concatenate([corners, time[first:stop]]))
        # Triangle times signal is quadratic between marks, so two Gauss points are exact and avoid the jumps.
        widths = np.diff(marks)[:, None]
        points = marks[:-1, None] + widths * _GAUSS_POINTS
        weights = (widths / 2 * (1 - abs(points - stamp) / cycle) / cycle).ravel()
        points = points.ravel()
        right = np.searchsorted(time, points)
        share = (points - time[right - 1]) / (time[right] - time[right - 1])
        # The padding shifts each index by one, and stands for the nearest real sample.
        before, after = phasors[np.maximum(right - 2, 0)], phasors[np.minimum(right - 1, last)]
        filtered[frame] = (weights * (1 - share)) @ before + (weights * share) @ after
    return filtered
