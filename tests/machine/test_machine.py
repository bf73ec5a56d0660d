import json

import pytest

from rotorwatch import InputError, Machine
from support import EXAMPLE_MACHINE, example_machine
from support.plant import machine_like


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"h": 0}, "h "),
        ({"h": -3}, "h "),
        ({"xd": float("nan")}, "xd "),
        ({"kv": True}, "kv"),
        ({"f_nominal": 55}, "f_nominal"),
        ({"xd_p": 2.0}, "xd_p"),
        ({"xd_pp": 0.4}, "xd_pp"),
        ({"xl": 0.3}, "xl"),
        ({"td0_pp": None}, "td0_pp"),
        ({"td0_pp": 9}, "td0_pp"),
        ({"s10": 0.3, "s12": 0.1}, "s10"),
        ({"model": "steam"}, "model"),
        ({"xdp": 0.3}, "xdp"),
        ({"name": "a\x1b[2J"}, "name"),
    ],
)
def test_an_impossible_value_is_refused_by_name(change, named):
    with pytest.raises(InputError, match=named):
        machine_like(**change)


def test_an_unusual_value_gets_a_warning():
    assert example_machine().warnings() == []
    (warning,) = machine_like(h=58.5).warnings()
    assert "h = 58.5" in warning


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_gives_the_same_machine(encoding, tmp_path):
    machine = machine_like(name="Süd 1")
    (tmp_path / "m.json").write_bytes(machine.to_json().encode(encoding))
    assert Machine.load(tmp_path / "m.json") == machine


def test_a_repeated_key_is_refused():
    with pytest.raises(InputError, match="'h' stands twice"):
        Machine.from_json(EXAMPLE_MACHINE.read_text().replace('"xd":', '"h": 1, "xd":'))


def test_broken_json_is_refused_with_its_place(tmp_path):
    (tmp_path / "m.json").write_text(json.dumps({"name": "G"})[:-1])
    with pytest.raises(InputError, match=r"m\.json: not valid JSON at line 1"):
        Machine.load(tmp_path / "m.json")


def test_the_base_current():
    assert machine_like(mva=100, kv=13.8).base_amp == pytest.approx(4183.7, abs=0.1)
