"""Clients and files that misbehave, against a real server. Each test ends by showing that others go on."""

import base64
import json
import math
import socket
import struct
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from rotorwatch.service import limits
from support import example_gain
from support.frames import steady
from support.server import ask, eventually, serving, stream


def raw_websocket(server, path):
    """A connection that does only what the test does: it answers no ping and reads nothing."""
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    raw.connect(("127.0.0.1", int(server.url.rpartition(":")[2])))
    key = base64.b64encode(bytes(16)).decode()
    upgrade = (
        f"Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Key: {key}\r\nSec-WebSocket-Version: 13"
    )
    raw.sendall(f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n{upgrade}\r\n\r\n".encode())
    assert b" 101 " in raw.recv(4096)
    return raw


def text_frame(content):
    payload = json.dumps(content).encode()
    return bytes([0x81, 0x80 | len(payload), 0, 0, 0, 0]) + payload


def binary_batch(times):
    return b"RWFRAME1" + b"".join(struct.pack("<I5dH", 0, t, 1, 0, 0.8, -0.2, 0) for t in times)


def others_go_on(server):
    server.put("other")
    try:
        return stream(server, [steady(0, "other")])[0]["status"] == "settling"
    finally:
        server.http.delete("/v1/machines/other")


def test_a_subscriber_that_never_reads_is_dropped(server, name):
    with raw_websocket(server, "/v1/estimates"), server.connect("/v1/frames") as feed:
        ask(feed, {"machines": [name]})
        for first in range(0, 150_000, 10_000):
            feed.send(binary_batch(k / 60 for k in range(first, first + 10_000)))
            assert len(feed.recv(timeout=20)) == 8 + 117 * 10_000
        eventually(lambda: server.metric("rotorwatch_dropped_subscribers_total") == 1)
        assert server.metric("rotorwatch_subscribers") == 0


def test_a_sender_that_outruns_the_service_is_held_back(server, name):
    before = server.metric("rotorwatch_frames_total")
    with raw_websocket(server, f"/v1/machines/{name}/frames") as raw:
        raw.settimeout(1.5)
        burst = b"".join(text_frame(steady(k / 60)) for k in range(10_000))
        with pytest.raises(TimeoutError):  # noqa: PT012
            for _ in range(1000):
                raw.sendall(burst)
        assert others_go_on(server)
    # It was read only for as long as its answers fitted in the socket's buffers.
    assert server.metric("rotorwatch_frames_total") - before < 100_000


def test_a_second_feed_waits_until_the_first_is_silent_or_gone(server, name):
    path = f"/v1/machines/{name}/frames"
    with server.connect(path) as first:
        with server.connect(path) as second:
            ask(first, steady(0))
            assert "another feed" in ask(second, steady(500))["error"]
            assert ask(first, steady(0.02))["status"] == "settling"
            time.sleep(1.1)
            assert ask(second, steady(0.04))["status"] == "settling"
            assert "another feed" in ask(first, steady(0.06))["error"]
        assert eventually(lambda: ask(first, steady(0.06)).get("status")) == "settling"


def test_a_half_open_connection_loses_its_machine_and_is_closed(tmp_path):
    impatient = "from rotorwatch.service import limits; limits.PING_SECONDS = 1"
    with serving(tmp_path, prelude=impatient) as server:
        server.put("G")
        with raw_websocket(server, "/v1/machines/G/frames") as raw:
            raw.sendall(text_frame(steady(0)))
            eventually(lambda: server.get("/v1/machines")[0]["estimate"])
            assert eventually(lambda: stream(server, [steady(1, "G")])[0].get("status"))
            raw.settimeout(20)
            assert b"ping timeout" in b"".join(iter(lambda: raw.recv(4096), b""))


def test_a_sender_that_is_held_back_is_not_dropped_for_a_late_pong(tmp_path):
    """Its pong waits behind 3 s of work, and has 1 s to arrive."""
    slow = """
import time
from rotorwatch.service import limits
limits.PING_SECONDS = 1
from rotorwatch.service.web import conversations
answer = conversations.OneMachine.answer
conversations.OneMachine.answer = lambda *arguments: time.sleep(0.02) or answer(*arguments)
"""
    with serving(tmp_path, prelude=slow) as server:
        server.put("G")
        with server.connect("/v1/machines/G/frames", max_queue=None) as sender:
            for k in range(200):
                sender.send(json.dumps(steady(k / 60)) + " " * 4000)
            assert [json.loads(sender.recv(20))["time"] for _ in range(200)] == [k / 60 for k in range(200)]


def test_a_costly_message_lets_other_machines_through(server, name):
    """Bridging a gap takes hundreds of steps, and this message has 5,000 gaps."""
    server.put("other")
    with (
        server.connect("/v1/frames") as slow,
        server.connect("/v1/machines/other/frames") as quick,
        server.connect("/v1/estimates?estimates=binary") as subscriber,
    ):
        ask(slow, {"machines": [name]})
        slow.send(binary_batch(k // 4 + k % 4 / 60 for k in range(20_000)))
        roster, first = json.loads(subscriber.recv(timeout=20))["machines"], subscriber.recv(timeout=20)
        ask(quick, steady(0))
        order = [row[0] for row in struct.iter_unpack("<I14dB", first[8:])]
        while len(order) < 20_001:
            message = subscriber.recv(timeout=20)
            if isinstance(message, str):
                # On a busy computer the message takes so long that the other machine counts as silent.
                events = json.loads(message)["events"]
                assert {(event["machine"], event["kind"]) for event in events} == {("other", "data_loss")}
            else:
                order += [row[0] for row in struct.iter_unpack("<I14dB", message[8:])]
    server.http.delete("/v1/machines/other")
    assert 0 < order.index(roster.index("other")) < 20_000


def test_streams_go_on_while_the_verifier_is_stuck_and_it_is_replaced_if_it_dies(server, name):
    (worker,) = psutil.Process(server.process.pid).children()
    worker.suspend()
    with ThreadPoolExecutor(1) as pool:
        try:
            upload = pool.submit(server.put, "late")
            assert len(stream(server, [steady(k / 60, name) for k in range(200)], size=1)) == 200
            assert not upload.done()
        finally:
            worker.kill()
        assert upload.result().status_code == 503
    assert others_go_on(server)


def test_the_limits_are_met_with_a_clear_refusal(server, name):
    with server.connect("/v1/frames") as feed:
        assert "nested too deeply" in ask(feed, '{"frames": ' + "[" * 100_000)["error"]
        assert "Split it" in ask(feed, {"frames": [0] * (limits.MAX_FRAMES_IN_MESSAGE + 1)})["error"]
        assert "Split it" in ask(feed, binary_batch(range(limits.MAX_FRAMES_IN_MESSAGE + 1)))["error"]
        with pytest.raises(ConnectionClosed):
            ask(feed, " " * (limits.MAX_MESSAGE + 1))
    with ExitStack() as stack:
        for _ in range(limits.MAX_SUBSCRIBERS):
            stack.enter_context(raw_websocket(server, "/v1/estimates"))
        with pytest.raises(InvalidStatus, match="503"):
            stack.enter_context(server.connect("/v1/estimates"))
    assert others_go_on(server)


def test_the_limits_on_machines_and_sockets(tmp_path):
    small = "from rotorwatch.service import limits; limits.MAX_MACHINES = limits.MAX_SOCKETS = 2"
    with serving(tmp_path, prelude=small) as server:
        assert [server.put(name).status_code for name in "ABCA"] == [201, 201, 422, 200]
        with server.connect("/v1/frames"), server.connect("/v1/frames"):
            with pytest.raises(InvalidStatus) as refusal, server.connect("/v1/frames"):
                pass
            assert b"limit of 2" in refusal.value.response.body


def test_one_machines_divergence_reaches_no_other_and_no_wire(server, name):
    unstable = example_gain().model_copy(update={"L": tuple((-9 * d, -9 * q) for d, q in example_gain().L)})
    server.put("wild", unstable, allow_uncertified=True)
    server.put("twin")
    alone = stream(server, [steady(k / 10, "twin", e_i=0.01 * math.sin(k)) for k in range(200)])
    with server.connect("/v1/frames") as feed:
        feed.send(
            json.dumps(
                {
                    "frames": [
                        steady(k / 10, m, e_i=0.01 * math.sin(k)) for k in range(200) for m in ("wild", name)
                    ]
                }
            )
        )
        replies = json.loads(feed.recv(timeout=20), parse_constant=pytest.fail)["estimates"]
    assert [reply | {"machine": "twin"} for reply in replies[1::2]] == alone
    assert "restarted" in {reply["status"] for reply in replies[::2]}
    assert all(math.isfinite(reply[key]) for reply in replies[::2] for key in ("delta", "omega", "efd"))


def test_sigterm_closes_the_sockets_and_leaves_no_process(tmp_path):
    with serving(tmp_path) as server, server.connect("/v1/estimates") as subscriber:
        server.put("G")
        children = psutil.Process(server.process.pid).children()
        server.process.terminate()
        assert server.process.wait(20) == 0
        with pytest.raises(ConnectionClosed, match="1012"):
            subscriber.recv(timeout=20)
    assert len(children) == 1
    assert not children[0].is_running()


def test_two_services_on_one_data_directory_are_refused(tmp_path):
    with serving(tmp_path) as server:
        command = [sys.executable, "-m", "rotorwatch.cli", "serve", "--port=0", f"--data-dir={tmp_path}"]
        second = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert (second.returncode, "another service is using" in second.stderr) == (2, True)
        assert others_go_on(server)


def test_a_damaged_stored_gain_is_reported_and_the_rest_load(tmp_path):
    with serving(tmp_path) as server:
        for name in ("cut", "altered", "good"):
            server.put(name)
    altered, cut, _ = sorted((tmp_path / "machines").iterdir())
    cut.write_bytes(cut.read_bytes()[:500])
    altered.write_text(altered.read_text().replace('"h":6.5', '"h":2.5'))
    with serving(tmp_path) as server:
        assert [machine["name"] for machine in server.get("/v1/machines")] == ["good"]
        first, second = server.get("/readyz")["problems"]
        assert (altered.name in first, "LMI fails" in first, cut.name in second) == (True, True, True)
        assert cut.name in server.log
        assert (server.put("cut").status_code, server.http.delete("/v1/machines/altered").status_code) == (
            201,
            204,
        )
        assert server.get("/readyz")["status"] == "ok"
