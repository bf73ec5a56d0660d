"""The kernel's one entry point, compiled once and cached on disk."""

import numpy as np

from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.instructions import lowest_bit, prefetch
from rotorwatch.kernel.compiler.options import inlined
from rotorwatch.kernel.frames import take_frame
from rotorwatch.kernel.layout import HOT_PLANT, HOT_REGION, HOT_TRACK

# A frame's checks and bounds cost about as much as this many RK4 steps.
_FRAME_WORK = 4


@inlined
def _look_ahead(plants: np.ndarray, tracks: np.ndarray, rows: np.ndarray, k: int) -> None:
    """A large fleet does not fit in the cache, so the next machines are fetched during this one."""
    if k + 2 < len(rows) and rows[k + 1].slot != rows[k].slot:
        prefetch(tracks[rows[k + 2].slot], HOT_TRACK)
        plant, regions = plants[rows[k + 1].slot], tracks[rows[k + 1].slot].inside
        prefetch(plant, HOT_PLANT)
        while regions:
            prefetch(plant.regions[lowest_bit(regions)], HOT_REGION)
            regions &= regions - 1


@cached(nogil=True)
def advance(plants: np.ndarray, tracks: np.ndarray, undo: np.ndarray, rows: np.ndarray, budget: float) -> int:
    """Pass each row's frame to the machine in its slot, in order, and write the estimate beside it."""
    for k in range(len(rows)):
        _look_ahead(plants, tracks, rows, k)
        row = rows[k]
        plant, track = plants[row.slot], tracks[row.slot]
        track.work = _FRAME_WORK
        row.status = take_frame(plant, track, undo[row.slot], row).value
        budget -= track.work
        if budget <= 0:
            return k + 1
    return len(rows)
