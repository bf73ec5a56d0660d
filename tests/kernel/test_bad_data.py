"""What PMUs get wrong, and the real events that must not be taken for it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError, Observer
from support import example_gain, example_machine
from support.gains import designed
from support.plant import HYDRO, SATURATED, TWO_AXIS, Plant, Run, bounds, dip, swing
from support.recordings import RECORDINGS, shared_case

CLEAN = Plant(example_machine()).run(10, bus=swing(0.02)).noisy()
DISCARDED = ["spike", "frozen", "no_signal", "invalid"]


def estimate(run, gain=None, **options):
    return Observer(gain or example_gain()).run(*run.frames, **options)


def changed(rows, voltage=lambda v: v, current=lambda i: i):
    run = Run(CLEAN.time, CLEAN.voltage.copy(), CLEAN.current.copy(), CLEAN.truth)
    run.voltage[rows], run.current[rows] = voltage(run.voltage[rows]), current(run.current[rows])
    return run


def worst(run, estimates):
    return np.nanmax(abs(run.errors(estimates)[120:, 0]))


@pytest.mark.parametrize("rows", [[400], [400, 401]])
@pytest.mark.parametrize(
    "spike",
    [
        {"voltage": lambda v: v * 1.03},
        {"voltage": lambda v: v * 0},
        {"voltage": lambda v: v * 1j},
        {"current": lambda i: i + 0.1},
        {"current": lambda i: -3 * i},
        {"voltage": lambda v: v * 0.7, "current": lambda i: i * 0.7},
    ],
)
def test_a_spike_is_named_and_does_no_harm(spike, rows):
    run = changed(rows, **spike)
    estimates = estimate(run)
    assert np.flatnonzero(estimates["status"] == "spike").tolist() == rows
    assert estimates[400].delta_bound is None
    assert worst(run, estimates) < 0.004
    assert (estimates["status"][404:] == "ok").all()


@given(st.complex_numbers(max_magnitude=1), st.complex_numbers(max_magnitude=2))
def test_no_single_frame_harms_those_after_it(voltage, current):
    run = changed([400], lambda v: v + voltage, lambda i: i + current)
    estimates = estimate(run)
    assert abs(run.errors(estimates)[401:, 0]).max() < 0.008
    ok = estimates["status"] == "ok"
    assert (abs(run.errors(estimates))[ok] <= bounds(estimates)[ok]).all()


@pytest.mark.parametrize("rate", [10, 30, 60, 120])
@pytest.mark.parametrize("machine", [example_machine(), SATURATED, HYDRO, TWO_AXIS], ids=lambda m: m.name)
def test_a_real_fault_is_never_discarded(machine, rate):
    for start, length, depth in [
        (1.0, 0.05, 0.95),
        (1.013, 0.15, 0.6),
        (1.024, 0.08, 0.1),
        (1.03, 0.03, 0.4),
    ]:
        run = Plant(machine, line=0.1).run(2, rate, bus=dip(start, length, depth)).noisy()
        assert not np.isin(estimate(run, designed(machine))["status"], DISCARDED).any()


@pytest.mark.parametrize("rate", [30, 60])
@pytest.mark.parametrize("voltage_answers", [True, False])
def test_a_breaker_opening_is_never_discarded(voltage_answers, rate):
    plant = Plant(example_machine())
    run = plant.run(6, rate, line=lambda t: 0.25 if t < 3.004 else 1e6).noisy()
    opened = run.time > 3.004
    run.current[opened] = 0
    if not voltage_answers:
        run.voltage[opened] -= run.voltage[opened][0] - run.voltage[~opened][-1]
    estimates = estimate(run)
    assert not np.isin(estimates["status"], DISCARDED).any()
    assert estimates["status"][opened][0] != "ok"
    if voltage_answers:
        assert run.truth[-1, 1] > run.truth[0, 1] + 50
        assert abs(run.errors(estimates)[-1, :2]).max() < 0.1


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ({"voltage": lambda v: 0 * v, "current": lambda i: 0 * i}, "no_signal"),
        ({"voltage": lambda v: np.nan * v}, "invalid"),
        ({"voltage": lambda _: CLEAN.voltage[299], "current": lambda _: CLEAN.current[299]}, "frozen"),
    ],
)
@pytest.mark.parametrize("length", [10, 120])
def test_a_dead_or_frozen_pmu_gives_no_numbers(fault, status, length):
    run = changed(slice(300, 300 + length), **fault)
    estimates = estimate(run)
    assert np.flatnonzero(estimates["status"] == status).tolist() == list(range(300, 300 + length))
    assert np.isnan(estimates["delta"][300 : 300 + length]).all()
    assert estimates["status"][300 + length] in (("bridged", "disturbed") if length < 60 else ("restarted",))
    assert estimates["status"][-1] == "ok"


def test_one_phasor_is_frozen_only_once_it_has_repeated_beyond_chance():
    status = estimate(changed(slice(300, 400), current=lambda _: CLEAN.current[299]))["status"]
    assert np.flatnonzero(status == "frozen").tolist() == list(range(305, 400))


def test_a_noiseless_machine_at_rest_is_not_frozen():
    assert estimate(Plant(example_machine()).run(5))["status"][-1] == "ok"


@pytest.mark.parametrize(
    ("stat", "status"),
    [
        (0x0800, "ok"),
        (0x00C0, "ok"),
        (0x2000, "unsynchronized"),
        (0x0140, "unsynchronized"),
        (0x0010, "unsynchronized"),
        (0x8000, "flagged"),
    ],
)
def test_the_stat_word(stat, status):
    estimates = estimate(CLEAN, stat=np.where(CLEAN.time == 6, stat, 0))
    assert estimates[360].status == status
    assert (estimates[360].delta_bound is None) == (status != "ok")


@pytest.mark.parametrize("stat", [np.nan, 0x18000, -1, [0, 0], "good"])
def test_a_stat_that_is_no_word_is_refused(stat):
    with pytest.raises(InputError, match="0 to 65535"):
        estimate(CLEAN, stat=np.array(stat))


def test_a_step_of_the_clock_moves_delta_and_leaves_the_load_angle():
    turn = np.exp(0.5j)
    run = changed(slice(300, None), lambda v: v * turn, lambda i: i * turn)
    estimates, clean = estimate(run), estimate(CLEAN)
    assert list(estimates["status"][300:303]) == ["spike", "spike", "disturbed"]
    assert estimates["load_angle"][302:] == pytest.approx(clean["load_angle"][302:], abs=0.005)
    assert estimates["delta"][302:] == pytest.approx(clean["delta"][302:] + 0.5, abs=0.005)


@pytest.mark.parametrize("rounding", [np.round, np.floor])
def test_stamps_rounded_to_a_millisecond_cost_nothing(rounding):
    turning = np.exp(-3j * CLEAN.time)
    exact = Run(CLEAN.time, CLEAN.voltage * turning, CLEAN.current * turning, CLEAN.truth)
    rounded = Run(1.8e9 + rounding(1000 * CLEAN.time + 1e-6) / 1000, *exact.frames[1:], CLEAN.truth)
    assert estimate(rounded)["delta"] == pytest.approx(estimate(exact)["delta"], abs=1e-5)


def test_exact_stamps_that_are_whole_milliseconds_by_chance_are_left_alone():
    shifted = Run(CLEAN.time + 0.008, *CLEAN.frames[1:], CLEAN.truth)
    assert estimate(shifted)["delta"] == pytest.approx(estimate(CLEAN)["delta"], abs=1e-9)


@pytest.mark.parametrize("hertz", [-3, -0.5, 0.5, 3])
def test_a_start_far_off_nominal_frequency_is_no_spike(hertz):
    turning = np.exp(2j * np.pi * hertz * CLEAN.time)
    estimates = estimate(Run(CLEAN.time, CLEAN.voltage * turning, CLEAN.current * turning, CLEAN.truth))
    assert (estimates["status"] == "spike").sum() <= (0 if abs(hertz) < 1 else 4)
    assert estimates["omega"][-1] == pytest.approx(CLEAN.truth[-1, 1] + 2 * np.pi * hertz, abs=0.05)


def test_heavy_tailed_noise_is_tamed():
    draws = 0.001 * np.random.default_rng(1).standard_cauchy((2, len(CLEAN.time), 2)) @ [1, 1j]
    run = Run(CLEAN.time, CLEAN.voltage + draws[0], CLEAN.current + draws[1], CLEAN.truth)
    assert abs(draws).max() > 0.5
    assert run.rmse(estimate(run))[0] < 0.008


def spoiled(run, seed):
    """1% of spikes on the voltage, the current or both, 5% of frames lost, and 0.5 s lost after the event."""
    random, count = np.random.default_rng(seed), len(run.time)
    spikes = random.uniform(0.05, 0.5, (2, count)) * np.exp(2j * np.pi * random.random((2, count)))
    spikes *= (random.random(count) < 0.01) * np.array([[1, 0, 1], [0, 1, 1]])[
        :, random.integers(3, size=count)
    ]
    gap = random.uniform(4, run.time[-1] - 1)
    kept = (random.random(count) > 0.05) & ((run.time < gap) | (run.time > gap + 0.5))
    return Run(run.time, run.voltage + spikes[0], run.current + spikes[1], run.truth)[kept]


def test_spikes_losses_and_a_gap_on_the_shared_recordings():
    ratios = []
    for gain, run in map(shared_case, RECORDINGS):
        clean = run.rmse(estimate(run, gain))[0]
        ratios.append(
            [bad.rmse(estimate(bad, gain))[0] / clean for bad in (spoiled(run, s) for s in range(50))]
        )
    print("median", np.median(ratios), "within 2", np.mean(np.array(ratios) <= 2), "worst", np.max(ratios))
    assert (np.median(ratios, axis=1) < 1.3).all()
    assert np.mean(np.array(ratios) <= 2) > 0.9
