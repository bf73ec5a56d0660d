import cmath
import contextlib
import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.sim import Case, load_case
from rotorwatch.sim.power_system.grid import Branch, Bus
from rotorwatch.sim.power_system.mfile import read_script
from rotorwatch.sim.power_system.pst import parse_pst
from rotorwatch.sim.power_system.trajectory import integrate

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)

WIDE = """
basmva = 50; sys_freq = 50;
bus = [3 1.02 30 1.1 0.2 0.3 0.4 0.05 0.06 2 7 -8 13.8 1.1 0.9
       9 1    0  0   0   0   0   0    0    1 0  0 1    1.1 0.9];
line = [9 3 0.01 0.1 0.02 1.05 10 1.2 0.8 0.05];
mac_con = [4 3 300 0.1 0.003 1.8 0.3 0.2 7 0.03 1.7 0.5 0.2 0.4 0.05 6 2 1 3 0.1 0.3 0.4 0.3
           2 3 100 0.1 0.003 1.8 0.3 0.2 7 0.03 1.7 0.5 0.2 0.4 0.05 6 2 0 3 0.1 0.3 0.6 0.7
           8 9 900 0.1 0.003 1.8 0.3 0.2 7 0.03 1.7 0.5 0.2 0.4 0.05 6 2 0 9 0.1 0.3 0   0];
pss_con = [1 2 3]; load_con = [1 0 0 0.5 0]; load_con = [...
  % none
];
"""


def test_each_column_reaches_its_field() -> None:
    case = parse_pst(WIDE)
    assert case.base_mva == 50
    assert case.buses == (
        Bus(3, "pv", 1.02, math.radians(30), 1.1 + 0.2j, 0.3 + 0.4j, 0.05 + 0.06j, q_min=-8, q_max=7),
        Bus(9, "swing"),
    )
    assert case.branches == (Branch(9, 3, 0.01 + 0.1j, 0.02, cmath.rect(1.05, math.radians(10))),)
    assert case.machines[0].model_dump(exclude_defaults=True) == {
        **{"name": "G4", "model": "two_axis", "mva": 300, "kv": 13.8, "f_nominal": 50, "h": 6, "d": 2},
        **{"ra": 0.003, "xd": 1.8, "xd_p": 0.3, "td0_p": 7, "xq": 1.7, "xq_p": 0.3, "tq0_p": 0.4},
    }
    assert case.machines[2].kv == 20
    assert [(unit.p_share, unit.q_share) for unit in case.generators] == [(0.4, 0.3), (0.6, 0.7), (1, 1)]
    unused, taps, damping = case.notes
    assert unused.startswith("The file's pss_con data are not used.")
    assert "Tap changers" in taps
    assert "column 18" in damping
    states = integrate(case, None, 0.5).states
    assert abs(states - states[0]).max() < 1e-10


def test_machines_without_shares_divide_their_bus_by_rating() -> None:
    case = parse_pst(WIDE.replace("0.4 0.3\n", "0 0\n").replace("0.6 0.7\n", "0 0\n"))
    assert [unit.p_share for unit in case.generators] == [0.75, 0.25, 1]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_usual_encodings_give_the_same_case(
    two_machines: Case, two_machines_text: str, tmp_path: Path, encoding: str, newline: str
) -> None:
    path = tmp_path / "case.m"
    path.write_bytes(
        ("% Réseau, 30°… bus = [1]\n" + two_machines_text).replace("\n", newline).encode(encoding)
    )
    assert load_case(path) == two_machines


@pytest.mark.parametrize(
    "extra",
    [
        "%{\nbus = [1 2 3];\n%}",
        "disp('bus = [1 2 3]; it''s 50%'); x = [1 2]'; y = \"]\";",
        "if size(bus, 1) == 2, n = 1; end",
        "flags(length(bus(:, 1))) = 1; v = bus(end, 2);",
        "return\nbus = [1 2 3];",
        "dcsp_con = [];",
    ],
)
def test_code_that_leaves_the_data_alone_is_passed_over(
    two_machines: Case, two_machines_text: str, extra: str
) -> None:
    assert parse_pst(two_machines_text + extra) == two_machines


