import numpy as np
import pytest

from rotorwatch import Fleet, InputError, Observer
from rotorwatch.analysis.events.detector import EventDetector
from rotorwatch.analysis.events.event import Thresholds
from support import example_gain, example_machine
from support.gains import designed
from support.plant import HYDRO, SATURATED, Plant, Run, dip, machine_like, swing

MACHINES = pytest.mark.parametrize("machine", [example_machine(), SATURATED, HYDRO], ids=lambda m: m.name)


def events_of(run, gain=None, **thresholds):
    """Each event in its last state."""

    estimates = Observer(gain or example_gain()).run(*run.frames)
    found = EventDetector(["G"], Thresholds(**thresholds)).feed(estimates, "G")
    return list({(event.kind, event.start): event for event in found}.values())


def kinds(*arguments, **options):
    return sorted(event.kind for event in events_of(*arguments, **options))


def at_rest(seconds, power=0.8 + 0.2j, slip=0.0):
    time = np.arange(seconds * 60) / 60
    turning = np.exp(1j * slip * time)
    return Run(time, turning, np.conj(power) * turning, np.zeros((len(time), 6)))


@pytest.mark.parametrize("power", [0.8 + 0.2j, 0j, 0.9 - 0.2j])
def test_ten_minutes_of_quiet_noise_raise_nothing(power):
    assert kinds(at_rest(600, power, slip=0.2).noisy()) == []


def test_spikes_and_lost_frames_raise_nothing():
    run, random = at_rest(120).noisy(), np.random.default_rng(0)
    run.voltage[random.random(len(run.time)) < 0.01] *= 1.3
    run.time[3000] += 1000
    assert kinds(run[random.random(len(run.time)) > 0.05]) == []


@MACHINES
@pytest.mark.parametrize("rate", [10, 60])
def test_a_fault_is_one_disturbance_that_ends(machine, rate):
    run = Plant(machine, 0.6 + 0.2j).run(25, rate, bus=dip(length=0.12, depth=0.8)).noisy()
    (event,) = events_of(run, designed(machine))
    assert event.kind == "disturbance"
    assert event.start == pytest.approx(3, abs=0.11)
    assert event.start < event.end < 20


def test_a_load_angle_that_hovers_at_its_limit_is_one_event():
    run = Plant(example_machine(), 0.9 - 0.3j, line=0.1).run(20, bus=swing(0.1, 0.3)).noisy()
    angle = np.degrees(np.mean(run.truth[:, 0] - np.angle(run.voltage)))
    assert kinds(run, load_angle_deg=angle).count("load_angle") == 1
    assert "load_angle" not in kinds(run, load_angle_deg=angle + 10)


@MACHINES
@pytest.mark.parametrize(("line", "rate"), [(0.1, 60), (0.5, 60), (0.3, 30)])
def test_slipping_poles_is_one_event(machine, line, rate):
    run = Plant(machine, 0.95 + 0.1j, line).run(6, rate, bus=dip(length=0.5, depth=0.95)).noisy()
    through = run.time[np.argmax(run.truth[:, 0] - np.angle(Plant(machine, 0.95 + 0.1j, line).bus) > np.pi)]
    (slip,) = (event for event in events_of(run, designed(machine)) if event.kind == "pole_slip")
    assert through - 0.1 < slip.start < through + 0.5


def test_a_fall_of_frequency_and_a_load_rejection_are_no_pole_slip():
    plant = Plant(example_machine(), 1 + 0.3j)
    falling = plant.run(12, bus=lambda t: np.exp(-0.5j * max(t - 3, 0) ** 2))
    rejected = plant.run(6, line=lambda t: 0.25 if t < 3.004 else 1e6)
    assert kinds(falling.noisy()) == kinds(rejected.noisy()) == ["disturbance"]


@MACHINES
def test_a_shorted_field_is_one_loss_of_excitation(machine):
    plant = Plant(machine, 0.6 + 0.1j)
    run = plant.run(20, drift=lambda t: (0, -plant.rest[5] * 10 * (3 <= t < 3.1))).noisy()
    (loss,) = (event for event in events_of(run, designed(machine)) if event.kind == "loss_of_excitation")
    assert 3 < loss.start < 7


def test_the_wrong_machine_is_one_mismatch():
    other = machine_like(h=2.5, xq=1.0, xd_pp=0.15, tq0_p=1.5)
    assert kinds(Plant(other).run(20, bus=swing(0.15, 1.2)).noisy()).count("mismatch") == 1
    assert "mismatch" not in kinds(Plant(example_machine()).run(20, bus=swing(0.1, 1.2)).noisy())


