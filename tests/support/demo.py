"""`rotorwatch demo` as a process, on a grid of two machines."""

import os
import subprocess
import sys
import threading
from contextlib import contextmanager

from support import ROOT

SMALL_CASE = ["--case", str(ROOT / "tests" / "cli" / "small_grid.m"), "--fault", "3-1"]


@contextmanager
def demo(scratch, cache, *options, stdout=subprocess.PIPE, browser="true"):
    """Runs in `scratch`, which is its temporary folder too, and so should stay empty."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("ROTORWATCH_")}
    env |= {"TMPDIR": str(scratch), "XDG_CACHE_HOME": str(cache), "TERM": "xterm", "COLUMNS": "80"}
    env |= {"DISPLAY": ":test", "BROWSER": str(browser)}
    command = [sys.executable, "-m", "rotorwatch.cli", "demo", "--port", "0", *SMALL_CASE, *options]
    with subprocess.Popen(
        command, cwd=scratch, env=env, stdout=stdout, stderr=subprocess.STDOUT, text=True, process_group=0
    ) as process:
        deadline = threading.Timer(240, process.kill)
        deadline.start()
        try:
            yield process
        finally:
            deadline.cancel()
            process.kill()
