"""The flux cannot jump. So when the current does, the voltage shows the reactance that it stands behind."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.machine.model import Array
from rotorwatch.pmu.mistakes.stretches import Stretch, bends

# Seconds. Between slower frames the rotor itself moves too far.
_LONGEST_STEP = 0.045
# A bend of the current is abrupt above this many per unit, and this many times the usual bend.
_LEAST_BEND, _STANDS_OUT = 0.03, 6.0
_ANSWERS = 4.0
# Per unit. With less current the breaker may be open, and the voltage the grid's.
_OPEN = 0.02
_NEAR = 4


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
        reactive = sign * impedances.imag > 1.5 * abs(impedances.real)
        # An edge bends the trace twice: where it starts and where it ends.
        if reactive.sum() >= 2 and weights[reactive].sum() > 0.8 * weights.sum():
            return Response(sign > 0, _agreed(sign * impedances[whole] / 1j, weights[whole]))
    return None


def _agreed(reactances: np.ndarray, weights: Array) -> float | None:
    if len(weights) < 2:
        return None
    middle = float(np.quantile(reactances.real, 0.5, weights=weights, method="inverted_cdf"))
    near = abs(reactances - middle) < 0.5 * middle
    return middle if near.sum() >= 2 and weights[near].sum() > 0.8 * weights.sum() else None


def _impedances(stretch: Stretch) -> tuple[np.ndarray, Array, np.ndarray]:
    """−ΔV/ΔI at each edge, its weight, and whether no frame near it was lost."""
    v, i, rows = stretch.voltage, stretch.current, edges(stretch)
    rows = rows[(rows >= _NEAR) & (rows < len(i) - _NEAR)]
    v_bend, i_bend = bends(v)[rows - 1], bends(i)[rows - 1]
    closed = abs(i[rows[:, None] + np.arange(-_NEAR, _NEAR + 1)]).min(axis=1) > _OPEN
    # After a burst of bad frames all is as before, and a step of the clock leaves the power as it was.
    lasting = abs(i[rows + _NEAR] - i[rows - _NEAR]) > 0.1 * abs(i_bend)
    loaded = abs(bends(i * np.exp(-1j * np.angle(v)))[rows - 1]) > 0.5 * abs(i_bend)
    # Spikes in the current alone would show a reactance of nothing.
    answered = abs(v_bend) > _ANSWERS * np.median(abs(bends(v)))
    real = closed & lasting & loaded & answered
    whole = stretch.time[rows + _NEAR] - stretch.time[rows - _NEAR] < (2 * _NEAR + 0.5) * stretch.step
    return -(v_bend / i_bend)[real], abs(i_bend[real]), whole[real]
