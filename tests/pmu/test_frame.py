import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.pmu import Frame

POLAR = {"time": 1.5, "v_kv": 21, "v_deg": 90, "i_amp": 1000, "i_deg": -180}
PER_UNIT = {"time": 1.5, "e_r": 1, "e_i": 0.1, "i_r": 0.8, "i_i": -0.2}


def test_phasors_are_per_unit(sheet):
    voltage, current = Frame.from_dict(POLAR).phasors(sheet.machine)
    assert voltage == pytest.approx(1.05j)
    assert current == pytest.approx(-math.sqrt(3) * 20e3 * 1000 / 900e6)
    assert Frame.from_dict(PER_UNIT).phasors(sheet.machine) == (1 + 0.1j, 0.8 - 0.2j)


@pytest.mark.parametrize(
    "time",
    [
        "2001-09-09T01:46:40.25Z",
        "2001-09-09 01:46:40,25",
        "2001-09-09t03:46:40.250000000+02:00",
        "20010909T014640.25",
        " 1000000000.25 ",
    ],
)
def test_time_as_text(time):
    assert Frame.from_json(json.dumps(POLAR | {"time": time})).time == 1_000_000_000.25


@pytest.mark.parametrize(
    "text",
    [
        "\ufeff" + json.dumps(POLAR),
        json.dumps(POLAR).encode("utf-16"),
        json.dumps({f" {key.upper()} ": value for key, value in POLAR.items()}),
        json.dumps({key.replace("_", " "): str(value) for key, value in POLAR.items()}),
        json.dumps(POLAR | {"station": "a, b", "e_r": None}),
    ],
)
def test_forgiven(text):
    assert Frame.from_json(text) == Frame(**POLAR)


@pytest.mark.parametrize(
    "extra", [{"stat": 8192}, {"STAT": 8192}, {"stat": 8192.0}, {"stat": "8192"}, {"stat": "0x2000", "x": 1}]
)
def test_stat(extra):
    assert Frame.from_json(json.dumps(POLAR | extra)).stat == Frame.from_dict(POLAR | extra).stat == 0x2000
    assert Frame.from_dict(POLAR).stat == Frame.from_dict(POLAR | {"stat": None}).stat == 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"v_kv": math.nan}, "v_kv should be a finite"),
        ({"time": math.inf}, "time should be a finite"),
        ({"i_deg": "1e999"}, "i_deg should be a finite"),
        ({"v_deg": True}, "v_deg should be a valid number"),
        ({"v_deg": "1_0"}, "v_deg should be a valid number"),
        ({"i_amp": -1}, "i_amp should be greater"),
        ({"i_deg": None}, "lacks i_deg"),
        (PER_UNIT, "mixes"),
        ({"Time": 2}, "twice"),
        ({"stat": 65536}, "stat should be less"),
        ({"stat": 0.5}, "stat should be a valid integer"),
        ({"stat": True}, "stat should be a valid integer"),
        ({"time": "2024-02-30T00:00:00"}, "ISO 8601"),
    ],
)
def test_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Frame.from_json(json.dumps(POLAR | change))
    with pytest.raises(InputError, match=cause):
        Frame.from_dict(POLAR | change)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(POLAR)[:-1] + ', "v_kv": 2}', "twice"),
        (json.dumps(POLAR)[:-1] + ', "stat": 32768, "stat": 0}', "twice"),
        ("[1,2,3,4,5]", "object"),
        ("{,,,,", "not valid JSON"),
    ],
)
def test_refused_text(text, cause):
    with pytest.raises(InputError, match=cause):
        Frame.from_json(text)


@given(st.sampled_from([*POLAR, "e_r"]), st.none() | st.floats() | st.text() | st.lists(st.integers()))
def test_any_value_gives_finite_numbers_or_a_message(key, value):
    try:
        frame = Frame.from_json(json.dumps(POLAR | {key: value}))
    except InputError:
        return
    assert all(map(math.isfinite, frame.model_dump(exclude_none=True).values()))


@pytest.mark.parametrize(
    "stamp", ["{!r}", "2024-03-25T14:30:{:012.9f}Z", "2024-03-25T16:30:{:010.7f} +02:00"]
)
@pytest.mark.parametrize("keys", [list(POLAR), list(PER_UNIT)])
def test_a_frame_and_its_row_agree_to_the_bit(sheet, keys, stamp):
    rows = [[stamp.format(time / 3), *(repr(value / 7) for value in rest)] for time, *rest in sheet.rows]
    recorded = sheet.open(
        [",".join(row) for row in [keys, *rows]],
        **({"voltage_unit": "pu", "current_unit": "pu"} if "e_r" in keys else {}),
    ).read()
    frames = [Frame.from_dict(dict(zip(keys, row, strict=True))) for row in rows]
    assert [(frame.time, *frame.phasors(sheet.machine), frame.stat) for frame in frames] == list(
        zip(*recorded, strict=True)
    )
