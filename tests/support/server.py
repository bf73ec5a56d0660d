"""A real `rotorwatch serve` process on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import httpx
from websockets.sync.client import connect

from support import example_gain

_LIFETIME = 240


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    log_path: Path
    http: httpx.Client

    @property
    def ws_url(self):
        return "ws" + self.url.removeprefix("http")

    @property
    def log(self):
        return self.log_path.read_text()

    def put(self, name, gain=None, **params):
        body = (gain or example_gain()).to_json()
        return self.http.put(f"/v1/machines/{quote(name, safe='')}", content=body, params=params)

    def connect(self, path, **options):
        return connect(self.ws_url + path, **{"proxy": None, "max_size": None, **options})


def ask(socket, message):
    socket.send(message if isinstance(message, str | bytes) else json.dumps(message))
    return json.loads(socket.recv(timeout=20))


@contextmanager
def serving(data_dir, port=0, env=None, arguments=(), verify=True):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("ROTORWATCH_")}
    command = [sys.executable, "-m", "rotorwatch.cli", "serve", f"--port={port}", f"--data-dir={data_dir}"]
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            [*command, *arguments], env=clean | (env or {}), stdout=subprocess.PIPE, stderr=log, text=True
        )
        deadline = threading.Timer(_LIFETIME, process.kill)
        deadline.start()
        try:
            line = process.stdout.readline()
            assert line.startswith("Serving on "), Path(log.name).read_text()
            url = line.split()[2]
            with httpx.Client(base_url=url, trust_env=False, timeout=60, verify=verify) as http:
                yield Server(url, process, Path(log.name), http)
            assert "Traceback" not in Path(log.name).read_text(), Path(log.name).read_text()
        finally:
            process.terminate()
            process.wait()
            process.stdout.close()
            deadline.cancel()
