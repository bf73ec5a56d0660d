"""The cluster's containers, run as processes with their paths and hosts moved to a folder and to loopback."""

import os
import re
import shlex
import subprocess
import sysconfig
import threading
from contextlib import ExitStack
from pathlib import Path

import httpx
import yaml

from support import ROOT, program
from support.frames import steady
from support.ports import free_port
from support.server import Server, ask, eventually

FILE = "docker-compose.cluster.yml"
COMPOSE = yaml.safe_load((ROOT / FILE).read_text())["services"]
SECRETS = {"ROTORWATCH_TOKEN": "token", "ROTORWATCH_NATS_PASSWORD": "0123abc"}


def start(name, ports, folder, stack):
    moves = {f"{host}:{port}": f"127.0.0.1:{free}" for (host, port), free in ports.items()}
    moves |= {
        "0.0.0.0:6222": moves.get(f"{name}:6222"),
        "--port 4222": f"--port {ports.get((name, 4222))}",
        "--port 8000": "--port 0",
        "0.0.0.0": "127.0.0.1",
        "/data": str(folder / name),
    }
    for volume in COMPOSE[name]["volumes"][1:]:
        source, target, _ = volume.split(":")
        moves[target] = str(ROOT / source)

    def moved(text):
        text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: SECRETS[found[1]], text)
        return re.sub("|".join(map(re.escape, moves)), lambda found: moves[found[0]], text)

    # The NATS image puts its program before the command.
    first, *rest = ["nats-server"] * ("image" in COMPOSE[name]) + shlex.split(moved(COMPOSE[name]["command"]))
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("ROTORWATCH_")}
    process = subprocess.Popen(
        [Path(sysconfig.get_path("scripts")) / first, *rest],
        env=inherited | {key: moved(value) for key, value in COMPOSE[name]["environment"].items()},
        stdout=subprocess.PIPE,
        stderr=stack.enter_context((folder / f"{name}.log").open("w")),
        text=True,
    )
    deadline = threading.Timer(240, process.kill)
    deadline.start()
    stack.callback(deadline.cancel)
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def test_the_five_commands_share_a_fleet_with_the_documented_permissions(tmp_path):
    nodes = [name for name in COMPOSE if "image" in COMPOSE[name]]
    ports = {(name, port): free_port() for name in nodes for port in (4222, 6222)}
    headers = {"Authorization": "Bearer token"}
    with ExitStack() as stack:
        processes = {name: start(name, ports, tmp_path, stack) for name in COMPOSE}
        servers = []
        for name in "service1", "service2":
            line, log = processes[name].stdout.readline(), tmp_path / f"{name}.log"
            assert line.startswith("Serving on "), log.read_text()
            http = httpx.Client(base_url=line.split()[2], headers=headers, trust_env=False, timeout=60)
            servers.append(Server(line.split()[2], processes[name], log, stack.enter_context(http)))
        one, two = servers
        healthy = {"status": "ok", "nats": "up", "services": ["service1", "service2"]}
        eventually(lambda: all(healthy.items() <= server.get("/readyz").items() for server in servers), 60)
        without_token = httpx.get(f"{one.url}/healthz", trust_env=False).json()
        assert without_token["nats"] == "up" and "services" not in without_token

        assert one.put("unit").status_code == 201
        with two.connect("/v1/machines/unit/frames", additional_headers=headers) as socket:
            assert "status" in ask(socket, steady(0))
        eventually(lambda: one.get("/v1/machines/unit/history")["time"])
        assert two.http.delete("/v1/machines/unit").status_code == 204
        assert one.get("/v1/machines") == []
        assert not any("Violation" in (tmp_path / f"{name}.log").read_text() for name in nodes)


def test_only_the_services_are_published_and_only_on_loopback():
    published = {name: container["ports"] for name, container in COMPOSE.items() if "ports" in container}
    assert published == {"service1": ["127.0.0.1:8001:8000"], "service2": ["127.0.0.1:8002:8000"]}


def test_compose_accepts_the_file_only_with_its_secrets():
    command = [program("docker-compose"), "--file", FILE, "config", "--quiet"]
    for secrets, status in (SECRETS, 0), (dict.fromkeys(SECRETS, ""), 1):
        result = subprocess.run(command, cwd=ROOT, env=os.environ | secrets, capture_output=True, timeout=120)
        assert bool(result.returncode) == status, result.stderr
