"""JSON that was written by hand, and files that were given in the place of others."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import Fleet, Gain, InputError, Machine
from support import EXAMPLE_GAIN, EXAMPLE_MACHINE, EXAMPLE_RECORDING, ROOT, example_gain

CONTENT = {"name": "G // NaN, }"} | {
    k: v for k, v in json.loads(EXAMPLE_MACHINE.read_text()).items() if k != "name"
}
TEXT = json.dumps(CONTENT, indent=1)
LINES = TEXT.splitlines()
H = LINES.index(' "h": 6.5,')
CASE = ROOT / "tests" / "design" / "machines" / "psse"


def complaint(document, data):
    with pytest.raises(InputError) as caught:
        document.from_json(data)
    return str(caught.value)


def with_line(index, line, newline="\n"):
    return newline.join([*LINES[:index], line, *LINES[index + 1 :]])


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ('"h": 6.5, // from the test', '"remarks"'),
        ('"h": 6.5 /* seconds */,', "no comments"),
        ('# "h": 6.5,', "no comments"),
        ("'h': 6.5,", "no single quotes"),
        ("“h”: 6.5,", "straight double quotes"),
        ("h: 6.5,", "key is unquoted"),
        ('"h": NaN,', "Give a number"),
        ('"h": -Infinity,', "Give a number"),
        ('"h": nan,', "not a finite number"),
        ('"h": 6,5,', "decimal comma"),
        ('"h": .5,', "a digit on each side"),
        ('"h": 6.,', "a digit on each side"),
        ('"h" = 6.5,', "colon"),
        ('"h": 6.5', "comma is missing"),
        ('"h": 6.5, "speed_voltage": True,', "lower case"),
        ('"h": 6.5, "remarks": ["a", ],', "Remove the comma"),
        ('"h": 6.5, "remarks": "C:\\sheets",', "backslash"),
        ('"h": 6.5, "remarks": "open,', "closing double quote"),
    ],
)
def test_a_slip_gets_its_line_and_remedy(line, remedy, newline):
    message = complaint(Machine, with_line(H, line, newline).encode())
    assert f"line {H + 1}," in message and remedy in message


def test_a_trailing_comma_is_found_on_its_own_line():
    message = complaint(Machine, with_line(len(LINES) - 2, LINES[-2] + ",\n\n"))
    assert f"line {len(LINES) - 1}, column {len(LINES[-2]) + 1}: JSON allows no trailing comma" in message


@given(st.integers(0, len(LINES) - 1), st.sampled_from(["//", "#", "/*"]), st.text(max_size=20))
def test_a_comment_is_found_on_any_line(index, mark, words):
    message = complaint(Machine, with_line(index, f"{LINES[index]} {mark}{words}"))
    assert f"line {index + 1}, column {len(LINES[index]) + 2}: JSON has no comments" in message


@given(st.integers(0, len(TEXT) - 1))
def test_a_file_cut_short_is_refused_with_a_line(length):
    assert "not valid JSON at line" in complaint(Machine, TEXT[:length])


@given(st.text(max_size=30) | st.lists(st.text(max_size=10), max_size=3))
def test_remarks_are_kept(remarks):
    machine = Machine.from_dict(CONTENT | {"remarks": remarks})
    assert json.loads(machine.to_json())["remarks"] == remarks
    assert machine.same_as(Machine.from_dict(CONTENT)) and hash(machine)
    assert not machine.same_as(Machine.from_dict(CONTENT | {"remarks": remarks, "h": 6}))


@pytest.mark.parametrize("remarks", [5, ["a", 5], {"a": "b"}, "\ud800"])
def test_remarks_must_be_text(remarks):
    assert complaint(Machine, json.dumps(CONTENT | {"remarks": remarks})).startswith("remarks: ")


def test_new_remarks_do_not_restart_an_observer():
    gain, fleet, time = example_gain(), Fleet(), np.arange(1200) / 60
    remarked = gain.model_copy(update={"machine": gain.machine.model_copy(update={"remarks": "Rewound"})})
    for name in "AB":
        fleet.put(name, gain)
        fleet.run([name] * 1190, time[:1190], [1] * 1190, [0.8] * 1190)
    fleet.put("B", remarked)
    kept, changed = (fleet.run([name] * 10, time[1190:], [1] * 10, [0.8] * 10) for name in "AB")
    assert list(changed["status"]) == ["ok"] * 10
    assert list(changed["delta_bound"]) == list(kept["delta_bound"])


OTHER_FILES = [
    ("a PSS/E dyr file", (CASE / "valley.dyr").read_bytes()),
    ("a PSS/E dyr file", b"10 'SEXS' 1 0.1 10 100 0.1 0 5 /"),
    ("a PSS/E raw file", (CASE / "valley.raw").read_bytes()),
    ("a PSS/E raw file", (CASE / "valley35.raw").read_text("utf-8").encode("utf-16")),
    ("a PSLF dyd file", (CASE / "valley.dyd").read_bytes()),
    ("a recording", EXAMPLE_RECORDING.read_bytes()),
    ("a recording", b"PAR1\x15\x04\xff"),
    ("a recording", b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00\xff"),
    ("a recording", b"\xaa\x31\x00\x20\x00\x01\xff"),
    ("a recording", b"Plant,PMU,1999\r\n4,4A,0D\r\n"),
]


@pytest.mark.parametrize(("kind", "data"), OTHER_FILES, ids=range(len(OTHER_FILES)))
def test_another_file_is_named_for_what_it_is(kind, data):
    assert complaint(Gain, data).startswith(f"this is {kind}, not a gain file. ")
    assert complaint(Machine, data).startswith(f"this is {kind}, not a machine file. ")


def test_gains_and_machine_files_are_told_apart():
    assert complaint(Machine, EXAMPLE_GAIN.read_bytes()).startswith("this is a gain file, not a machine file")
    for text in (TEXT, f"// Unit 1\n{TEXT}", TEXT.replace('"xd"', '"Xd"')):
        assert complaint(Gain, text).startswith("this is a machine file, not a gain file. Make a gain")
    assert complaint(Machine, json.dumps(CONTENT | {"format_version": 1})).startswith("format_version is not")
