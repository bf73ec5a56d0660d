"""The live margins against running the observer again, against closed forms, and against the truth."""

import numpy as np
import pytest

from rotorwatch import Machine, Observer
from rotorwatch.design import typical_machine
from rotorwatch.gain.expected_margins import expected_margins
from rotorwatch.machine.tolerance import INSTRUMENTS
from rotorwatch.machine.uncertainty import deviations, instrument_factors, with_errors
from rotorwatch.row import MARGINS
from support import ROOT, example_gain, example_machine
from support.gains import constant, designed, with_tolerance
from support.plant import HYDRO, SATURATED, STATES, TWO_AXIS, Plant, bounds, dip, machine_like, swing

QUANTITIES = (*STATES, "load_angle")
BEHIND = machine_like(name="behind", transformer={"high_kv": 345, "x": 0.12, "r": 0.003})
TENTH = Machine.load(ROOT / "examples/tenth_order.machine.json")


def columns(estimates, names):
    return np.column_stack([estimates[name] for name in names])


def run_with(gain, run, errors=None):
    """The same gains on a machine file and instruments that have these errors."""
    by_voltage, by_current = instrument_factors(errors or {})
    gain = gain.model_copy(update={"machine": with_errors(gain.machine, errors or {}), "certificate": None})
    return Observer(gain, allow_uncertified=True).run(
        run.time, by_voltage * run.voltage, by_current * run.current
    )


def tolerance_part(gain, run):
    whole, rest = (columns(run_with(g, run), MARGINS) for g in (gain, with_tolerance(gain, "exact")))
    return np.sqrt(whole**2 - rest**2)


@pytest.mark.parametrize("machine", [SATURATED, HYDRO, TWO_AXIS], ids=lambda machine: machine.name)
def test_they_agree_with_running_again_for_each_parameter(machine):
    gain, run = constant(designed(machine)), Plant(machine).run(5, bus=swing(0.1, 1.1))
    base = columns(run_with(gain, run), QUANTITIES)
    squares = sum(
        ((columns(run_with(gain, run, {name: 0.01 * deviation}), QUANTITIES) - base) * 100) ** 2
        for name, deviation in deviations(machine).items()
    )
    ours, theirs = tolerance_part(gain, run)[120:], 1.96 * np.sqrt(squares[120:])
    assert ours.max(axis=0) == pytest.approx(theirs.max(axis=0), rel=0.25, abs=1e-6)
    assert (ours >= 0.7 * theirs - 1e-6).mean() > 0.97


@pytest.mark.parametrize("machine", [SATURATED, HYDRO, BEHIND, TENTH], ids=lambda machine: machine.name)
def test_each_tolerance_at_rest_is_the_closed_forms_from_the_first_frame(machine):
    gain, power = designed(machine), 0.7 + 0.3j
    voltage, current = gain.model.at_pmu(np.ones(1), np.array([power]))
    frames = np.arange(120) / 60, voltage.repeat(120), current.repeat(120)

    def margins(gain):
        return columns(Observer(gain).run(*frames), MARGINS)[[0, -1]]

    floor, none = margins(with_tolerance(gain, "exact")), dict.fromkeys(machine.tolerances(), 0)
    for key in ("xd", "xq", "xd_p", "xq_p", "xd_pp", "ra", "s10", "transformer_x", *INSTRUMENTS):
        alone = with_tolerance(gain, none | {key: 0.1})
        parts = [part for cause, part in expected_margins(alone, power).parts.items() if cause != "noise"]
        expected = pytest.approx(sum(parts, np.zeros(7)), rel=0.1, abs=0.001)
        for found in np.sqrt(abs(margins(alone) ** 2 - floor**2)):
            assert found == expected, key


def test_the_design_prints_margins_like_those_of_a_stream():
    gain = designed(example_machine())
    live = np.median(columns(run_with(gain, Plant(gain.machine).run(20).noisy()), MARGINS)[600:], axis=0)
    expected = expected_margins(gain, 0.8 + 0.2j)
    assert live == pytest.approx(expected.margins, rel=0.25)
    assert expected.costliest(0)[0][0] == "xq"


