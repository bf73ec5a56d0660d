"""Three phases under their many names, and in either rotation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError

ABC = np.exp(-2j * np.pi / 3 * np.arange(3))
FAMILIES = ["ABC", "RST", "123", "UVW", "RYB", ("L1", "L2", "L3"), ("Red", "Yellow", "Blue")]
SPELLINGS = ["{letter}{mark}_{part}", "G1 {word} phase {mark} {part}", "G1:Phase{mark}_{word} {part}"]
SPELLINGS += ["{word}_{part}_{mark}"]


def table(sheet, marks, spelling=SPELLINGS[0], voltages=ABC, currents=ABC, between=None, order=range(12)):
    """Unbalanced phases whose positive sequence is the sheet's."""
    v = np.outer(voltages + 0.05 / voltages + 0.02, sheet.voltage * 20 / math.sqrt(3))
    i = np.outer(currents + 0.1 / currents, sheet.current * sheet.machine.base_amp)
    sets = (
        ("V", "voltage", between or marks, v - np.roll(v, -1, 0) if between else v),
        ("I", "current", marks, i),
    )
    columns = [
        (spelling.format(letter=letter, word=word, mark=mark, part=part), *values.tolist())
        for letter, word, own, phases in sets
        for mark, phase in zip(own, phases, strict=True)
        for part, values in (("mag", abs(phase)), ("angle", np.angle(phase, True)))
    ]
    rows = zip(("time", *sheet.time.tolist()), *(columns[k] for k in order), strict=True)
    return [",".join(map(str, row)) for row in rows]


@given(st.sampled_from(FAMILIES), st.sampled_from(SPELLINGS), st.booleans(), st.permutations(range(12)))
def test_any_names_rotation_and_order_of_columns(sheet, marks, spelling, acb, order):
    turns = ABC.conj() if acb else ABC
    assert ("A, C, B" in sheet.check(table(sheet, marks, spelling, turns, turns, order=order))) == acb


@pytest.mark.parametrize(
    ("marks", "spelling"),
    [("123", "{word} {mark} {part}"), *[(marks, "{mark} {word} {part}") for marks in (FAMILIES[5], "ABC")]],
)
def test_marks_that_could_be_units_are_phases_if_120_degrees_apart(sheet, marks, spelling):
    sheet.check(table(sheet, marks, spelling))
    alike = table(sheet, marks, spelling, np.ones(3) + 0j, np.ones(3) + 0j)
    with pytest.raises(InputError, match="not 120° apart"):
        sheet.open(alike)
    assert sheet.open(alike, generator=marks[1]).read().current == pytest.approx(1.1 * sheet.current)


def test_units_named_like_voltages_keep_their_own_voltage(sheet):
    def row(time, kv, v_deg, amp, i_deg):
        power = math.sqrt(3) * kv * amp / 1000 * np.exp(1j * math.radians(v_deg - i_deg))
        return time, 20, 2, 3, 4, kv, v_deg, power.real, power.imag, 20, 2, 3, 4

    header = "t," + ",".join(f"U{k} {name}" for k in "123" for name in ("kV", "deg", "MW", "Mvar"))
    sheet.check(sheet.lines(header, row), generator="U2")


def test_three_units_are_no_phases(sheet):
    header = "t," + ",".join(f"U{k}_{name}" for k in "123" for name in ("Vm", "Va", "Im", "Ia"))
    sheet.check(sheet.lines(header, lambda t, *rest: (t, 1, 2, 3, 4, *rest, 1, 2, 3, 4)), generator="U2")


@pytest.mark.parametrize("turns", [ABC, ABC.conj()])
@pytest.mark.parametrize("between", [("AB", "BC", "CA"), ("12", "23", "31"), ("L1-L2", "L2-L3", "L3-L1")])
def test_voltages_between_phases(sheet, between, turns):
    assert "line to line" in sheet.check(table(sheet, "ABC", voltages=turns, currents=turns, between=between))


@pytest.mark.parametrize(
    ("currents", "cause"),
    [(ABC.conj(), "two phases .* are swapped"), (ABC * [1, -1, 1], "no phase is reversed")],
)
def test_wrong_wiring_is_refused(sheet, currents, cause):
    with pytest.raises(InputError, match=cause):
        sheet.open(table(sheet, "ABC", currents=currents))


def test_bare_angles_before_their_magnitudes(sheet):
    sheet.check(sheet.lines("time,Angle,Voltage,Angle,Current", lambda t, v, a, i, b: (t, a, v, b, i)))
