"""The flux cannot jump. So when the current does, the voltage shows the reactance that it stands behind."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.machine.model import Array
from rotorwatch.pmu.mistakes.stretches import Stretch, bends

# Seconds. Between slower frames the rotor itself moves too far.
_LONGEST_STEP = 0.045
# A bend of the current is abrupt above this many per unit, and this many times the usual bend.
_LEAST_BEND, _STANDS_OUT = 0.03, 6.0
# The voltage answers a jump if it bends by this many times its usual bend.
_ANSWERS = 4.0
# Per unit. With less current the breaker may be open, and the voltage the grid's.
_OPEN = 0.02
# The frames on each side of an edge that show what came before it and after it.
_NEAR = 4
# Shares of the current's bend: how much must remain after the edge, and how much must change the power.
_LASTING, _LOADED = 0.1, 0.5
# A machine's impedance has at least this ratio of reactance to resistance.
_LEAST_X_OVER_R = 1.5
# An edge bends the trace twice, where it starts and where it ends, so a single bend is no evidence.
_LEAST_BENDS = 2
# The edges agree if this share of their weight does. A reactance agrees within this share of the median.
_MAJORITY, _AGREEMENT = 0.8, 0.5


def edges(stretch: Stretch) -> np.ndarray:
    """The frames at which the current changes abruptly."""
    size = abs(bends(stretch.current)) * stretch.even
    return 1 + np.flatnonzero(size > max(_LEAST_BEND, _STANDS_OUT * np.median(size)))


@dataclass(frozen=True)
class Response:
    """Of the x in ΔV = −jx·ΔI, which is positive for any machine."""

    positive: bool
    reactance: float | None
    """Its size, if the edges that were recorded whole agree on one."""


def response(stretches: list[Stretch]) -> Response | None:
    """None if there are no abrupt changes, or if they disagree."""
    found = [_impedances(stretch) for stretch in stretches if stretch.step < _LONGEST_STEP]
    if not found:
        return None
    impedances, weights, whole = map(np.concatenate, zip(*found, strict=True))
    for sign in (1, -1):
        reactive = sign * impedances.imag > _LEAST_X_OVER_R * abs(impedances.real)
        if reactive.sum() >= _LEAST_BENDS and weights[reactive].sum() > _MAJORITY * weights.sum():
            return Response(sign > 0, _agreed(sign * impedances[whole] / 1j, weights[whole]))
    return None


def _agreed(reactances: np.ndarray, weights: Array) -> float | None:
    if len(weights) < _LEAST_BENDS:
        return None
    middle = float(np.quantile(reactances.real, 0.5, weights=weights, method="inverted_cdf"))
    near = abs(reactances - middle) < _AGREEMENT * middle
    return middle if near.sum() >= _LEAST_BENDS and weights[near].sum() > _MAJORITY * weights.sum() else None


def _impedances(stretch: Stretch) -> tuple[np.ndarray, Array, np.ndarray]:
    """−ΔV/ΔI at each edge, its weight, and whether no frame near it was lost."""
    v, i, rows = stretch.voltage, stretch.current, edges(stretch)
    rows = rows[(rows >= _NEAR) & (rows < len(i) - _NEAR)]
    v_bend, i_bend = bends(v)[rows - 1], bends(i)[rows - 1]
    closed = abs(i[rows[:, None] + np.arange(-_NEAR, _NEAR + 1)]).min(axis=1) > _OPEN
    # After a burst of bad frames all is as before, and a step of the clock leaves the power as it was.
    lasting = abs(i[rows + _NEAR] - i[rows - _NEAR]) > _LASTING * abs(i_bend)
    loaded = abs(bends(i * np.exp(-1j * np.angle(v)))[rows - 1]) > _LOADED * abs(i_bend)
    # Spikes in the current alone would show a reactance of nothing.
    answered = abs(v_bend) > _ANSWERS * np.median(abs(bends(v)))
    real = closed & lasting & loaded & answered
    whole = stretch.time[rows + _NEAR] - stretch.time[rows - _NEAR] < (2 * _NEAR + 0.5) * stretch.step
    return -(v_bend / i_bend)[real], abs(i_bend[real]), whole[real]
