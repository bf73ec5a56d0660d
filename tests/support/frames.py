"""The example recording as JSON frames."""

import csv

from support import EXAMPLE_RECORDING

with EXAMPLE_RECORDING.open() as _file:
    FRAMES = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(_file)]


def steady(time, machine=None, **changes):
    frame = {"time": time, "e_r": 1.0, "e_i": 0.0, "i_r": 0.8, "i_i": -0.2} | changes
    return frame if machine is None else {"machine": machine} | frame