def test_gaps_close_together_are_one_loss_of_data():
    run = at_rest(40).noisy()
    (event,) = events_of(run[(abs(run.time - 12) > 2) & (abs(run.time - 17) > 1.5)])
    assert event.kind == "data_loss"
    assert (event.start, event.end) == pytest.approx((10, 18.5), abs=0.1)


def test_a_fleet_in_small_batches_gives_each_machine_its_own_events():
    runs = {
        "faulted": Plant(example_machine()).run(20, bus=dip(length=0.12, depth=0.8)).noisy(),
        "calm": at_rest(20).noisy(),
    }
    fleet, detector, found = Fleet(), EventDetector(["calm", "faulted"]), []
    for name in runs:
        fleet.put(name, example_gain())
    for first in range(0, 1200, 7):
        parts = [run[first : first + 7] for run in runs.values()]
        names = [name for name, part in zip(runs, parts, strict=True) for _ in part.time]
        frames = map(np.concatenate, zip(*(part.frames for part in parts), strict=True))
        found += detector.feed(fleet.run(names, *frames), names)
    (alone,) = events_of(runs["faulted"])
    assert [(e.machine, e.start, e.end) for e in found] == [
        ("faulted", alone.start, end) for end in (None, alone.end)
    ]


@pytest.mark.parametrize(("machine", "message"), [("H", "no machine 'H'"), (["G", "G"], "2 names for 60")])
def test_names_that_do_not_fit_are_refused(machine, message):
    with pytest.raises(InputError, match=message):
        EventDetector(["G"]).feed(Observer(example_gain()).run(*at_rest(1).frames), machine)


@pytest.mark.parametrize("rate", [10, 60])
@pytest.mark.parametrize(("later", "depths"), [(2, (0.5, 0.5)), (4, (0.1, 0.7)), (5, (0.7, 0.15))])
def test_a_fault_during_a_disturbance_is_a_new_one_and_each_has_its_lowest_voltage(rate, later, depths):
    length = max(0.1, 2.3 / rate)
    first, second = dip(3.005, length, depths[0]), dip(3.005 + later, length, depths[1])
    run = Plant(example_machine(), 0.6 + 0.2j).run(11, rate, bus=lambda t: first(t) * second(t)).noisy()
    one, two = (event for event in events_of(run) if event.kind == "disturbance")
    assert (one.start, one.end, two.start) == pytest.approx((3, 3 + later, 3 + later), abs=0.11)
    for event, during in ((one, run.time < two.start), (two, run.time >= two.start)):
        lowest = abs(run.voltage[during]).min()
        assert event.details == {"lowest_voltage": pytest.approx(lowest, abs=0.005), "onset": "abrupt"}
        assert f"{event.details['lowest_voltage']:.2f} per unit" in event.message


def test_a_swing_that_builds_up_is_one_gradual_disturbance_whatever_frames_are_bad():
    run = Plant(example_machine()).run(25, bus=lambda t: np.exp(0.004j * t * np.sin(7 * t))).noisy()
    run.voltage[1200::97] *= 0.93
    (event,) = events_of(run[abs(run.time - 18) > 0.2])
    assert (event.kind, event.details["onset"]) == ("disturbance", "gradual")


def test_revisions_give_an_active_events_lowest_voltage_frame_by_frame():
    run = Plant(example_machine()).run(4, bus=lambda t: 1 - 0.8 * np.clip(t - 3, 0, 0.4)).noisy()
    observer, detector = Observer(example_gain()), EventDetector(["G"])
    (start,) = (
        e for k in range(len(run.time)) for e in detector.feed(observer.run(*run[k : k + 1].frames), "G")
    )
    (revised,) = detector.revise()
    assert revised.details["lowest_voltage"] == pytest.approx(abs(run.voltage).min())
    assert start.details["lowest_voltage"] > revised.details["lowest_voltage"] + 0.05
    assert detector.revise() == []


def test_a_machines_own_thresholds_outlast_a_change_of_the_fleets():
    estimates = Observer(example_gain()).run(*at_rest(3).frames)
    detector = EventDetector(["own", "fleet"])
    detector.set_own(0, {"load_angle_deg": 170})
    detector.thresholds = Thresholds(load_angle_deg=15)
    assert [len(detector.feed(estimates, name)) for name in ("own", "fleet")] == [0, 1]
