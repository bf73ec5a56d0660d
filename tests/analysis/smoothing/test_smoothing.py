import tracemalloc
from functools import cache

import numpy as np
import pytest

from rotorwatch import InputError, Machine, Observer
from rotorwatch.analysis import smooth
from rotorwatch.analysis.smoothing import blocks
from rotorwatch.analysis.smoothing.arrays import smooth_without_gain
from rotorwatch.analysis.smoothing.noise import noise_of, slow_noise_of
from rotorwatch.analysis.smoothing.stretch import Stretch
from rotorwatch.estimates import Estimates, rows_of
from rotorwatch.machine.uncertainty import deviations, instrument_factors, with_errors
from rotorwatch.pmu import read_recording
from support import EXAMPLE_RECORDING, EXAMPLE_TRUTH, example_gain, example_machine, shared
from support.plant import HYDRO, SATURATED, STATES, TWO_AXIS, Plant, Run, bounds, dip, machine_like, swing

# The RMSE of each state that a sound smoother stays under, at a noise of 0.001.
GOOD = np.array([0.001, 0.006, 0.001, 0.0005, 0.002, 0.04])


def columns(estimates, suffix=""):
    return np.column_stack([estimates[state + suffix] for state in STATES])


def recorded(machine, recording, truth):
    frames = read_recording(recording, machine).read()
    return Run(*frames[:3], np.loadtxt(truth, delimiter=",", skiprows=1)[:, 1:7])


@cache
def example():
    return recorded(example_machine(), EXAMPLE_RECORDING, EXAMPLE_TRUTH)


@cache
def swinging(machine=None, rate=60):
    def drift(t):
        return 0.01 * np.sin(2 * t), 0.3 * np.sin(3 * t)

    return Plant(machine or example_machine(), 0.7 + 0.2j).run(8, rate, bus=swing(), drift=drift)


def at_rest(frames, seed=0):
    rest = Plant(example_machine()).run(0)[np.zeros(frames, int)]
    rest.time = np.arange(frames) / 60
    return rest.noisy(seed)


def test_hindsight_beats_the_live_estimate_and_the_bounds_hold():
    run = example()
    live, smoothed = Observer(example_gain()).run(*run.frames), smooth(example_gain(), *run.frames)
    assert (run.rmse(smoothed) < np.array([0.7, 0.5, 0.7, 1.2, 0.5, 0.5]) * run.rmse(live)).all()
    assert smoothed["status"].tolist() == live["status"].tolist()
    widened = bounds(live) + abs(columns(smoothed) - columns(live))
    np.testing.assert_allclose(bounds(smoothed), np.maximum(widened, columns(smoothed, "_margin")))
    true_load_angle = np.angle(np.exp(1j * run.truth[:, 0]) / run.voltage)
    assert np.std(smoothed["load_angle"] - true_load_angle) < 0.001


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("kundur-fault/G1", [0.00034, 0.0025, 0.00022, 0.00012, 0.00089, 0.013]),
        ("ieee14-gentrip/G1", [0.00044, 0.0037, 0.0004, 0.00016, 0.00086, 0.016]),
    ],
)
def test_it_matches_a_smoother_that_was_tuned_to_the_recording(name, peer):
    machine = Machine.load(shared(f"recordings/{name}.machine.json"))
    run = recorded(machine, shared(f"recordings/{name}.pmu.csv"), shared(f"recordings/{name}.truth.csv"))
    assert (run.rmse(smooth_without_gain(machine, *run.frames)) < 1.15 * np.array(peer)).all()


@pytest.mark.parametrize(
    "machine",
    [SATURATED, HYDRO, TWO_AXIS, machine_like(name="exponential", model="genroe", s10=0.1, s12=0.4)],
    ids=lambda machine: machine.name,
)
@pytest.mark.parametrize("rate", [30, 60])
def test_each_model_is_followed_within_honest_margins(machine, rate):
    run = swinging(machine, rate)
    results = [smooth_without_gain(machine, *run.noisy(seed).frames) for seed in range(6)]
    rmse = np.mean([run.rmse(estimates) for estimates in results], axis=0)
    margins = np.vstack([columns(estimates, "_margin") for estimates in results])
    errors = np.vstack([run.errors(estimates) for estimates in results])
    assert (rmse < GOOD).all()
    assert (np.mean(abs(errors) <= margins + 1e-9, axis=0) > 0.9).all()
    # A random walk overstates the lag behind these pure sines, most of all in Efd.
    assert (np.median(margins, axis=0) <= 5 * rmse + 1e-9).all()


