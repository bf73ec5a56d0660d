"""Two services that share their gains, sources, thresholds and webhook, as their users see them."""

import gzip
import json
import random
import time
from concurrent.futures import ThreadPoolExecutor
from typing import get_args

import pytest

from rotorwatch import Gain
from rotorwatch.analysis.calibration.records import Verdict
from rotorwatch.service.cluster.records import refusal
from rotorwatch.service.gains.gain_store import path_of
from rotorwatch.service.gains.records import KeptGain, Proposal, StoredProposal
from support import ROOT, example_gain
from support.cluster import member
from support.frames import steady
from support.nats import new_prefix, relay
from support.ports import free_port
from support.server import ask, eventually

# Nothing is dialled: the source waits for datagrams.
SOURCE = {"host": "127.0.0.1", "transport": "udp_spontaneous", "id_code": 7}
MACHINE = (ROOT / "examples/calibration/sheet.machine.json").read_bytes()


def source():
    return SOURCE | {"listen_port": free_port()}


def variant(number):
    content = json.loads(example_gain().to_json())
    content["machine"]["name"] = f"variant {number}"
    return Gain.from_dict(content)


def gains(server):
    return {item["name"]: item["gain"] for item in server.get("/v1/gains")}


def problems(server):
    return " ".join(server.get("/readyz")["problems"])


@pytest.fixture(scope="module")
def pair(nats, tmp_path_factory):
    """The second service reaches NATS through a relay."""
    folder, prefix = tmp_path_factory.mktemp("pair"), new_prefix()
    with (
        relay(nats.nodes[0]) as way,
        member(folder / "a", nats.url, prefix) as a,
        member(folder / "b", way.url, prefix) as b,
    ):
        eventually(lambda: a.get("/readyz")["services"] == b.get("/readyz")["services"] == ["a", "b"])
        yield a, b, way


def test_a_gain_and_its_restore_and_deletion_are_found_at_once_on_the_other_service(pair):
    a, b, _ = pair
    name, path = "Ünit 1.*>", "/Ünit 1.*>"
    first = a.put(name, variant(1))
    assert (first.status_code, gains(b)[name]) == (201, first.json()["gain"])
    second = b.put(name, variant(2))
    assert (second.status_code, a.get(f"/v1/gains{path}")["previous"]) == (200, first.json()["gain"])
    assert a.http.post(f"/v1/gains{path}/restore").status_code == 200
    assert Gain.from_dict(b.get(f"/v1/machines{path}")) == variant(1)
    stale = b.http.post(f"/v1/gains{path}/restore", params={"replacing": second.json()["gain"]})
    assert stale.status_code == 409
    a.http.put(f"/v1/machines{path}/thresholds", json={"residual": 0.02}).raise_for_status()
    assert b.get(f"/v1/machines{path}/thresholds")["own"] == {"residual": 0.02}
    assert b.http.delete(f"/v1/machines{path}").status_code == 204
    assert a.http.delete(f"/v1/machines{path}").status_code == 404
    assert name not in gains(a) and a.service.threshold_store.own == {}


def test_a_frame_on_an_open_socket_finds_a_machine_that_was_uploaded_just_before(pair):
    a, b, _ = pair
    with b.connect("/v1/frames") as many, b.connect("/v1/machines/fresh/frames") as one:
        a.put("fresh").raise_for_status()
        assert "status" in ask(one, steady(0))
        a.put("fresher").raise_for_status()
        assert "status" in ask(many, {"frames": [steady(0, "fresher")]})["estimates"][0]
    for name in "fresh", "fresher":
        a.http.delete(f"/v1/machines/{name}").raise_for_status()


def test_sources_thresholds_and_the_webhook_are_shared(pair):
    a, b, _ = pair
    wanted = source()
    assert a.http.put("/v1/sources/plant", json=wanted).status_code == 201
    assert b.get("/v1/sources/plant")["source"]["listen_port"] == wanted["listen_port"]
    assert [each.http.delete("/v1/sources/plant").status_code for each in (b, a)] == [204, 404]
    for values, expected in ({"voltage_step": 0.07}, 0.07), ({}, 0.03):
        a.http.put("/v1/events/thresholds", json=values).raise_for_status()
        assert b.get("/v1/events/thresholds")["voltage_step"] == expected
    b.http.put("/v1/webhook", json={"url": f"{b.url}/hook", "token": "secret"}).raise_for_status()
    assert a.get("/v1/webhook")["receiver"] == b.url
    assert (a.service.settings.folder / "webhook.json").stat().st_mode & 0o777 == 0o600
    a.http.delete("/v1/webhook").raise_for_status()
    assert b.get("/v1/webhook")["receiver"] is None


def test_uploads_at_the_same_moment_end_the_same_and_keep_each_other(pair):
    a, b, _ = pair
    with ThreadPoolExecutor() as pool:
        replies = list(pool.map(lambda each, n: each.put("both", variant(n)), (a, b), (1, 2)))
    assert sorted(reply.status_code for reply in replies) == [200, 201]
    here, there = (each.get("/v1/gains/both") for each in (a, b))
    assert (here["gain"], here["previous"]) == (there["gain"], there["previous"])
    assert {here["gain"], here["previous"]} == {variant_id(a, 1), variant_id(a, 2)}


def variant_id(server, number):
    return server.put("scratch", variant(number)).json()["gain"]


