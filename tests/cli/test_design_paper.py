import numpy as np
import pytest

from rotorwatch import Gain, Machine
from rotorwatch.cli import main
from rotorwatch.design import design_paper_gain
from support import EXAMPLE_MACHINE, EXAMPLE_RECORDING, EXAMPLE_TRUTH, ROOT

TENTH = ROOT / "examples" / "tenth_order.machine.json"


def design(machine, target, *flags):
    return main(["design", str(machine), "-o", str(target), "--method", "paper", *flags])


def angle_errors(gain, tmp_path):
    assert main(["estimate", str(gain), str(EXAMPLE_RECORDING), "-o", str(tmp_path / "out.csv")]) == 0
    found, truth = (
        np.genfromtxt(p, delimiter=",", names=True) for p in (tmp_path / "out.csv", EXAMPLE_TRUTH)
    )
    return truth["time"], abs(found["delta"] - truth["delta"])


def test_the_plain_command_gives_an_uncertified_gain_that_runs(tmp_path, capsys):
    target = tmp_path / "gain.json"
    assert design(EXAMPLE_MACHINE, target) == 0
    printed = capsys.readouterr()
    assert "UNCERTIFIED" in printed.out and "only near the rotor angle" in " ".join(printed.out.split())
    assert "genrou model is reduced to two_axis" in printed.err
    assert Gain.load(target) == design_paper_gain(Machine.load(EXAMPLE_MACHINE))
    assert main(["verify", str(target)]) == 1
    assert "but the machine's are" in capsys.readouterr().out
    time, errors = angle_errors(target, tmp_path)
    assert errors[time < 3].max() < 0.05


def test_a_box_from_the_recording_follows_its_fault(tmp_path, capsys):
    target = tmp_path / "gain.json"
    assert design(EXAMPLE_MACHINE, target, "--envelope-from", str(EXAMPLE_RECORDING)) == 0
    assert "further than this gain can follow" in capsys.readouterr().err
    time, errors = angle_errors(target, tmp_path)
    assert np.sqrt(np.mean(errors**2)) < 0.1 and errors[time > 10].max() < 0.03


def test_the_flags_reach_the_gain(tmp_path, capsys):
    flags = ["--nu2", "30", "--nu4", "0.5", "--scale", "0.01", "--input", "Tm=0.9", "--sca"]
    assert design(EXAMPLE_MACHINE, tmp_path / "gain.json", *flags) == 0
    paper = Gain.load(tmp_path / "gain.json").paper
    assert (paper.theorem.nu2, paper.theorem.scale, paper.inputs["tm"]) == (30, 0.01, 0.9)
    assert paper.theorem.nu4 != 0.5 and "convex steps" in capsys.readouterr().out


def test_the_tenth_order_model_gets_ten_rows(tmp_path):
    assert design(TENTH, tmp_path / "gain.json", "--input", "v_ref=1.07") == 0
    gain = Gain.load(tmp_path / "gain.json")
    assert len(gain.L) == 10 and gain.paper.inputs == {"v_ref": 1.07, "p_ref": 0.8}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--nu4", "0"], "positive number"),
        (["--nu2", "nan"], "positive number"),
        (["--scale", "1"], "a little below"),
        (["--input", "tm"], "as in --input tm=0.9"),
        (["--input", "tm=1", "--input", "tm=2"], "each input once"),
        (["--input", "v_ref=1"], "Give tm and efd"),
        (["--input", "tm=700"], "per unit"),
        (["--noise", "0.01"], "--noise belongs to --method certified"),
        (["--sca", "--method", "certified"], "--sca belongs to --method paper"),
    ],
)
def test_bad_settings_are_explained_and_write_nothing(flags, message, tmp_path, capsys):
    assert design(EXAMPLE_MACHINE, tmp_path / "gain.json", *flags) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_folder_is_refused(tmp_path, capsys):
    assert design(ROOT / "examples", tmp_path) == 2
    assert "not a folder" in capsys.readouterr().err
