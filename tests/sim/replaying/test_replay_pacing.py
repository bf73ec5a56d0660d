import math
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.kernel.guards.clock import MAX_GAP
from rotorwatch.sim.replaying.pacing import SEAM, Pacer, Playback


class Clock:
    now = 500.0

    def __call__(self):
        return self.now


def play(stamps, lateness=0.0, limit=1000, **options):
    """Each cue with the time at which it was dealt, by a caller who always oversleeps by `lateness`."""
    clock = Clock()
    pacer = Pacer([np.array(times, float) for times in stamps], Playback(**options), clock=clock)
    dealt = []
    while not pacer.finished:
        clock.now += pacer.until_next() + lateness
        dealt += [(cue, clock.now - Clock.now) for cue in pacer.take(limit)]
    return dealt


@pytest.mark.parametrize("speed", [0.5, 1, 3])
def test_lateness_does_not_add_up(speed):
    dealt = play([np.arange(3601) / 60], lateness=0.004, speed=speed)
    late = np.array([when - cue.row / 60 / speed for cue, when in dealt])
    assert len(late) == 3601
    assert late == pytest.approx(0.004, abs=1e-6)


def test_stamps_begin_at_the_present_and_keep_their_spacing_at_any_speed():
    before = time.time()
    stamps = np.array([cue.time for cue, _ in play([7 + np.arange(50) / 50], speed=10)])
    assert before <= stamps[0] <= time.time()
    assert np.diff(stamps) == pytest.approx(0.02, abs=1e-6)


def test_the_files_own_stamps_can_be_kept_and_still_rise_over_passes():
    dealt = play([[7, 7.5, 8]], keep_time=True, loop=True, duration=2.5)
    assert [cue.time for cue, _ in dealt] == [7, 7.5, 8, 8 + SEAM]


def test_the_first_frame_waits_for_its_stamp():
    start = time.time() + 100
    pacer = Pacer([np.array([0.0, 1])], Playback(), not_before=start, clock=(clock := Clock()))
    assert pacer.take(10) == []
    clock.now += pacer.until_next()
    assert [cue.time for cue in pacer.take(10)] == [start]


def test_overlapping_recordings_stay_in_step_and_others_begin_at_once():
    dealt = play([[0, 1, 2], [1.5, 2.5], [1.7e9, 1.7e9 + 0.25]])
    assert [(cue.tape, when) for cue, when in dealt] == [
        (0, 0), (2, 0), (2, 0.25), (0, 1), (1, 1.5), (0, 2), (1, 2.5)
    ]  # fmt: skip


@pytest.mark.parametrize("wild", [-1e6, 1e6])
def test_a_wild_stamp_is_sent_but_not_waited_for(wild):
    times = [0, 0.1, 0.2, wild, 0.4, 0.5]
    dealt = play([times], keep_time=True)
    assert [cue.time for cue, _ in dealt] == times
    assert [when for _, when in dealt] == pytest.approx(np.arange(6) / 10, abs=1e-6)


def test_dropped_frames_are_counted_and_the_rest_keep_their_time():
    pacer = Pacer([np.arange(11) / 10], Playback(loop=True, keep_time=True), clock=(clock := Clock()))
    clock.now += 1 + SEAM + 0.25
    assert pacer.drop() == 11 + 3
    clock.now += pacer.until_next()
    assert [(cue.row, cue.time) for cue in pacer.take(10)] == [(3, pytest.approx(1.3 + SEAM))]
    assert pacer.place == (2, pytest.approx(0.3))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.sampled_from([10, 25, 60, 120]), st.integers(1, 30)), min_size=1, max_size=4),
    st.floats(0, 2),
    st.integers(1, 50),
)
def test_every_frame_goes_once_a_pass_and_each_seam_restarts_the_observer(shapes, lateness, limit):
    stamps = [np.arange(count) / rate for rate, count in shapes]
    length = max(times[-1] for times in stamps)
    dealt = play(stamps, lateness, limit, loop=True, duration=3 * length + 2.5 * SEAM)
    for tape, (rate, count) in enumerate(shapes):
        cues = [cue for cue, _ in dealt if cue.tape == tape]
        assert [cue.row for cue in cues] == 3 * list(range(count))
        passes = np.reshape([cue.time for cue in cues], (3, count))
        assert np.diff(passes) == pytest.approx(1 / rate, abs=1e-5)
        assert (passes[1:, 0] - passes[:-1, -1] > MAX_GAP + 0.01).all()


@pytest.mark.parametrize("option", ["speed", "duration"])
@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf])
def test_impossible_options_are_refused(option, value):
    with pytest.raises(InputError, match=option):
        Playback(**{option: value})
