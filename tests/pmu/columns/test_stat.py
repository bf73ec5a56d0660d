"""STAT columns, and gzipped text."""

import gzip

import numpy as np
import pytest

from rotorwatch import InputError


def with_stat(sheet, name, good, *others):
    cells = [name, good, good, *others, *[good] * (38 - len(others))]
    return [f"{line},{cell}" for line, cell in zip(sheet.lines(), cells, strict=True)]


@pytest.mark.parametrize("name", ["STAT", "Status Flags", "PMU StatusWord"])
@pytest.mark.parametrize(
    "cells",
    [
        ("0", "49152", "8192"),
        ("0.0", "-16384.0", "73728.0"),
        ("0.000", "49.152", "8 192"),
        ("0e0", "4.9152E+04", '"8,192.00"'),
        ("0x0000", "0xC000", "0x2000"),
        ("0000", "C000", "2000"),
    ],
)
def test_spellings(sheet, name, cells):
    stat = sheet.open(with_stat(sheet, name, *cells, "", "??")).read().stat
    assert stat[:7].tolist() == [0, 0, 0xC000, 0x2000, 0, 0x4000, 0]


def test_a_doubtful_name_must_be_declared(sheet):
    lines = with_stat(sheet, "Quality", "0", "32768")
    assert not sheet.open(lines).read().stat.any()
    assert sheet.open(lines, columns={"stat": "quality"}).read().stat[2] == 0x8000


def test_words_are_no_stat(sheet):
    lines = with_stat(sheet, "stat", "Good")
    assert "STAT: not read" in sheet.check(lines)
    with pytest.raises(InputError, match="which is not a C37"):
        sheet.open(lines, columns={"stat": "stat"})


def test_each_generator_has_its_own(sheet):
    header = "t," + ",".join(
        f"{g} {name}" for g in ("G10", "G1") for name in ("STAT", "Vm", "Va", "Im", "Ia")
    )
    lines = sheet.lines(header, lambda time, *rest: (time, "32768", *rest, "8192", *rest))
    assert set(sheet.open(lines).read().stat) == {0x2000}
    lines[0] = header.replace("G1 STAT", "spare")
    assert not sheet.open(lines).read().stat.any()


def test_a_last_stat_without_a_line_end(sheet):
    text = "\n".join(with_stat(sheet, "stat", "0"))
    sheet.check(text)
    recording = sheet.open(text[:-1] + "327")
    assert np.isfinite(recording.read().voltage).all() and "cut short" in recording.warnings()[-1]


def test_gzip(sheet, any_piece_size):
    assert "gzipped CSV in utf-16" in sheet.check(
        gzip.compress("\n".join([*sheet.lines(), ""]).encode("utf-16"))
    )
