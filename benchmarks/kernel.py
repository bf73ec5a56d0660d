"""The kernel's cost for each machine and frame, against two Kalman filters and against fleet size."""

from collections.abc import Callable, Iterator
from itertools import count
from time import perf_counter

import numpy as np

from benchmarks.ekf import CompiledFilters
from benchmarks.fleet import RATE, example_gain, phasors
from benchmarks.result import Row
from rotorwatch.kernel.engine import Engine
from rotorwatch.kernel.preparation import prepare
from rotorwatch.row import ROW
from rotorwatch.sim.kalman import KalmanFilter
from rotorwatch.status import Status

_FRAMES = 60


def run(scale: float) -> Iterator[Row]:
    # Taken in turns, so that a change in the computer's speed touches all alike.
    trials = [_ukf(), _fleet(1000), _fleet(200), _fleet(2000), _ekf(1000)]
    rounds = [[trial() for trial in trials] for _ in range(round(30 * scale) + 10)]
    ukf, thousand, small, large, ekf = np.median(rounds[8:], axis=0) * 1e6
    name = "FilterPy's UKF, model compiled"
    yield Row(
        "Kernel, each machine and frame of 1,000",
        thousand,
        name,
        ukf,
        "µs",
        "1/1,000",
        ukf >= 1000 * thousand,
    )
    yield Row("Kernel, each machine and frame of 1,000", thousand, "a compiled EKF", ekf, "µs")
    yield Row(
        "Kernel, each of 2,000 machines", large, "each of 200", small, "µs", "1.2", large <= 1.2 * small
    )


def _fleet(machines: int) -> Callable[[], float]:
    """All of the kernel's work: the checks on the frame, RK4, the status and the bounds."""
    engine, prepared, rows = Engine(), prepare(example_gain(), False), np.zeros(machines, ROW)
    rows["slot"] = [engine.add(prepared) for _ in range(machines)]
    voltage, current, ticks = *phasors(_FRAMES, machines), count()

    def trial() -> float:
        took = 0.0
        for frame in range(_FRAMES):
            rows["time"], rows["voltage"], rows["current"] = (
                next(ticks) / RATE,
                voltage[frame],
                current[frame],
            )
            began = perf_counter()
            engine.run(rows)
            took += perf_counter() - began
        assert rows["time"][0] < 8 or np.mean(rows["status"] == Status.OK) > 0.99
        return took / (_FRAMES * machines)

    return trial


def _ekf(machines: int) -> Callable[[], float]:
    """States and their covariance alone: it checks no frame, and gives no status."""
    voltage, current = phasors(_FRAMES, machines)
    filters = CompiledFilters([example_gain().machine] * machines, RATE, voltage[0], current[0])

    def trial() -> float:
        began = perf_counter()
        for frame in range(_FRAMES):
            filters.step(voltage[frame], current[frame])
        return (perf_counter() - began) / (_FRAMES * machines)

    return trial


def _ukf() -> Callable[[], float]:
    kalman, seconds = KalmanFilter(example_gain().machine, "ukf"), count()
    voltage, current = (column[:, 0] for column in phasors(_FRAMES, 1))

    def trial() -> float:
        time, began = next(seconds) + np.arange(_FRAMES) / RATE, perf_counter()
        kalman.run(time, voltage, current)
        return (perf_counter() - began) / _FRAMES

    return trial
