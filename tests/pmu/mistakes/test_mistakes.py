"""Each set-up mistake is named, the flag that is named cures it, and sound frames draw no complaint."""

import math
import re
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rotorwatch import InputError, Machine
from rotorwatch.design import Envelope, design_gain
from rotorwatch.pmu import Declared, find_mistakes, read_recording
from support import EXAMPLE_RECORDING, example_gain, example_machine, shared
from support.plant import HYDRO, Plant, dip, frequency_ramp, machine_like, swing
from support.recordings import RECORDINGS

ROOT3, RADIAN = math.sqrt(3), 180 / math.pi
TABLE = np.loadtxt(EXAMPLE_RECORDING, delimiter=",", skiprows=1)
AT_REST = TABLE[:60]
HEADER = "time,v_kv,v_deg,i_amp,i_deg"


def frames_of(table, machine=None):
    machine, (time, kv, v_deg, amp, i_deg) = machine or example_machine(), table.T
    voltage, current = kv * np.exp(1j * v_deg / RADIAN), amp * np.exp(1j * i_deg / RADIAN)
    return time, voltage / machine.base_kv, current / machine.base_amp


@pytest.fixture
def opened(tmp_path):
    def open_table(table, header=HEADER, machine=None, **declared):
        np.savetxt(tmp_path / "in.csv", table, "%.12g", ",", header=header, comments="")
        return read_recording(tmp_path / "in.csv", machine or example_machine(), Declared(**declared))

    return open_table


@cache
def pump(event):
    return (
        Plant(HYDRO, -0.8 + 0.1j).run(6, 30, {"dip": dip(depth=0.2), "swing": swing()}[event]).noisy().frames
    )


@pytest.mark.parametrize("event", [dip(), swing()], ids=["dip", "swing"])
def test_speed_voltage_off_nominal_frequency_is_no_mistake_with_or_without_the_key(event):
    real, ramp = machine_like(speed_voltage=True), frequency_ramp(-1.0, start=0, length=4)
    frames = Plant(real).run(10, 30, lambda t: ramp(t) * event(t)).noisy().frames
    assert find_mistakes(real, *frames) == find_mistakes(example_machine(), *frames) == []


@pytest.mark.parametrize(
    ("table", "factors", "turn", "cause"),
    [
        (AT_REST, (1000, 1, 1, 1), 0, "in V line to line"),
        (AT_REST, (1 / ROOT3, 1, 1, 1), 0, "in kV line to neutral"),
        (AT_REST, (1000 / ROOT3, 1, 1, 1), 0, "in V line to neutral"),
        (AT_REST, (1 / 20, 1, 1, 1), 0, "in per unit"),
        (AT_REST, (1, 1, 1e-3, 1), 0, "in kA"),
        (AT_REST, (1, 1 / RADIAN, 1, 1 / RADIAN), 0, "radians"),
        (AT_REST, (1, 1, 1, 1), -180, "into the plant"),
        (TABLE, (1, 1, 1, 1), -180, "flux seems to jump.*into the plant"),
        (TABLE, (1, -1, 1, -1), 0, "sign is probably reversed"),
        (AT_REST, (1000 / ROOT3, 1, 1, 1), -180, "in V line to neutral.*into the plant"),
    ],
)
def test_named_and_cured_though_the_header_says_otherwise(opened, table, factors, turn, cause):
    wrong = table * (1, *factors) + (0, 0, 0, 0, turn)
    assert re.search(cause, " ".join(find_mistakes(example_gain(), *frames_of(wrong))))
    findings = opened(wrong).mistakes(example_gain())
    assert all(finding.firm for finding in findings)
    flags = [
        flag for found in findings for flag in re.findall(r"--([\w-]+) (\w+)", found.flags.split(", or")[0])
    ]
    cured = opened(wrong, **{name.replace("-", "_"): value for name, value in flags})
    assert cured.mistakes(example_gain()) == []
    np.testing.assert_allclose(cured.read()[:3], frames_of(table), atol=1e-8)


