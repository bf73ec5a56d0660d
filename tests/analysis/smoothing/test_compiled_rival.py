"""The kernel's speed is measured against this filter, which is a fair rival only if it is accurate."""

import runpy

import numpy as np

from rotorwatch.pmu import read_recording
from rotorwatch.sim.kalman import KalmanFilter
from support import EXAMPLE_RECORDING, EXAMPLE_TRUTH, ROOT, example_machine
from support.plant import SATURATED, STATES, Plant, Run, dip


def test_the_compiled_filter_is_as_accurate_as_filterpy_for_each_machine_of_a_fleet():
    frames = read_recording(EXAMPLE_RECORDING, example_machine()).read()
    example = Run(*frames[:3], np.loadtxt(EXAMPLE_TRUTH, delimiter=",", skiprows=1)[:, 1:7])[:481]
    machines, runs = [example_machine(), SATURATED], [example, Plant(SATURATED).run(8, bus=dip()).noisy()]
    voltage, current = (np.column_stack([run.frames[part] for run in runs]) for part in (1, 2))

    rival = runpy.run_path(str(ROOT / "benchmarks" / "ekf.py"))["CompiledFilters"]
    filters = rival(machines, 60, voltage[0], current[0])
    states = np.array([filters.step(*frame).copy() for frame in zip(voltage, current, strict=True)])

    for k, (machine, run) in enumerate(zip(machines, runs, strict=True)):
        own = run.rmse(dict(zip(STATES, states[:, k].T, strict=True)))
        assert (own < 1.3 * run.rmse(KalmanFilter(machine, "ukf").run(*run.frames))).all()
