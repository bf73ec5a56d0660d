"""The observer off nominal frequency, against a plant whose internal voltage is speed times flux."""

from functools import cache

import numpy as np
import pytest

from rotorwatch import Observer
from rotorwatch.design import Envelope, design_gain, typical_machine
from support.plant import Plant, frequency_ramp, machine_like

STEP_UP = {"high_kv": 345, "x": 0.12, "r": 0.003}
# The frequency falls from 60 Hz to 59.5 Hz between 1 s and 6 s. These frames end the ramp, and follow it.
RAMP, HOLD = slice(4 * 60, 6 * 60), slice(10 * 60, None)


@cache
def falling():
    return Plant(machine_like(speed_voltage=True)).run(14, bus=frequency_ramp())


def gains_with_and_without_the_key(high_side):
    machine = machine_like(transformer=STEP_UP if high_side else None, tolerance="exact")
    gain = design_gain(machine, envelope=Envelope(p=(0.7, 0.9), q=(0.1, 0.3)))
    return gain.model_copy(update={"machine": machine.model_copy(update={"speed_voltage": True})}), gain


@pytest.mark.parametrize("high_side", [False, True])
def test_the_key_removes_the_rotor_angles_bias(high_side):
    run = falling().behind(complex(STEP_UP["r"], STEP_UP["x"]) * high_side).noisy(sigma=1e-4)
    with_key, without = (
        run.errors(Observer(gain).run(*run.frames)) for gain in gains_with_and_without_the_key(high_side)
    )
    for rows in (RAMP, HOLD):
        assert np.sqrt(np.mean(with_key[rows, 0] ** 2)) < 2e-4
        assert abs(with_key[rows, 4].mean()) < 1e-3
    assert 0.002 < abs(without[HOLD, 0].mean()) < 0.005


def test_a_typical_machine_has_the_key():
    assert typical_machine("hydro", mva=100, kv=13.8).speed_voltage