@pytest.mark.parametrize(
    ("header", "flag"),
    [
        ("time,Vm (V),Va,Im,Ia", "--voltage-unit kV"),
        ("time,v_kv,v_deg,Im (kA),i_deg", "--current-unit A"),
        ("time,v_kv,Va (rad),i_amp,Ia (rad)", "--angle-unit deg"),
    ],
)
def test_the_reverse_mistakes(opened, header, flag):
    try:
        said = " ".join(map(str, opened(AT_REST, header).mistakes()))
    except InputError as error:
        said = str(error)
    assert flag in said


def test_small_degrees_read_as_radians(opened):
    (finding,) = opened(AT_REST - (0, 0, 30, 0, 30), "time,v_kv,Va (rad),i_amp,Ia (rad)").mistakes()
    assert "--angle-unit deg" in finding.flags


def test_small_angles_that_are_degrees_pass(opened):
    assert opened(AT_REST - (0, 0, 30, 0, 24)).mistakes() == []


@pytest.mark.parametrize(
    ("changes", "table", "cause"),
    [
        ({}, AT_REST * (1, 345 / 20, 1, 20 / 345, 1), "on the high side"),
        ({}, AT_REST * (1, 230e3 / 20 / ROOT3, 1, 20 / 230, 1), "on the high side"),
        ({"transformer": {"high_kv": 345, "x": 0.1}}, AT_REST, "at the terminals"),
        ({"mva": 100}, AT_REST, "`mva` in the machine file is too small"),
        ({"mva": 1800}, TABLE, "fits a rating near [89].0 MVA"),
        ({"f_nominal": 50}, AT_REST, "60 frames a second .* 60 Hz grid"),
        ({}, AT_REST + AT_REST[:, :1] * (0, 0, 3600, 0, 3600), r"turn at \+10.0 Hz"),
        ({}, AT_REST - AT_REST[:, 2:3] * (0, 0, 1, 0, 1), "measured from it"),
    ],
)
def test_mistakes_that_no_flag_cures(changes, table, cause):
    machine = machine_like(**changes)
    (sentence,) = find_mistakes(machine, *frames_of(table, machine))
    assert re.search(cause, sentence)


def test_the_nominal_frequency_can_be_declared(opened):
    machine = machine_like(f_nominal=50)
    assert [finding.firm for finding in opened(AT_REST, machine=machine).mistakes()] == [False]
    assert opened(AT_REST, machine=machine, nominal_frequency=50).mistakes() == []
    with pytest.raises(InputError, match="Correct `f_nominal`"):
        opened(AT_REST, machine=machine, nominal_frequency=60)


def test_a_frequency_column_shows_what_rest_hides(opened):
    time = np.arange(300) / 60
    table = np.column_stack([time, *(AT_REST[0, 1:] + time[:, None] * (0, 7.2, 0, 7.2)).T, 60.02 + 0 * time])
    header = f"{HEADER},Frequency (Hz)"
    assert opened(table, header).mistakes() == []
    assert "--angle-sign lag" in opened(table * (1, 1, -1, 1, -1, 1), header).mistakes()[0].flags
    assert "measures 50.02 Hz" in opened(table - (0, 0, 0, 0, 0, 10), header).mistakes()[0].cause


def test_a_pump_at_rest_needs_its_gain_or_a_declaration(opened):
    drawing = AT_REST * (1, 1, -1, 1, -1) + (0, 0, 0, 0, 180)
    assert opened(drawing).mistakes(example_gain())
    assert opened(drawing, current_direction="out").mistakes(example_gain()) == []
    gain = design_gain(example_machine(), envelope=Envelope(p=(-0.85, -0.75), q=(0.1, 0.15), v=(1, 1.01)))
    assert opened(drawing).mistakes(gain) == []
    # The fault shows this one to be a generator after all.
    assert "into the plant" in opened(TABLE - (0, 0, 0, 0, 180)).mistakes(gain)[0].cause


