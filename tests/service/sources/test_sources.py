import json
import math
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest

from rotorwatch import Observer
from rotorwatch.pmu import read_recording
from rotorwatch.pmu.c37118.configuration import Format
from rotorwatch.pmu.c37118.frames import Command, command_frame, seal
from support import EXAMPLE_RECORDING, ROOT, example_gain, missing
from support.c37118 import START, cfg, station, stream
from support.device import Device, until
from support.frames import steady
from support.ports import free_port
from support.server import ask, serving

MACHINE = example_gain().machine
RECORDING = read_recording(EXAMPLE_RECORDING, MACHINE).read()
PHASORS = np.stack(
    [RECORDING.voltage * 20_000 / math.sqrt(3), RECORDING.current * 900e6 / 20_000 / math.sqrt(3)], 1
)
OFFLINE = Observer(example_gain()).run(RECORDING.time, RECORDING.voltage, RECORDING.current)
G1 = {"G1": {"voltage": "V1", "current": "I1"}}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), arguments=["--allow-source=127.0.0.0/29"]) as running:
        yield running


class Site:
    def __init__(self, server, feed):
        self.server, self.http, self._feed, self._waiting = server, server.http, feed, []

    def put(self, device, name="plant", machines=G1, **fields):
        body = {"host": "127.0.0.1", "port": device.port, "id_code": device.configuration.id_code}
        body |= {"transport": "udp" if device.udp else "tcp", "machines": machines} | fields
        reply = self.http.put(f"/v1/sources/{name}", json=body)
        assert reply.status_code in (200, 201), reply.text
        return reply

    def get(self, name="plant"):
        return self.http.get(f"/v1/sources/{name}").json()

    def error(self, text, name="plant"):
        return until(lambda: text in ((info := self.get(name))["error"] or "") and info)

    def estimates(self, count):
        while len(self._waiting) < count:
            self._waiting += json.loads(self._feed.recv(timeout=20)).get("estimates", [])
        found, self._waiting = self._waiting[:count], self._waiting[count:]
        return found

    def agrees(self, first, count, tolerance=1e-5):
        assert_as_offline(self.estimates(count), first, tolerance)


def assert_as_offline(estimates, first=0, tolerance=1e-5):
    rows = np.arange(first, first + len(estimates))
    assert [e["time"] - START for e in estimates] == pytest.approx(rows / 60, abs=2e-6)
    assert [e["delta"] for e in estimates] == pytest.approx(OFFLINE["delta"][rows], abs=tolerance)


@pytest.fixture
def site(server):
    server.put("G1")
    with server.connect("/v1/estimates") as feed:
        yield Site(server, feed)
    for route in ("/v1/sources", "/v1/machines"):
        for item in server.http.get(route).json():
            assert server.http.delete(f"{route}/{item['name']}").status_code == 204


@pytest.mark.parametrize(
    ("udp", "cfg3", "commands"),
    [
        (False, "answer", [Command.CFG3, Command.ON]),
        (False, "silence", [Command.CFG3, Command.CFG2, Command.ON]),
        (False, "hang-up", [Command.CFG3, Command.CFG2, Command.ON]),
        (True, "answer", [Command.CFG3, Command.ON]),
        (False, "openpdc", [Command.CFG3, Command.ON]),
        (True, "openpdc", [Command.CFG3, Command.ON]),
    ],
)
def test_a_device_gives_the_offline_estimates(site, udp, cfg3, commands):
    with Device(stream(), udp, cfg3) as device:
        assert site.put(device, host="localhost").status_code == 201
        device.play(PHASORS[:240])
        site.agrees(0, 240)
        assert device.commands[: len(commands)] == commands

        info = site.get()
        assert (info["state"], info["last_error"], info["counts"]["frames"]) == ("streaming", None, 240)
        assert info["stream"]["configuration"] == ("CFG-3" if cfg3 in ("answer", "openpdc") else "CFG-2")
        assert [c["magnitude"] for c in info["stream"]["channels"]] == pytest.approx(abs(PHASORS[239]))
        assert info["machines"] == {"G1": {"state": "feeding", "error": None, "warnings": []}}
        assert site.http.delete("/v1/sources/plant").status_code == 204
        until(lambda: not device.on)
    assert site.http.get("/v1/sources/plant").status_code == 404


