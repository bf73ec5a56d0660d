import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.cli import main
from rotorwatch.sim import Forcing, Noise, simulate
from rotorwatch.sim.power_system.network import bus_admittance, reduce_to_machines

SILENT = Noise(scale=0)


def test_the_forced_torque_is_what_accelerates_the_rotor(two_machines):
    forcing = Forcing("G1", "governor", 2.0, 0.05, start=0.5, end=1.5)
    run = simulate(two_machines, fault=None, duration=2, rate=120, noise=SILENT, forcing=forcing)[0]
    wave = 0.05 * np.sin(4 * np.pi * (run.time - 0.5)) * ((run.time > 0.5) & (run.time < 1.5))
    np.testing.assert_allclose(run.truth.tm - run.truth.tm[0], wave, atol=0.003)
    accelerating = (
        2 * run.machine.h / run.machine.omega0 * np.gradient(run.truth.omega, run.time, edge_order=2)
    )
    np.testing.assert_allclose(
        accelerating, run.truth.tm - (run.voltage * run.current.conj()).real, atol=0.002
    )


def test_a_forced_set_point_swings_the_field_by_the_exciters_gain(two_machines):
    forcing = Forcing("G1", "exciter", 2.0, 0.01)
    run = simulate(two_machines, fault=None, duration=4, noise=SILENT, forcing=forcing)[0]
    s = 4j * np.pi
    forward = 30 / (1 + 0.02 * s) / (1 + 0.785 * s)
    expected = 0.01 * abs(forward / (1 + forward * 0.03 * s / (1 + s)))
    assert abs(2 * np.mean(run.truth.efd[-60:] * np.exp(-s * run.time[-60:]))) == pytest.approx(
        expected, rel=0.03
    )


def test_a_small_change_of_load_acts_as_in_the_whole_network(built_in):
    y = bus_admittance(built_in, built_in.branches) + np.diag(
        [bus.load.conjugate() for bus in built_in.buses]
    )
    shunts = 1e-4 * np.random.default_rng(0).standard_normal((len(y), 2)) @ [1, 1j]
    reduced = reduce_to_machines(built_in, y)
    change = reduce_to_machines(built_in, y + np.diag(shunts)).admittance - reduced.admittance
    np.testing.assert_allclose(
        reduced.with_shunts(shunts) - reduced.admittance, change, atol=1e-3 * abs(change).max()
    )


def test_ambient_noise_follows_the_seed_and_scales_with_its_size(built_in):
    def swing(ambient, seed):
        run = simulate(built_in, fault=None, duration=1, noise=Noise(scale=0, seed=seed), ambient=ambient)[0]
        return run.truth.omega - run.machine.omega0

    small = swing(0.001, 1)
    assert abs(small).max() > 1e-5
    np.testing.assert_allclose(swing(0.002, 1), 2 * small, atol=0.02 * abs(small).max())
    assert abs(swing(0.001, 2) - small).max() > 0.2 * abs(small).max()


@pytest.mark.parametrize(
    "wrong",
    [
        {"loop": "boiler"},
        {"hz": 0},
        {"hz": np.nan},
        {"size": 2},
        {"start": -1},
        {"end": 0},
        {"waveform": "saw"},
    ],
)
def test_impossible_forcing_is_refused(wrong):
    with pytest.raises(InputError, match="forcing"):
        Forcing("G1", **wrong)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--force", "G99,governor,1,0.01,0"], "no machine 'G99'"),
        (["--force", "G3"], "Write it as in"),
        (["--force", "G3,governor,fast,0.01,0"], "Write it as in"),
        (["--force", "G3,governor,1,0.01,99"], "does not start before"),
        (["--ambient", "5"], "a share of each load"),
    ],
)
def test_the_command_names_a_mistake(flags, words, tmp_path, capsys):
    assert main(["simulate", "-o", str(tmp_path), *flags]) != 0
    assert words in " ".join(capsys.readouterr().err.split())


def test_the_command_forces_a_square_wave(tmp_path):
    flags = ["--no-fault", "--duration", "1", "--force", "G3, Governor, 2, 0.02, 0.25, 0.75, square"]
    assert main(["simulate", "-o", str(tmp_path), *flags]) == 0
    tm = np.loadtxt(tmp_path / "G3.truth.csv", delimiter=",", skiprows=1)[:, 5]
    np.testing.assert_allclose(tm[[10, 20, 40, 55]] - tm[0], [0, 0.02, -0.02, 0], atol=0.002)
