"""The bounds against a nonlinear machine that is driven as hard as the stated limits allow."""

import numpy as np
import pytest
from scipy import linalg

from rotorwatch import Observer
from support import example_gain, example_machine
from support.gains import designed
from support.plant import SATURATED, STATES, TWO_AXIS, Plant, Run, bounds, dip, machine_like, swing

RATE, DURATION, PUSH = 120, 9, 1.5
POWER = 0.8 + 0.2j


def worst_disturbances(gain, state):
    """For each frame, the disturbances of full size that push `state`'s final error furthest.

    In the linearised error system, each points along its own impulse response, read backwards in time.
    """
    model, L, limits = gain.model, np.array(gain.L), gain.certificate.limits
    point = model.steady_point(np.array([1 + 0j]), np.array([POWER.conjugate()]))
    (A,), (C,) = model.error_matrices(point)
    back = linalg.expm((A - L @ C) / RATE)
    rows = [np.eye(model.n)[state]]
    for _ in range(DURATION * RATE):
        rows.append(rows[-1] @ back)
    rows = np.array(rows[::-1])
    active = np.arange(len(rows)) >= (DURATION - PUSH) * RATE

    by_e = rows @ L @ [1, 1j] - rows @ model.b * point.i[0]
    by_i = rows @ (model.G[:, :2] + L @ model.F) @ [1, 1j] - rows @ model.b * point.e[0]
    by_i += by_e * model.z.conjugate()
    voltage, current = (active * -np.exp(1j * np.angle(push)) for push in (by_e, by_i))
    rates = active[:, None] * np.sign(rows[:, 4:6]) * [limits.tm_rate, limits.efd_rate]
    # Any longer at its full rate, and the field would carry the machine out of the envelope.
    rates[: -round(0.35 * RATE), 1] = 0
    return limits.voltage_noise * voltage, limits.current_noise * current, rates


@pytest.mark.parametrize(
    "machine", [example_machine(), SATURATED, TWO_AXIS], ids=lambda machine: machine.name
)
def test_worst_case_disturbances_stay_inside_the_bounds(machine):
    gain, plant, closest = designed(machine), Plant(machine, POWER), []
    for state in range(len(STATES)):
        voltage, current, rates = worst_disturbances(gain, state)
        clean = plant.run(
            DURATION, RATE, drift=lambda t, rates=rates: rates[min(int(t * RATE), len(rates) - 1)]
        )
        to_network = -1j * np.exp(1j * clean.truth[:, 0])
        run = Run(
            clean.time,
            clean.voltage + voltage * to_network,
            clean.current + current * to_network,
            clean.truth,
        )
        estimates = Observer(gain).run(*run.frames)
        used = abs(run.errors(estimates)) / bounds(estimates)
        assert np.nanmax(used) <= 1
        assert "high_residual" not in estimates["status"]
        closest.append(used[estimates["status"] == "ok", state].max())
    print(machine.name, dict(zip(STATES, np.round(closest, 2).tolist(), strict=True)))
    # Otherwise the push is too weak to test anything, or the bounds are too loose to be of use.
    assert min(closest) > 0.02 and max(closest) > 0.08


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
