"""What is found in swings of power that are given in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.oscillations import ambient_units
from rotorwatch import InputError
from rotorwatch.analysis.oscillations.finding import find_oscillations
from rotorwatch.analysis.oscillations.records import Unit
from support import example_machine

MACHINE = example_machine()
T = np.arange(0, 90, 1 / 30)


def unit(swing, time=T, noise=0.0002):
    errors = noise * np.random.default_rng(0).standard_normal((2, len(time), 2)) @ [1, 1j]
    turning = np.exp(0.2j * (time - time[0]))
    return Unit(MACHINE, time, turning + errors[0], (0.8 + swing) * turning + errors[1])


def wave(hz, size=0.02, start=30, end=np.inf, time=T):
    return size * np.sin(2 * np.pi * hz * (time - start)) * ((time >= start) & (time < end))


def sustained(*units):
    return sorted(
        (one for one in find_oscillations(units) if one.kind == "sustained"), key=lambda one: one.hz
    )


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([10, 25, 30, 60]), st.floats(0, 1), st.sampled_from([0, 0.0002, 0.001]))
def test_any_frequency_is_found_at_any_rate(rate, place, noise):
    hz, time = 0.1 * (0.42 * rate / 0.1) ** place, np.arange(0, 120, 1 / rate)
    (found,) = sustained(unit(wave(hz, start=40, time=time), time, noise))
    assert found.hz == pytest.approx(hz, rel=0.02)
    assert found.mw == pytest.approx(0.02 * MACHINE.mva, rel=0.05)
    assert found.start == pytest.approx(40, abs=max(2, 0.8 / hz))
    assert found.ongoing and not found.from_outset


def test_an_oscillation_that_stops_and_returns_is_two():
    first, second = sorted(
        sustained(unit(wave(1.1, start=10, end=35) + wave(1.1, start=60))), key=lambda one: one.start
    )
    assert (first.start, first.end, second.start) == pytest.approx((10, 35, 60), abs=1.5)
    assert not first.ongoing


def test_an_oscillation_that_fills_the_recording_is_found():
    (found,) = sustained(unit(wave(0.7, start=0)))
    assert found.from_outset and (found.start, found.end) == pytest.approx((0, T[-1]))


def test_a_drifting_frequency_is_one_oscillation():
    (found,) = sustained(unit(0.02 * np.sin(2 * np.pi * (0.6 * T + 0.001 * T**2)) * (T > 30)))
    assert found.hz_range == pytest.approx((0.67, 0.77), abs=0.015)


def test_harmonics_belong_to_their_fundamental_and_a_near_multiple_does_not():
    low, high = sustained(unit(wave(0.6) + wave(1.8, 0.03) + wave(1.188, 0.01)))
    assert (low.hz, *low.harmonics, high.hz) == pytest.approx((0.6, 1.8, 1.188), abs=0.003)


def test_the_mirrored_harmonics_of_a_square_wave_are_no_oscillations():
    time = np.arange(0, 90, 0.1)
    square = sum(wave(1.13 * order, 0.02 / order, time=time) for order in range(1, 14, 2))
    assert [round(one.hz, 2) for one in sustained(unit(square, time))] == [1.13]


@pytest.mark.parametrize(("hz", "damping"), [(0.3, 0.03), (0.7, 0.01), (0.7, 0.1), (1.5, 0.02)])
def test_a_ringdown_has_its_damping_and_is_not_sustained(hz, damping):
    (found,) = find_oscillations([unit(wave(hz, 0.1) * np.exp(-damping * 2 * np.pi * hz * (T - 30)))])
    assert (found.kind, found.origin, found.sources) == ("ringdown", "natural", ())
    assert (found.hz, found.damping) == pytest.approx((hz, damping), rel=0.03)


@pytest.mark.parametrize("apart", [0.03, 0.06, 0.12])
def test_two_modes_that_beat_as_they_ring_down_are_not_sustained(apart):
    assert not sustained(
        unit((wave(0.6, 0.1, 10) + wave(0.6 + apart, 0.09, 10)) * np.exp(-0.08 * T), noise=0)
    )


def test_ambient_noise_is_not_sustained():
    machines = [MACHINE.model_copy(update={"name": name}) for name in "AB"]
    assert not sustained(*ambient_units(machines, 3600, 0.03, np.random.default_rng(0)))


def test_untidy_frames_change_nothing():
    random, tidy = np.random.default_rng(1), unit(wave(0.8), T)
    rows = np.sort(random.choice(len(T), len(T)))
    rows = np.r_[rows[(T[rows] < 50) | (T[rows] > 53)], 100:110]
    time, voltage, current = np.round(T[rows], 3) + 1.7e9, tidy.voltage[rows], tidy.current[rows]
    stat = np.where(random.random(len(rows)) < 0.02, 0x8000, 0)
    current[stat > 0], current[:2], current[700], voltage[900], time[1100] = 3, 0, 2, np.nan, 0
    (found,) = find_oscillations([Unit(MACHINE, time, voltage, current, stat)])
    assert (found.hz, found.mw) == pytest.approx((0.8, 0.02 * MACHINE.mva), rel=0.05)
    assert found.start - 1.7e9 == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize("frames", [0, 1, 50, 130, 400, 2700])
def test_steady_or_few_frames_hold_nothing(frames):
    assert find_oscillations([Unit(MACHINE, T[:frames], np.ones(frames), np.zeros(frames))]) == []


def test_units_need_their_own_names():
    with pytest.raises(InputError, match="two units are called"):
        find_oscillations([unit(0), replace(unit(0))])
