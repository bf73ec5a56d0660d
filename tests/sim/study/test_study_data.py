"""The experiments' data and measures, against the simulator, the paper's equations and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.design.gains.certified import gain_file
from rotorwatch.design.paper.box import pairs
from rotorwatch.design.paper.model import paper_model
from rotorwatch.sim import Fault, load_case
from rotorwatch.sim.power_system.trajectory import integrate
from rotorwatch.sim.study.estimators.baselines import run_filter, tuned_setup
from rotorwatch.sim.study.estimators.certified import design_for, expectation, usual_gain
from rotorwatch.sim.study.reporting.report import figure
from rotorwatch.sim.study.scoring import Track, observe
from rotorwatch.sim.study.setting import published
from rotorwatch.sim.study.setting.motion import RATE, Upset, move
from rotorwatch.sim.study.setting.site import choose_site
from rotorwatch.sim.study.setting.trials import make_trials
from support import ROOT

SMALL = load_case(ROOT / "tests" / "cli" / "small_grid.m")


def first_trials(case, last):
    trials = {}
    for key, trial in make_trials(choose_site(case), seed=0, quick=True):
        trials[key] = trial
        if key == last:
            return trials


@pytest.fixture(scope="module")
def trials(built_in):
    return first_trials(built_in, "case5")


def test_without_an_upset_the_grid_moves_as_the_simulator_says():
    fault, idle = Fault(1, 2, start=0.5), Upset(0, np.zeros((91, 10)), np.zeros((91, 2)))
    motion = move(SMALL, fault, 91, idle)
    reference = integrate(SMALL, fault, 1.5, instants=motion.time)
    rows = np.searchsorted(reference.time, motion.time - 1e-9)
    assert motion.states == pytest.approx(reference.states[rows], abs=1e-7)
    assert motion.voltage == pytest.approx(reference.voltage[rows], abs=1e-7)


def test_an_upset_machine_obeys_the_papers_equations(built_in):
    frames, error, added = 40, 0.1, np.array([0.05, 0.3])
    kicks = np.zeros((frames, 10))
    kicks[:, :4] = 1e-3, -2e-3, 3e-4, -4e-4
    motion = move(built_in, Fault(), frames, Upset(3, kicks, np.tile(added, (frames, 1)), error))
    model, x, u = paper_model(built_in.machines[3]), motion.states[:, :4, 3], pairs(motion.current[:, 3])
    q = np.column_stack([motion.tm[:, 3], motion.states[:, 5, 3]]) + added
    rates = (1 + error) * (x @ model.A.T + model.f(x, u)) + q @ model.B_w.T + RATE * kicks[:, :4]
    simpson = (rates[:-2] + 4 * rates[1:-1] + rates[2:]) / (3 * RATE)
    assert x[2:] - x[:-2] == pytest.approx(simpson, abs=1e-5)
    assert pairs(motion.voltage[:, 3]) == pytest.approx((1 + error) * model.h(x, u) + u @ model.D_u.T)


def test_the_noise_is_the_papers(trials):
    parts = {key: pairs(trial.voltage - trial.clean_voltage) for key, trial in trials.items()}
    assert not parts["case1"].any() and not trials["case1"].kick_sizes.any()
    assert parts["case2"].std() == pytest.approx(0.05, rel=0.06)
    assert abs(parts["case3"]).mean() == pytest.approx(0.02, rel=0.08)
    assert np.median(abs(parts["case4"])) == pytest.approx(0.001, rel=0.12)
    # Over three frames the swing is smooth, and what bends ω is the difference of two kicks.
    largest = abs(np.diff(trials["case1"].truth[:, 1])).max()
    bends = np.diff(trials["case2"].truth[:, 1] - trials["case1"].truth[:, 1], 2)
    assert bends.std() / np.sqrt(2) == pytest.approx(0.05 * largest, rel=0.1)


def test_the_rmse_sums_each_states_own(trials):
    trial = trials["case1"]
    errors = np.zeros_like(trial.truth)
    errors[:, 0], errors[0, 1] = 0.3, 4
    score = Track(trial, trial.truth + errors, errors, errors, np.full(901, "ok"), 0).score()
    assert score.rmse == pytest.approx(0.3 + 4 / np.sqrt(901))
    assert (score.rmse_settled, score.largest_z) == pytest.approx((0.3, 6e-5))


def test_a_refused_frame_leaves_the_last_estimate_and_is_scored(trials):
    voltage = trials["case4"].clean_voltage.copy()
    voltage[300] = 50
    track = observe(usual_gain(trials["case4"]), replace(trials["case4"], clean_voltage=voltage))
    assert track.status[300] == "invalid" and (track.states[300] == track.states[299]).all()


@pytest.mark.parametrize("number", [3, 5])
def test_the_design_is_not_told_the_signs_of_the_start(trials, monkeypatch, number):
    trial, stated = trials[f"case{number}"], published.CASES[number]
    L, initial = expectation(trial).best_gain(0.03, 2), trial.initial
    flipped = tuple(error * (-1) ** k for k, error in enumerate(stated.start_error))
    monkeypatch.setitem(published.CASES, number, replace(stated, start_error=flipped))
    assert trial.initial != initial and (expectation(trial).best_gain(0.03, 2) == L).all()


def test_the_predicted_rmse_is_the_kernels_and_the_search_lowers_it(trials):
    trial = trials["case3"]
    expected = expectation(trial)
    L = expected.best_gain(0.5, 15)
    assert expected.rmse(L) < expected.rmse(expected.kalman_gain(0.55))
    gain = gain_file(trial.machine, L)
    runs = [observe(gain, replace(trial, draw=draw)).score().rmse for draw in range(1, 16)]
    assert np.median(runs) == pytest.approx(expected.rmse(L), rel=0.15)


def test_the_tuned_filter_is_no_weak_baseline(trials):
    trial = trials["case4"]
    tuned = run_filter(trial, "ekf", tuned_setup(trial, search=True)).score()
    assert tuned.rmse < observe(design_for(trial, quick=True), trial).score().rmse


def test_the_papers_own_grid_gives_its_initial_states(data16m, monkeypatch):
    monkeypatch.setattr(published, "DURATION", 0.1)
    trials = first_trials(data16m, "case6")
    omega0 = 120 * np.pi
    stated = {
        1: [0.7548, omega0, 1.3632, 0.8222],
        5: [0.9998, omega0, 1.0729, 0.1441, 1.1611, 1.1609, 1.1609, 0.1585, 0.1585, 0.1139],
        6: [1.1998, omega0, 0.8729, 0.3441, 0.9611, 0.9609, 0.9609, 0.1985, 0.1985, 0.1539],
    }
    assert trials["case1"].inputs == {"tm": 0.9, "efd": 2.1}
    for number, initial in stated.items():
        trial = trials[f"case{number}"]
        assert observe(usual_gain(trial), trial).states[0] == pytest.approx(initial, abs=2e-4)


def test_substitutes_are_stated(built_in):
    assert choose_site(built_in).substitutes == ()
    site = choose_site(SMALL)
    assert (site.fourth, site.tenth, site.fault) == (0, 1, Fault(1, 2))
    assert all(words in " ".join(site.substitutes) for words in ("G1 stands", "G2 stands", "branch 1-2"))
    with pytest.raises(InputError, match="would split it"):
        choose_site(replace(SMALL, branches=SMALL.branches[1:]))


@given(st.floats(1e-30, 1e30))
def test_a_figure_keeps_three_digits(value):
    plain = figure(value).replace("×10", "e").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    assert float(plain) == pytest.approx(value, rel=0.0051)
