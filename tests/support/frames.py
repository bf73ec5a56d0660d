"""The example recording as JSON frames."""

import csv

import numpy as np

from support import EXAMPLE_RECORDING

with EXAMPLE_RECORDING.open() as _file:
    FRAMES = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(_file)]


def steady(time, machine=None, **changes):
    frame = {"time": time, "e_r": 1.0, "e_i": 0.0, "i_r": 0.8, "i_i": -0.2} | changes
    return frame if machine is None else {"machine": machine} | frame


def per_unit(run, machine, start=0.0):
    """A simulated run as frames for /v1/frames."""
    columns = run.time + start, run.voltage.real, run.voltage.imag, run.current.real, run.current.imag
    keys = ("time", "e_r", "e_i", "i_r", "i_i")
    return [
        {"machine": machine} | dict(zip(keys, row, strict=True)) for row in np.column_stack(columns).tolist()
    ]
