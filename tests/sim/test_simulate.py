import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rotorwatch import InputError, Machine
from rotorwatch.sim import Case, Fault, Noise, load_case, simulate
from rotorwatch.sim.measurement import NoiseKind, p_class_filter

CYCLE = 1 / 60
SILENT = Noise(scale=0)


def test_a_runs_machine_claims_no_speed_voltage_since_none_is_simulated() -> None:
    case = load_case(Path(__file__).with_name("two_machines.m"))
    real = [replace(g, machine=g.machine.model_copy(update={"speed_voltage": True})) for g in case.generators]
    runs = simulate(replace(case, generators=tuple(real)), fault=None, duration=0.5)
    assert tuple(run.machine for run in runs) == case.machines


def test_the_filter_has_the_triangles_gain_and_no_delay() -> None:
    time, stamps = np.arange(0, 1, 1e-4), np.arange(5, 20) / 25
    filtered = p_class_filter(time, np.exp(2j * np.pi * 10 * time)[:, None], stamps, CYCLE)[:, 0]
    expected = np.sinc(10 * CYCLE) ** 2 * np.exp(2j * np.pi * 10 * stamps)
    np.testing.assert_allclose(filtered, expected, atol=1e-5)


def test_the_filter_weighs_a_jump_by_the_area_on_each_side() -> None:
    jump = 0.4321
    stamps = np.array([0, *(jump + CYCLE * np.array([-1, -0.5, 0, 0.5, 1])), 1])
    filtered = p_class_filter(np.array([0, jump, jump, 1]), np.array([[1], [1], [1j], [1j]]), stamps, CYCLE)
    after = np.array([0, 0, 1 / 8, 1 / 2, 7 / 8, 1, 1])
    np.testing.assert_allclose(filtered[:, 0], 1 - after + 1j * after, atol=1e-12)


def test_a_frame_stamped_at_a_terminal_fault_shows_half_the_voltage(two_machines: Case) -> None:
    run = simulate(two_machines, fault=Fault(101, 7, start=0.1), duration=0.15, noise=SILENT)[0]
    np.testing.assert_allclose(abs(run.voltage[[0, 5, 6, 7]]), [1.05, 1.05, 0.525, 0], atol=1e-12)
    assert (run.voltage[0] * run.current[0].conjugate()).real == pytest.approx(160 / 200)


@pytest.mark.parametrize("rate", [10, 25, 50, 59.94, 120])
def test_every_rate_samples_the_same_motion(two_machines: Case, rate: float) -> None:
    fault = Fault(7, 101, start=0.013, clear_near=0.021, clear_far=0.047)
    run = simulate(two_machines, fault=fault, duration=0.3, rate=rate, noise=SILENT)[0]
    dense = simulate(two_machines, fault=fault, duration=0.3, rate=100, noise=SILENT)[0]
    np.testing.assert_array_equal(run.time, np.arange(math.floor(round(0.3 * rate, 6)) + 1) / rate)
    np.testing.assert_allclose(run.truth.delta, np.interp(run.time, dense.time, dense.truth.delta), atol=6e-4)
    assert run.current[-1] == pytest.approx(np.interp(run.time[-1], dense.time, dense.current), abs=6e-4)


def test_the_angle_is_not_wrapped_when_poles_slip(two_machines: Case) -> None:
    delta = simulate(two_machines, fault=Fault(101, 7, 0, 0.4, 0.4), duration=1)[0].truth.delta
    assert delta[-1] > 4 * math.pi
    assert (np.diff(delta) > 0).all()


@pytest.mark.parametrize(
    ("kind", "law"), [("gaussian", "norm"), ("laplace", "laplace"), ("cauchy", "cauchy")]
)
def test_noise_follows_its_law_independently_on_each_part(kind: NoiseKind, law: str) -> None:
    errors = [error for stream in (0, 1) for error in Noise(kind, 0.02, seed=3).draw(stream, 20_000)]
    parts = np.array([part for error in errors for part in (error.real, error.imag)])
    for part in parts:
        assert stats.kstest(part / 0.02, law).statistic < 0.015
    np.testing.assert_allclose(np.corrcoef(np.sign(parts)), np.eye(8), atol=0.03)


