"""Frames as they really come: late, twice, broken, or not at all."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import Fleet, InputError, Observer
from rotorwatch.status import Status
from support import example_gain, example_machine
from support.gains import designed
from support.plant import SATURATED, Plant, bounds, swing

RUN = Plant(example_machine()).run(12, bus=swing(0.03)).noisy()


def estimate(run):
    return Observer(example_gain()).run(*run.frames)


def with_extra(position, time, voltage=1, current=0.8):
    columns = (
        np.insert(column, position, x) for column, x in zip(RUN.frames, (time, voltage, current), strict=True)
    )
    return Observer(example_gain()).run(*columns)


def test_stepping_and_running_agree():
    observer = Observer(example_gain())
    assert [observer.step(*frame) for frame in zip(*RUN[:50].frames, strict=True)] == list(estimate(RUN[:50]))


def test_it_starts_from_the_first_frame():
    run = Plant(example_machine()).run(0.1)
    first = estimate(run)[0]
    assert astuple(first)[1:7] == pytest.approx(run.truth[0], abs=1e-9)
    assert first.load_angle == pytest.approx(run.truth[0, 0] - np.angle(run.voltage[0]))


@pytest.mark.parametrize(
    ("frame", "status"),
    [
        ((RUN.time[399],), "repeated"),
        ((RUN.time[390],), "out_of_order"),
        ((-1e9,), "out_of_order"),
        ((np.nan,), "invalid"),
        ((6.66, np.nan), "invalid"),
        ((6.66, 1, np.inf), "invalid"),
        ((6.66, 20_000), "invalid"),
    ],
)
def test_a_refused_frame_leaves_the_state_untouched(frame, status):
    estimates = with_extra(400, *frame)
    assert estimates["status"][400] == status
    assert np.isnan(estimates["delta"][400])
    assert list(estimates)[401:] == list(estimate(RUN))[400:]


def test_step_raises_on_a_refused_frame():
    observer = Observer(example_gain())
    observer.step(0, 1, 0.5)
    with pytest.raises(InputError, match="repeats"):
        observer.step(0, 1, 0.5)


@pytest.mark.parametrize("ahead", [0.3, 0.9, 5, 1e9])
def test_one_wild_stamp_does_not_lock_out_the_frames_after_it(ahead):
    estimates = with_extra(400, RUN.time[399] + ahead, RUN.voltage[400], RUN.current[400])
    assert estimates["status"][400] != "ok"
    assert list(estimates)[401:] == list(estimate(RUN))[400:]


def test_a_wild_first_stamp_is_soon_forgotten():
    status = with_extra(0, 2e9)["status"]
    assert list(status[1:4]) == ["out_of_order", "out_of_order", "restarted"]
    assert status[-1] == "ok"


@pytest.mark.parametrize("lost", [1, 5, 30])
def test_a_short_gap_is_bridged(lost):
    run = RUN[np.r_[:400, 400 + lost : len(RUN.time)]]
    estimates = estimate(run)
    assert estimates["status"][400] in ("bridged", "disturbed")
    assert "restarted" not in estimates["status"]
    assert np.nanmax(abs(run.errors(estimates)) / bounds(estimates)) <= 1
    assert estimates["status"][-1] == "ok"


@pytest.mark.parametrize("jump", [1.5, 3600, -1.5, -3600])
def test_a_clock_jump_restarts_the_observer_and_says_so(jump):
    run = RUN[:]
    run.time = RUN.time + jump * (RUN.time > 5)
    estimates = estimate(run)
    assert list(estimates["status"][301:304]).count("restarted") == 1
    assert estimates["status"][-1] == "ok"
    assert abs(run.errors(estimates)[-1, 0]) < 0.005


numbers = st.floats() | st.floats(-2, 2)


@given(st.lists(st.tuples(numbers, numbers, numbers, numbers, numbers), max_size=30))
def test_no_frames_can_break_it_for_good(junk):
    observer = Observer(example_gain())
    for time, *parts in junk:
        row = observer.run([time], [complex(*parts[:2])], [complex(*parts[2:])])[0]
        refused = Status[row.status.upper()].refusal
        assert refused or np.isfinite(astuple(row)[:8]).all()
    estimates = observer.run(RUN.time + 2, RUN.voltage, RUN.current)
    assert estimates["status"][-1] == "ok"
    assert abs(RUN.errors(estimates)[-1, 0]) < 0.005


def test_an_uncertified_gain_says_so_in_every_estimate():
    gain = example_gain().model_copy(update={"certificate": None})
    estimates = Observer(gain, allow_uncertified=True).run(*RUN.frames)
    assert set(estimates["status"]) == {"uncertified"}
    assert np.isnan(bounds(estimates)).all()
    assert np.array_equal(estimates["delta"], estimate(RUN)["delta"])


def test_a_fleet_gives_the_numbers_of_single_observers():
    gains = {"a": example_gain(), "b": designed(SATURATED), "c": example_gain()}
    runs = {"a": RUN[:200], "b": Plant(SATURATED).run(199 / 60).noisy(1), "c": RUN[300:500]}
    fleet = Fleet()
    for name in ("gone", *gains):
        fleet.put(name, gains.get(name, example_gain()))
    fleet.remove("gone")
    frames = (
        np.column_stack(columns).ravel() for columns in zip(*(r.frames for r in runs.values()), strict=True)
    )
    together = list(fleet.run(list(gains) * 200, *frames))
    for offset, name in enumerate(gains):
        assert together[offset::3] == list(Observer(gains[name]).run(*runs[name].frames))
    with pytest.raises(InputError, match="no machine 'gone'"):
        fleet.run(["gone"], 0, [1], [0])


def test_a_new_gain_keeps_the_state_and_a_new_machine_does_not():
    fleet, names = Fleet(), ["G"] * 300
    fleet.put("G", example_gain())
    fleet.run(names, *RUN[:300].frames)
    plain = example_gain().model_copy(update={"certificate": None})
    fleet.put("G", plain, allow_uncertified=True)
    assert np.array_equal(fleet.run(names, *RUN[300:600].frames)["delta"], estimate(RUN)["delta"][300:600])
    fleet.put("G", designed(SATURATED))
    assert fleet.run(["G"], *RUN[600:601].frames)[0].status == "restarted"
