import gc
import math
import os
import threading

import numpy as np
import pytest

from rotorwatch.kernel.engine import Engine
from rotorwatch.kernel.preparation import prepare
from rotorwatch.row import ROW
from rotorwatch.service.live import kernel_threads
from rotorwatch.service.live.helper_threads import HelperThreads
from support import example_gain
from support.server import eventually

MACHINES = 1600


def fleet():
    engine, prepared = Engine(), prepare(example_gain(), False)
    for _ in range(MACHINES):
        engine.add(prepared)
    return engine


@pytest.mark.parametrize("budget", [math.inf, 2000])
@pytest.mark.parametrize("frames_of_each", [1, 2])
def test_threads_give_the_bytes_that_one_gives(monkeypatch, budget, frames_of_each):
    monkeypatch.setattr(kernel_threads, "cores", lambda: 3)
    alone, together = fleet(), kernel_threads.KernelThreads(fleet(), MACHINES)
    random, count, turns = np.random.default_rng(0), MACHINES * frames_of_each, 0
    for message in range(10):
        rows = np.zeros(count, ROW)
        # One machine's frames lie in neighbouring parts, where two threads would take them at once.
        rows["slot"] = random.permutation(MACHINES).reshape(-1, 1, 200).repeat(frames_of_each, 1).ravel()
        rows["time"] = (message * frames_of_each + np.arange(count) // 200 % frames_of_each) / 60
        rows["voltage"], rows["current"] = random.normal([[1], [0.8]], 0.001, (2, count))
        expected, done = rows.copy(), 0
        alone.run(expected)
        while done < count:
            done, turns = done + together.run(rows[done:], budget), turns + 1
            assert not rows["states"][done:].any()
        assert all(rows[part].tobytes() == expected[part].tobytes() for part in ROW.names)
    assert (turns > 10) == (budget < math.inf)


def rows_at(time, current=0.8):
    rows = np.zeros(MACHINES, ROW)
    rows["slot"], rows["time"], rows["voltage"], rows["current"] = np.arange(MACHINES), time, 1, current
    return rows


@pytest.mark.parametrize("budget", [math.inf, 500])
def test_a_helper_that_comes_late_holds_nobody_up_and_changes_nothing(monkeypatch, budget):
    jobs = []
    monkeypatch.setattr(kernel_threads, "cores", lambda: 2)
    monkeypatch.setattr(HelperThreads, "start", lambda _, job, count: jobs.append(job))
    rows = rows_at(0)
    done = kernel_threads.KernelThreads(fleet(), MACHINES).run(rows, budget)
    before, (late,) = rows.tobytes(), jobs
    late()
    assert rows.tobytes() == before and rows["states"].any(axis=1).sum() == done
    assert (done == MACHINES) == (budget == math.inf)


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity") or kernel_threads.cores() < 2, reason="not placed")
def test_helpers_keep_off_one_processor_and_end_with_their_owner():
    helpers, seen = HelperThreads(), []
    helpers.start(lambda: seen.append((threading.current_thread(), os.sched_getaffinity(0))), 1)
    ((thread, allowed),) = eventually(lambda: seen)
    assert len(os.sched_getaffinity(0) - allowed) == 1
    del helpers
    gc.collect()
    eventually(lambda: not thread.is_alive())


def test_a_fleet_that_starts_together_spreads_its_costly_frames():
    engine, random, work = fleet(), np.random.default_rng(0), []
    load = random.uniform(0.2, 0.9, MACHINES)
    for frame in range(300):
        engine.run(rows_at(frame / 60, load + random.normal(0, 0.001, MACHINES)))
        work.append(engine._tracks["work"][:MACHINES].sum())
    # The margins are updated in every second frame at first, and in every 24th once the machines rest.
    assert np.ptp(work[200:]) < 0.3 * np.ptp(work[60:100])
