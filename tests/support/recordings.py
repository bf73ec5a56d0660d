"""Recordings with their truth, simulated by ANDES."""

from functools import cache

import numpy as np

from benchmarks.peer import PEERS, machine_file
from rotorwatch import Machine
from rotorwatch.pmu import read_recording
from support import shared
from support.gains import designed
from support.plant import Run

RECORDINGS = [name.removeprefix("recordings/") for name in PEERS if name.startswith("recordings/")]


def load(recording, truth, machine):
    frames = read_recording(recording, machine).read()
    return Run(
        frames.time, frames.voltage, frames.current, np.loadtxt(truth, delimiter=",", skiprows=1)[:, 1:]
    )


@cache
def shared_case(name):
    name = f"recordings/{name}" if name in RECORDINGS else name
    machine = Machine.load(shared(machine_file(name)))
    run = load(shared(f"{name}.pmu.csv"), shared(f"{name}.truth.csv"), machine)
    return designed(machine), run
