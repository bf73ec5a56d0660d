import json

import numpy as np
import pytest

from rotorwatch import Observer
from rotorwatch.analysis.events.detector import EventDetector
from support import example_gain, example_machine
from support.frames import FRAMES, per_unit
from support.plant import Plant, Run, dip
from support.server import eventually, serving, stream


def at_rest(seconds, power=0.8 + 0.2j, slip=0.0):
    time = np.arange(seconds * 60) / 60
    turning = np.exp(1j * slip * time)
    return Run(time, turning, np.conj(power) * turning, np.zeros((len(time), 6)))


def test_a_recording_gives_the_same_events_offline_as_through_the_service(server):
    run = Plant(example_machine(), 0.95 + 0.1j, 0.3).run(12, bus=dip(length=0.5, depth=0.95)).noisy()
    run = run[abs(run.time - 1.5) > 1.1]
    found = EventDetector(["same"]).feed(Observer(example_gain()).run(*run.frames), "same")
    offline = {(event.kind, event.start): (event.end, event.message) for event in found}
    assert {"data_loss", "disturbance", "pole_slip"} <= {kind for kind, _ in offline}

    server.put("same")
    stream(server, per_unit(run, "same"), size=1000)
    live = server.get("/v1/events", machine="same")
    # The service's own clock may have noticed by now that the frames have stopped.
    live = [event for event in live if (event["kind"], event["start"]) != ("data_loss", run.time[-1])]
    assert {(event["kind"], event["start"]): (event["end"], event["message"]) for event in live} == offline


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

        # So quick a sender waits for the check of its set-up, which on a busy computer passes for a silence.
        server.http.put("/v1/events/thresholds", json={"silence_seconds": 30}).raise_for_status()
        stream(server, per_unit(at_rest(7).noisy(), "G 1", start=15.1))
        assert eventually(lambda: server.get("/v1/events", kind="data_loss")[-1]["end"]) == pytest.approx(
            15.1, abs=0.1
        )
        assert server.get("/v1/events", before=silence["id"], machine="G 1")[0]["id"] == fault["id"]
    with serving(tmp_path) as server:
        assert server.get("/v1/events/thresholds")["silence_seconds"] == 30
        assert {fault["id"], silence["id"]} <= {event["id"] for event in server.get("/v1/events")}
        assert not any(event["active"] for event in server.get("/v1/events"))