def test_the_seed_decides_the_noise_and_nothing_else(two_machines: Case) -> None:
    clean, first, again, other = (
        simulate(two_machines, fault=None, duration=1, rate=120, noise=noise)
        for noise in (SILENT, Noise(seed=1), Noise(seed=1), Noise(seed=2))
    )
    np.testing.assert_array_equal(first[0].current, again[0].current)
    np.testing.assert_array_equal(first[0].truth.delta, other[0].truth.delta)
    errors = np.array(
        [
            (getattr(runs[index], phasor) - getattr(clean[index], phasor)).real
            for runs in (first, other)
            for index in (0, 1)
            for phasor in ("voltage", "current")
        ]
    )
    np.testing.assert_allclose(errors.std(axis=1), 0.001, rtol=0.25)
    np.testing.assert_allclose(np.corrcoef(errors), np.eye(8), atol=0.35)


def test_saved_files_hold_the_run_in_engineering_units(two_machines: Case, tmp_path: Path) -> None:
    run = simulate(two_machines, fault=Fault(7, 101, 0.1), duration=0.3, noise=SILENT)[0]
    folder = tmp_path / "new"
    run.save(folder)
    assert {path.name for path in folder.iterdir()} == {"G1.machine.json", "G1.pmu.csv", "G1.truth.csv"}
    assert Machine.load(folder / "G1.machine.json") == run.machine
    pmu, truth = (
        np.genfromtxt(folder / f"G1.{kind}.csv", delimiter=",", names=True) for kind in ("pmu", "truth")
    )
    assert pmu.dtype.names == ("time", "v_kv", "v_deg", "i_amp", "i_deg")
    assert truth.dtype.names == ("time", "delta", "omega", "eq_p", "ed_p", "tm", "efd")
    mva = (
        math.sqrt(3)
        * pmu["v_kv"]
        * pmu["i_amp"]
        / 1000
        * np.exp(1j * np.radians(pmu["v_deg"] - pmu["i_deg"]))
    )
    assert (pmu["v_kv"][0], mva[0].real) == pytest.approx((21, 160))
    np.testing.assert_allclose(mva / 200, run.voltage * run.current.conj(), atol=1e-8)
    np.testing.assert_allclose(pmu["time"], run.time, atol=1e-9)
    for name in truth.dtype.names[1:]:
        np.testing.assert_allclose(truth[name], getattr(run.truth, name), atol=1e-9)
    with pytest.raises(InputError, match="cannot write"):
        run.save(folder / "G1.pmu.csv")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: simulate(fault=Fault(32, 31)), "no branch 32-31.*bus 32: 11, 30, 33"),
        (lambda: simulate(fault=Fault(32, 32)), "no branch 32-32"),
        (lambda: simulate(fault=Fault(99, 30)), "bus 99, which this case lacks"),
        (lambda: simulate(fault=Fault(32, 11)), "would cut off bus 11,"),
        (lambda: simulate(fault=Fault(68, 19)), "would cut off bus 4, 5, 19, 20,"),
        (lambda: simulate(duration=0.5), "does not start before the run ends"),
        (lambda: simulate(duration=601), "at most 600 s"),
        (lambda: simulate(duration=math.nan), "duration is nan"),
        (lambda: simulate(rate=9), "10 to 120"),
        (lambda: simulate(rate=240), "10 to 120"),
        (lambda: Fault(start=-1), "fault time"),
        (lambda: Fault(clear_near=0.2), "must not open later"),
        (lambda: Fault(clear_far=math.inf), "finite"),
        (lambda: Noise("pink"), "gaussian, laplace, cauchy"),  # type: ignore[arg-type]
        (lambda: Noise(scale=-1), "noise scale"),
        (lambda: Noise(seed=-1), "seed"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(attempt: Callable[[], object], message: str) -> None:
    with pytest.raises(InputError, match=message):
        attempt()
