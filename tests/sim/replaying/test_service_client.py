"""The replay against servers that misbehave in ways the real one cannot be made to."""

import json
import math
import socket
import threading
import time
from contextlib import contextmanager

import pytest
import uvicorn
from fastapi import FastAPI, Request, Response, WebSocket

from rotorwatch import InputError
from rotorwatch.sim import replay
from rotorwatch.sim.replaying.address import Address
from support import EXAMPLE_GAIN


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "G1.gain.json").write_bytes(EXAMPLE_GAIN.read_bytes())
    rows = (f"{k / 50},1,0,0.8,-0.1" for k in range(76))
    (tmp_path / "G1.pmu.csv").write_text("\n".join(["time,e_r,e_i,i_r,i_i", *rows]))
    return tmp_path


@contextmanager
def mock(listing=None, reply=None, close_code=1011):
    """Takes any gain. Answers one message with `reply`, if there is one, and closes the socket."""
    app, calls = FastAPI(), []

    @app.api_route("/{path:path}", methods=["GET", "PUT"])
    async def http(request: Request):
        calls.append((request.method, time.monotonic()))
        return listing or Response('[{"name": "G1"}]')

    @app.websocket("/v1/frames")
    async def frames(websocket: WebSocket):
        calls.append(("WS", time.monotonic()))
        await websocket.accept()
        await websocket.receive_text()
        if reply:
            await websocket.send_text(reply)
        await websocket.close(close_code)

    server = uvicorn.Server(uvicorn.Config(app, ws="websockets-sansio", loop="asyncio", log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}", calls
        finally:
            server.should_exit = True
            thread.join(10)


def test_a_service_that_keeps_hanging_up_is_tried_ever_less_often(folder):
    with mock() as (url, calls):
        report = replay(folder, url)
    attempts = [when for kind, when in calls if kind == "WS"]
    assert len(attempts) >= 2
    for number in range(len(attempts) - 1):
        assert attempts[number + 1] - attempts[number] >= 0.1 * 2**number
    assert [kind for kind, _ in calls].count("PUT") == 1
    assert (report.lost, report.machines[0].estimates) == (76, 0)
    assert report.outage


def test_a_service_that_is_not_ready_is_waited_for_and_then_given_up(folder):
    with (
        mock(Response('{"error": "warming up"}', 503)) as (url, calls),
        pytest.raises(InputError, match=r"warming up.*rotorwatch serve"),
    ):
        replay(folder, url, wait=1, loop=True)
    assert len(calls) >= 2


def test_a_closed_port_is_explained(folder):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no service answers"):
            replay(folder, f"http://127.0.0.1:{unheard.getsockname()[1]}", wait=0)


@pytest.mark.parametrize(
    ("behaviour", "cause"),
    [
        ({"listing": Response("<html>")}, "other than a list"),
        ({"listing": Response("<html>", 404)}, "HTTP status 404"),
        ({"reply": "hello"}, "other than estimates"),
        ({"reply": json.dumps({"estimates": []})}, "with 0 estimates"),
        ({"reply": json.dumps({"error": "too many"})}, "too many"),
        ({"close_code": 1008}, "refused the frames"),
    ],
)
def test_what_will_not_pass_is_not_retried(folder, behaviour, cause):
    with mock(**behaviour) as (url, calls), pytest.raises(InputError, match=cause):
        replay(folder, url, loop=True, duration=1000, speed=100)
    assert [kind for kind, _ in calls].count("GET") == 1


def test_a_redirect_does_not_carry_the_token_off(folder):
    with mock() as (elsewhere, calls), mock(Response("", 302, {"Location": elsewhere})) as (url, _):
        with pytest.raises(InputError, match="302"):
            replay(folder, url, token="secret")
        assert calls == []


def test_a_proxy_is_bypassed_for_loopback(folder, monkeypatch):
    with mock() as (proxy, proxied), mock(close_code=1008) as (url, _):
        for name in ("http_proxy", "https_proxy", "ws_proxy"):
            monkeypatch.setenv(name, proxy)
        monkeypatch.setenv("no_proxy", "")
        with pytest.raises(InputError, match="refused the frames"):
            replay(folder, url, speed=100)
    assert proxied == []


@pytest.mark.parametrize(
    ("text", "websocket_url", "local"),
    [
        ("http://localhost:9/", "ws://localhost:9", True),
        (" HTTP://[::1]:9", "ws://[::1]:9", True),
        ("wss://grid.example/rotorwatch/", "wss://grid.example/rotorwatch", False),
    ],
)
def test_urls_are_understood(text, websocket_url, local):
    address = Address.parse(text)
    assert (address.websocket_url, address.is_local) == (websocket_url, local)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "localhost:9",
        "file:///x",
        "http://",
        "http://a:x",
        "http://a..b",
        "http://a/ b",
        "http://a?b",
        "http://[",
    ],
)
def test_bad_urls_are_refused(text):
    with pytest.raises(InputError, match="not a service's URL"):
        Address.parse(text)


def test_a_password_in_the_url_is_refused_and_not_shown():
    with pytest.raises(InputError, match="ROTORWATCH_TOKEN") as caught:
        Address.parse("http://me:hunter2@localhost")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(("options", "cause"), [({"wait": math.nan}, "wait"), ({"token": "a\nb"}, "token")])
def test_bad_options_are_refused_before_anything_is_sent(folder, options, cause):
    with mock() as (url, calls), pytest.raises(InputError, match=cause):
        replay(folder, url, **options)
    assert calls == []
