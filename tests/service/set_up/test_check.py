"""Set-up mistakes in live feeds, through a real service."""

import json
import math

import numpy as np
import pytest

from benchmarks.mistakes import MISTAKES
from rotorwatch.pmu import read_recording
from support import EXAMPLE_RECORDING, example_gain, example_machine
from support.c37118 import stream as configuration
from support.device import Device
from support.frames import per_unit
from support.plant import Run
from support.server import ask, eventually, serving, stream

TIME, VOLTAGE, CURRENT, _ = read_recording(EXAMPLE_RECORDING, example_machine()).read()
FAULT = 3.0


def frames(name, voltage=VOLTAGE, current=CURRENT, time=TIME):
    return per_unit(Run(time, voltage, current, None), name)


def flagged(replies):
    return [reply["time"] for reply in replies if reply.get("status") == "misconfigured"]


def events(server, name, kind="misconfigured"):
    return server.get("/v1/events", machine=name, kind=kind)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("current × 0.55", "current that reads 0.5"),
        ("current × 2", "Check the current's scale"),
        ("reversed current", "into the plant"),
        ("wrong sign", "sign is probably reversed"),
        ("voltage and current swapped", "exchanged"),
    ],
)
def test_a_mistake_is_flagged_named_and_kept_until_the_feed_is_mended(server, mistake, cause):
    server.put(name := mistake.replace("×", "x"))
    wrong, mended = MISTAKES[mistake](VOLTAGE, CURRENT), TIME >= 11
    replies = stream(server, frames(name, *np.where(mended, (VOLTAGE, CURRENT), wrong)), size=1000)

    during = [reply for reply in replies if FAULT + 2 < reply["time"] < 11]
    assert {reply["status"] for reply in during} <= {"misconfigured", "spike", "restarted"}
    assert {value for r in during for key, value in r.items() if key.endswith(("_bound", "_margin"))} == {
        None
    }
    assert max(flagged(replies)) < 13 and replies[-1]["delta_margin"] > 0
    event = events(server, name)[0]
    assert cause in event["message"] and 11 < event["end"] < 13
    assert server.get(f"/v1/machines/{name}/details", certificate=False)["warnings"] == []
    history = server.http.get(f"/v1/machines/{name}/history", params={"start": 0, "stop": 15})
    assert history.text.count("misconfigured") == len(flagged(replies))


def test_it_outlasts_a_new_connection_and_the_calm_but_not_a_sound_disturbance(server, name):
    stream(server, frames(name, current=0.55 * CURRENT))
    calm = np.tile(np.arange(170), 8)
    later = stream(server, frames(name, VOLTAGE[calm], 0.55 * CURRENT[calm], 16 + np.arange(len(calm)) / 60))
    assert "ok" not in {reply["status"] for reply in later} and later[-1]["status"] == "misconfigured"
    assert "misconfigured" in server.get(f"/v1/machines/{name}/details", certificate=False)["events"]
    assert stream(server, frames(name, time=TIME + 5000))[-1]["status"] == "ok"


def test_it_outlasts_a_gain_whose_machine_differs_only_in_its_remarks(server, name):
    stream(server, frames(name, current=0.55 * CURRENT))
    gain = example_gain()
    remarked = gain.machine.model_copy(update={"remarks": "Rewound in May."})
    server.put(name, gain.model_copy(update={"machine": remarked})).raise_for_status()
    later = stream(server, frames(name, VOLTAGE[:170], 0.55 * CURRENT[:170], 16 + TIME[:170]))
    assert len(flagged(later)) > 160


def test_single_frames_and_a_replaced_machine(server, name):
    with server.connect(f"/v1/machines/{name}/frames") as socket:
        single = [
            {k: v for k, v in frame.items() if k != "machine"} for frame in frames(name, current=-CURRENT)
        ]
        assert [ask(socket, frame) for frame in single[:170]][-1]["status"] == "misconfigured"
    server.http.delete(f"/v1/machines/{name}")
    assert not events(server, name)[0]["active"]
    server.put(name)
    assert flagged(stream(server, frames(name))) == []


@pytest.mark.parametrize("stat", [0x8000, 0x2000])
def test_frames_that_stat_flags_are_no_evidence(server, name, stat):
    wrong = [frame | {"stat": stat} for frame in frames(name, current=-CURRENT)[:400]]
    assert flagged(stream(server, wrong + frames(name)[400:])) == []


def test_crowded_stamps_are_named_and_raise_no_pole_slip(server):
    server.put("crowded")
    places = np.arange(len(TIME))
    time = np.where(places < 600, places // 60 + places % 60 * 0.004, TIME)
    replies = stream(server, frames("crowded", time=time))
    assert min(flagged(replies)) < 4 and 10 < max(flagged(replies)) < 14
    (event,) = events(server, "crowded")
    assert "crowded into the first 240 ms" in event["message"]
    assert events(server, "crowded", "pole_slip") == []


def test_a_device_is_flagged_until_its_mapping_is_mended(tmp_path):
    phasors = np.stack([VOLTAGE * 20_000, 0.55 * CURRENT * 900e6 / 20_000], 1) / math.sqrt(3)
    with (
        serving(tmp_path, arguments=["--allow-source=127.0.0.1/32"]) as server,
        Device(configuration()) as device,
        server.connect("/v1/estimates?estimates=none") as subscriber,
    ):

        def source(**mapping):
            machines = {"G": {"voltage": "V1", "current": "I1"} | mapping}
            body = {"host": "127.0.0.1", "port": device.port, "id_code": device.configuration.id_code}
            server.http.put("/v1/sources/plant", json=body | {"machines": machines}).raise_for_status()

        def status_after(part):
            device.play(phasors[part])
            return (server.get("/v1/machines")[0]["estimate"] or {}).get("status")

        server.put("G")
        source()
        device.play(phasors[:800])
        told = []
        while not any(event["kind"] == "misconfigured" for event in told):
            told += json.loads(subscriber.recv(timeout=30))["events"]
        eventually(lambda: status_after(slice(800, 802)) == "misconfigured")
        source(current_scale=1 / 0.55)
        eventually(lambda: status_after(slice(802, 804)) != "misconfigured")
        assert not events(server, "G")[0]["active"]
