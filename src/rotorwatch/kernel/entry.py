"""The kernel's one entry point, compiled once and cached on disk."""

import numpy as np

from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.instructions import add_atomically, viewer
from rotorwatch.kernel.fetching import Upcoming, fetch_row_ahead, slot_ahead
from rotorwatch.kernel.frames import take_frame
from rotorwatch.kernel.layout import PLANT

# A frame's checks and bounds cost about as much as this many RK4 steps.
_FRAME_WORK = 4

# Threads that share the rows keep two counts: the rows that they have taken, and those that they have done.
TAKEN, DONE = range(2)
# Rows that such a thread takes at a time. The others wait for its last part, which is some 30 µs of work.
_PART = 40

_plant_at = viewer(PLANT)


@cached(nogil=True)
def advance(
    plants: np.ndarray,
    tracks: np.ndarray,
    undo: np.ndarray,
    rows: np.ndarray,
    budget: float,
    counts: np.ndarray,
) -> int:
    """Pass each row's frame to the machine in its slot, and write the estimate beside it.

    `plants` has the address of each slot's plant. With empty `counts`, the rows are done in order, and the
    result is how many. Otherwise this thread takes part after part, and finishes each one that it has taken.
    """
    shared, first, end = len(counts) > 0, 0, len(rows)
    while True:
        if shared:
            first = add_atomically(counts, TAKEN, _PART)
            end = min(first + _PART, len(rows))
        for k in range(first, end):
            row, following = rows[k], slot_ahead(rows, k, 1)
            plant, track = _plant_at(plants[row.slot], 0), tracks[row.slot]
            upcoming = Upcoming(_plant_at(plants[following], 0), tracks[following])
            fetch_row_ahead(rows, k, 2)
            track.work = _FRAME_WORK
            row.status = take_frame(plant, track, undo[row.slot], row, upcoming).value
            budget -= track.work
            if budget <= 0 and not shared:
                return k + 1
        if not shared or first >= end:
            return end
        add_atomically(counts, DONE, end - first)
        if budget <= 0:
            return end
