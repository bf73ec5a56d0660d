"""Two services in this process, as a user of either sees them."""

import asyncio
import itertools
import json
import math
import socket
import subprocess
import sys
import time
from urllib.parse import quote

import nats as nats_py
import numpy as np
import pytest

from rotorwatch.service.encoding import BINARY_FORMS
from support import ROOT, c37118
from support.cluster import member
from support.frames import FRAMES, steady
from support.live_pmu import live_pmu, source_of
from support.ports import free_port
from support.server import ask, eventually, stream


@pytest.fixture(scope="module")
def pair(nats, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pair")
    with (
        member(folder / "a", nats.url, allowed_sources=["127.0.0.0/29"]) as a,
        member(folder / "b", nats.url, allowed_sources=["127.0.0.1/32"]) as b,
    ):
        eventually(lambda: all(len(s.service.cluster.leases.services) == 2 for s in (a, b)))
        yield a, b


def upload(pair, *names):
    for name in names:
        pair[0].put(name).raise_for_status()
    eventually(lambda: set(names) <= pair[1].service.hub.entries.keys())


def details(service, name):
    return service.get(f"/v1/machines/{quote(name, safe='')}/details", certificate=False)


def test_a_second_feed_is_refused_as_within_one_service_and_takes_over_by_the_same_rule(pair):
    a, b = pair
    upload(pair, "shared")
    path = "/v1/machines/shared/frames"
    with b.connect(path) as second, a.connect(path) as first, a.connect(path) as local:
        assert "status" in ask(first, steady(0))
        assert ask(second, steady(0.1)) == ask(local, steady(0.1))
        assert "another feed" in ask(second, steady(0.1))["error"]
        # The first feed has given no estimate for a second.
        eventually(lambda: "status" in ask(second, steady(0.2)))
        assert details(a, "shared")["age"] is not None
        assert "another feed" in ask(first, steady(0.3))["error"]
    eventually(lambda: b.service.hub.entries["shared"].feed is None)
    assert "status" in stream(a, [steady(5, "shared")])[0]
    eventually(lambda: details(b, "shared")["service"] == "a")


def test_the_service_that_feeds_nothing_shows_the_machine_and_serves_subscribers_in_every_form(pair):
    a, b = pair
    name = "Unit 1.é"
    upload(pair, name, "other")
    frames = [frame | {"machine": m, "truth": {"tm": 0.5}} for frame in FRAMES[:90] for m in (name, "other")]
    with (
        b.connect(f"/v1/estimates?machine={quote(name)}") as one,
        b.connect("/v1/estimates?estimates=binary2") as everything,
    ):
        made = stream(a, frames, size=30)
        assert all("status" in estimate for estimate in made)
        heard = []
        while len(heard) < 90:
            heard += json.loads(one.recv(20)).get("estimates", [])
        assert heard == made[::2]
        records = []
        while len(records) < 180:
            if isinstance(message := everything.recv(20), bytes):
                records += list(np.frombuffer(message, BINARY_FORMS["binary2"].estimate, offset=8))
            elif "machines" in (content := json.loads(message)):
                roster = content["machines"]
        assert [(roster[r["index"]], r["states"][0]) for r in records] == [
            (e["machine"], e["delta"]) for e in made
        ]

    last = {key: value for key, value in made[-2].items() if key != "machine"}
    shown = eventually(lambda: (d := details(b, name))["estimate"] == last and d)
    ages = [details(service, name)["age"] for service in (a, b, a)]
    assert ages[0] - 0.5 < ages[1] < ages[2] + 0.5
    assert list(shown)[-1] == "service"
    assert f'rotorwatch_machine_age_seconds{{machine="{name}"}}' in b.http.get("/metrics/machines").text
    rows = np.array([(last["time"], [0] * 6)], [("time", "f8"), ("states", "f8", 6)])
    eventually(lambda: b.service.true_states.beside(name, rows).get("true_tm", [0])[0] == 0.5)


def test_a_misconfigured_machine_stays_so_on_the_next_service(pair):
    a, b = pair
    upload(pair, "wrong")
    noise = np.random.default_rng(1)

    def frames(first, last, sign):
        jitter = lambda: noise.normal() * 3e-4  # noqa: E731
        return [
            steady(k / 60, "wrong", e_r=1 + jitter(), i_r=sign * 0.8 + jitter(), i_i=-sign * 0.2 + jitter())
            for k in range(first, last)
        ]

    assert stream(a, frames(0, 400, -1))[-1]["status"] == "misconfigured"
    assert eventually(lambda: details(b, "wrong")["mistakes"]) == details(a, "wrong")["mistakes"]
    eventually(lambda: b.service.cluster.leases.bucket.get("verdicts.wrong").data)
    assert {estimate["status"] for estimate in stream(b, frames(500, 900, -1))} == {"misconfigured"}
    assert stream(b, frames(1000, 1900, 1))[-1]["status"] == "ok"
    eventually(lambda: not a.service.cluster.leases.bucket.get("verdicts.wrong").data)
    assert stream(a, frames(2000, 2200, 1))[-1]["status"] == "ok"


def test_the_rotor_angle_keeps_its_whole_turns_from_one_service_to_the_next(pair):
    a, b = pair
    upload(pair, "turning")

    def frames(first, last):
        turned = [(k / 60, np.exp(1j * math.tau * 0.6 * k / 60)) for k in range(first, last)]
        return [
            steady(
                t, "turning", e_r=r.real, e_i=r.imag, i_r=((0.8 - 0.2j) * r).real, i_i=((0.8 - 0.2j) * r).imag
            )
            for t, r in turned
        ]

    before = stream(a, frames(0, 600))[-1]
    eventually(lambda: (details(b, "turning")["estimate"] or {}).get("time") == before["time"])
    eventually(lambda: a.service.hub.entries["turning"].feed is None)
    after = stream(b, frames(720, 1020), size=50)
    expected = [before["delta"] + math.tau * 0.6 * (e["time"] - before["time"]) for e in after]
    assert before["delta"] > 30
    assert [e["delta"] for e in after] == pytest.approx(expected, abs=1)


def test_estimates_are_published_in_full_only_where_a_program_listens(pair, nats):
    a, _ = pair
    upload(pair, "Unit 2", "unheard")

    async def run():
        nc = await nats_py.connect(nats.url)
        fleet = await nc.subscribe("rotorwatch.fleet")
        await asyncio.sleep(0.7)
        frames = [frame | {"machine": "unheard"} for frame in FRAMES[:50]]
        made, got = await asyncio.to_thread(stream, a, frames), []
        while len(got) < 50:
            names, _, records = (await fleet.next_msg(20)).data.partition(b"\n")
            records = np.frombuffer(records, BINARY_FORMS["binary2"].estimate, offset=8)
            got += [(json.loads(names)[r["index"]], r["time"], r["states"][0]) for r in records]
        assert got == [(e["machine"], e["time"], e["delta"]) for e in made]
        await nc.close()

    asyncio.run(run())
    command = [sys.executable, ROOT / "examples/subscribe.py", nats.url, "Unit 2"]
    link, sent = a.service.cluster.link, []
    publish = link.nc.publish

    async def counting(subject, *rest, **more):
        sent.append(subject)
        await publish(subject, *rest, **more)

    link.nc.publish = counting
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as program,
        a.connect("/v1/frames") as feed,
    ):
        try:
            count = 0
            while sent.count("rotorwatch.estimates.Unit=202") < 40:
                count += 1
                ask(feed, {"frames": [steady(100 + count / 60, name) for name in ("Unit 2", "unheard")]})
                time.sleep(1 / 60)
            stamps = [float(program.stdout.readline().split()[0]) for _ in range(10)]
        finally:
            program.kill()
            del link.nc.publish
    assert np.diff(stamps) == pytest.approx(1 / 60)
    assert sent.count("rotorwatch.estimates.unheard") < count / 5


