import asyncio
import json

import numpy as np
import pytest

from rotorwatch.analysis.events.event import Thresholds
from rotorwatch.kernel.preparation import prepare
from rotorwatch.service.events.monitor import Monitor
from rotorwatch.service.live.hub import Hub
from support import example_gain, example_machine
from support.frames import FRAMES, per_unit
from support.gains import designed
from support.plant import HYDRO, SATURATED, Plant, Run, dip, machine_like, swing
from support.server import eventually, serving, stream

MACHINES = pytest.mark.parametrize("machine", [example_machine(), SATURATED, HYDRO], ids=lambda m: m.name)


def events_of(run, gain=None, **thresholds):
    """Each event in its last state."""

    async def watch():
        hub, seen = Hub(), {}
        monitor = Monitor(hub, Thresholds(**thresholds))
        monitor.listeners.append(lambda events: seen.update({event.id: event for event in events}))
        slot = hub.put("G", prepare(gain or example_gain(), False), "id").slot
        frames = [(slot, *frame, 0) for frame in zip(*run.frames, strict=True)]
        for first in range(0, len(frames), 1000):
            hub.process(frames[first : first + 1000])
        hub.flush()
        return list(seen.values())

    return asyncio.run(watch())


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
    assert (event.kind, event.active) == ("disturbance", False)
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
    assert (event.kind, event.active) == ("data_loss", False)
    assert (event.start, event.end) == pytest.approx((10, 18.5), abs=0.1)


def test_events_reach_subscribers_and_rest_and_outlast_a_restart(tmp_path):
    with serving(tmp_path) as server, server.connect("/v1/estimates?estimates=none") as subscriber:
        server.put("G 1")
        assert (
            "less than" in server.http.put("/v1/events/thresholds", json={"power_step": 99}).json()["error"]
        )
        assert server.http.put("/v1/events/thresholds", json={"silence_seconds": 0.5}).status_code == 200
        stream(server, [{"machine": "G 1"} | frame for frame in FRAMES], size=1000)
        told = []
        while not any(event["kind"] == "data_loss" for event in told):
            told += json.loads(subscriber.recv(timeout=20))["events"]
        silence, fault = server.get("/v1/events")
        assert (fault["kind"], fault["id"], silence) == ("disturbance", told[0]["id"], told[-1])
        assert fault["link"] == "/#/machines/G%201?start=-7.000&stop=33.000"
        assert "data_loss" in server.get("/v1/machines")[0]["events"]

        stream(server, per_unit(at_rest(7).noisy(), "G 1", start=15.1))
        assert eventually(lambda: server.get("/v1/events", kind="data_loss")[-1]["end"]) == pytest.approx(
            15.1, abs=0.1
        )
        assert server.get("/v1/events", before=silence["id"], machine="G 1")[0]["id"] == fault["id"]
    with serving(tmp_path) as server:
        assert server.get("/v1/events/thresholds")["silence_seconds"] == 0.5
        assert {fault["id"], silence["id"]} <= {event["id"] for event in server.get("/v1/events")}
        assert not any(event["active"] for event in server.get("/v1/events"))