def test_the_last_assignment_wins(two_machines_text: str) -> None:
    assert parse_pst(two_machines_text + "line = [7 101 0 0.25 0]").branches == (Branch(7, 101, 0.25j),)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.6 ", "3.2/2 ", "line 7: '/' in bus is not a plain number"),
        ("1.6 ", "2 - 0.4 ", "line 7: '-' in bus"),
        ("1.6 ", "2-0.4 ", "line 7: '2-0.4' in bus"),
        ("1.6 ", "\x1b[31m1.6 ", "line 7 holds the control character"),
        ("1.6 ", "NaN ", "line 7: 'NaN' in bus"),
        ("1.6 ", "Inf ", "line 7: column 4 of bus is inf"),
        ("0.4  0", "0,4  0", "line 11: the comma .* could be a decimal comma"),
        ("1.6   0", "1.6", "line 8: this row of bus has 10 values, but the first, on line 7, has 9"),
        ("0 0 1];", "0 0 1]';", "line 8: bus is an expression"),
        ("0 0 1];", "0 0 1] * 2;", "line 8: bus is an expression"),
        ("0 0 1];", "0 0 1;", "line 7: the . opened here is never closed"),
        ("0 0 2;", "0 0 2];", "line 8: this . closes nothing"),
        ("1000 0];", "1000 0];\nmac_con(:, 17) = 2;", "line 21: mac_con is set by code"),
        ("1000 0];", "1000 0];\n[bus, line] = loadflow(bus, line);", "line 21: bus is set by code"),
        ("1000 0];", "1000 0];\nif heavy\nbasmva = 50;\nend", "line 22: basmva is set by code"),
        ("1000 0];", "1000 0];\ndcsp_con = [1 7 1];", "line 21: HVDC"),
        ("1000 0];", "1000 0];\nsys_freq = 400;", "line 21: sys_freq is 400"),
        ("1000 0];", "1000 0];\nbasmva = 0;", "line 21: make basmva one positive number"),
        ("1000 0];", "1000 0];\nline = [7 101 0 0.4];", "line 21: line has 4 columns"),
        ("mac_con", "machines", "no mac_con"),
        ("0 0 1];", "0 0 2];", "no bus is of type 1"),
        ("0 0 2;", "0 0 1;", "buses 7, 101 are all of type 1"),
        ("0 0 2;", "0 0 4;", "line 7: bus 101 has type 4"),
        ("0 0 2;", "0 0 2; 8 1 0 0 0 0 0 0 0 3;", "no branch leads .* to bus 8"),
        ("1.05", "21", "line 7: bus 101 has a voltage of 21"),
        ("7    1.00", "101  1.00", "line 8: bus 101 is already defined on line 7"),
        ("7    1.00", "7.5  1.00", "line 8: 7.5 is not a valid bus number"),
        ("7    101 0", "7    102 0", "line 12: bus 102 is not in the bus matrix"),
        ("7    101 0", "7    7   0", "line 12: branch 7-7 ends where it starts"),
        ("101 0  0.4", "101 0  0", "line 12: branch 7-101 has no impedance"),
        ("0   0];", "105 0];", "line 12: branch 7-101 has a tap ratio of 105"),
        ("5  7 ", "1  7 ", "line 19: machine 1 is already defined on line 17"),
        ("200  0  0  1.2", "200  0  0  0", r"line 17: machine 1 is a classical .* xd \(column 6\)"),
        ("200  0  0  1.2", "200  0  0  0.2", r"line 17: machine 1: xd_p \(0.3\) must be less than xd"),
    ],
)
def test_a_bad_file_is_refused_by_line(
    two_machines_text: str, tmp_path: Path, old: str, new: str, message: str
) -> None:
    path = tmp_path / "case.m"
    path.write_text(two_machines_text.replace(old, new))
    with pytest.raises(InputError, match=f"case.m: .*{message}"):
        load_case(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("0.6 0.7", "0.9 0.7", "line 6: the machines at bus 3 take 1.3"), ("7 -8", "-8 7", "line 3: .*Swap")],
)
def test_contradictory_optional_columns_are_refused(old: str, new: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        parse_pst(WIDE.replace(old, new))


def test_a_missing_or_binary_file_is_refused(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="cannot read"):
        load_case(tmp_path / "case.mat")
    (tmp_path / "case.mat").write_bytes(b"MATLAB 5.0 MAT-file\0\0\1IM")
    with pytest.raises(InputError, match="not text"):
        load_case(tmp_path / "case.mat")


@seeded
@given(st.data())
def test_any_layout_of_a_matrix_reads_back_exactly(data: st.DataObject) -> None:
    width = data.draw(st.integers(1, 4))
    row = st.tuples(*[st.floats(allow_nan=False)] * width)
    matrix = data.draw(st.lists(row, min_size=1, max_size=3))
    spellings = st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"])
    gaps = st.sampled_from([" ", "\t", "\xa0", ", ", " , ", " ...\n", "... it's ]\n ", " ...\n% 1 2\n"])
    endings = st.sampled_from([";", "\n", ";\r\n", " % 3 4; ]\n", ";\n\n", ", ;"])
    text = "a = ["
    for values in matrix:
        text += data.draw(gaps).join(data.draw(spellings).format(value) for value in values)
        text += data.draw(endings)
    assert [row.values for row in read_script(text + "];", ["a"]).matrices["a"]] == matrix


def test_matlabs_shorter_spellings_are_read() -> None:
    rows = read_script("a=[1,2.,-.5,1d2,−3,4....\n5]", ["a"]).matrices["a"]
    assert [row.values for row in rows] == [(1, 2, -0.5, 100, -3, 4, 5)]


@seeded
@given(st.data())
@pytest.mark.filterwarnings("error")
def test_a_damaged_file_runs_or_is_refused_but_never_crashes(data: st.DataObject) -> None:
    words = WIDE.split(" ")
    damage = st.sampled_from(
        ["0", "-1", "1e9", "1e-9", "1e999", "3", "9", "", "]", "[", ";", "...", "'", "="]
    )
    for _ in range(data.draw(st.integers(1, 2))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(damage)
    with contextlib.suppress(InputError):
        states = integrate(parse_pst(" ".join(words)), None, 0.02).states
        assert abs(states - states[0]).max() < 1e-3
