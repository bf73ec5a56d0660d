"""The tutorial's commands, run as they are printed but on free ports."""

import json
import re
import subprocess
import threading
from contextlib import ExitStack, contextmanager

import numpy as np

from rotorwatch import Machine
from support import EXAMPLE_TRUTH, ROOT
from support.ports import free_port
from support.server import eventually
from support.shell import LIFETIME_SECONDS, run, terminal

SERVERS = ("rotorwatch serve", "rotorwatch replay")


def test_the_tutorial_leads_to_a_plot_and_a_live_stream(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    page = on_free_ports((ROOT / "docs/tutorial.md").read_text())
    install, *steps, ask = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    assert install == "make install\n. .venv/bin/activate\n"

    def live_statuses():
        return [(machine["estimate"] or {}).get("status") for machine in json.loads(run(ask, tmp_path))]

    with ExitStack() as terminals:
        for step in steps:
            if step.startswith(SERVERS):
                terminals.enter_context(serving(step, tmp_path))
            else:
                run(step, tmp_path)
        eventually(lambda: live_statuses() == ["ok"], seconds=60)

    plant = tmp_path / "plant"
    estimates, truth = (
        np.genfromtxt(path, delimiter=",", names=True) for path in (plant / "estimates.csv", EXAMPLE_TRUTH)
    )
    assert np.median(abs(estimates["delta"] - truth["delta"])) < 0.002
    assert (plant / "estimates.png").read_bytes().startswith(b"\x89PNG")
    assert Machine.load(plant / "typical.machine.json").typical == "steam"


def on_free_ports(page):
    ports = {"8000": free_port(), "4712": free_port()}
    return re.sub(r"\b(8000|4712)\b", lambda port: str(ports[port[0]]), page)


@contextmanager
def serving(command, folder):
    with subprocess.Popen(f"exec {command}", stdout=subprocess.PIPE, **terminal(folder)) as process:
        deadline = threading.Timer(LIFETIME_SECONDS, process.kill)
        deadline.start()
        try:
            assert process.stdout.readline().startswith("Serving "), command
            yield
        finally:
            process.terminate()
            process.wait()
            deadline.cancel()
