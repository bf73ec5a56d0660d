"""Damage costs its own frames, and is reported."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.pmu.tables.csv import text as csv_text


@pytest.mark.parametrize("row", [0, 17, 39])
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("9,n/a,30,900,10", "'v_kv' is 'n/a', not a number"),
        ("9,20,2024-03-25T14:30:00Z,900,10", "'v_deg' is '2024-03-25T14:30:00Z'"),
        ("9,20,30,,10", "'i_amp' is empty"),
        ("9,20,inf,900,10", "'v_deg' is 'inf'"),
        ("9,20,30,ca. 900,10", "'i_amp' is 'ca. 900'"),
        ('9,20,"32,590",900,10', "'v_deg' is '32,590'"),
        ("9,Comm Fail,Comm Fail,Comm Fail,Comm Fail", "'v_kv' is 'Comm Fail'"),
        ("#N/A,20,30,900,10", "'#N/A' is not a time"),
        ("NaN,NaN,NaN,NaN,NaN", "'v_kv' is 'NaN'"),
        ("9,20,30,900", "it has 4 cells, not 5"),
        ("9,20,30,21,900,10", "it has 6 cells, not 5"),
        ('9,20,"30,900,10', "it has 3 cells"),
        ("9,-20,30,900,10", "the magnitude 'v_kv' is negative"),
    ],
)
def test_one_bad_line(sheet, any_piece_size, row, line, cause):
    lines = ["A title", "", *sheet.lines()]
    lines[3 + row] = line
    recording = sheet.open(lines)
    frames, good = recording.read(), np.arange(40) != row
    assert np.isnan([frames.voltage[row], frames.current[row]]).all()
    assert frames.voltage[good] == pytest.approx(sheet.voltage[good])
    assert frames.time[good] == pytest.approx(sheet.time[good])
    assert recording.unreadable == 1
    assert f"line {4 + row}: {cause}" in recording.warnings()[0]


def test_a_dead_start_does_not_decide_the_units_or_the_decimal_mark(sheet, any_piece_size):
    lines = sheet.lines("t;V;V angle;I;I angle", separator=";", number=lambda x: f"{x:.6f}".replace(".", ","))
    dead = [f"{k / 50 - 30:.2f};0;0;0;0".replace(".", ",") for k in range(1500)]
    assert sheet.open([lines[0], *dead, *lines[1:]]).read().current[1500:] == pytest.approx(sheet.current)


def test_many_faults_are_counted_and_few_listed(sheet):
    recording = sheet.open([*sheet.lines(), *["1,x,1,1,1"] * 30])
    for _ in range(2):
        recording.read()
        assert recording.unreadable == 30
    assert "and 25 more" in recording.warnings()[0]


@pytest.mark.parametrize("number", ["{:.4f}", "{:.6e}"])
def test_every_cut_of_the_last_line_is_told(sheet, any_piece_size, number):
    *lines, last = sheet.lines(number=number.format)
    for length in range(1, len(last) + 1):
        recording = sheet.open("\n".join([*lines, last[:length]]))
        assert np.isnan(recording.read().current[-1]) == (length < len(last)) == bool(recording.warnings())


def test_a_cut_that_cannot_be_told_is_mentioned(sheet):
    recording = sheet.open("\n".join(sheet.lines(number="{:.2f}".format, row=lambda *c: (*c[:4], "14")))[:-1])
    assert np.isfinite(recording.read().current).all()
    assert "line 41: the file ends in '1' with no line end" in recording.warnings()[0]


def test_megabytes_of_zeros(sheet):
    lines = sheet.lines()
    recording = sheet.open([*lines[:20], "\0" * 3_500_000, *lines[20:]])
    assert np.delete(recording.read().voltage, 19) == pytest.approx(sheet.voltage)
    assert "line 21" in recording.warnings()[0]


def test_a_second_table_with_other_columns_is_not_misread(sheet):
    with pytest.raises(InputError, match="line 42 starts a table"):
        sheet.open([*sheet.lines(), "time,v_kv,i_deg,i_amp,v_deg", "1,20,10,900,30"]).read()


def test_no_usable_frame(sheet):
    with pytest.raises(InputError, match=r"no frame is usable(.|\n)*negative"):
        sheet.open(sheet.lines(row=lambda t, v, *rest: (t, -v, *rest))).read()


@given(
    st.integers(1, 40),
    st.integers(0, 60),
    st.text('0123456789.,;"e-+ \t\0#é', max_size=8),
    st.integers(50, 900),
)
def test_scribbles_stay_on_their_line(sheet, monkeypatch, row, place, scribble, size):
    monkeypatch.setattr(csv_text, "PIECE_CHARACTERS", size)
    lines = sheet.lines()
    lines[row] = "9" + lines[row][:place] + scribble + lines[row][place + 3 :]
    voltage = sheet.open(lines).read().voltage
    assert np.delete(voltage, row - 1) == pytest.approx(np.delete(sheet.voltage, row - 1))


@given(st.lists(st.tuples(st.integers(0, 400), st.binary(max_size=4), st.integers(0, 40)), max_size=4))
def test_any_bytes_give_frames_or_a_message(sheet, edits):
    data = bytearray("\n".join(sheet.stamped(lambda t: f"{t:%d/%m/%Y %H:%M:%S.%f}")[:6]).encode())
    for place, new, length in edits:
        data[place : place + length] = new
    with suppress(InputError):
        recording = sheet.open(bytes(data))
        assert np.isnan(recording.read().voltage).sum() == recording.unreadable


@pytest.mark.filterwarnings("error")
def test_a_column_of_the_largest_numbers_raises_no_numpy_warning(sheet):
    lines = sheet.lines(row=lambda time, v, angle, _, i_angle: (time, v, angle, "1.7e308", i_angle))
    assert sheet.open(lines).read().voltage == pytest.approx(sheet.voltage)
