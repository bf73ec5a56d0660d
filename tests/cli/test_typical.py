import shutil

import pytest

from rotorwatch import InputError, Machine, verify
from rotorwatch.cli import main
from rotorwatch.design import certified_share, typical_machine
from support import EXAMPLE_MACHINE
from support.gains import designed


def run(target, *flags, kind="hydro"):
    return main(["typical", kind, "--mva", "300", "--kv", "18", "-o", str(target), *flags])


@pytest.mark.parametrize("kind", ["steam", "gas", "hydro"])
def test_each_kind_is_marked_and_designs_with_the_defaults(kind):
    machine = typical_machine(kind, mva=300, kv=18)
    assert machine.typical == kind and machine.salient == (kind == "hydro")
    assert ["typical" in warning for warning in machine.warnings()] == [True]
    assert verify(designed(machine))
    assert certified_share(designed(machine)) > 0.85


def test_the_flags_reach_the_file(tmp_path, capsys):
    target = tmp_path / "Dam 2.machine.json"
    assert run(target, "--high-kv", "400", "--f-nominal", "50") == 0
    machine = Machine.load(target)
    assert (machine.name, machine.mva, machine.kv, machine.f_nominal) == ("Dam 2", 300, 18, 50)
    assert (machine.base_kv, machine.step_up) == (400, 0.13j)
    assert "not this machine's own" in capsys.readouterr().err

    assert run(target, "--high-kv", "230", "--transformer-x", "0.1", "--name", "U1", kind="Gas") == 0
    machine = Machine.load(target)
    assert (machine.name, machine.typical, machine.step_up) == ("U1", "gas", 0.1j)


def test_a_machines_own_data_is_never_replaced(tmp_path, capsys):
    target = shutil.copy(EXAMPLE_MACHINE, tmp_path / "G1.json")
    assert run(target) == 2
    assert "not a typical machine" in capsys.readouterr().err
    assert target.read_bytes() == EXAMPLE_MACHINE.read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--transformer-x", "0.1"], "no voltage"),
        (["--high-kv", "13.8"], "not swapped"),
        (["--high-kv", "345", "--transformer-x", "13"], "transformer.x"),
        (["--f-nominal", "55"], "50 or 60"),
        (["--mva", "nan"], "mva"),
    ],
)
def test_bad_values_are_named(tmp_path, capsys, flags, message):
    assert run(tmp_path / "a.json", *flags) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []


def test_an_unknown_kind():
    with pytest.raises(InputError, match="steam, gas, hydro"):
        typical_machine("wind", mva=1, kv=1)
