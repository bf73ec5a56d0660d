"""Designing many gains at once, one process to a core."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from multiprocessing.pool import Pool
from typing import Any

from threadpoolctl import threadpool_limits

from rotorwatch.design.gains.certified import DesignError, design_gain
from rotorwatch.gain import Gain
from rotorwatch.machine import Machine

Result = tuple[int, Gain | DesignError]


def design_gains(
    machines: Sequence[Machine], *, workers: int | None = None, **options: Any
) -> Iterator[Result]:
    """Run `design_gain` with `options` on each machine, and give its index and result as each is done.

    The workers import the main module, so a script that calls this needs `if __name__ == "__main__":`.
    """
    return design_each(partial(design_gain, **options), machines, workers)


def design_each(
    design: Callable[[Machine], Gain], machines: Sequence[Machine], workers: int | None = None
) -> Iterator[Result]:
    attempt, count = partial(_attempt, design), min(workers or _cores(), len(machines))
    if count <= 1:
        yield from map(attempt, enumerate(machines))
        return
    with _start_pool(count) as pool:
        yield from pool.imap_unordered(attempt, enumerate(machines))


def _start_pool(count: int) -> Pool:
    """Ctrl-C waits until the pool is up. The workers inherit that, or it would break into their imports."""
    start = partial(multiprocessing.get_context("spawn").Pool, count, _start_worker)
    if not hasattr(signal, "pthread_sigmask"):
        return start()
    # Starting the tracker later would lift the block.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        return start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _attempt(design: Callable[[Machine], Gain], job: tuple[int, Machine]) -> Result:
    index, machine = job
    try:
        return index, design(machine)
    except DesignError as error:
        return index, error


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    threadpool_limits(1)
    # The parent ends its workers on Ctrl-C. If it is killed instead, they must not outlive it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A signal to the whole group could kill a worker that holds the queue's lock, and hang the parent.
    if hasattr(os, "setsid"):
        os.setsid()
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    os._exit(1)