def test_a_concentrator_with_mixed_formats_feeds_each_machine_its_own_channels(site):
    three = station("B", ("IC", "VA", "IA", "VC", "IB", "VB"), Format.POLAR, 2.0, analogs=("MW",))
    turn = np.exp(2j * np.pi / 3 * np.array([1, 0, 0, 1, -1, -1]))
    values = np.hstack([PHASORS[:60], PHASORS[:60, [1, 0] * 3] * turn * ([-1, 1] * 3), PHASORS[:60]])
    machines = {
        "G1": {"voltage": "A/V1", "current": "A/I1"},
        "G2": {"voltage": ["VA", "VB", "VC"], "current": ["IA", "IB", "IC"], "current_direction": "in"},
        "G3": {"voltage": "C/V1", "current": "C/I1"},
        "G4": {"voltage": "V1", "current": "I1"},
    }
    site.server.put("G2"), site.server.put("G3")
    with Device(stream(station("A"), three, station("C", f_nominal=50))) as device:
        site.put(device, machines=machines)
        device.play(values)
        estimates = site.estimates(120)
        assert_as_offline([e for e in estimates if e["machine"] == "G1"])
        assert_as_offline([e for e in estimates if e["machine"] == "G2"], tolerance=3e-4)
        info = site.get()
    assert info["state"] == "error"
    assert [m["state"] for m in info["machines"].values()] == ["feeding", "feeding", "error", "error"]
    assert "set for 50 Hz" in info["machines"]["G3"]["error"]


def test_bad_frames_are_counted_or_refused_and_cost_nothing_more(site):
    with Device(stream()) as device:
        site.put(device)
        device.play(PHASORS[:30])
        site.agrees(0, 30)
        damaged, poor_clock, sound = device.frames(PHASORS[30:33])
        device.send(
            damaged[:2] + b"\xf0" + damaged[3:], seal(poor_clock[:10] + b"\x0f" + poor_clock[11:-2]), sound
        )
        assert [e["status"] == "unsynchronized" for e in site.estimates(2)] == [True, False]
        assert site.get()["counts"]["crc_errors"] == 1
        for phasors, stat, text in ((PHASORS[33], 0x8000, "STAT"), ([np.nan, 1], 0, "not finite")):
            device.play(phasors, stat)
            until(lambda text=text: text in "".join(site.get()["machines"]["G1"]["warnings"]))


@pytest.mark.parametrize("names", [("I1", "V1"), ("I1", "V1", "V0")])
def test_a_change_of_configuration_loses_and_misreads_no_frame(site, names):
    with Device(stream()) as device:
        site.put(device)
        device.play(PHASORS[:10], stat=0x400 * (len(names) == 2))
        site.agrees(0, 10)
        device.configuration = stream(station(names=names, change_count=1))
        device.play(PHASORS[10:30, [1, 0, 0][: len(names)]])
        site.agrees(10, 20)
        assert site.get()["counts"]["reconnects"] == 0


def test_machines_may_come_change_and_go_under_a_source(site):
    with Device(stream()) as device:
        site.put(device, machines={"late": G1["G1"]})
        device.play(PHASORS[:1])
        assert (
            until(lambda: (info := site.get())["age"] and info)["machines"]["late"]["state"] == "no_machine"
        )
        site.server.put("late")
        device.sent = 0
        device.play(PHASORS[:10])
        site.agrees(0, 10)

        # The next machine takes over the slot that this one leaves.
        site.http.delete("/v1/machines/late")
        site.server.put("stranger")
        device.play(PHASORS[10:20])
        until(lambda: site.get()["counts"]["frames"] == 21)
        site.server.put("late")
        larger = example_gain().model_copy(update={"machine": MACHINE.model_copy(update={"kv": 40.0})})
        device.play(PHASORS[20])
        assert site.estimates(1)[0]["machine"] == "late"
        assert site.server.put("late", larger, allow_uncertified=True).status_code == 200
        device.play(PHASORS[0] * [2, 0.5])
        assert site.estimates(1)[0]["load_angle"] == pytest.approx(OFFLINE["load_angle"][0], abs=1e-5)


