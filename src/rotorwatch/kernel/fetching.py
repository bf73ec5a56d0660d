"""Fetching records ahead of their use, since a large fleet does not fit in the processor's cache.

A processor follows about 16 cache lines at a time, and stops if it is asked for more. So a frame asks for a
few at each of four points, and computes while they arrive.
"""

from typing import NamedTuple

from rotorwatch.kernel.compiler.instructions import lowest_bit, prefetch
from rotorwatch.kernel.compiler.options import Record, inlined
from rotorwatch.kernel.layout import ENTRY, PLANT_EARLY, PLANT_HOT, REGION, TRACK_EARLY, TRACK_HOT

_ENTRY_BYTES, _REGION_BYTES = ENTRY.itemsize, REGION.itemsize


class Upcoming(NamedTuple):
    """The records of the machine whose frame comes next."""

    plant: Record
    track: Record


@inlined
def at_start(plant: Record, track: Record) -> None:
    """What this frame needs once its step is taken."""
    prefetch(plant, PLANT_EARLY, PLANT_HOT)
    prefetch(plant.entries[track.entry], 0, _ENTRY_BYTES)
    regions = track.inside
    while regions:
        prefetch(plant.regions[lowest_bit(regions)], 0, _REGION_BYTES)
        regions &= regions - 1


@inlined
def before_step(upcoming: Upcoming) -> None:
    prefetch(upcoming.track, 0, TRACK_EARLY)


@inlined
def after_step(upcoming: Upcoming) -> None:
    prefetch(upcoming.plant, 0, PLANT_EARLY)


@inlined
def after_bounds(upcoming: Upcoming) -> None:
    prefetch(upcoming.track, TRACK_EARLY, TRACK_HOT)
