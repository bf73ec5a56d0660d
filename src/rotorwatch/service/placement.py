"""Keeping the service's other threads off the event loop's processor.

In a virtual machine, Linux often wakes a thread on the waker's own processor although another is idle. The
two then take turns, and the frames wait. Other systems are left to place the threads themselves.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

_current_processor: Callable[[], int] | None = (
    getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
)


class Placement:
    """Where some threads may run. The event loop moves now and then, so it calls this again and again."""

    def __init__(self) -> None:
        self.threads: list[threading.Thread] = []
        self._placed: tuple[set[int], int] | None = None

    def keep_away(self) -> None:
        """Let the threads run wherever the caller may, except where it is now."""
        if _current_processor:
            self._allow(os.sched_getaffinity(0) - {_current_processor()})

    def make_way(self) -> None:
        """Move the threads to the caller's processor, since the caller is about to wait for them."""
        if _current_processor:
            self._allow({_current_processor()})

    def _allow(self, processors: set[int]) -> None:
        if (processors, len(self.threads)) == self._placed:
            return
        self._placed = processors, len(self.threads)
        # A container may forbid it, or leave no other processor.
        with suppress(OSError, ValueError):
            for thread in self.threads:
                # The id of a thread that has ended may be another's by now.
                if thread.native_id and thread.is_alive():
                    os.sched_setaffinity(thread.native_id, processors)
