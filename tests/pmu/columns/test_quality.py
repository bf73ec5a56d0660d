"""Columns that grade a frame's time or values."""

import pyarrow.csv
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch.pmu import read_recording

TIME, VALUE = 0x2000, 0x4000


def graded(sheet, name, *cells):
    cells = [name, *cells, *[cells[0]] * (40 - len(cells))]
    return [f"{line},{cell}" for line, cell in zip(sheet.lines(), cells, strict=True)]


@pytest.mark.parametrize(
    ("name", "cells", "stat"),
    [
        ("Time Quality", ("0", "5", "6", "F", "0x7F", "64", "", "??"), [0, 0, TIME, TIME, TIME, 0, 0, TIME]),
        ("PMU TQ", ("0.0", "15.0"), [0, TIME]),
        ("QF", ("0", str(0x0F000000), str(0x10000000)), [0, TIME, 0]),
        ("clock_quality", ("Locked", "Unlocked", "Bad"), [0, TIME, TIME]),
        ("StateFlags", ("0", "1", "65536", "131073", "16"), [0, VALUE, TIME, TIME | VALUE, 0]),
        ("Flags", ("Normal", "BadTime", '"BadData, SuspectTime"', "AlarmHigh"), [0, TIME, TIME | VALUE, 0]),
        ("Quality", ("Good", "Bad_SensorFailure", "Uncertain", "??"), [0, VALUE, VALUE, VALUE]),
        ("i_deg quality", ("192", "0", "64", "216"), [0, VALUE, VALUE, 0]),
        ("Breaker status", ("Good", "Bad"), [0, 0]),
        ("Quality", ("0", "1"), [0, 0]),
    ],
)
def test_each_scheme(sheet, name, cells, stat):
    recording = sheet.open(graded(sheet, name, *cells))
    assert recording.read().stat[: len(stat)].tolist() == stat
    assert [name in warning for warning in recording.warnings()] == [True] * any(s & TIME for s in stat)


def test_unknown_codes_are_said_to_be_unread(sheet):
    assert "'Quality' is not read" in sheet.check(graded(sheet, "Quality", "3"))


def test_a_grade_after_each_value_belongs_to_that_value(sheet):
    header = "t," + ",".join(f"{name},Quality" for name in ("Vm", "Va", "Im", "Ia", "Temperature"))

    def row(time, v, v_deg, i, i_deg):
        return time, v, "Good", v_deg, "Good", i, "Good", i_deg, "Bad" if time < 0.03 else "Good", 5, "Bad"

    assert sheet.open(sheet.lines(header, row)).read().stat[:3].tolist() == [VALUE, VALUE, 0]


def test_stat_says_why(sheet):
    recording = sheet.open(graded(sheet, "STAT", "0", "8192", "16", "4096", "320"))
    recording.read()
    lock, arrival, error = recording.warnings()
    assert "in 2 frames" in lock and "on arrival" in arrival and "over 10 µs" in error


@given(st.lists(st.integers(0, 15), min_size=40, max_size=40))
def test_csv_and_parquet_agree_on_any_codes(sheet, codes):
    expected = [TIME * (code > 5) for code in codes]
    assert sheet.open(graded(sheet, "time_quality", *map(str, codes))).read().stat.tolist() == expected
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(sheet.path), path := sheet.path.with_suffix(".parquet"))
    assert read_recording(path, sheet.machine).read().stat.tolist() == expected
