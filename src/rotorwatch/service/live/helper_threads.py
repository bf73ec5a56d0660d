"""Threads that join in the event loop's work for a millisecond at a time."""

import threading
import weakref
from collections.abc import Callable
from queue import SimpleQueue

from rotorwatch.service.placement import Placement

Job = Callable[[], None]


class HelperThreads:
    """They start when first needed, and end with this object. An executor's futures would cost 0.1 ms."""

    def __init__(self) -> None:
        self.placement = Placement()
        self._jobs: SimpleQueue[Job | None] = SimpleQueue()

    def start(self, job: Job, count: int) -> None:
        """Have so many helpers call `job`. One that gets no processor may call it much later."""
        threads = self.placement.threads
        while len(threads) < count:
            threads.append(threading.Thread(target=_serve, args=[self._jobs], name="kernel", daemon=True))
            threads[-1].start()
            weakref.finalize(self, self._jobs.put, None)
        self.placement.keep_away()
        for _ in range(count):
            self._jobs.put(job)


def _serve(jobs: SimpleQueue[Job | None]) -> None:
    for job in iter(jobs.get, None):
        job()
