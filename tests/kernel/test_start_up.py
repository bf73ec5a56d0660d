"""The adaptive observer after a start that the user gives it, and on the tenth-order model."""

from functools import cache
from itertools import product

import numpy as np
import pytest

from rotorwatch import Gain, InputError, Machine, Observer, verify
from rotorwatch.design.gains.scheduling import design_start_up
from rotorwatch.gain.frame_response import FrameResponse
from rotorwatch.gain.schedule import Start
from support import ROOT
from support.gains import designed, with_tolerance
from support.plant import STATES, TWO_AXIS, Plant, Run

SIZES = np.array([0.4, 0, 0.5, 0.2, 0.002, 0.01])


@cache
def gain_with(start_up, sigma=0.001, sizes=tuple(SIZES)):
    gain = with_tolerance(designed(TWO_AXIS), "exact")
    if not start_up:
        return gain
    start = Start(p=0.8, q=0.2, rate=60, voltage_noise=sigma, current_noise=sigma, errors=sizes)
    update = {"start_up": design_start_up(gain.model, start, np.zeros(6))}
    return Gain.from_json(
        gain.model_copy(update={"schedule": gain.schedule.model_copy(update=update)}).to_json()
    )


@cache
def at_rest(rate=60):
    return Plant(TWO_AXIS).run(8, rate)


def displaced(gain, run, errors):
    initial = dict(zip(STATES, run.truth[0] + errors, strict=True))
    return Observer(gain, initial=initial).run(*run.frames)


def margins(estimates):
    return np.column_stack([estimates[f"{state}_margin"] for state in STATES])


@pytest.mark.parametrize("signs", list(product((-1, 1), repeat=3)))
def test_the_start_up_keeps_the_speed_calm_whatever_the_signs(signs):
    run, errors = at_rest().noisy(), SIZES * np.insert([*signs, 1, 1], 1, 0)
    staged, plain = (run.rmse(displaced(gain_with(up), run, errors), 0) for up in (True, False))
    assert staged[1] < plain[1] / 5 and staged[:4].sum() < 0.15


def test_the_stages_variances_are_those_of_the_kernel():
    sizes, run = SIZES / 20, at_rest()[:121]
    gain, random = gain_with(True, 0.002, tuple(sizes)), np.random.default_rng(0)
    start_up = gain.schedule.start_up
    errors = [
        run.errors(displaced(gain, run.noisy(seed, 0.002), sizes * random.normal(size=6)))
        for seed in range(60)
    ]
    stages = np.split(np.mean(np.square(errors), axis=0)[1:], start_up.frames[:-1])
    expected = FrameResponse.of(gain.model, start_up.start).stage_variances(start_up)[:, 0]
    assert np.sqrt([stage.max(axis=0) for stage in stages]) == pytest.approx(np.sqrt(expected), rel=0.35)


@pytest.mark.parametrize("start_up", [True, False])
def test_a_given_start_widens_the_margins_at_first_and_is_not_learnt_as_noise(start_up):
    run, gain = at_rest().noisy(), gain_with(start_up)
    estimates, usual = displaced(gain, run, SIZES), Observer(gain).run(*run.frames)
    assert ((abs(run.errors(estimates)) <= margins(estimates))[:120].mean(axis=0) > 0.85).all()
    assert estimates["delta_margin"][-1] < 2 * usual["delta_margin"][-1]


def test_the_start_up_is_only_for_a_given_start_at_its_own_rate():
    run, slow = at_rest().noisy(), at_rest(30).noisy()
    own = [Observer(gain_with(up)).run(*run.frames)["omega"] for up in (True, False)]
    assert np.array_equal(*own)
    given = [slow.rmse(displaced(gain_with(up), slow, SIZES), 0) for up in (True, False)]
    assert given[0] == pytest.approx(given[1], rel=0.1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda up: {"frames": up["frames"][::-1]}, "frames must rise"),
        (lambda up: {"gains": up["gains"][1:]}, "each needs a gain"),
        (
            lambda up: {"start": up["start"] | {"errors": [1]}, "gains": [g[:2] for g in up["gains"]]},
            "must have 6 errors",
        ),
    ],
)
def test_a_start_up_of_the_wrong_shape_is_refused(change, words):
    content = gain_with(True).model_dump()
    content["schedule"]["start_up"] |= change(content["schedule"]["start_up"])
    with pytest.raises(InputError, match=words):
        Gain.from_dict(content)


def test_a_start_up_that_loses_the_rotor_is_refused():
    content = gain_with(True).model_dump()
    start_up = content["schedule"]["start_up"]
    start_up["gains"] = (-np.array(start_up["gains"])).tolist()
    gain = Gain.from_dict(content)
    assert "the start-up's gains would not let the estimates settle" in str(verify(gain))
    with pytest.raises(InputError, match="Design the gain again"):
        Observer(gain)


@pytest.mark.parametrize("rate", [30, 60])
def test_the_exciter_of_the_tenth_order_model_does_not_amplify_the_noise(rate):
    gain = designed(Machine.load(ROOT / "examples/tenth_order.machine.json"))
    time, sigma, exciter = np.arange(8 * rate) / rate, 0.003, gain.machine.exciter
    run = Run(time, np.ones(len(time), complex), np.full(len(time), 0.7 - 0.2j), None).noisy(sigma=sigma)
    observer, outputs = Observer(gain), []
    for frame in zip(*run.frames, strict=True):
        observer.step(*frame)
        outputs.append(observer.state["vr"])
    # This is what half a frame of the measured voltage would leave in V_R.
    passed_on = exciter.ka * min(1 / (2 * rate * exciter.ta), 1) * sigma
    assert np.std(outputs[4 * rate :]) < 0.7 * passed_on
