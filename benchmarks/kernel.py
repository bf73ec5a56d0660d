"""The kernel's cost for each machine and frame, against two Kalman filters and against fleet size."""

from collections.abc import Callable, Iterator
from itertools import count
from time import thread_time

import numpy as np

from benchmarks.ekf import CompiledFilters
from benchmarks.fleet import EXAMPLES, RATE, example_gain, phasors, swinging
from benchmarks.result import Row
from rotorwatch import Gain
from rotorwatch.kernel.engine import Engine
from rotorwatch.kernel.preparation import prepare
from rotorwatch.row import ROW
from rotorwatch.sim.kalman import KalmanFilter
from rotorwatch.status import Status

# A trial is 2 s of frames, so that it includes what a machine at rest does only that often.
_FRAMES = 2 * RATE

# The first rounds are left out, since a start keeps the sensitivities busy for as long as 12 s.
_WARM_ROUNDS = 6

_FLEET, _SMALL, _LARGE = 1000, 200, 2000
_FORMAT_1 = EXAMPLES.parent / "tests" / "support" / "G1.gain.json"


def run(scale: float) -> Iterator[Row]:
    adaptive = example_gain()
    gains = {
        "adaptive gain": adaptive,
        "constant gain": adaptive.model_copy(update={"schedule": None}),
        "gain of format 1": Gain.load(_FORMAT_1),
    }
    cases = [(name, swing) for swing in (False, True) for name in gains]
    trials = [_ukf(), _ekf(_FLEET), _fleet(adaptive, _SMALL), _fleet(adaptive, _LARGE)]
    trials += [_fleet(gains[name], _FLEET, swing) for name, swing in cases]
    # Taken in turns, so that a change in the computer's speed touches all alike.
    rounds = [[trial() for trial in trials] for _ in range(_WARM_ROUNDS + round(20 * scale) + 1)]
    ukf, ekf, small, large, *costs = np.median(rounds[_WARM_ROUNDS:], axis=0) * 1e6
    for (name, swing), cost in zip(cases, costs, strict=True):
        measure = f"Kernel, {name}, {_FLEET:,} machines {'in a swing' if swing else 'at rest'}"
        yield Row(measure, cost, "FilterPy's UKF, model compiled", ukf, "µs", "1/1,000", ukf >= 1000 * cost)
        yield Row(measure, cost, "a compiled EKF", ekf, "µs")
    measure = f"Kernel, each of {_LARGE:,} machines"
    yield Row(measure, large, f"each of {_SMALL}", small, "µs", "1.2", large <= 1.2 * small)


def _fleet(gain: Gain, machines: int, swing: bool = False) -> Callable[[], float]:
    """All of the kernel's work: the checks on the frame, RK4, the status, the margins and the bounds."""
    engine, prepared, rows = Engine(), prepare(gain, False), np.zeros(machines, ROW)
    rows["slot"] = [engine.add(prepared) for _ in range(machines)]
    voltage, current = swinging(_FRAMES, machines, gain.model.z) if swing else phasors(_FRAMES, machines)
    ticks = count()

    def trial() -> float:
        took = 0.0
        for frame in range(_FRAMES):
            rows["time"], rows["voltage"], rows["current"] = (
                next(ticks) / RATE,
                voltage[frame],
                current[frame],
            )
            began = thread_time()
            engine.run(rows)
            took += thread_time() - began
        assert rows["time"][0] < 8 or np.mean(rows["status"] == Status.OK) > 0.99
        return took / (_FRAMES * machines)

    return trial


def _ekf(machines: int) -> Callable[[], float]:
    """States and their covariance alone: it checks no frame, and gives no status."""
    voltage, current = phasors(_FRAMES, machines)
    filters = CompiledFilters([example_gain().machine] * machines, RATE, voltage[0], current[0])

    def trial() -> float:
        began = thread_time()
        for frame in range(_FRAMES):
            filters.step(voltage[frame], current[frame])
        return (thread_time() - began) / (_FRAMES * machines)

    return trial


def _ukf() -> Callable[[], float]:
    kalman, trials = KalmanFilter(example_gain().machine, "ukf"), count()
    voltage, current = (column[:, 0] for column in phasors(_FRAMES, 1))

    def trial() -> float:
        time, began = (next(trials) * _FRAMES + np.arange(_FRAMES)) / RATE, thread_time()
        kalman.run(time, voltage, current)
        return (thread_time() - began) / _FRAMES

    return trial
