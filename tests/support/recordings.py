"""Recordings with their truth, simulated by ANDES."""

from functools import cache

import numpy as np

from rotorwatch import Machine
from rotorwatch.pmu import read_recording
from support import shared
from support.gains import designed
from support.plant import Run

# RMSE of FilterPy's UKF, given the true model and noise, with Tm and Efd as states.
UKF = {
    "ieee14-fault/G1": (0.001, 0.017, 0.0015, 0.00016, 0.0044, 0.14),
    "ieee14-fault/G2": (0.00062, 0.01, 0.0036, 0.00012, 0.003, 0.87),
    "ieee14-gentrip/G1": (0.001, 0.017, 0.0016, 0.00016, 0.0032, 0.13),
    "ieee14-gentrip/G3": (0.00091, 0.014, 0.0013, 0.0002, 0.0033, 0.12),
    "kundur-fault/G1": (0.00068, 0.011, 0.00084, 0.00011, 0.0032, 0.12),
    "kundur-fault/G3": (0.0007, 0.011, 0.00085, 0.0002, 0.0035, 0.12),
}


def load(recording, truth, machine):
    frames = read_recording(recording, machine).read()
    return Run(
        frames.time, frames.voltage, frames.current, np.loadtxt(truth, delimiter=",", skiprows=1)[:, 1:]
    )


@cache
def shared_case(name):
    machine = Machine.load(shared(f"recordings/{name}.machine.json"))
    run = load(shared(f"recordings/{name}.pmu.csv"), shared(f"recordings/{name}.truth.csv"), machine)
    return designed(machine), run
