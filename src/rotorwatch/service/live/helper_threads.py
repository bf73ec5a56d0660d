"""Threads that join in the event loop's work for a millisecond at a time."""

import ctypes
import os
import sys
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

Job = Callable[[], None]

_current_processor: Callable[[], int] | None = (
    getattr(ctypes.PyDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None
)


class HelperThreads:
    """They start when first needed, and end with this object. An executor's futures would cost 0.1 ms more.

    In a virtual machine, Linux often wakes a thread on the waker's own processor although another is idle.
    The two then take turns, which is no help. So on Linux the helpers are kept off the caller's processor.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._allowed: set[int] = set()

    def start(self, job: Job, count: int) -> None:
        """Have so many helpers call `job`. One that gets no processor may call it much later."""
        while len(self._threads) < count:
            self._threads.append(
                threading.Thread(target=_serve, args=[self._jobs], name="kernel", daemon=True)
            )
            self._threads[-1].start()
            self._allowed = set()
            weakref.finalize(self, self._jobs.put, None)
        if _current_processor:
            self._allow(os.sched_getaffinity(0) - {_current_processor()})
        for _ in range(count):
            self._jobs.put(job)

    def make_way(self) -> None:
        """Move the helpers to the caller's processor, since the caller is about to wait for them."""
        if _current_processor:
            self._allow({_current_processor()})

    def _allow(self, processors: set[int]) -> None:
        if processors != self._allowed:
            self._allowed = processors
            # A container may forbid it, or leave no other processor.
            with suppress(OSError, ValueError):
                for thread in self._threads:
                    os.sched_setaffinity(thread.native_id or 0, processors)


def _serve(jobs: SimpleQueue[Job | None]) -> None:
    for job in iter(jobs.get, None):
        job()
