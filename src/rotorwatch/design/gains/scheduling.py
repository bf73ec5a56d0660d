"""The adaptive observer's table: a steady Kalman gain for each operating point and level of activity."""

import math
from itertools import product

import numpy as np

from rotorwatch.design.gains.covering import FLUX_ANGLE, observable
from rotorwatch.design.gains.envelope import Points
from rotorwatch.design.gains.tuning import Linearised
from rotorwatch.gain.frame_response import FrameResponse, padded
from rotorwatch.gain.noise_response import NoiseResponse
from rotorwatch.gain.schedule import LEVELS, MAX_POINTS, MAX_STAGES, Schedule, SchedulePoint, Start, StartUp
from rotorwatch.machine.model import DELTA, Array, Model

# From an observer that averages over seconds to one that follows within a few frames. Finer steps than a
# factor of 4 gain under 2% of accuracy.
_TORQUE_WALKS, _FIELD_WALKS = 1.5 * 4.0 ** np.arange(LEVELS), 15 * 4.0 ** np.arange(LEVELS)

# Rad. The best gain depends on the operating point mostly through the flux angle, and little within this.
_ANGLE_SPAN = 0.45

# A gain that is off by a thousandth is as good, and the file is far shorter.
_DIGITS = 4

# Seconds for which the start-up's gains apply. By then they have about as long a memory as the table's.
_START_UP_TIME = 2.0

# An error ε of the angle leaves ε²/2 in the residual, which no linear gain accounts for. It counts as noise
# with a variance of this many times ε⁴. A third of this, or three times it, does about as well.
_CURVATURE = 1.0


def design_schedule(model: Model, points: Points) -> Schedule:
    """The table for these operating points. Raises `LinAlgError` where the rotor cannot be observed."""
    return schedule_at(model, _typical_powers(points))


def schedule_at(model: Model, powers: list[complex], start_up: StartUp | None = None) -> Schedule:
    """The table with a point for each P + jQ."""
    return Schedule(
        torque_walks=_TORQUE_WALKS.tolist(),
        field_walks=_FIELD_WALKS.tolist(),
        points=tuple(_gains_at(model, power) for power in powers),
        start_up=start_up,
    )


def design_start_up(model: Model, start: Start, walks: Array) -> StartUp:
    """A Kalman filter's gains after `start`, for states that each gain `walks` of deviation in a second."""
    frame = FrameResponse.of(model, start)
    ends = np.unique(np.geomspace(1, _START_UP_TIME * start.rate, MAX_STAGES).round().astype(int))
    covariance = frame.at_start(start)
    added, gains = frame.noise + padded(np.diag(frame.step * walks**2)), []
    for _ in range(ends[-1]):
        covariance = frame.predicted(covariance, added)
        gains.append(frame.best_gain(covariance, _CURVATURE * covariance[DELTA, DELTA] ** 2))
        covariance = frame.corrected(covariance, gains[-1])
    stages = np.split(np.array(gains), ends[:-1])
    return StartUp(start=start, frames=ends.tolist(), gains=[_rounded(g.mean(axis=0)) for g in stages])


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
