"""Sharing a large fleet's frames among the processors. Machines are independent, so no number changes."""

import math
import time
from functools import partial

import numpy as np

from rotorwatch.cores import cores
from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.instructions import add_atomically
from rotorwatch.kernel.engine import Engine
from rotorwatch.kernel.entry import DONE, TAKEN
from rotorwatch.service.live.helper_threads import HelperThreads

# A thread is worth waking for this many rows.
_ROWS_FOR_A_THREAD = 500
# More threads would wait for the memory, and for one another to wake.
_MOST_THREADS = 4
# How often the caller looks whether the others have finished their last parts, which takes about 0.1 ms. If
# they have not, they lack a processor, and it gives up its own for so many seconds before it looks again.
_LOOKS, _NAP = 15_000, 0.0001


class KernelThreads:
    """Each thread takes the next part when it is free, so one that gets no processor holds nobody up.

    Args:
        engine: Nothing else may use it during `run`.
        slots: How many machines there can be.
    """

    def __init__(self, engine: Engine, slots: int) -> None:
        self._engine, self._slots = engine, slots
        self._threads, self._helpers = min(cores(), _MOST_THREADS), HelperThreads()

    def run(self, rows: np.ndarray, budget: float) -> int:
        """As `Engine.run`. The calling thread works too, and alone if a machine has more than one row."""
        threads = min(self._threads, len(rows) // _ROWS_FOR_A_THREAD)
        if threads < 2 or repeats_a_slot(rows, self._slots):
            return self._engine.run(rows, budget)
        counts, work = np.zeros(2, np.int64), self._engine.run_parts
        self._helpers.start(partial(work, rows, math.inf, counts), threads - 1)
        # The budget limits how long the caller is held up, so only its own work counts.
        work(rows, budget, counts)
        taken = close(counts, len(rows))
        while not are_done(counts, taken):
            self._helpers.placement.make_way()
            time.sleep(_NAP)
        return taken


@cached()
def close(counts: np.ndarray, rows: int) -> int:
    """Let no thread take another part of so many rows, and give how many have been taken."""
    return min(add_atomically(counts, TAKEN, rows), rows)


@cached()
def are_done(counts: np.ndarray, rows: int) -> bool:
    """Whether so many rows are done, or become so within a moment."""
    looks = 0
    while add_atomically(counts, DONE, 0) < rows and looks < _LOOKS:
        looks += 1
    return looks < _LOOKS


@cached()
def repeats_a_slot(rows: np.ndarray, slots: int) -> bool:
    """Whether two of the rows are for the same machine."""
    seen = np.zeros(slots, np.bool_)
    for row in rows:
        if seen[row.slot]:
            return True
        seen[row.slot] = True
    return False
