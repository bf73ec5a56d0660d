"""A measured frequency in the place of the voltage's angle."""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.channels import Channel
from rotorwatch.pmu.columns.spelling import words

# The share by which a frequency may be off nominal. It spans 50 for 60 Hz, so that this mistake gets named.
_FURTHEST = 0.25
# Hertz. A column that stays this near to 0 holds the deviation from nominal.
_USUAL_DEVIATION = 1.0
# A column is of use if more than this share of the first frames have a value.
_FILLED = 0.5


@dataclass(frozen=True)
class FrequencyScale:
    """How a column's values become Hz."""

    nominal: float
    factor: float
    offset: float
    text: str

    def hertz(self, values: Array) -> Array:
        """NaN where no grid could have the frequency."""
        with np.errstate(over="ignore"):
            hertz = self.offset + self.factor * values
        return np.where(abs(hertz / self.nominal - 1) < _FURTHEST, hertz, np.nan)


def frequency_scale(channel: Channel, sample: Array, nominal: float) -> FrequencyScale | None:
    """The unit in which the sample is a grid's frequency. None if there is no such unit."""
    known = sample[np.isfinite(sample)]
    if len(known) <= _FILLED * len(sample):
        return None
    options = [FrequencyScale(nominal, 1, 0, "Hz"), FrequencyScale(nominal, nominal, 0, "per unit")]
    # A dead channel reads 0 too, and simulators give deviations in per unit.
    if (
        "hz" in words(f"{channel} {channel.unit}")
        and known.any()
        and np.median(abs(known)) < _USUAL_DEVIATION
    ):
        options.insert(0, FrequencyScale(nominal, 1, nominal, "Hz from nominal"))
    return next((scale for scale in options if np.isfinite(scale.hertz(sample)).mean() > _FILLED), None)


class AngleIntegrator:
    """Integrates a frequency by the trapezoidal rule, from an angle of 0, over one pass through a file."""

    def __init__(self, nominal: float) -> None:
        self._nominal, self._time, self._speed, self._angle = nominal, math.nan, math.nan, 0.0

    def angles(self, time: Array, hertz: Array) -> Array:
        """Radians for the next frames, and NaN where the time or the frequency is."""
        angles, known = np.full(len(time), np.nan), np.isfinite(time) & np.isfinite(hertz)
        if known.any():
            time, speed = np.r_[self._time, time[known]], np.r_[self._speed, hertz[known] - self._nominal]
            with np.errstate(all="ignore"):
                turns = np.nan_to_num(np.diff(time) * (speed[1:] + speed[:-1]) / 2 % 1)
            angles[known] = self._angle + math.tau * np.cumsum(turns)
            self._time, self._speed, self._angle = time[-1], speed[-1], angles[known][-1] % math.tau
        return angles
