import json
import os
import pty
import re
import signal
import socket
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pytest

from rotorwatch.cli import main
from rotorwatch.cli.demo_parts import service as demo_service
from rotorwatch.cli.demo_parts.gains import GainCache
from support import example_gain
from support.demo import demo

needs_proc = pytest.mark.skipif(sys.platform != "linux", reason="finds processes through /proc")


@pytest.fixture(scope="module")
def warm_cache(tmp_path_factory):
    cache = tmp_path_factory.mktemp("cache")
    with demo(tmp_path_factory.mktemp("cold"), cache, "--speed", "20") as process:
        output = process.stdout.read()
        assert process.wait() == 0, output
    return cache, output


@pytest.fixture
def browser(tmp_path_factory):
    """A program that only notes what it is asked to open."""
    path = tmp_path_factory.mktemp("browser") / "browser"
    path.write_text('#!/bin/sh\necho "$1" >> "$0.log"\n')
    path.chmod(0o755)
    path.with_suffix(".log").touch()
    return path


def opened(browser):
    return browser.with_suffix(".log").read_text().split()


def descendants(pid):
    children = [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return children + [later for child in children for later in descendants(child)]


def running(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def ignores_ctrl_c(pid):
    ignored = re.search(r"SigIgn:\s*(\w+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(ignored, 16) >> (signal.SIGINT - 1) & 1


def soon(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def read_until(stream, start):
    return next(line for line in stream if line.startswith(start))


def test_without_a_terminal_it_plays_once_and_tracks_the_truth(warm_cache):
    _, output = warm_cache
    assert "Designing and certifying 2 gains" in output
    assert "1802 estimates in 15.0 s" in output
    rows = [line.split() for line in output.splitlines() if re.match(r"G\d ", line)]
    assert [row[0] for row in rows] == ["G1", "G2"]
    for _, _, ok, delta_rmse, *_ in rows:
        assert int(ok.rstrip("%")) > 50
        assert float(delta_rmse) < 0.01


def test_a_second_run_reuses_the_gains_loops_for_the_duration_and_cleans_up(warm_cache, tmp_path, browser):
    with demo(tmp_path, warm_cache[0], "--duration", "20", "--speed", "50", browser=browser) as process:
        output = process.stdout.read()
        assert process.wait() == 0
    assert "Verified 2 gains" in output
    assert "Designing" not in output
    assert opened(browser) == [], "this is no terminal"
    assert "estimates in 20.0 s" in output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("options", [[], ["--no-browser"]])
def test_on_a_terminal_it_opens_the_console_draws_a_table_and_loops_until_ctrl_c(
    warm_cache, tmp_path, browser, options
):
    ours, theirs = pty.openpty()
    playing = demo(tmp_path, warm_cache[0], "--speed", "20", *options, stdout=theirs, browser=browser)
    with playing as process, open(ours, "rb", 0) as tty:
        os.close(theirs)
        shown = b""
        while not re.search(rb"into pass [2-9]", shown):
            shown += tty.read(65536)
        os.killpg(process.pid, signal.SIGINT)
        with suppress(OSError):
            while chunk := tty.read(65536):
                shown += chunk
        assert process.wait() == 130
    assert re.search(rb"G2( +-?\d+\.\d+){8}", shown)
    assert b"RMSE" in shown.rpartition(b"\x1b[?25h")[2], "the cursor is back before the summary"
    url = re.search(rb"The console is at (http\S+)", shown)[1].decode()
    soon(lambda: opened(browser) == ([] if options else [url]))
    assert list(tmp_path.iterdir()) == []


@needs_proc
@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_demo_that_is_ended_while_playing_leaves_nothing(warm_cache, tmp_path, stop):
    with demo(tmp_path, warm_cache[0]) as process:
        read_until(process.stdout, "pass 1")
        children = descendants(process.pid)
        process.send_signal(stop)
        assert "Traceback" not in process.stdout.read()
    assert children
    soon(lambda: not any(map(running, children)))
    assert list(tmp_path.iterdir()) == []


@needs_proc
def test_ctrl_c_during_the_design_leaves_nothing(tmp_path, tmp_path_factory):
    with demo(tmp_path, tmp_path_factory.mktemp("empty")) as process:
        read_until(process.stdout, "Designing")
        if len(os.sched_getaffinity(0)) > 1:
            # The two workers, once they are up, and multiprocessing's resource tracker.
            soon(lambda: sum(map(ignores_ctrl_c, descendants(process.pid))) >= 3)
        children = descendants(process.pid)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.stdout.read()
        assert process.wait() == 130
    soon(lambda: not any(map(running, children)))
    assert list(tmp_path.iterdir()) == []


@needs_proc
def test_the_demo_ends_if_its_service_does(warm_cache, tmp_path):
    with demo(tmp_path, warm_cache[0], "--duration", "200") as process:
        read_until(process.stdout, "pass 1")
        os.kill(descendants(process.pid)[0], signal.SIGKILL)
        assert "the service ended" in process.stdout.read()
        assert process.wait() == 2


def test_a_default_port_that_is_taken_gives_way_to_a_free_one(tmp_path, monkeypatch, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(demo_service, "DEFAULT_PORT", port := taken.getsockname()[1])
        with closing(demo_service.DemoService(tmp_path, None)) as service:
            assert not service.url().endswith(f":{port}")
            assert httpx.get(f"{service.url()}/healthz", trust_env=False).status_code == 200
        assert f"Port {port} is taken" in capsys.readouterr().err
        assert main(["demo", "--port", str(port)]) == 2
        assert f"cannot listen on port {port}" in capsys.readouterr().err


@pytest.mark.parametrize("options", ["--port 0 --speed 0", "--port 0 --duration -1", "--port 70000"])
def test_bad_options_are_refused_before_any_work(options, capsys):
    assert main(["demo", *options.split()]) == 2
    assert capsys.readouterr().err.startswith("error: ")


def test_the_cache_gives_back_only_a_verified_gain_for_the_same_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    cache, gain = GainCache(), example_gain()
    cache.put(gain)
    assert cache.get(gain.machine) == gain
    assert cache.get(gain.machine.model_copy(update={"h": 3.21})) is None
    with monkeypatch.context() as later:
        later.setattr("rotorwatch.cli.demo_parts.gains.version", lambda _: "99")
        assert GainCache().get(gain.machine) is None

    (path,) = cache.folder.iterdir()
    stored = json.loads(path.read_text())
    negated = stored | {"L": [[-entry for entry in row] for row in stored["L"]]}
    of_another = stored | {"machine": stored["machine"] | {"kv": 1.0}}
    for damaged in (json.dumps(negated), json.dumps(of_another), "{"):
        path.write_text(damaged)
        assert cache.get(gain.machine) is None


def test_a_cache_that_cannot_be_written_costs_one_warning(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    cache = GainCache()
    cache.put(example_gain())
    cache.put(example_gain())
    assert capsys.readouterr().err.count("cannot keep the gains") == 1