@pytest.mark.parametrize(("event", "sign"), [("dip", "flux seems to jump"), ("swing", "against its torque")])
def test_its_dynamics_tell_a_pump_from_a_reversed_current(event, sign):
    time, voltage, current = pump(event)
    assert find_mistakes(HYDRO, time, voltage, current) == []
    assert sign in find_mistakes(HYDRO, time, voltage, -current)[0]


def test_swings_show_the_rating():
    time, voltage, current = pump("swing")
    assert "swings like one of about" in find_mistakes(HYDRO, time, voltage, current / 2)[-1]


def test_what_a_sound_machine_does_is_no_mistake():
    time, voltage, current = frames_of(TABLE)
    random = np.random.default_rng(0)
    noise = random.normal(0, 5e-4, (len(time), 2)) @ (1, 1j)
    grid_side = np.where(time > 2, voltage - 0.2j * current, voltage)[:170]
    cases = {
        "no load": (voltage, noise),
        "dead": (0 * voltage, 0 * current),
        "standstill": (noise, noise[::-1]),
        "run-up": (voltage * np.minimum(time / 10, 1), noise),
        "condenser": (voltage[:170], voltage[:170] * (-0.02 - 0.5j)),
        "trip, with the PMU left on the grid": (grid_side, np.where(time > 2, noise, current)[:170]),
        "clock step": tuple(x[:170] * np.exp(0.5j * (time[:170] > 1)) for x in (voltage, current)),
    }
    assert {name: find_mistakes(example_gain(), time[: len(v)], v, i) for name, (v, i) in cases.items()} == {
        name: [] for name in cases
    }
    for start in range(0, 400, 10):
        assert find_mistakes(example_gain(), *(x[start : start + 60] for x in (time, voltage, current))) == []
    for _ in range(10):
        kept, spikes = random.random(len(time)) > 0.05, 0.3 * (random.random((2, len(time))) < 0.01)
        spoiled = (voltage, current) + spikes * np.exp(2j * np.pi * random.random(spikes.shape))
        assert find_mistakes(example_gain(), time[kept].round(3), *spoiled[:, kept]) == []


def test_a_glitch_of_three_frames_is_no_mistake():
    random, time = np.random.default_rng(0), np.arange(240) / 30
    _, voltage, current = (column[0] for column in frames_of(AT_REST))
    for _ in range(150):
        noise = 0.001 * random.standard_normal((2, len(time), 2)) @ [1, 1j]
        noise[random.integers(2), 120:123] += 0.3 * np.exp(2j * np.pi * random.random())
        assert find_mistakes(example_machine(), time, voltage + noise[0], current + noise[1]) == []


def test_a_fault_late_in_a_long_recording_is_found(opened):
    quiet = np.tile(AT_REST, (700, 1))
    table = np.vstack([quiet, TABLE[:300], quiet[:3000]]) * (1, 1, -1, 1, -1)
    table[:, 0] = np.arange(len(table)) / 60
    assert "--angle-sign lag" in opened(table).mistakes()[0].flags


@pytest.mark.parametrize("name", RECORDINGS)
def test_the_shared_recordings(name):
    machine = Machine.load(shared(f"recordings/{name}.machine.json"))
    time, voltage, current, _ = read_recording(shared(f"recordings/{name}.pmu.csv"), machine).read()
    assert find_mistakes(machine, time, voltage, current) == []
    assert "sign is probably reversed" in find_mistakes(machine, time, voltage.conj(), current.conj())[0]


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 2), arrays(float, st.integers(0, 120)), st.integers(1, 200))
def test_any_numbers_give_sentences(column, values, length):
    columns = [part[100 : 100 + length] for part in frames_of(TABLE)]
    columns[column][: len(values)] = values[:length]
    assert all(sentence.endswith(".") for sentence in find_mistakes(example_gain(), *columns))


def test_it_needs_neither_arrow_nor_numba():
    code = (
        "import sys; from rotorwatch.pmu import find_mistakes; print({'pyarrow', 'numba'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
