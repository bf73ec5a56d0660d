"""The service's memory over ten minutes and after a stall, and the time that it takes to start."""

import asyncio
import threading
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.fleet import Server, data_directory, echo, service, service_on
from benchmarks.live import latency, metric, stolen_note
from benchmarks.load import Outcome, echoed, over_websocket
from benchmarks.result import Row

_MACHINES, _MOST_MEGABYTES = 6000, 1000
# Memory is flat if the last tenth of the run takes at most this many times what the second took.
_FLAT = 1.05
_RESTART_SECONDS = 15
# Seconds: before the service is suspended, for which it is, and in which it must then catch up.
_BEFORE_STALL, _STALL, _AFTER_STALL = 12, 8, 60


def soak(scale: float) -> Iterator[Row]:
    """The history fills after about seven minutes, and is trimmed from then on."""
    with service(_MACHINES) as server, echo() as bare:
        theirs = asyncio.run(echoed(bare, _MACHINES, 10, True))
        outcome = asyncio.run(over_websocket(server, _MACHINES, 600 * scale, True))
        yield latency(f"p99, {_MACHINES:,} machines, for {600 * scale:.0f} s", server, outcome, theirs)
    yield flatness(f"Memory, {_MACHINES:,} machines,", outcome)


def stall(_: float) -> Iterator[Row]:
    """The service stands still, as when its virtual machine is moved, and then gets all frames at once."""
    with service(_MACHINES) as server:
        stalling = threading.Thread(target=_suspend, args=[server])
        stalling.start()
        outcome = asyncio.run(over_websocket(server, _MACHINES, _BEFORE_STALL + _STALL + _AFTER_STALL, True))
        stalling.join()
        dropped = round(metric(server, "history_dropped_rows_total"))
    note = f"{outcome.lost} frames and {dropped} rows lost, {outcome.megabytes[-1]:.0f} MB at the end"
    yield Row(
        f"Peak memory, {_MACHINES:,} machines, after a stall of {_STALL} s",
        max(outcome.megabytes),
        "before it",
        outcome.megabytes[_BEFORE_STALL - 2],
        "MB",
        "none lost",
        not (outcome.lost or dropped),
        note + stolen_note(outcome),
    )


def _suspend(server: Server) -> None:
    time.sleep(_BEFORE_STALL)
    server.process.suspend()
    time.sleep(_STALL)
    server.process.resume()


def flatness(measure: str, outcome: Outcome) -> Row:
    tenths = [float(np.median(part)) for part in np.array_split(outcome.megabytes, 10)]
    peak, seconds = max(outcome.megabytes), len(outcome.megabytes)
    return Row(
        f"{measure} after {seconds} s",
        tenths[-1],
        f"after {seconds // 5} s",
        tenths[1],
        "MB",
        "1,000 MB, flat",
        peak < _MOST_MEGABYTES and tenths[-1] <= _FLAT * tenths[1] and not outcome.lost,
        f"peak {peak:.0f} MB, {outcome.lost} frames lost",
    )


def restart(scale: float) -> Iterator[Row]:
    """The first start verifies every gain, as one after an upgrade does."""
    with service(1) as single:
        pass
    with data_directory(2000, uploaded=False) as folder:
        with service_on(folder) as first:
            pass
        with service_on(folder) as second:
            pass
    with service(_MACHINES) as large:
        pass
    baseline = "with one", single.start_seconds, "s"
    for count, took in ((2000, second.start_seconds), (_MACHINES, large.start_seconds)):
        target = f"{_RESTART_SECONDS} s", took <= _RESTART_SECONDS
        yield Row(f"Restart with {count:,} gains", took, *baseline, *target)
    yield Row("First start after an upgrade, 2,000 gains", first.start_seconds, *baseline)