def test_a_machine_with_controllers_is_smoothed_without_them():
    controllers = {
        "exciter": {"ka": 20, "ta": 0.05, "vr_max": 5, "ke": 1, "te": 0.4, "kf": 0.06, "tf": 1},
        "governor": {"gain": 20, "t_max": 1.1, "ts": 0.1, "tc": 0.5, "t3": 0, "t4": 1.2, "t5": 5},
    }
    machine = Machine.from_dict(TWO_AXIS.model_dump() | controllers | {"model": "tenth_order"})
    run = swinging(TWO_AXIS).noisy()
    assert (run.rmse(smooth_without_gain(machine, *run.frames, tolerances=True)) < GOOD).all()


def test_speed_voltage_is_divided_out():
    machine, run, speed = example_machine(), at_rest(400), 59 / 60
    drop, turning = complex(machine.ra, machine.xd_pp) * run.current, machine.omega0 * (speed - 1) * run.time
    run.truth[:, 0] += turning
    run.truth[:, 1] *= speed
    voltage = speed * (run.voltage + drop) - drop
    frames = run.time, voltage * np.exp(1j * turning), run.current * np.exp(1j * turning)
    assert (run.rmse(smooth_without_gain(machine_like(speed_voltage=True), *frames)) < GOOD).all()
    assert run.rmse(smooth_without_gain(machine_like(speed_voltage=False), *frames))[2] > 0.01


def test_margins_cover_the_errors_of_a_data_sheet_and_its_instruments():
    run, random, errors, margins = example(), np.random.default_rng(0), [], []
    for _ in range(25):
        drawn = {name: random.normal(0, size) for name, size in deviations(example_machine()).items()}
        of_voltage, of_current = instrument_factors(drawn)
        frames = run.time, run.voltage * of_voltage, run.current * of_current
        estimates = smooth_without_gain(with_errors(example_machine(), drawn), *frames, tolerances=True)
        errors.append(run.errors(estimates))
        margins.append(columns(estimates, "_margin"))
    errors, margins = np.vstack(errors), np.vstack(margins)
    rmse = np.sqrt(np.mean(errors**2, axis=0))
    assert (np.mean(abs(errors) <= margins, axis=0) > 0.85).all()
    assert (np.median(margins, axis=0) < 3 * rmse).all()
    assert rmse[1] < 0.03 and rmse[4] < 0.02 and rmse[5] < 0.3


def test_a_tolerance_adds_what_running_again_with_the_wrong_value_shows():
    none = dict.fromkeys(example_machine().tolerances(), 0)
    machine, frames = machine_like(tolerance=none | {"xq": 0.1}), swinging().noisy().frames
    stretch = Stretch(machine, *frames)
    added = np.sqrt(stretch.margins() ** 2 - stretch.margins(tolerances=False) ** 2)
    high, low = (Stretch(with_errors(machine, {"xq": share}), *frames).estimates for share in (0.1, -0.1))
    np.testing.assert_allclose(added[60:, [0, 3, 6]], abs(high - low)[60:, [0, 3, 6]] / 2, rtol=0.1)


@pytest.mark.parametrize("size", [1e-4, 3e-3])
def test_noise_is_measured_through_swings_jumps_and_lost_frames(size):
    random = np.random.default_rng(1)
    time = np.flatnonzero(random.random(3000) > 0.3) / 60
    signal = 0.1 * np.sin(6 * time) + (time > 20) + random.normal(0, size, len(time))
    np.testing.assert_allclose(noise_of(time, signal), size, rtol=0.25)


def test_a_filter_does_not_hide_the_noise():
    time, white = np.arange(3000) / 120, np.random.default_rng(2).normal(0, 1e-3, 3003)
    filtered = np.convolve(white, [0.125, 0.375, 0.375, 0.125], "valid")
    assert noise_of(time, filtered).mean() < 2e-4
    assert 3 * noise_of(time, filtered).mean() < slow_noise_of(time, filtered).mean() < 1e-3
    assert slow_noise_of(time, white[3:]).mean() == pytest.approx(1e-3, rel=0.1)


def test_a_frame_with_a_bad_clock_has_no_margins_whatever_its_status():
    run, stat = at_rest(300), np.where(np.arange(300) < 150, 0, 0x2000)
    # So low a voltage lies outside every certified region.
    estimates = smooth(example_gain(), run.time, 0.4 * run.voltage, run.current, stat)
    assert estimates["status"][-1] == "outside_envelope"
    assert (np.isnan(estimates["delta_margin"]) == (stat != 0)).all()


def smoothers():
    return [
        lambda *frames: smooth(example_gain(), *frames),
        lambda *frames: smooth_without_gain(example_machine(), *frames),
    ]


