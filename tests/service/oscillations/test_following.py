from rotorwatch.analysis.oscillations.records import Oscillation, Source, Swing
from rotorwatch.service.oscillations.following import Following


def finding(start, end, hz=0.8, sources=(), confidence="high", mw=None, **others):
    mw = mw or {"A": 40.0, "B": 20.0, "C": 1.0}
    fields = {
        "kind": "sustained",
        "mw": max(mw.values()),
        "damping": 0.0,
        "origin": "metered" if sources else "elsewhere",
        "explanation": "",
        "sources": tuple(Source(name, "governor", confidence, "") for name in sources),
        "swings": tuple(Swing(name, size, *[0.0] * 9) for name, size in mw.items()),
        "groups": ((), ()),
        "harmonics": (),
        "hz_range": (hz, hz),
        "from_outset": False,
        "ongoing": True,
        "envelope": (),
    }
    return Oscillation(hz=hz, start=start, end=end, **fields | others)


def search(following, now, *found, usual=1.0):
    names = {"A", "B", "C", *(swing.machine for one in found for swing in one.swings)}
    return following.update(found, dict.fromkeys(names, now), dict.fromkeys(names, usual))


def test_a_single_finding_and_a_ringdown_raise_nothing():
    following = Following()
    assert search(following, 25, finding(10, 25)) == []
    for now in range(28, 60, 3):
        assert search(following, now, finding(10, now, kind="ringdown")) == []
    assert following.active == []


def test_an_oscillation_starts_once_outlasts_a_miss_and_ends_when_it_did():
    following = Following()
    search(following, 25, finding(10, 25))
    started = search(following, 28, finding(10, 28))
    assert [(event.machine, event.start, event.end) for event in started] == [
        ("A", 10, None),
        ("B", 10, None),
    ]
    assert search(following, 31) == []
    later = [
        event for now in range(34, 100, 3) for event in search(following, now, finding(12, min(now, 40)))
    ]
    assert {event.key for event in later} == {started[0].key}
    assert [(event.machine, event.end) for event in later if event.end] == [("A", 40), ("B", 40)]


def test_a_source_gets_an_event_however_little_it_swings_and_stays_named():
    following = Following()
    assert search(following, 25, finding(10, 25, sources="C", confidence="medium")) == []
    search(following, 28, finding(10, 28, sources="C", confidence="medium"))
    search(following, 31, finding(10, 31, sources="B", confidence="medium"))
    for now in (34, 37):
        search(following, now, finding(15, now, sources="A", confidence="medium", from_outset=True))
    events = search(following, 40, finding(15, 40))
    assert [event.machine for event in events] == ["A", "B", "C"]
    assert {(event.details["source"], event.details["named_at"]) for event in events} == {("C", 28)}
    assert events[0].message.endswith("by 40.0 MW. It is driven by the governor of C.")


def test_two_frequencies_are_followed_apart_and_two_sources_each_name_themselves():
    following = Following()
    events = search(following, 25, finding(10, 25, sources="AB"), finding(10, 25, hz=1.3, sources="C"))
    assert len({(event.machine, event.key) for event in events}) == 5
    assert [event.details["source"] for event in events] == ["A", "B", "C", "C", "C"]


def test_a_clock_that_goes_back_ends_it_and_a_replay_raises_it_again():
    following = Following()
    (first, _) = search(following, 50, finding(10, 50, sources="A"))
    assert [event.end for event in search(following, 13)] == [50, 50]
    (again, _) = search(following, 25, finding(10, 25, sources="A"))
    assert (again.start, again.end, again.key != first.key) == (10, None, True)


def test_a_whole_fleet_in_one_swing_raises_a_bounded_number_of_events():
    following = Following()
    for now in range(25, 100, 3):
        events = search(
            following, now, finding(10, now, mw={"A": 10.0} | {f"G{now}-{k}": 9.0 for k in range(15)})
        )
    assert len(events) == 20


def test_an_oscillation_of_other_machines_is_not_taken_for_one_that_has_ended():
    following = Following()
    search(following, 90, finding(30, 90, sources="A"))
    following.end(following.active[0])
    (event,) = following.update([finding(30, 45, sources="X", mw={"X": 9.0})], {"X": 45}, {"X": 1.0})
    assert (event.machine, event.start, event.end) == ("X", 30, None)


def test_a_swing_of_the_usual_size_counts_only_once_it_fills_the_frames():
    following = Following()
    for now in range(25, 70, 3):
        assert search(following, now, finding(10, now, sources="A"), usual=20.0) == []
    assert search(following, 80, finding(12, 80, sources="A", from_outset=True), usual=20.0)
