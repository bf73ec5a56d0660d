"""The adaptive observer: what it gains, and that the bounds hold whatever its table holds."""

import numpy as np
import pytest

from rotorwatch import Gain, InputError, Observer, verify
from support import example_machine
from support.gains import constant, designed, with_tolerance
from support.plant import Plant, Run, bounds, dip, swing


def exact_gain():
    return with_tolerance(designed(example_machine()), "exact")


def over_the_constant_gain(run, start=2.0):
    ours, theirs = (Observer(gain).run(*run.frames) for gain in (exact_gain(), constant(exact_gain())))
    return run.rmse(ours, start) / run.rmse(theirs, start)


def scaled(factor):
    content = exact_gain().model_dump()
    for point in content["schedule"]["points"]:
        point["gains"] = (factor * np.array(point["gains"])).tolist()
    return Gain.from_dict(content)


def test_it_is_calmer_at_rest():
    ratios = over_the_constant_gain(Plant(example_machine()).run(15).noisy())
    assert (ratios[[1, 2, 4, 5]] < 0.4).all() and (ratios < 1.05).all()


def test_it_is_quicker_when_a_quiet_pmu_shows_a_fast_change():
    drift = lambda t: (0.1 * np.sin(4 * t), 3 * np.cos(6 * t))  # noqa: E731
    ratios = over_the_constant_gain(Plant(example_machine()).run(10, drift=drift).noisy(sigma=5e-5))
    assert (ratios[[1, 2, 4, 5]] < 0.8).all()


def test_it_follows_a_ramp_that_no_regulator_announces():
    run = Plant(example_machine()).run(20, drift=lambda t: (0.005 * (t > 5), 0.03 * (t > 8))).noisy()
    assert (over_the_constant_gain(run) < 1.15).all()


def test_a_current_that_is_far_noisier_than_the_voltage_is_no_fault_edge():
    clean = Plant(example_machine()).run(10, bus=swing(0.01), drift=lambda t: (0.005, 0.05))
    run = Run(clean.time, clean.noisy(1, 5e-5).voltage, clean.noisy(2, 1e-3).current, clean.truth)
    assert (over_the_constant_gain(run) < 1.15).all()


@pytest.mark.parametrize("factor", [0.3, 1, 3])
def test_the_bounds_hold_for_any_table(factor):
    run = Plant(example_machine()).run(8, bus=dip(), drift=lambda t: (0.08 * np.sin(3 * t), 0)).noisy()
    estimates = Observer(scaled(factor)).run(*run.frames)
    ok = estimates["status"] == "ok"
    assert ok.mean() > 0.7 and (abs(run.errors(estimates))[ok] <= bounds(estimates)[ok]).all()


@pytest.mark.parametrize("factor", [-1, 0])
def test_a_table_that_would_not_settle_is_refused(factor):
    assert "would not let the estimates settle" in str(verify(scaled(factor)))
    with pytest.raises(InputError, match="Design the gain again"):
        Observer(scaled(factor))


def test_a_table_of_the_wrong_shape_or_format_is_refused():
    content = exact_gain().model_dump(mode="json")
    with pytest.raises(InputError, match="format_version 2"):
        Gain.from_dict(content | {"format_version": 1})
    content["schedule"]["points"][0]["gains"][5].pop()
    with pytest.raises(InputError, match="36 gains of 16 numbers"):
        Gain.from_dict(content)
