"""Designs take seconds, so each is made once in a test run, whichever worker asks first."""

import hashlib
import os
from functools import cache
from pathlib import Path

from filelock import FileLock

from rotorwatch import Gain
from rotorwatch.design import Envelope, design_gain
from support.utility_plant import MACHINES


@cache
def designed(machine):
    name = hashlib.sha256(machine.to_json().encode()).hexdigest()
    path = Path(os.environ["TEST_GAINS_FOLDER"], f"{name}.json")
    with FileLock(f"{path}.lock"):
        if not path.exists():
            design_gain(machine).save(path)
    return Gain.load(path)


@cache
def near_rated(name):
    """A gain that is certified around 0.8 + j0.2 alone, which is quick to design."""
    return design_gain(MACHINES[name], envelope=Envelope(p=(0.7, 0.9), q=(0.1, 0.3), v=(0.99, 1.01)))


def constant(gain):
    """The same gain, as `design_gain(..., adaptive=False)` gives it."""
    return gain.model_copy(update={"schedule": None})


def with_tolerance(gain, tolerance):
    """The same gain, as the design gives it for a machine file with this tolerance."""
    machine = gain.machine.from_dict(gain.machine.model_dump() | {"tolerance": tolerance})
    return gain.model_copy(update={"machine": machine})
