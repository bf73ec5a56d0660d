"""The containers' commands, run as processes with their paths and hosts moved to a folder and to loopback."""

import json
import os
import re
import shlex
import stat
import subprocess
import sys
import threading
import tomllib
from pathlib import Path

import httpx
import yaml

from support import ROOT, program

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
SMALL_CASE = shlex.join(["--case", str(ROOT / "tests" / "cli" / "small_grid.m"), "--fault", "3-1"])


def moved(text, moves):
    """With Compose's variables at their defaults, and each of `moves` made in one pass."""
    text = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text)
    return re.sub("|".join(map(re.escape, moves)), lambda found: moves[found[0]], text)


def process_options(name, moves):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("ROTORWATCH_")}
    own = {key: moved(value, moves) for key, value in COMPOSE[name]["environment"].items()}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return {"env": inherited | own | {"PATH": path}, "cwd": moves["/data"], "text": True}


def run(name, moves, command=None):
    command = [moved(word, moves) for word in command or COMPOSE[name]["command"]]
    return subprocess.run(command, **process_options(name, moves), capture_output=True, timeout=240)


def test_the_three_commands_make_up_the_demo(tmp_path):
    moves = {"/data": str(tmp_path), "0.0.0.0": "127.0.0.1", "--prepare": f"{SMALL_CASE} --prepare"}
    design = run("design", moves)
    assert design.returncode == 0, design.stderr
    token = (tmp_path / "token").read_text().strip()
    assert len(token) > 30
    assert stat.S_IMODE((tmp_path / "token").stat().st_mode) == 0o600
    assert token not in design.stdout + design.stderr
    assert "console will be at http://127.0.0.1:8000/" in design.stdout

    assert "Verified 2 gains" in run("design", moves).stderr
    assert (tmp_path / "token").read_text().strip() == token

    health_check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])
    command = [moved(word, moves | {"8000": "0"}) for word in COMPOSE["service"]["command"]]
    with subprocess.Popen(command, **process_options("service", moves), stdout=subprocess.PIPE) as service:
        deadline = threading.Timer(240, service.kill)
        deadline.start()
        try:
            url = service.stdout.readline().split()[2]
            moves |= {"http://service:8000": url, "8000": url.rpartition(":")[2]}
            assert httpx.get(f"{url}/v1/machines", trust_env=False, timeout=60).status_code == 401
            assert run("service", moves, health_check).returncode == 0
            simulator = run(
                "simulator", moves, [*COMPOSE["simulator"]["command"], "--duration=20", "--speed=50"]
            )
        finally:
            deadline.cancel()
            service.terminate()
    assert simulator.returncode == 0, simulator.stderr
    assert "estimates in 20.0 s" in simulator.stdout


def test_the_images_build_step_compiles_the_kernel():
    (step,) = re.findall(r'RUN python -c "(.*)"', DOCKERFILE)
    check = "from rotorwatch.kernel.entry import advance; assert advance.signatures"
    subprocess.run([sys.executable, "-c", f"{step}; {check}"], check=True, timeout=240)


def test_the_build_context_holds_all_that_the_package_is_made_of():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    folders = project["tool"]["setuptools"]["packages"]["find"]["where"]
    needed = {*folders, *project["project"]["license-files"], project["project"]["readme"], "pyproject.toml"}
    assert needed <= set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


def test_nothing_runs_as_root_or_is_published_beyond_loopback():
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    assert not any("user" in container for container in COMPOSE.values())
    ports = [port for container in COMPOSE.values() for port in container.get("ports", [])]
    assert [port.partition(":")[0] for port in ports] == ["127.0.0.1"]


def test_compose_accepts_the_file():
    subprocess.run([program("docker-compose"), "config", "--quiet"], cwd=ROOT, check=True, timeout=120)
