"""The bounds against a nonlinear machine that is driven as hard as the stated limits allow."""

import numpy as np
import pytest

from rotorwatch import Observer
from support import example_gain, example_machine
from support.gains import designed
from support.plant import SATURATED, STATES, TWO_AXIS, Plant, bounds, dip, machine_like, swing
from support.worst_case import RAMPS, attack_each, known_exactly

POWER = 0.8 + 0.2j
QUICKLY = {"ramps": RAMPS[:1], "signs": (1,)}


@pytest.mark.parametrize(
    "machine", [example_machine(), SATURATED, TWO_AXIS], ids=lambda machine: machine.name
)
def test_the_worst_disturbance_reaches_a_third_of_each_bound_and_stays_inside(machine):
    for outcome in attack_each(known_exactly(designed(machine)), POWER, **QUICKLY):
        assert outcome.statuses == {"ok"}
        assert 1 / 3 < outcome.share <= outcome.largest <= 1


def test_the_adaptive_gain_is_as_well_bounded():
    for outcome in attack_each(known_exactly(designed(example_machine()), adaptive=True), POWER, **QUICKLY):
        assert 1 / 3 < outcome.share <= outcome.largest <= 1


def test_the_worst_disturbance_stays_inside_the_bounds_of_a_gain_without_cells():
    for outcome in attack_each(example_gain(), POWER, **QUICKLY):
        assert 0.1 < outcome.share <= outcome.largest <= 1


@pytest.mark.parametrize("sag", [-0.1, 0.05, 0.25])
def test_the_bounds_hold_while_the_operating_point_moves_through_and_out_of_its_cell(sag):
    gain = known_exactly(designed(SATURATED))
    outcomes = attack_each(gain, POWER, bus=lambda t: 1 - sag * min(t / 1.5, 1) ** 2, **QUICKLY)
    assert 0.1 < max(outcome.largest for outcome in outcomes) <= 1


def test_a_cell_narrows_the_bounds_only_in_steady_operation():
    gain = known_exactly(designed(example_machine()))
    proofs = tuple(proof.model_copy(update={"cells": None}) for proof in gain.certificate.proofs)
    plain = gain.model_copy(update={"certificate": gain.certificate.model_copy(update={"proofs": proofs})})
    run = Plant(example_machine()).run(30, bus=dip(start=12.005)).noisy()
    tight, wide = (Observer(each).run(*run.frames) for each in (gain, plain))
    assert (tight["status"] == wide["status"]).all()
    ratio, ok = bounds(tight) / bounds(wide), tight["status"] == "ok"
    assert np.nanmax(ratio) == np.nanmin(ratio[:120]) == np.nanmin(ratio[724:840]) == 1
    assert (ratio[[715, -1]] < 0.6).all()
    assert (abs(run.errors(tight))[ok] <= bounds(tight)[ok]).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_it_converges_from_a_large_initial_error_within_its_bounds(sign):
    run = Plant(example_machine()).run(12).noisy()
    truth = dict(zip(STATES, run.truth[0], strict=True))
    wrong = {"delta": 0.4, "eq_p": 0.5, "ed_p": -0.5, "tm": 0.5, "efd": 0.5}
    initial = {name: truth[name] + sign * error for name, error in wrong.items()}
    estimates = Observer(example_gain(), initial=initial).run(*run.frames)
    assert run.errors(estimates)[0, :4] == pytest.approx(sign * np.array([0.4, 0, 0.5, -0.5]), abs=1e-9)
    assert (run.rmse(estimates, start=4)[:5] < [0.002, 0.08, 0.008, 0.001, 0.02]).all()
    assert np.nanmax(abs(run.errors(estimates)) / bounds(estimates)) <= 1
    assert estimates["status"][-1] == "ok"


def test_the_bounds_cover_a_start_in_the_midst_of_a_fault():
    whole = Plant(example_machine()).run(8, bus=dip(start=0.5, depth=0.7)).noisy()
    for first in range(24, 120, 2):
        run = whole[first:]
        estimates = Observer(example_gain()).run(*run.frames)
        claimed = np.isin(estimates["status"], ["settling", "ok"])
        assert estimates["status"][0] != "ok"
        assert (abs(run.errors(estimates))[claimed] <= bounds(estimates)[claimed]).all()


def test_a_fault_is_not_ok_and_the_bounds_widen_and_recover():
    run = Plant(example_machine()).run(10, bus=dip(start=5.005)).noisy()
    estimates = Observer(example_gain()).run(*run.frames)
    status, bound = estimates["status"], estimates["delta_bound"]
    assert (status[0], status[290], status[-1]) == ("settling", "ok", "ok")
    assert "ok" not in status[301:309]
    assert bound[0] > np.nanmax(bound[310:]) > 2 * bound[290]
    assert bound[-1] == pytest.approx(bound[290], rel=0.2)


def test_a_machine_out_of_step_is_not_ok():
    run = (
        Plant(example_machine(), 0.95 + 0j, line=0.5).run(6, bus=dip(start=3, length=0.6, depth=0.9)).noisy()
    )
    slipping = abs(run.truth[:, 1] - run.truth[0, 1]) > 15
    assert slipping.sum() > 60
    assert "ok" not in Observer(example_gain()).run(*run.frames)["status"][slipping]


def test_a_point_outside_the_envelope_has_no_bounds():
    estimates = Observer(example_gain()).run(*Plant(example_machine(), -0.8 + 0.1j).run(5).frames)
    assert set(estimates["status"]) == {"outside_envelope"}
    assert estimates[-1].delta_bound is None


def test_noise_far_above_the_limit_is_not_ok():
    run = Plant(example_machine()).run(10).noisy(sigma=0.02)
    status = Observer(example_gain()).run(*run.frames)["status"]
    assert "high_residual" in status
    assert "ok" not in status


def test_the_wrong_machine_shows_in_a_swing():
    other = machine_like(h=2.5, xq=1.0, xd_pp=0.15, tq0_p=1.5)
    run = Plant(other).run(10, bus=swing(0.15, 1.2)).noisy()
    assert "ok" not in Observer(example_gain()).run(*run.frames)["status"][120:]
