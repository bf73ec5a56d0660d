"""Parting two oscillations that are too close for a spectrum, by their shapes across the units."""

from collections.abc import Sequence

import numpy as np

from rotorwatch.analysis.oscillations.detection.sustained import Episode, strongest
from rotorwatch.analysis.oscillations.envelope import STEP, envelopes
from rotorwatch.analysis.oscillations.signals import P, Q, Signals

# The second shape must have this share of the first one's size, and the two must beat this many times.
_SECOND_SHAPE, _LEAST_BEATS = 0.1, 0.7


def beating_parts(episode: Episode, units: Sequence[Signals]) -> list[Episode]:
    """The two oscillations that an episode may consist of, or none. Ambient noise can pass for the second."""
    judged = strongest(episode.size)
    time = episode.time[judged]
    rows = np.vstack([envelopes(unit, slice(P, Q + 1), episode.carrier, time) for unit in units])
    rows = rows[np.isfinite(rows).all(axis=1)]
    if len(rows) < 2:
        return []
    settled = slice(len(time) // 4, None)
    shapes, sizes, _ = np.linalg.svd(rows[:, settled], full_matrices=False)
    if sizes[1] < _SECOND_SHAPE * sizes[0]:
        return []
    courses = shapes[:, :2].conj().T @ rows
    # Each oscillation turns by its own angle in a step, so they are the eigenvectors of that step.
    late = courses[:, settled]
    turns, mixing = np.linalg.eig(late[:, 1:] @ np.linalg.pinv(late[:, :-1]))
    apart_hz = abs(np.angle(turns[0] * turns[1].conj())) / (2 * np.pi * STEP)
    if apart_hz * np.ptp(time) < _LEAST_BEATS:
        return []
    parts = np.linalg.solve(mixing, courses) * abs(shapes[:, :2] @ mixing).max(axis=0)[:, None]
    return [Episode(episode.carrier, time, part) for part in parts]
