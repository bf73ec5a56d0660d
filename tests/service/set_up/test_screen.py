"""The screen and the reviews together, beside the same diagnosis of a whole recording."""

from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.mistakes import FAULTS, Feed, shared_feeds, simulated_feeds
from rotorwatch.pmu import read_recording
from rotorwatch.row import ROW
from rotorwatch.service.set_up import reviews
from rotorwatch.service.set_up.screen import Screen
from support import EXAMPLE_RECORDING, example_machine, shared
from support.plant import Plant, dip

EXAMPLE = Feed("G1", example_machine(), *read_recording(EXAMPLE_RECORDING, example_machine()).read()[:3])
simulated = cache(simulated_feeds)


def alarms(feeds):
    found = {feed.name: feed.offline() + [c for _, causes in feed.live() for c in causes] for feed in feeds}
    return {name: causes[0] for name, causes in found.items() if causes}


def with_errors(feeds):
    random = np.random.default_rng(0)
    return [*feeds, *(feed.with_sheet_errors(random) for feed in feeds)]


@pytest.mark.parametrize("fault", [FAULTS[0], FAULTS[1], FAULTS[3]], ids=["fault", "slip", "slip at 30"])
def test_no_simulated_fault_or_pole_slip_is_a_mistake(fault):
    assert alarms(with_errors(simulated(*fault))) == {}


@pytest.mark.parametrize("folder", ["recordings", "calibration"])
def test_no_shared_recording_is_a_mistake_even_with_errors_in_its_sheet(folder):
    assert alarms(with_errors(list(shared_feeds(shared(folder))))) == {}


def test_no_oscillation_is_a_mistake():
    assert alarms(shared_feeds(shared("oscillation"))) == {}


@pytest.mark.parametrize(
    "mistake",
    [
        *(f"current × {scale}" for scale in (0.55, 0.577, 1.73, 2)),
        *("reversed current", "wrong sign", "voltage and current swapped", "current of another phase"),
    ],
)
def test_each_mistake_is_found_soon_after_a_fault_and_offline_too(mistake):
    wrong = EXAMPLE.spoiled(mistake)
    assert wrong.flagged_at() < 4
    assert wrong.offline()


def test_one_units_voltage_with_anothers_current():
    near, far = (
        Feed(
            "G",
            example_machine(),
            *Plant(example_machine(), power).run(3, bus=dip(1, depth=d)).noisy().frames,
        )
        for power, d in ((0.8 + 0.2j, 0.4), (0.7 + 0.15j, 0.15))
    )
    for own, other in ((near, far), (far, near)):
        mixed = replace(own, current=other.current)
        assert mixed.flagged_at() < 2
        assert "unit" in mixed.offline()[0]


def test_a_change_that_is_no_cure_leaves_the_flag():
    scale = np.where(EXAMPLE.time < 11, 0.55, 0.45)
    assert replace(EXAMPLE, current=scale * EXAMPLE.current).flagged_at() < 4


def test_odd_levels_that_come_gradually_are_real():
    # The turbine trips, and the generator ends up motoring.
    run = Plant(example_machine(), 0.3 + 0.2j).run(12, 30, drift=lambda t: (-0.1 * (1 < t < 5.5), 0)).noisy()
    assert (run.voltage * run.current.conj()).real[-60:].max() < -0.05
    assert Feed("motoring", example_machine(), *run.frames).live() == []


def test_a_sound_machine_in_a_fault_needs_no_review():
    run = Plant(example_machine()).run(5, bus=dip()).noisy()
    assert Feed("sound", example_machine(), *run.frames).live() == []


def test_evidence_is_copied_before_the_ring_drops_it():
    screen, rows = Screen(1), np.zeros(len(EXAMPLE.time), ROW)
    screen.start(0, EXAMPLE.machine)
    rows["time"], rows["voltage"], rows["current"] = EXAMPLE.time, EXAMPLE.voltage, EXAMPLE.current / 2
    screen.take(rows)
    time = screen.pick(1)[0].unpack()[0]
    assert time[0] < 2 and 3.5 < time[-1] < 7


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["time", "voltage", "current"]), st.integers(0, 250), arrays(float, st.integers(1, 80))
)
def test_any_numbers_are_reviewed_without_an_error(column, start, values):
    columns = {name: getattr(EXAMPLE, name)[:330].copy() for name in ("time", "voltage", "current")}
    columns["current"] *= -1
    columns[column][start : start + len(values)] = values
    with mock.patch.object(reviews.log, "exception") as logged:
        assert replace(EXAMPLE, **columns).live()
    logged.assert_not_called()