def test_sources_spread_and_end_up_where_they_work(pair):
    a, b = pair
    upload(pair, "S0", "S1", "S2", "S3")
    with (
        live_pmu() as p0,
        live_pmu() as p1,
        live_pmu(host="127.0.0.2") as p2,
        live_pmu(host="127.0.0.3") as p3,
    ):
        for number, device in enumerate((p2, p3, p0, p1)):
            a.http.put(f"/v1/sources/s{number}", json=source_of(device, f"S{number}")).raise_for_status()

        def places(service):
            return [
                (s["service"], s["state"], *s["machines"][s["name"].upper()].values())
                for s in service.get("/v1/sources")
            ]

        settled = [(name, "streaming", "feeding", None, []) for name in "aabb"]
        eventually(lambda: places(a) == settled)
        assert places(b) == settled
        eventually(lambda: details(b, "S0")["frame_rate"] > 30 and details(b, "S0")["service"] == "a")
        eventually(lambda: a.metric("rotorwatch_sources", state="streaming") == 4)


def test_a_source_that_sends_to_one_host_moves_there_and_one_that_is_off_stays_put(pair):
    a, b = pair
    upload(pair, "U")
    port, leases = free_port(), a.service.cluster.leases
    off = {"host": "127.0.0.1", "port": free_port()}
    a.http.put("/v1/sources/off", json=off).raise_for_status()
    first = eventually(lambda: leases.sources.leases.get("off"))
    # Both services are on this host, so the one that listens elsewhere stands for another host.
    a.service.sources.network._udp_host = "127.0.0.5"
    mapping = {"U": {"voltage": "V1", "current": "I1"}}
    unasked = {"host": "127.0.0.1", "transport": "udp_spontaneous", "listen_port": port, "id_code": 7}
    a.http.put("/v1/sources/udp", json=unasked | {"machines": mapping}).raise_for_status()
    eventually(lambda: "udp" in leases.sources.leases)
    a.run(leases.sources.take({"udp": leases.sources.leases["udp"]}))
    configuration, count = c37118.stream(), itertools.count()

    def send_and_look():
        frames = c37118.data_frames(configuration, [11547, 20000], next(count))
        for frame in (c37118.cfg(configuration), *frames):
            sender.sendto(frame, ("127.0.0.1", port))
        return details(a, "U")["service"] == "b"

    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        eventually(send_and_look)
    assert leases.sources.leases["off"] == first
    for service in pair:
        assert "connection refused" in service.get("/v1/sources/off")["error"]
    b.http.delete("/v1/sources/off").raise_for_status()
    eventually(lambda: "off" not in leases.sources.leases)