@pytest.mark.parametrize("which", [0, 1], ids=["with a gain", "without"])
class TestUntidyFrames:
    def test_refused_frames_stay_refused_and_spikes_have_no_weight(self, which):
        run = swinging().noisy()
        run.voltage[[100, 101, 470]] = np.nan
        run.voltage[200] *= 1.3
        run.current[300] *= 2
        run.time = run.time.copy()
        run.time[350] = run.time[349]
        estimates = smoothers()[which](*run.frames)
        assert np.flatnonzero(np.isnan(estimates["delta"])).tolist() == [100, 101, 350, 470]
        assert (np.nanmax(abs(run.errors(estimates))[60:-30], axis=0) < 3 * GOOD).all()

    def test_gaps_are_crossed(self, which):
        kept = np.random.default_rng(0).random(481) > 0.2
        kept[200:230] = False
        run = swinging().noisy()[kept]
        estimates = smoothers()[which](*run.frames)
        assert (run.rmse(estimates) < 4 * GOOD).all()
        assert (np.mean(abs(run.errors(estimates)) < columns(estimates, "_margin"), axis=0) > 0.8).all()

    def test_a_fault_within_a_gap_spoils_nothing(self, which):
        run = Plant(example_machine()).run(6, bus=dip()).noisy()
        run = run[(run.time < 2.95) | (run.time > 3.2)]
        assert (run.rmse(smoothers()[which](*run.frames)) < 4 * GOOD).all()

    def test_a_restart_splits_the_smoothing(self, which):
        first, second = swinging().noisy(), at_rest(300)
        second.time += 20
        both = smoothers()[which](*map(np.concatenate, zip(first.frames, second.frames, strict=True)))
        np.testing.assert_allclose(columns(both)[:481], columns(smoothers()[which](*first.frames)), atol=1e-9)
        assert (second.rmse(both[481:], start=0) < GOOD).all()

    def test_a_step_of_the_clock_is_not_taken_for_a_swing(self, which):
        run = at_rest(600)
        run.voltage[300:] *= np.exp(0.3j)
        run.current[300:] *= np.exp(0.3j)
        run.truth[300:, 0] += 0.3
        errors = np.delete(run.errors(smoothers()[which](*run.frames)), [300, 301], axis=0)
        assert (abs(errors).max(axis=0) < [0.004, 0.02, 0.002, 0.004, 0.001, 0.02]).all()

    def test_stamps_rounded_to_a_millisecond_cost_nothing(self, which):
        run = example()
        rounded = smoothers()[which](np.round(run.time + 1.7e9, 3), run.voltage, run.current)
        assert (run.rmse(rounded) < 1.05 * run.rmse(smoothers()[which](*run.frames))).all()

    @pytest.mark.parametrize("count", [0, 1, 5, 12, 13])
    def test_a_few_frames_without_noise_give_a_row_each(self, which, count):
        estimates = smoothers()[which](np.arange(count) / 30, [1.0] * count, [0.8] * count)
        assert len(estimates) == count
        assert count < 12 or np.allclose(estimates["tm"], 0.8, atol=0.005)

    def test_frames_of_unequal_length_are_refused(self, which):
        with pytest.raises(InputError, match="same length"):
            smoothers()[which]([0, 1], [1], [1])


def test_blocks_leave_no_seam_and_do_not_depend_on_the_chunks():
    run = at_rest(17_000)
    slip = np.exp(0.2j * run.time)
    frames = run.time, run.voltage * slip, run.current * slip
    live = Observer(example_gain()).run(*frames)

    def in_chunks(size):
        chunks = (rows_of(live)[k : k + size] for k in range(0, len(live), size))
        return Estimates(np.concatenate(list(blocks.smooth_rows(example_machine(), chunks, False))))

    estimates, whole = in_chunks(1000), Stretch(example_machine(), *frames)
    np.testing.assert_array_equal(columns(estimates), columns(in_chunks(20_000)))
    assert abs(estimates["delta"] - live["delta"]).max() < 0.02
    # Each block measures the noise for itself, so it differs a little from the whole, but never by a jump.
    apart = (columns(estimates) - whole.estimates[:, :6]) / whole.margins(False)[:, :6]
    assert abs(apart).max() < 0.3 and abs(np.diff(apart, axis=0)).max() < 0.03


def test_memory_does_not_grow_with_the_recording():
    def peak(chunks):
        observer, run = Observer(example_gain()), at_rest(6000)
        live = (rows_of(observer.run(run.time + 100 * k, run.voltage, run.current)) for k in range(chunks))
        tracemalloc.start()
        assert sum(map(len, blocks.smooth_rows(example_machine(), live, False))) == 6000 * chunks
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    few = peak(3)
    assert peak(10) < 1.15 * few