def coverage(runs, errors_and_margins):
    errors, margins = (np.concatenate(part) for part in zip(*map(errors_and_margins, runs), strict=True))
    return (abs(errors) <= margins).mean(axis=0), np.median(margins, axis=0) / np.sqrt(
        (errors**2).mean(axis=0)
    )


def scored(run, clean, estimates):
    load_angle = np.angle(np.exp(1j * (estimates["load_angle"] - run.truth[:, 0])) * clean.voltage)
    errors, calm = (
        np.column_stack([run.errors(estimates), load_angle]),
        (run.time > 1) & (abs(run.time - 3.2) > 0.3),
    )
    return errors[calm], columns(estimates, MARGINS)[calm]


@pytest.mark.parametrize("adaptive", [True, False])
def test_they_cover_the_errors_of_data_sheets_without_being_wide(adaptive):
    gain, clean = designed(SATURATED), Plant(SATURATED).run(8, bus=dip())

    def trial(seed):
        random, run = np.random.default_rng(seed), clean.noisy(seed)
        errors = {name: random.normal(0, deviation) for name, deviation in deviations(SATURATED).items()}
        return scored(run, clean, run_with(gain if adaptive else constant(gain), run, errors))

    covered, width = coverage(range(150), trial)
    assert (covered > 0.9).all() and (width < 3).all(), (covered, width)


@pytest.mark.parametrize("sigma", [0.001, 0.0002])
@pytest.mark.parametrize("adaptive", [True, False])
def test_they_cover_noise_and_lag_when_all_is_exact(adaptive, sigma):
    gain = with_tolerance(designed(example_machine()), "exact")
    drift = lambda t: (0.01 * np.sin(1.5 * t), 0.2 * np.sin(2.5 * t))  # noqa: E731
    clean = Plant(gain.machine).run(12, bus=swing(0.01), drift=drift)

    def trial(seed):
        run = clean.noisy(seed, sigma)
        return scored(run, clean, run_with(gain if adaptive else constant(gain), run))

    covered, width = coverage(range(8), trial)
    assert (covered > 0.88).all() and (width < 3.6).all(), (covered, width)


def test_a_misfit_that_the_tolerances_explain_keeps_ok_and_the_bounds():
    sheet = example_machine()
    real = with_errors(sheet, {"h": -0.13, "xq": 0.09, "xd_pp": -0.09, "xq_p": -0.15, "tq0_p": 0.15})
    run, gain = Plant(real).run(10, bus=dip(depth=0.5)).noisy(), designed(sheet)
    estimates = Observer(gain).run(*run.frames)
    ok = estimates["status"] == "ok"
    assert "high_residual" not in estimates["status"] and ok[120:].mean() > 0.75
    assert (abs(run.errors(estimates))[ok] <= bounds(estimates)[ok]).all()
    assert (bounds(estimates)[ok] >= columns(estimates, MARGINS)[ok, :6]).all()
    assert "high_residual" in Observer(with_tolerance(gain, "exact")).run(*run.frames)["status"]


def test_typical_parameters_get_margins_that_cover_a_real_machine():
    real = machine_like(h=4.0)
    run = Plant(real).run(8, bus=swing(0.05)).noisy()
    typical = typical_machine("steam", mva=real.mva, kv=real.kv)
    estimates = Observer(designed(typical)).run(*run.frames)[120:]
    assert set(estimates["status"]) == {"typical"} and np.isnan(bounds(estimates)).all()
    assert (abs(run[120:].errors(estimates)) <= columns(estimates, MARGINS)[:, :6]).mean() > 0.95


def test_a_gain_of_format_1_has_margins_but_not_for_a_refused_or_untimed_frame():
    stat = np.zeros(200, int)
    stat[150], stat[160] = 0x8000, 0x2000
    run = Plant(example_machine()).run(4).noisy()[:200]
    known = np.isfinite(columns(Observer(example_gain()).run(*run.frames, stat), MARGINS))
    assert np.flatnonzero(~known.all(axis=1)).tolist() == [150, 160] and not known[[150, 160]].any()