def test_a_bad_value_in_nats_costs_only_itself(pair):
    a, b, _ = pair
    a.put("sound").raise_for_status()
    # A service that is behind reads only a key's latest value, and would never get this one.
    eventually(lambda: "sound" in gains(b))
    record = json.loads(path_of(a.service.settings.folder / "machines", "sound").read_text())
    forged = json.loads(json.dumps(record | {"name": "forged"}))
    forged["gain"]["machine"]["h"] *= 3
    values = {
        "gain.sound": b"not gzip",
        "gain.forged": gzip.compress(json.dumps(forged).encode()),
        "gain.newer": gzip.compress(json.dumps(record | {"name": "newer", "format_version": 2}).encode()),
        "source.empty": gzip.compress(b"{}"),
        "future.kind": b"?",
    }
    link = a.service.cluster.link
    for key, value in values.items():
        a.run(link.js.publish(f"$KV.{link.prefix}_state.{key}", value))
    a.put("later").raise_for_status()
    assert gains(b).keys() & {"sound", "forged", "newer", "later"} == {"sound", "later"}
    assert [key in problems(b) for key in values] == [True] * 4 + [False]
    assert b.put("sound").status_code == 200
    for path in "machines/forged", "machines/newer", "sources/empty":
        assert b.http.delete(f"/v1/{path}").status_code == 204
    gains(a)
    assert problems(a) == problems(b) == ""


def test_a_proposal_and_an_unfinished_job_are_seen_from_the_other_service(pair):
    a, b, _ = pair
    assert a.http.put("/v1/designs/slow", content=MACHINE).status_code == 202
    a.put("unit").raise_for_status()
    assert a.http.post("/v1/machines/unit/calibration").status_code == 202
    assert [(item["name"], item["state"]) for item in b.get("/v1/designs")] == [("slow", "designing")]
    assert b.get("/v1/machines/unit/calibration")["state"] == "queued"
    for path in "/v1/machines/unit/calibration", "/v1/designs/slow":
        assert b.http.delete(path).status_code == 204
    assert (a.get("/v1/designs"), a.get("/v1/machines/unit/calibration")["state"]) == ([], "none")

    offered = KeptGain(allow_uncertified=False, gain=variant(3))
    proposal = Proposal(
        gain=offered.gain_id,
        based_on=gains(a)["unit"],
        accuracy=a.get("/v1/gains/unit")["accuracy"],
        verdict=get_args(Verdict)[0],
        **dict.fromkeys(("conclusions", "parameters", "warnings", "stretches"), ()),
        **dict.fromkeys(("finished", "covered"), 1),
    )
    report = random.Random(0).randbytes(1_200_000).hex()
    stored = StoredProposal(format_version=1, proposal=proposal, offered=offered, report=report)
    assert b.get("/v1/machines/unit/calibration")["state"] == "none"
    a.run(a.service.registry.set_proposal("unit", stored.to_json()))
    assert b.http.get("/v1/machines/unit/calibration/report").text == report
    assert b.http.post("/v1/machines/unit/calibration/accept").json()["state"] == "accepted"
    assert gains(a)["unit"] == offered.gain_id
    a.http.delete("/v1/machines/unit/calibration").raise_for_status()
    assert b.get("/v1/machines/unit/calibration")["state"] == "none"


@pytest.mark.parametrize(
    ("failing", "words"), [("shared", "Nothing was"), ("shared_proposals", "was deleted")]
)
def test_a_deletion_that_loses_nats_midway_says_how_far_it_got(pair, monkeypatch, failing, words):
    a, _, _ = pair
    registry, asked = a.service.registry, []
    a.put("half").raise_for_status()

    async def refuse(_):
        raise refusal(a.service.cluster.link)

    async def note(name):
        asked.append(name)

    monkeypatch.setattr(registry.shared_proposals, "delete", note)
    monkeypatch.setattr(getattr(registry, failing), "delete", refuse)
    reply = a.http.delete("/v1/machines/half")
    assert reply.status_code == 503 and words in reply.text
    assert ("half" in gains(a)) == (failing == "shared") and not asked


def test_a_service_without_nats_refuses_every_change_and_then_catches_up(pair):
    a, b, way = pair
    for name in "kept", "deleted":
        a.put(name).raise_for_status()
    before = gains(b)
    way.cut()
    try:
        eventually(lambda: b.get("/healthz")["nats"] == "away")
        began = time.monotonic()
        replies = [
            b.put("refused"),
            b.http.delete("/v1/machines/kept"),
            b.http.post("/v1/gains/kept/restore"),
            b.http.put("/v1/designs/refused", content=MACHINE),
            b.http.post("/v1/machines/kept/calibration"),
            b.http.put("/v1/sources/refused", json=source()),
            b.http.put("/v1/events/thresholds", json={"residual": 0.5}),
            b.http.put("/v1/machines/kept/thresholds", json={"residual": 0.5}),
            b.http.put("/v1/webhook", json={"url": b.url}),
        ]
        assert time.monotonic() - began < 9
        for reply in replies:
            assert reply.status_code == 503 and "NATS is away" in reply.text and "Nothing was" in reply.text
        assert (gains(b), b.metric("rotorwatch_nats_up")) == (before, 0)
        assert "NATS is away" in problems(b)
        a.http.delete("/v1/machines/deleted").raise_for_status()
        a.put("added").raise_for_status()
    finally:
        way.mend()
    eventually(lambda: gains(b) == gains(a) and not problems(b))
    assert gains(a).keys() ^ before.keys() == {"deleted", "added"}
    assert (b.get("/v1/sources"), b.get("/v1/events/thresholds")["residual"]) == ([], 0.01)
