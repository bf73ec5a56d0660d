"""Designs take seconds, so each is made once in a test run, whichever worker asks first."""

import hashlib
import os
from functools import cache
from pathlib import Path

from filelock import FileLock

from rotorwatch import Gain
from rotorwatch.design import design_gain


@cache
def designed(machine):
    name = hashlib.sha256(machine.to_json().encode()).hexdigest()
    path = Path(os.environ["TEST_GAINS_FOLDER"], f"{name}.json")
    with FileLock(f"{path}.lock"):
        if not path.exists():
            design_gain(machine).save(path)
    return Gain.load(path)


def constant(gain):
    """The same gain, as `design_gain(..., adaptive=False)` gives it."""
    return gain.model_copy(update={"schedule": None})


def with_tolerance(gain, tolerance):
    """The same gain, as the design gives it for a machine file with this tolerance."""
    machine = gain.machine.from_dict(gain.machine.model_dump() | {"tolerance": tolerance})
    return gain.model_copy(update={"machine": machine})
