"""The adaptive observer's table: a steady Kalman gain for each operating point and level of activity."""

import math
from itertools import product

import numpy as np

from rotorwatch.design.gains.covering import FLUX_ANGLE, observable
from rotorwatch.design.gains.envelope import Points
from rotorwatch.design.gains.tuning import Linearised
from rotorwatch.gain.noise_response import NoiseResponse
from rotorwatch.gain.schedule import LEVELS, MAX_POINTS, Schedule, SchedulePoint
from rotorwatch.machine.model import Array, Model

# From an observer that averages over seconds to one that follows within a few frames. Finer steps than a
# factor of 4 gain under 2% of accuracy.
_TORQUE_WALKS, _FIELD_WALKS = 1.5 * 4.0 ** np.arange(LEVELS), 15 * 4.0 ** np.arange(LEVELS)

# Rad. The best gain depends on the operating point mostly through the flux angle, and little within this.
_ANGLE_SPAN = 0.45

# A gain that is off by a thousandth is as good, and the file is far shorter.
_DIGITS = 4


def design_schedule(model: Model, points: Points) -> Schedule:
    """The table for these operating points. Raises `LinAlgError` where the rotor cannot be observed."""
    return Schedule(
        torque_walks=_TORQUE_WALKS.tolist(),
        field_walks=_FIELD_WALKS.tolist(),
        points=tuple(_gains_at(model, power) for power in _typical_powers(points)),
    )


def _typical_powers(points: Points) -> list[complex]:
    """The middle of each band of flux angles."""
    seen = observable(points.coordinates)
    angles, powers = points.coordinates[seen, FLUX_ANGLE], points.power[seen]
    count = int(np.clip(math.ceil(np.ptp(angles) / _ANGLE_SPAN), 1, MAX_POINTS))
    bands = np.digitize(angles, np.linspace(angles.min(), angles.max(), count + 1)[1:-1])
    return [
        complex(*np.median([powers[bands == band].real, powers[bands == band].imag], axis=1).round(2))
        for band in np.unique(bands)
    ]


def _gains_at(model: Model, power: complex) -> SchedulePoint:
    response = NoiseResponse.at(model, power)
    gains = [
        Linearised.of(response, np.ones(2), np.array(walks)).kalman_gain()
        for walks in product(_TORQUE_WALKS, _FIELD_WALKS)
    ]
    return SchedulePoint(p=power.real, q=power.imag, gains=[_rounded(gain) for gain in gains])


def _rounded(gain: Array) -> list[float]:
    return [float(f"{entry:.{_DIGITS}g}") for entry in gain.ravel()]
