"""Real NATS servers on loopback, and the ways in which they fail."""

import asyncio
import itertools
import json
import signal
import socket
import subprocess
import sysconfig
import tempfile
import threading
from contextlib import ExitStack, asynccontextmanager, contextmanager, suppress
from pathlib import Path
from shutil import rmtree

from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.settings import NatsSettings
from rotorwatch.service.tasks import cancel
from support.ports import free_port
from support.server import eventually

_PROGRAM = Path(sysconfig.get_path("scripts")) / "nats-server"
# Seconds after which a server that a test has left behind is killed.
_LIFETIME = 900
_prefixes = itertools.count()


def new_prefix():
    """Keeps a test apart from the others that use the same servers."""
    return f"test{next(_prefixes)}"


class Node:
    """One server. It keeps its port and its store through a restart."""

    def __init__(self, folder, port, config, jetstream=True):
        self.folder, self.port, self.url = folder, port, f"nats://127.0.0.1:{port}"
        folder.mkdir()
        store = f"jetstream {{store_dir: {json.dumps(str(folder / 'store'))}}}" if jetstream else ""
        (folder / "conf").write_text(
            f"listen: 127.0.0.1:{port}\nserver_name: {folder.name}\n{store}\n{config}\n"
        )
        self.start()

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def start(self):
        with (self.folder / "log").open("w") as log:
            self.process = subprocess.Popen([_PROGRAM, "-c", self.folder / "conf"], stderr=log)
        self._deadline = threading.Timer(_LIFETIME, self.process.kill)
        self._deadline.daemon = True
        self._deadline.start()
        eventually(lambda: "Server is ready" in self.log or self.process.poll() is not None)
        assert self.process.poll() is None, self.log

    def kill(self):
        self._deadline.cancel()
        self.process.kill()
        self.process.wait()

    def restart(self, empty=False):
        self.kill()
        if empty:
            rmtree(self.folder / "store")
        self.start()

    def pause(self):
        self.process.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.send_signal(signal.SIGCONT)


class Nats:
    """One server or a cluster. `kill`, `pause` and so on act on every node."""

    def __init__(self, nodes):
        self.nodes = nodes
        self.url = ",".join(node.url for node in nodes)

    def __getattr__(self, action):
        if action not in ("start", "kill", "restart", "pause", "resume"):
            raise AttributeError(action)
        return lambda **options: [getattr(node, action)(**options) for node in self.nodes]


@contextmanager
def nats_servers(count=1, config="", jetstream=True):
    """The nodes do not tell clients of each other, so that a client behind a `relay` has no way round it."""
    ports = [free_port() for _ in range(2 * count)]
    routes = ", ".join(f"nats://127.0.0.1:{port}" for port in ports[count:])
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        nodes = []
        for number in range(count):
            listen = f"listen: 127.0.0.1:{ports[count + number]}"
            cluster = f"cluster {{name: test, {listen}, no_advertise: true, routes: [{routes}]}}\n"
            own = cluster * (count > 1) + config
            nodes.append(Node(Path(folder) / f"n{number}", ports[number], own, jetstream))
            stack.callback(nodes[-1].kill)
        if count > 1:
            asyncio.run(_all_have_joined(nodes))
        yield Nats(nodes)


async def _all_have_joined(nodes):
    """Two nodes elect a leader. A stream that was made then would have two copies, and could lose neither."""
    async with asyncio.timeout(60), linked(nodes[0].url) as link:
        while True:
            with suppress(*AWAY):
                await link.js.add_stream(name="probe", num_replicas=len(nodes))
                return await link.js.delete_stream("probe")
            await asyncio.sleep(0.05)


class Relay:
    """Passes TCP on to one node. While it is cut, bytes are held back and nothing is closed."""

    def __init__(self, port):
        self._port, self._open, self._sockets = port, threading.Event(), []
        self._open.set()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"nats://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self._open.clear()

    def mend(self):
        self._open.set()

    def close(self):
        for each in (self._listener, *self._sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()
        self.mend()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection(("127.0.0.1", self._port))
                except OSError:
                    near.close()
                    continue
                self._sockets += near, far
                for pair in (near, far), (far, near):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                self._open.wait()
                sink.sendall(data)
        self._open.wait()
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


@contextmanager
def relay(node):
    passing = Relay(node.port)
    try:
        yield passing
    finally:
        passing.close()


@asynccontextmanager
async def linked(url, prefix="rotorwatch", name="test", wait=True, **settings):
    """A running `Link`, without a service."""
    link = Link(NatsSettings(urls=[url], prefix=prefix, **settings), name)
    task = asyncio.create_task(link.run())
    try:
        if wait:
            await asyncio.wait_for(link.wait_up(), 30)
        yield link
    finally:
        await cancel([task])


async def until(condition, seconds=30):
    """`eventually`, for a coroutine."""
    async with asyncio.timeout(seconds):
        while not (result := condition()):
            await asyncio.sleep(0.01)
    return result
