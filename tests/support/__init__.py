"""What the tests share."""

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


def shared(relative_path):
    path = ROOT.parent / "shared" / relative_path
    if not path.exists():
        pytest.skip(f"../shared/{relative_path} is absent")
    return path


def example_machine():
    return Machine.load(EXAMPLE_MACHINE)


@cache
def example_gain():
    return Gain.load(EXAMPLE_GAIN)