def test_a_new_mapping_keeps_the_link(site):
    with Device(stream()) as device:
        site.put(device, machines={})
        until(lambda: device.on)
        assert site.put(device).status_code == 200
        device.play(PHASORS[:10])
        site.agrees(0, 10)
        assert device.commands.count(Command.CFG3) == 1


def test_a_second_source_stands_by_and_takes_over(site):
    with Device(stream()) as main, Device(stream()) as spare:
        site.put(main), site.put(spare, "spare")
        until(lambda: spare.on)
        main.play(PHASORS[:10])
        site.agrees(0, 10)
        spare.play(PHASORS[:10] * 1j)
        until(lambda: site.get("spare")["machines"]["G1"]["state"] == "standby")
        with site.server.connect("/v1/machines/G1/frames") as frames:
            assert "another feed" in ask(frames, steady(START + 1))["error"]
        site.http.delete("/v1/sources/plant")
        until(
            lambda: (
                spare.play(PHASORS[spare.sent]) or site.get("spare")["machines"]["G1"]["state"] == "feeding"
            )
        )


def test_it_comes_back_after_a_refusal_a_hang_up_and_a_silence(site):
    with Device(stream()) as gone:
        pass
    site.put(gone, "flaky", timeout=0.5)
    until(lambda: site.error("connection refused", "flaky")["counts"]["reconnects"] >= 2)
    assert site.server.log.count("source 'flaky'") == 1
    with Device(stream(), port=gone.port) as device:
        device.play(PHASORS[:10])
        site.agrees(0, 10)
        device.hang_up()
        device.play(PHASORS[10:20])
        site.agrees(10, 10)
        assert "closed the connection" in site.get("flaky")["last_error"]
        site.error("no usable data for 0.5 s", "flaky")
        until(lambda: device.commands.count(Command.CFG3) >= 3)


def test_deleting_a_source_lowers_no_counter(site):
    names = [f"rotorwatch_source_{count}_total" for count in ("crc_errors", "reconnects")]
    start = [site.server.metric(name) for name in names]
    with socket.create_server(("127.0.0.1", 0)) as device:
        body = {"host": "127.0.0.1", "port": device.getsockname()[1], "id_code": 1}
        site.http.put("/v1/sources/brief", json=body).raise_for_status()
        device.settimeout(20)
        frame = command_frame(Command.OFF, 1)
        while not all(site.server.metric(name) > n for name, n in zip(names, start, strict=True)):
            with device.accept()[0] as link:
                link.recv(100)
                link.sendall(frame + frame[:-1] + bytes([frame[-1] ^ 1]) + frame)
        before = [site.server.metric(name) for name in names]
        site.http.delete("/v1/sources/brief").raise_for_status()
    assert all(site.server.metric(name) >= n for name, n in zip(names, before, strict=True))


def test_a_wrong_id_code_and_a_wrong_port_are_named(site):
    with Device(stream()) as device, Device(stream()) as chatty:
        site.put(device, id_code=9, timeout=0.5)
        site.put(chatty, "chatty", id_code=9, timeout=0.5)
        until(lambda: chatty.peer).sendall(b"220 ready for mail\r\n")
        site.error("check that its own is 9")
        until(lambda: "not C37.118" in site.server.log)


def test_unasked_streams_share_a_port_and_strangers_are_ignored(site):
    port = free_port()
    site.server.put("G2")
    with ExitStack() as stack:
        first, second, stranger = (
            stack.enter_context(Device(stream(id_code=id_code), udp=True, host=host))
            for id_code, host in ((7, "127.0.0.2"), (8, "127.0.0.2"), (7, "127.0.0.9"))
        )
        fields = {"host": "127.0.0.2", "port": None, "transport": "udp_spontaneous", "listen_port": port}
        site.put(first, **fields), site.put(second, "other", {"G2": G1["G1"]}, **fields)
        site.put(first, "misplaced", {}, **fields | {"host": "127.0.0.3", "timeout": 0.5})
        for device in (first, second, stranger):
            device.peer = "127.0.0.1", port
        until(lambda: second.send(cfg(second.configuration)) or site.get("other")["stream"])
        stranger.send(cfg(stranger.configuration), *stranger.frames(PHASORS[:20] * 1j))
        first.send(*first.frames(PHASORS[:20]), cfg(first.configuration))
        second.send(*second.frames(PHASORS[:20]))
        estimates = site.estimates(40)
        for name in ("G1", "G2"):
            assert_as_offline([e for e in estimates if e["machine"] == name])
        site.error("Datagrams do come from 127.0.0.9", "misplaced")
        assert first.commands == []
    # Had the service bound every address, this one would be taken too.
    with socket.socket(type=socket.SOCK_DGRAM) as beside:
        beside.bind(("127.0.0.2", port))


