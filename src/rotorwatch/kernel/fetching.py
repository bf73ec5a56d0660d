"""Fetching records ahead of their use, since a large fleet does not fit in the processor's cache.

A processor follows about 16 cache lines at a time, and stops if it is asked for more. So a frame asks for a
few at each of four points, and computes while they arrive.
"""

from typing import NamedTuple

import numpy as np

from rotorwatch.kernel import tables
from rotorwatch.kernel.compiler.instructions import lowest_bit, prefetch
from rotorwatch.kernel.compiler.options import Record, inlined
from rotorwatch.kernel.layout import (
    CACHE_LINE,
    ENTRY,
    PLAIN,
    PLANT_EARLY,
    PLANT_HOT,
    REGION,
    SENSITIVITY_HOT,
    TERM,
    TRACK_EARLY,
    TRACK_HOT,
)
from rotorwatch.row import ROW

_ENTRY_BYTES, _REGION_BYTES, _ROW_BYTES = ENTRY.itemsize, REGION.itemsize, ROW.itemsize
_STATE_BYTES = PLAIN * TERM.itemsize

# A machine with the usual tolerances has about this many terms. Asking for the true number would be a wait.
_USUAL_TERMS = 42


# Rows. A pass that does little for each row asks for a machine's records this long before their turn.
AHEAD = 8


@inlined
def slot_ahead(rows: np.ndarray, k: int, distance: int = AHEAD) -> int:
    """The slot of the row that comes so long after row `k`, or of the last row."""
    return rows[min(k + distance, len(rows) - 1)].slot


@inlined
def fetch_row_ahead(rows: np.ndarray, k: int, distance: int = 2 * AHEAD) -> None:
    """Ask for the row that comes so long after row `k`, which another processor may have written."""
    prefetch(rows[min(k + distance, len(rows) - 1)], 0, _ROW_BYTES)


class Upcoming(NamedTuple):
    """The records of the machine whose frame comes next."""

    plant: Record
    track: Record


@inlined
def at_start(plant: Record, track: Record) -> None:
    """What this frame needs once its step is taken."""
    prefetch(plant, PLANT_EARLY, PLANT_HOT)
    prefetch(tables.entry(plant, track), 0, _ENTRY_BYTES)
    regions = track.inside
    while regions:
        prefetch(tables.region(plant, lowest_bit(regions)), 0, _REGION_BYTES)
        regions &= regions - 1


@inlined
def terms_of_tick(plant: Record) -> None:
    """A tick of the sensitivities reads over twice as much as a frame. This is what it reads first."""
    prefetch(plant.sensitivity, 0, SENSITIVITY_HOT)
    for k in range(_USUAL_TERMS):
        prefetch(tables.term(plant, k), 0, CACHE_LINE)


@inlined
def rest_of_tick(plant: Record, track: Record) -> None:
    for group in range(plant.sensitivity.groups):
        for observer in range(0 if plant.adaptive else 1, 2):
            prefetch(track.sensitivities[group, observer].ctypes.data, 0, _STATE_BYTES)


@inlined
def before_step(upcoming: Upcoming) -> None:
    prefetch(upcoming.track, 0, TRACK_EARLY)


@inlined
def after_step(upcoming: Upcoming) -> None:
    prefetch(upcoming.plant, 0, PLANT_EARLY)


@inlined
def after_bounds(upcoming: Upcoming) -> None:
    prefetch(upcoming.track, TRACK_EARLY, TRACK_HOT)
