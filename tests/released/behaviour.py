"""Puts whichever Rotorwatch is imported through the same runs, and returns what it answered."""

import csv
import io
import json
import socket
import struct

import numpy as np
import pyarrow.parquet
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import InvalidStatus

from released.comparing import recorded
from rotorwatch import Gain, Observer
from rotorwatch.cli import main
from support import EXAMPLE_GAIN, EXAMPLE_RECORDING
from support.server import ask

GAINS = ("G1", "two_axis", "gensal", "tenth_order", "typical", "paper")

# The example's 15 s, per unit. Besides its fault it has a spike, two gaps, flagged frames and bad stamps.
FRAMES = recorded("recorded/frames.json.gz")

# The two binary records, spelled out here so that they cannot follow a change in the source.
_FRAME, _ESTIMATE = struct.Struct("<I5dH"), struct.Struct("<I14dB")


def gain_file(kind):
    return (
        EXAMPLE_GAIN.read_text() if kind == "G1" else json.dumps(recorded(f"recorded/gains/{kind}.json.gz"))
    )


def _edited_gain():
    """One whose certificate fails."""
    content = json.loads(gain_file("G1"))
    content["machine"]["h"] /= 10
    return json.dumps(content)


def estimates(kind):
    time, e_r, e_i, i_r, i_i, stat = np.array([list(frame.values()) for frame in FRAMES]).T
    observer = Observer(Gain.from_json(gain_file(kind)), allow_uncertified=kind == "paper")
    return observer.run(time, e_r + 1j * e_i, i_r + 1j * i_i, stat.astype(int))


def binary_records(message):
    return {"mark": message[:8].decode(), "records": [list(r) for r in _ESTIMATE.iter_unpack(message[8:])]}


def table(content):
    """The columns of a CSV or Parquet file."""
    if content.startswith(b"PAR1"):
        return json.loads(
            json.dumps(pyarrow.parquet.read_table(io.BytesIO(content)).to_pydict(), default=str)
        )
    return {
        name: list(map(_cell, cells))
        for name, *cells in zip(*csv.reader(io.StringIO(content.decode())), strict=True)
    }


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text


def _reply(response):
    media = response.headers.get("content-type", "").partition(";")[0]
    read = json.loads if media == "application/json" else table
    return {
        "code": response.status_code,
        "media": media,
        "body": read(response.content) if response.content else None,
    }


def websocket_exchange(server):
    """Binary replies are given in hexadecimal. No frame is near the fault, so none raises an event."""
    said = {}
    for name in ("one", "many", "binary"):
        server.put(name).raise_for_status()
    polar = {"time": 0.1, "v_kv": 20.01, "v_deg": 32.6, "i_amp": 21190.0, "i_deg": 24.2}
    frames = [*FRAMES[:5], FRAMES[4], FRAMES[5] | {"stat": 0x8000}]

    with server.connect("/v1/machines/one/frames") as feed:
        said["one machine"] = [ask(feed, frame) for frame in (*frames, polar, "no JSON")]
    with server.connect("/v1/estimates?machine=many") as watcher, server.connect("/v1/frames") as feed:
        named = [{"machine": "many"} | frame for frame in (*frames, polar)]
        said["many machines"] = ask(feed, {"frames": [*named, named[0] | {"machine": "nobody"}, {}]})
        said["subscriber"] = json.loads(watcher.recv(20))
    with (
        server.connect("/v1/estimates?machine=binary&estimates=binary") as watcher,
        server.connect("/v1/frames") as feed,
    ):
        said["roster"] = ask(feed, {"machines": ["nobody", "binary"]})
        records = [_FRAME.pack(1, *frame.values()) for frame in frames] + [
            _FRAME.pack(0, *FRAMES[0].values())
        ]
        feed.send(b"RWFRAME1" + b"".join(records))
        said["binary reply"] = feed.recv(20).hex()
        said["subscriber's roster"] = json.loads(watcher.recv(20))
        said["binary subscriber"] = watcher.recv(20).hex()
        said["cut message"] = ask(feed, b"RWFRAME1" + records[0][:-1])
    try:
        with server.connect("/v1/estimates?estimates=xml"):
            said["unknown form"] = 101
    except InvalidStatus as refusal:
        said["unknown form"] = refusal.response.status_code
    return said


def rest_exchange(server):
    http, machine, source = server.http, "/v1/machines/rest", "/v1/sources/rest"
    said = {
        "new machine": _reply(server.put("rest")),
        "same machine": _reply(server.put("rest")),
        "no gain": _reply(http.put(machine, content="{}")),
        "uncertified": _reply(http.put(machine, content=_edited_gain())),
        "details": _reply(http.get(f"{machine}/details")),
        "short details": _reply(http.get(f"{machine}/details?certificate=false")),
        "bad range": _reply(http.get(f"{machine}/history?start=2&stop=1")),
        "allowed": _reply(http.put(f"{machine}?allow_uncertified=true", content=_edited_gain())),
        "deleted": _reply(http.delete(machine)),
        "gone": _reply(http.get(machine)),
        "thresholds": _reply(http.put("/v1/events/thresholds", json={"silence_seconds": 600})),
        "bad thresholds": _reply(http.put("/v1/events/thresholds", json={"residual": -1})),
        "alive": _reply(http.get("/healthz")),
    }
    with socket.create_server(("127.0.0.1", 0)) as device:
        body = {"host": "127.0.0.1", "port": device.getsockname()[1]}
        calls = (
            http.put(source, json=body),
            http.put(source, json=body),
            http.delete(source),
            http.get(source),
        )
    said["source"] = [call.status_code for call in calls]
    for path in ("/", "/docs", "/openapi.json", "/console/main.js", "/metrics"):
        response = http.get(path)
        said[path] = [response.status_code, response.headers["content-type"].partition(";")[0]]
    return said


def metrics(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return {family.name: family.type for family in families if family.name.startswith("rotorwatch")}


def stored(server):
    """All that the routes tell of a data directory."""
    paths = ["/readyz", "/v1/machines", "/v1/events", "/v1/events/thresholds"]
    for name in ("G 1", "Süd-2", "removed"):
        base = f"/v1/machines/{name}"
        paths += [base, f"{base}/history", f"{base}/export", f"{base}/export?format=parquet"]
        paths += [f"{base}/gains/{gain}" for gain in sorted(set(server.get(f"{base}/history")["gain"]))]
    said = {path: _reply(server.http.get(path)) for path in paths}
    return said | {"sources": {item["name"]: item["source"] for item in server.get("/v1/sources")}}


def command_results(folder):
    """Exit codes, and the tables that `rotorwatch estimate` writes for the second around the fault."""
    header, *rows = EXAMPLE_RECORDING.read_text().splitlines()
    (folder / "short.csv").write_text("\n".join([header, *rows[150:210]]))
    (folder / "edited.json").write_text(_edited_gain())

    def run(*arguments):
        return main(list(map(str, arguments)))

    said = {
        "verify": run("verify", EXAMPLE_GAIN),
        "verify uncertified": run("verify", folder / "edited.json"),
        "verify absent": run("verify", folder / "absent.json"),
        "estimate uncertified": run(
            "estimate", folder / "edited.json", folder / "short.csv", "-o", folder / "no.csv"
        ),
    }
    for name in ("out.csv", "out.parquet"):
        said[f"estimate {name}"] = run("estimate", EXAMPLE_GAIN, folder / "short.csv", "-o", folder / name)
        said[name] = table((folder / name).read_bytes())
    return said
