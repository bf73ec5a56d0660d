import numpy as np
import pytest

from rotorwatch.analysis.events.event import DetectedEvent, Thresholds
from rotorwatch.service.encoding import encode
from rotorwatch.service.events.monitor import EventMonitor
from rotorwatch.service.incidents.summary import summarise

NAMES = [f"G{k}" for k in range(2000)]


@pytest.fixture
def monitor():
    stored, announced = [], []
    made = EventMonitor(NAMES, set(NAMES), Thresholds(), stored.extend, announced.extend)
    made.stored, made.announced = stored, announced
    return made


def event(machine, kind, start, end=None, key="", **details):
    return DetectedEvent(f"G{machine}", kind, start, end, "text", details, key)


def fault(machine, start, end=None, voltage=0.8):
    return event(machine, "disturbance", start, end, onset="abrupt", lowest_voltage=voltage)


def swing(machine, start):
    return event(machine, "disturbance", start, onset="gradual", lowest_voltage=1.0)


def oscillation(machine, start, end=None, hz=0.8, **rest):
    return event(machine, "oscillation", start, end, hz=hz, **rest)


def incidents(monitor):
    return [summarise(group) for group in monitor.grouping.groups.values()]


def test_a_fault_that_2000_machines_see_is_one_incident(monitor):
    monitor.report(fault(k, 10 + k / 2000, voltage=0.4 + abs(k - 7) / 4000) for k in range(2000))
    monitor.report(fault(k, 10, 15, voltage=0.4 + abs(k - 7) / 4000) for k in range(2000))
    (incident,) = incidents(monitor)
    assert (incident.machine_count, incident.start, incident.end) == (2000, 10, 15)
    assert incident.summary == (
        "A disturbance was seen at G7 and 1,999 other machines. The lowest voltage was 0.40 per unit."
    )


STORIES = {
    "a later fault": ([fault(0, 10), fault(1, 14)], "AB"),
    "a second fault on one machine": ([fault(0, 10), fault(0, 10, 14), fault(0, 14), fault(1, 14)], "AABB"),
    "frames that come late": ([fault(0, 10), fault(0, 10, 15), fault(0, 50), fault(1, 10.1)], "AABA"),
    "a recording played again": ([fault(0, 10), fault(0, 10, 15), fault(0, 10), fault(1, 10)], "AABB"),
    "what a fault leads to": ([fault(0, 10), swing(1, 13), event(0, "pole_slip", 17)], "AAA"),
    "swings long after": ([fault(0, 10), swing(1, 100)], "AB"),
    "an alarm elsewhere": ([fault(0, 10), event(1, "loss_of_excitation", 17)], "AB"),
    "lost data": ([event(0, "data_loss", 10), fault(1, 10), event(2, "data_loss", 11)], "ABA"),
    "an oscillation's own swings": (
        [swing(0, 33), swing(1, 41), oscillation(2, 25), oscillation(3, 90, hz=0.82), swing(3, 400)],
        "AAAAA",
    ),
    "an oscillation after a fault": ([fault(0, 3), oscillation(1, 30), swing(1, 80)], "ABB"),
    "an oscillation set off by a fault": ([fault(0, 3), oscillation(1, 4)], "AA"),
    "a fault during an oscillation": ([oscillation(0, 30), fault(0, 50)], "AB"),
    "two oscillations": (
        [oscillation(0, 30), oscillation(0, 30, hz=1.4, key="b"), oscillation(1, 35)],
        "ABA",
    ),
    "a pause": ([oscillation(0, 0), oscillation(0, 0, 50), oscillation(0, 80)], "AAA"),
    "another day": ([oscillation(0, 0), oscillation(0, 0, 50), oscillation(0, 9000)], "AAB"),
}


@pytest.mark.parametrize(("events", "expected"), STORIES.values(), ids=STORIES)
def test_which_events_share_an_incident(monitor, events, expected):
    monitor.report(events)
    letters = {}
    assert "".join(letters.setdefault(e.incident, "ABC"[len(letters)]) for e in monitor.stored) == expected


def test_an_outside_detector_raises_updates_and_ends_an_event(monitor):
    monitor.report(
        [oscillation(k, np.float64(30), mw=np.float32(5 - k), source=None, x=np.nan) for k in (0, 1)]
    )
    monitor.report([oscillation(1, 31, mw=4, source="G1", loop="governor"), oscillation(5000, 30)])
    assert incidents(monitor)[0].summary.endswith("swings by 4.0 MW. It is driven by the governor of G1.")
    monitor.report([DetectedEvent("G1", "oscillation", 30, 60, ""), oscillation(9, 30, 60)])
    monitor.forget(0)
    assert [(e.machine, e.active) for e in monitor.announced] == [("G0", 1), ("G1", 1), ("G1", 0), ("G0", 0)]
    assert (monitor.announced[2].start, monitor.announced[2].details["source"]) == (30, "G1")
    assert '"x":null' in encode(monitor.stored)
    assert not incidents(monitor)[0].active


def test_an_incident_that_grows_more_serious_must_be_acknowledged_again(monitor):
    monitor.report([fault(0, 10)])
    (group,) = monitor.grouping.groups.values()
    group.acknowledged = True
    monitor.report([fault(1, 10)])
    assert group.acknowledged
    monitor.report([event(0, "pole_slip", 11)])
    assert (group.acknowledged, summarise(group).severity) == (False, "alarm")


def test_old_incidents_leave_the_memory_unless_they_are_active(monitor):
    monitor.report([event(1, "load_angle", 0)])
    monitor.report(fault(0, 100 * k, end) for k in range(1, 500) for end in (None, 100 * k + 5))
    monitor.grouping.prune()
    assert len(monitor.grouping.groups) < 60
    monitor.report([event(1, "load_angle", 0, 1e5)])
    assert incidents(monitor)[0].end == 1e5
