import json
import shutil
import subprocess
import sys

import pytest

from rotorwatch import Gain
from rotorwatch.cli import main
from support import EXAMPLE_GAIN, EXAMPLE_MACHINE, EXAMPLE_RECORDING, ROOT
from support.plant import machine_like

NARROW = ["--p", "0.7", "0.9", "--q", "0.1", "0.3", "--v", "1", "1"]


def test_design_prints_the_bounds_assumptions_and_region(tmp_path, capsys):
    target = tmp_path / "new" / "G1.gain.json"
    assert main(["design", str(EXAMPLE_MACHINE), "-o", str(target), "--noise", "0.002", *NARROW]) == 0
    printed = capsys.readouterr().out
    certificate = Gain.load(target).certificate
    assert certificate.limits.current_noise == 0.002
    for expected in (f"{certificate.proofs[0].bounds.omega:.3g}", "rad/s", "0.002 pu", "..#", "100%"):
        assert expected in printed
    assert main(["verify", str(target)]) == 0


def test_design_takes_the_envelope_from_a_recording(tmp_path):
    target = tmp_path / "gain.json"
    assert (
        main(["design", str(EXAMPLE_MACHINE), "-o", str(target), "--envelope-from", str(EXAMPLE_RECORDING)])
        == 0
    )
    assert main(["verify", str(target)]) == 0


def test_design_goes_on_past_a_bad_machine_in_a_folder(tmp_path, capsys):
    machine_like(h=20).save(tmp_path / "heavy.machine.json")
    (tmp_path / "bad.machine.json").write_text("{}")
    assert main(["design", str(tmp_path), "-o", str(tmp_path), *NARROW]) == 2
    assert Gain.load(tmp_path / "heavy.gain.json").machine.h == 20
    complaints = capsys.readouterr().err
    assert "bad.machine.json: name is missing" in complaints
    assert "h = 20 is outside the usual" in complaints


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--noise", "-1"], "voltage_noise"),
        (["--noise", "nan"], "finite"),
        (["--p", "1", "0"], "Swap them"),
        (["--p", "400", "700"], "per unit"),
        (["--rate", "0"], "from 1 to 1000"),
        (["--noise", "0.5", *NARROW], "Lower voltage_noise"),
    ],
)
def test_bad_settings_are_explained_and_write_nothing(flags, message, tmp_path, capsys):
    assert main(["design", str(EXAMPLE_MACHINE), "-o", str(tmp_path / "gain.json"), *flags]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_design_does_not_overwrite_its_input(tmp_path):
    path = shutil.copy(EXAMPLE_MACHINE, tmp_path)
    assert main(["design", path, "-o", path]) == 2


def test_verify_fails_on_a_lowered_bound(tmp_path, capsys):
    content = json.loads(EXAMPLE_GAIN.read_text())
    content["certificate"]["proofs"][0]["bounds"]["delta"] *= 0.9
    (tmp_path / "gain.json").write_text(json.dumps(content))
    assert main(["verify", str(tmp_path / "gain.json")]) == 1
    assert "bound on delta" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], "numpy"), (["verify", str(EXAMPLE_GAIN)], "cvxpy clarabel numba")],
)
def test_commands_import_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "rotorwatch.cli", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "argparse" in imports
    assert not set(unwanted.split()) & set(imports)


def test_a_recording_without_a_time_is_pointed_to_this_commands_own_flag(tmp_path, capsys):
    untimed = tmp_path / "untimed.csv"
    untimed.write_text("v_kv,v_deg,i_amp,i_deg\n" + "20,30,21000,24\n" * 20)
    machine = str(ROOT / "examples" / "G1.machine.json")
    assert main(["design", machine, "-o", str(tmp_path / "gain.json"), "--envelope-from", str(untimed)]) == 2
    assert "frames per second with --row-rate" in capsys.readouterr().err
