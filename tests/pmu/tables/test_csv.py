"""The same frames, saved in the ways that people save them."""

import gzip

import pytest

from rotorwatch import InputError
from rotorwatch.pmu import Declared, read_recording

HEADER = "time,v_kv,v_deg,i_amp,i_deg"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(sheet, any_piece_size, encoding, end):
    lines = sheet.lines("Time (s),V L-L (kV),V (°),I (A),I (°)")
    assert "judged" not in sheet.check((end.join(lines) + end).encode(encoding))


def test_a_declared_code_page(sheet):
    lines = sheet.lines("time,Напряжение,v_deg,i_amp,i_deg")
    sheet.check("\n".join(lines).encode("cp1251"), encoding="cp1251", columns={"v": "напряжение"})


@pytest.mark.parametrize("separator", [";", "\t", "|", ", ", " ", "  \t"])
def test_separators(sheet, separator):
    sheet.check(sheet.lines(separator=separator))


@pytest.mark.parametrize(
    ("separator", "number"),
    [
        (";", lambda x: f"{x:.8f}".replace(".", ",")),
        (",", lambda x: f'"{x:.8f}"'.replace(".", ",")),
        (", ", '"{:,.8f}"'.format),
        (";", lambda x: f"{x:,.8f}".translate(str.maketrans(",.", ".,"))),
        ("\t", lambda x: f"{x:,.8f}".translate(str.maketrans(",.", "\u00a0,"))),
        (";", lambda x: f"{x:,.8f}".replace(",", "'")),
        (",", "{:+.12E}".format),
        (",", lambda x: f"{x:.8f}".replace("1", "１")),
    ],
)
def test_numbers(sheet, any_piece_size, separator, number):
    sheet.check(sheet.lines(separator=separator, number=number))


def test_a_comma_that_may_mark_thousands_is_asked_about(sheet):
    lines = [HEADER.replace(",", ";"), *(f"12:00:00.{k}0;20,125;32,500;900,250;14,750" for k in range(5))]
    with pytest.raises(InputError, match="--decimal"):
        sheet.open(lines)
    assert abs(sheet.open(lines, decimal="comma").read().voltage) == pytest.approx(20.125 / 20)


def test_whole_numbers_in_thousands(sheet):
    lines = [HEADER, *(f'0.{k},20.5,30,"21,000",10' for k in range(5))]
    assert abs(sheet.open(lines).read().current) == pytest.approx(21000 / sheet.machine.base_amp)


@pytest.mark.parametrize(
    "header",
    [
        f"Unit 1 trip test\n\n{HEADER}\n",
        f"sep=,\n{HEADER}",
        f"Station,North,Rate,50,\nBase,900,20,60,\n,,,,\n{HEADER}",
        f"Exported by,Rate,Format,Site,Note\nhistorian,50,CSV,North,none\n{HEADER}",
        f'The 12" unit\n{HEADER}',
        f"# {HEADER}",
        f"Group 1,,Group 2,,\n{HEADER}",
        f"{HEADER}\ns,kV,deg,A,deg",
        f"{HEADER}\n-,-,-,-,-",
        f"{HEADER},notes",
        "TIME , V_KV , V_DEG , I_AMP , I_DEG ",
        'time,"Voltage\n(kV)","Voltage angle\n(deg)","Current\n(A)",i_deg',
        ",Voltage,,Current,\nTime,Magnitude,Angle,Magnitude,Angle",
    ],
)
def test_headers(sheet, any_piece_size, header):
    sheet.check(sheet.lines(header))


@pytest.mark.parametrize("filler", ["", "   ", ",,,,", HEADER, "\ufeff" + HEADER, "# restarted"])
def test_lines_that_are_no_frames(sheet, any_piece_size, filler):
    lines = sheet.lines()
    sheet.check([*lines[:2], filler, *lines[2:20], filler, *lines[20:], filler])


def test_other_columns_and_their_order(sheet):
    sheet.check(sheet.lines(row=lambda *cells: (*cells, "")))
    header = ",i_deg,i_amp,note,v_deg,v_kv,Time quality,time"
    sheet.check(sheet.lines(header, lambda t, v, a, i, b: ("7", b, i, '"a, b"', a, v, "0", t)))


def test_no_header(sheet):
    with pytest.raises(InputError, match=r"without a header.*--column"):
        sheet.open(sheet.lines(""))
    sheet.check(sheet.lines(""), columns={"time": 1, "v": 2, "v_angle": "3", "i": 4, "i_angle": 5})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows of numbers"),
        (HEADER + "\n0,,,,\n0.02,,,,\n", "'v_kv' is empty"),
        (HEADER + "\n0,02,20,1,30,5,900,5,10,5\n", "5 columns but the rows have 10"),
        (gzip.compress(HEADER.encode(), mtime=0)[:-9], "gzip file is damaged"),
        (b"PK\x03\x04", "workbook"),
        (bytes(range(256)), "not text"),
    ],
)
def test_files_without_frames(sheet, content, cause):
    with pytest.raises(InputError, match=f"recording.csv: .*{cause}"):
        sheet.open(content)


def test_paths_that_are_no_files(sheet, tmp_path):
    for path, cause in ((tmp_path, "folder"), (tmp_path / "absent.csv", "No such file")):
        with pytest.raises(InputError, match=cause):
            read_recording(path, sheet.machine)


@pytest.mark.parametrize(
    "declaration", [{"encoding": "rot13"}, {"rate": 0}, {"columns": {"volts": 1}}, {"voltage_unit": "MV"}]
)
def test_bad_declarations(declaration):
    with pytest.raises(InputError, match=next(iter(declaration))):
        Declared(**declaration)
