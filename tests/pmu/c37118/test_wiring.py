import cmath
import math

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.pmu.c37118.channel_names import Directory
from rotorwatch.pmu.c37118.components import guess_components
from rotorwatch.pmu.c37118.wiring import Mapping, wire
from rotorwatch.pmu.mistakes.one_frame import mistakes_in_frame
from support import example_machine
from support.c37118 import station, stream

V, I = cmath.rect(20_000 / math.sqrt(3), 0.3), cmath.rect(20_000, 0.1)
A = cmath.rect(1, math.tau / 3)
# With some negative and zero sequence, which must drop out.
VA, VB, VC = V + 300 + 200j, V / A + 300 * A + 200j, V * A + 300 / A + 200j
VALUES = {"V1": V, "VA": VA, "VB": VB, "VC": VC, "VAB": VA - VB, "VBC": VB - VC, "VCA": VC - VA}
VALUES |= {
    "V LL": V * math.sqrt(3),
    "V kV": V / 1000,
    "I1": I,
    "IA": I,
    "IB": I / A,
    "IC": I * A,
    "I IN": -I,
    "I2": 0,
}
PLANT = stream(station("North", VALUES), station("South", ("V1", "I1", "Iron", "Iron")))
PHASORS = np.array([*VALUES.values(), 0, 0, 0, 0])


def wired(**fields):
    mapping = Mapping.from_dict({"voltage": "North/V1", "current": "North/I1"} | fields)
    return mapping, wire(mapping, Directory(PLANT.channels))


@pytest.mark.parametrize(
    "fields",
    [
        {"voltage": " north / v1"},
        {"voltage": 1},
        {"voltage": ["VA", "VB", "VC"], "current": ["IA", "IB", "IC"]},
        {"voltage": ["VAB", "VBC", "VCA"], "voltage_to": "line"},
        {"voltage": "V LL", "voltage_to": "Line"},
        {"voltage": ["V kV"], "voltage_scale": 1000},
        {"current": "I IN", "current_direction": "in"},
    ],
)
def test_each_way_of_measuring_gives_the_positive_sequence(fields):
    mapping, wiring = wired(**fields)
    np.testing.assert_allclose((PHASORS[wiring.channels] * wiring.weights).sum(axis=1), [V, I])
    assert mistakes_in_frame(mapping, wiring, example_machine(), PHASORS) == []


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"voltage": "V1"}, "2 channels are named 'V1'. Give one such as 'North/V1', 'South/V1'"),
        ({"current": "South/Iron"}, "such as 18, 19"),
        ({"voltage": "V9"}, "no channel 'V9'. Choose from 'North/V1'"),
        ({"voltage": 0}, "no channel 0"),
        ({"voltage": "IA"}, "is a current"),
        ({"voltage": ["VA", "VC", "VB"]}, "seems to be phase C"),
        ({"voltage": ["VA", "VA", "VC"]}, "twice"),
        ({"current": "I2"}, "negative sequence.*its number, 15"),
        ({"voltage": ["VAB", "VBC", "VCA"]}, "voltage_to"),
        ({"voltage": ["VA", "VB"]}, "three phases"),
        ({"voltage": True}, "one channel"),
        ({"current_scale": -1}, "current_scale"),
    ],
)
def test_a_wrong_mapping_says_what_to_do(fields, message):
    with pytest.raises(InputError, match=message):
        wired(**fields)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"voltage": "V LL"}, '"voltage_to": "line"'),
        ({"voltage_to": "line"}, '"voltage_to": "neutral"'),
        ({"voltage": "V kV"}, '"voltage_scale": 1000'),
        ({"voltage": "V kV", "voltage_to": "line"}, '"voltage_scale": 1000 and "voltage_to": "neutral"'),
        ({"voltage_scale": 11.5}, "high side"),
        ({"current_scale": 100}, "current_scale"),
        ({"current": "I IN"}, "into the plant"),
        ({"voltage": [2, 4, 3]}, "order"),
    ],
)
def test_one_frame_shows_a_wrong_declaration(fields, message):
    (hint,) = mistakes_in_frame(*wired(**fields), example_machine(), PHASORS)
    assert message in hint


def test_a_declared_motor_is_no_mistake():
    assert (
        mistakes_in_frame(*wired(current="I IN", current_direction="out"), example_machine(), PHASORS) == []
    )


def test_what_names_suggest():
    names = {"V1LPM": "positive", "IAWPM": "a", "PZR.BV": "b", "Gen 2 V+": "positive", "G1_VAB": "ab"}
    names |= {"Phase C volts": "c", "I neg seq": "negative", "PMU2-PHS 1": None, "VIADUCT": None, "V12": None}
    assert dict(zip(names, guess_components(list(names)), strict=True)) == names
    assert guess_components(["V1", "V2", "V3"]) == [None] * 3