def test_commands_by_tcp_and_data_by_udp(site):
    with Device(stream()) as device, socket.socket(type=socket.SOCK_DGRAM) as sender:
        site.put(device, listen_port=(port := free_port()))
        until(lambda: device.on)
        for frame in device.frames(PHASORS[:10]):
            sender.sendto(frame, ("127.0.0.1", port))
        site.agrees(0, 10)


def test_a_udp_port_that_is_taken_is_named(site):
    with Device(stream(), udp=True) as device:
        site.put(device, listen_port=device.port)
        site.error(f"cannot open UDP port {device.port}")


def test_what_is_refused_changes_nothing(site):
    with Device(stream()) as device:
        before = site.put(device).json()["source"]
        for body, text in (
            ({"host": "127.0.0.9"}, "--allow-source"),
            ({}, "host is missing"),
            ([], "dictionary"),
        ):
            reply = site.http.put("/v1/sources/plant", json=body)
            assert reply.status_code == 422 and text in reply.json()["error"]
        assert site.get()["source"] == before
    assert "Source" in site.http.get("/openapi.json").json()["components"]["schemas"]


def test_sources_outlive_a_kill_and_a_damaged_one_is_reported(tmp_path):
    with Device(stream()) as device, Device(stream(), host="127.0.0.9") as outside:
        with serving(tmp_path) as server:
            server.put("G1")
            site = Site(server, None)
            site.put(device), site.put(outside, "outside", {}, host="127.0.0.9")
            for name in ("broken", "lost"):
                site.put(device, name, {}, port=None, transport="udp_spontaneous", listen_port=free_port())
            until(lambda: device.on and outside.on)
            server.process.kill()
        until(lambda: not (device.on or outside.on))
        outside.commands.clear()
        for path in [*tmp_path.glob("sources/broken*"), *tmp_path.glob("sources/lost*")]:
            path.write_text(path.read_text()[:30])

        with (
            serving(tmp_path, arguments=["--allow-source=127.0.0.1"]) as server,
            server.connect("/v1/estimates") as feed,
        ):
            site = Site(server, feed)
            device.play(PHASORS[:10])
            site.agrees(0, 10)
            site.error("--allow-source", "outside")
            assert outside.commands == []
            assert "not valid JSON" in site.get("broken")["error"]
            site.put(device, "broken", {})
            (lost,) = (info for info in server.http.get("/v1/sources").json() if info["source"] is None)
            assert server.http.delete(f"/v1/sources/{lost['name']}").status_code == 204
            assert len(list(tmp_path.glob("sources/*"))) == 3


def test_a_live_stream_from_an_independent_server(site):
    if not find_spec("synchrophasor"):
        missing("the synchrophasor package")
    command = [sys.executable, ROOT / "tests/support/independent_pmu.py", EXAMPLE_RECORDING, "45"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as pmu:
        try:
            machines = {"G1": {"voltage": ["VA", "VB", "VC"], "current": "I1"}}
            body = {"host": "127.0.0.1", "port": int(pmu.stdout.readline()), "machines": machines}
            assert site.http.put("/v1/sources/plant", json=body).status_code == 201
            assert until(lambda: site.get()["stream"])["id_code"] == 1410
            print(file=pmu.stdin, flush=True)
            site.agrees(0, 45)
        finally:
            # It starts a process for each client, which spins for good once that has gone.
            os.killpg(pmu.pid, signal.SIGKILL)
