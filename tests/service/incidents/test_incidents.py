import json
import re
from functools import partial

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from support import ROOT, example_machine
from support.frames import per_unit
from support.plant import Plant, dip
from support.receiver import receiving
from support.server import eventually, serving, stream

NEAR, FAR, DEAF = '<b>"near\\', "far", "deaf"
NOTE = {"note": "<script>'; DROP TABLE incidents; -- Ünï\n=1+1", "by": "Shift B"}
TOKENS = {"ROTORWATCH_TOKEN": "full", "ROTORWATCH_READ_TOKEN": "read"}


def faulted(depth):
    first, second = dip(3.005, 0.1, depth), dip(7.005, 0.1, depth / 2)
    return Plant(example_machine(), 0.6 + 0.2j).run(20, bus=lambda t: first(t) * second(t)).noisy()


def test_an_incident_from_the_fault_to_the_webhook_the_note_and_a_restart(tmp_path):
    runs = {FAR: faulted(0.3), NEAR: faulted(0.7), DEAF: faulted(0.3)}
    options = {"env": TOKENS, "arguments": ["--allow-webhook=127.0.0.1/32"]}
    with receiving() as receiver, serving(tmp_path, **options) as server:
        http = server.http
        http.headers["Authorization"] = "Bearer full"
        server.connect = partial(server.connect, additional_headers={"Authorization": "Bearer full"})
        for name in (*runs, "gone"):
            server.put(name).raise_for_status()
        own = {"voltage_step": 5, "power_step": 5}
        for name in (DEAF, "gone"):
            assert http.put(f"/v1/machines/{name}/thresholds", json=own).json()["own"] == own
        http.delete("/v1/machines/gone").raise_for_status()
        assert http.put("/v1/machines/far/thresholds", json={"residual": -1}).status_code == 422
        http.put("/v1/events/thresholds", json={"silence_seconds": 600}).raise_for_status()
        assert http.post("/v1/webhook/test").status_code == 404
        http.put("/v1/webhook", json={"url": f"{receiver.url}/SECRET"}).raise_for_status()
        http.post("/v1/webhook/test").raise_for_status()
        for name, run in runs.items():
            stream(server, per_unit(run, name), size=2000)

        second, first = server.get("/v1/incidents")
        assert (first["start"], second["start"]) == pytest.approx((3, 7), abs=0.05)
        assert first["machines"] == second["machines"] == [NEAR, FAR]
        assert first["details"]["lowest_voltage"] == pytest.approx(abs(runs[NEAR].voltage).min())
        path = f"/v1/incidents/{first['id']}"
        assert http.post(f"{path}/acknowledgements", json=NOTE).json()["acknowledged"]
        assert server.get("/v1/incidents", acknowledged=False) == [second]
        assert server.get("/v1/incidents", machine=DEAF) == server.get("/v1/incidents", active=True) == []
        assert http.get("/v1/incidents/1").status_code == 404
        told = {(first["id"], "opened"), (first["id"], "acknowledged"), (second["id"], "ended")}
        eventually(lambda: told <= {(b["incident"]["id"], b["change"]) for *_, b in receiver.requests[1:]})
        before = server.get(path)
        check_metrics(server, runs[NEAR])

        http.headers["Authorization"] = "Bearer read"
        assert server.get("/v1/webhook")["receiver"] == receiver.url
        assert "SECRET" not in http.get("/v1/webhook").text + server.log
        assert http.post(f"{path}/acknowledgements").status_code == 403
        http.delete("/v1/webhook", headers={"Authorization": "Bearer full"}).raise_for_status()

    with serving(tmp_path) as server:
        assert server.get(path) == before
        assert [event["machine"] for event in before["events"]] == [NEAR, FAR]
        assert before["acknowledgements"][0].items() >= NOTE.items()
        assert len(server.http.post(f"{path}/acknowledgements").json()["acknowledgements"]) == 2
        assert [i["id"] for i in server.get("/v1/incidents", machine=FAR, before=second["id"])] == [
            first["id"]
        ]
        check_report(server, path, runs[NEAR])
        kept = server.get("/v1/machines/deaf/thresholds")["thresholds"]
        assert (kept["voltage_step"], kept["silence_seconds"]) == (5, 600)
        assert "gone" not in (tmp_path / "thresholds.json").read_text()
        stream(server, per_unit(runs[DEAF][:300], DEAF, start=100))
        assert server.get("/v1/incidents", active=True) == []
        assert server.http.delete("/v1/machines/deaf/thresholds").json()["own"] == {}
        stream(server, per_unit(runs[DEAF][300:500], DEAF, start=100))
        assert [i["machines"] for i in server.get("/v1/incidents", active=True)] == [[DEAF]]


def check_report(server, path, run):
    page = server.http.get(f"{path}/report", timeout=200).raise_for_status()
    assert f"near\\ fell from 1.00 to {abs(run.voltage).min():.2f} per unit" in page.text
    assert "all 3 units" in page.text and '<b>"' not in page.text and "<script" not in page.text
    assert "sandbox" in page.headers["Content-Security-Policy"]
    saved = server.http.get(f"{path}/report", params={"download": True})
    assert (saved.content, saved.headers["Content-Disposition"][:10]) == (page.content, "attachment")
    assert server.http.get("/v1/incidents/1/report").status_code == 404


def check_metrics(server, run):
    text = server.http.get("/metrics").text + server.http.get("/metrics/machines").text
    families = list(text_string_to_metric_families(text))
    own = {s.name: s.value for family in families for s in family.samples if s.labels == {"machine": NEAR}}
    machine, angle = example_machine(), np.degrees(run.truth[-1, 0] - np.angle(run.voltage[-1]))
    assert own["rotorwatch_machine_active_power_megawatts"] == pytest.approx(0.6 * machine.mva, rel=0.03)
    assert own["rotorwatch_machine_load_angle_degrees"] == pytest.approx(angle, abs=2)
    assert own["rotorwatch_machine_speed_hertz"] == pytest.approx(machine.f_nominal, abs=0.05)

    offered = {family.name for family in families} | {s.name for family in families for s in family.samples}
    dashboard = (ROOT / "examples/grafana_dashboard.json").read_text()
    assert all("rotorwatch_" in panel["targets"][0]["expr"] for panel in json.loads(dashboard)["panels"])
    guide = (ROOT / "docs/how-to/get-told-of-an-alarm.md").read_text()
    assert set(re.findall(r"rotorwatch_\w+", dashboard + guide)) - offered == set()
    assert "near" not in server.http.get("/metrics/machines", params={"machine": FAR}).text
