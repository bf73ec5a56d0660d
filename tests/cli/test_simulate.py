import numpy as np
import pytest

from rotorwatch.cli import main
from rotorwatch.sim import Fault, Noise, load_case, simulate
from support import ROOT

SMALL = ROOT / "tests" / "cli" / "small_grid.m"


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def test_every_option_reaches_the_simulation(tmp_path):
    options = "--fault 3-1 --fault-time 0.2 --clear 0.03 0.06 --duration 0.5 --rate 30"
    noise = "--noise laplace --noise-scale 0.01 --seed 4"
    assert main(["simulate", "-o", str(tmp_path), "--case", str(SMALL), *f"{options} {noise}".split()]) == 0
    for run in simulate(
        load_case(SMALL),
        fault=Fault(3, 1, 0.2, 0.03, 0.06),
        duration=0.5,
        rate=30,
        noise=Noise("laplace", 0.01, 4),
    ):
        frames = table(tmp_path / f"{run.machine.name}.pmu.csv")
        assert frames["v_kv"] == pytest.approx(abs(run.voltage) * run.machine.kv)
        assert table(tmp_path / f"{run.machine.name}.truth.csv")["omega"] == pytest.approx(run.truth.omega)


def test_the_defaults_are_the_librarys_and_the_built_in_system_draws_no_warning(tmp_path, capsys):
    assert main(["simulate", "-o", str(tmp_path), "--duration", "1.2"]) == 0
    run = simulate(duration=1.2)[8]
    assert table(tmp_path / "G9.pmu.csv")["v_kv"] == pytest.approx(abs(run.voltage) * run.machine.kv)
    assert len(list(tmp_path.iterdir())) == 3 * 16
    output = capsys.readouterr()
    assert "16 machines on 68 buses, with a fault on branch 32-30" in output.out
    assert output.err == ""


def test_without_a_fault_nothing_moves(tmp_path):
    assert main(["simulate", "-o", str(tmp_path), "--case", str(SMALL), "--no-fault", "--duration", "2"]) == 0
    assert np.ptp(table(tmp_path / "G1.truth.csv")["delta"]) < 1e-8


def test_what_a_case_leaves_out_and_what_is_unusual_is_said(tmp_path, capsys):
    case = tmp_path / "case.m"
    case.write_text(SMALL.read_text().replace("0    4  0;", "0    40  0;") + "exc_con = [1 1 0.01];\n")
    assert main(["simulate", "-o", str(tmp_path), "--case", str(case), "--no-fault", "--duration", "1"]) == 0
    warnings = capsys.readouterr().err
    assert "exc_con" in warnings
    assert "G1: h = 40" in warnings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--no-fault --fault-time 0", "contradicts"),
        ("--fault 32-1", "no branch 32-1"),
        ("--rate nan", "rate"),
        ("--case absent.m", "cannot read"),
    ],
)
def test_bad_options_are_explained_and_write_nothing(tmp_path, capsys, options, cause):
    assert main(["simulate", "-o", str(tmp_path / "out"), *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_branch_needs_two_buses(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["simulate", "-o", str(tmp_path), "--fault", "32"])
    assert "as in 32-30" in capsys.readouterr().err
