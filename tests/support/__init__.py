"""What the tests share."""

import os
import shutil
from functools import cache
from pathlib import Path

import pytest

from rotorwatch import Gain, Machine

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE_MACHINE = ROOT / "examples" / "G1.machine.json"
EXAMPLE_RECORDING = ROOT / "examples" / "G1.pmu.csv"
EXAMPLE_TRUTH = ROOT / "examples" / "G1.truth.csv"
# Written by format version 1 and never again, so it also shows that stored gains keep loading.
EXAMPLE_GAIN = Path(__file__).with_name("G1.gain.json")


def missing(what):
    """Skip a test for want of `what`. In CI it fails, since nobody would notice the skip there."""
    in_ci = os.environ.get("CI", "").lower() not in ("", "0", "false")
    (pytest.fail if in_ci else pytest.skip)(f"this test needs {what}")


def program(*names):
    """The path of the first of these programs that is installed."""
    return next(filter(None, map(shutil.which, names)), None) or missing(f"{names[0]} on the PATH")


def shared(relative_path):
    path = ROOT.parent / "shared" / relative_path
    if not path.exists():
        missing(f"../shared/{relative_path}")
    return path


def example_machine():
    return Machine.load(EXAMPLE_MACHINE)


@cache
def example_gain():
    return Gain.load(EXAMPLE_GAIN)
