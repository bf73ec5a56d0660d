"""The running system, and what can be read back from it through its routes."""

import csv
import signal
import socket
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import sleep

import numpy as np

from benchmarks.failures.plant import RATE, Clock, Pmu, Sender, Uploader
from rotorwatch import Gain
from support.c37118 import START
from support.cluster import child
from support.nats import Nats, nats_servers
from support.ports import free_port
from support.server import Server, eventually

BY_PMU, BY_WEBSOCKET = [f"pmu{k}" for k in range(4)], [f"ws{k}" for k in range(4)]
MACHINES = BY_PMU + BY_WEBSOCKET
# Seconds after which a service that was left behind is killed, and within which the services must settle.
_LIFETIME, _SETTLING = 1800, 60
# The machines' load angle is above this many degrees throughout, so each has one event that never ends.
_LOAD_ANGLE_LIMIT = 20


class Host:
    """A service that keeps its port and its data directory through a restart."""

    def __init__(self, folder: Path, port: int, nats_url: str) -> None:
        self.name, self.url = folder.name, f"http://127.0.0.1:{port}"
        self._start = lambda: child(folder, nats_url, port=port, lifetime=_LIFETIME)
        self._stack = ExitStack()
        self.server: Server
        self.start()

    def start(self) -> None:
        self.server = self._stack.enter_context(self._start())

    def kill(self) -> None:
        self.server.process.kill()
        self.close()

    def pause(self) -> None:
        self.server.process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self.server.process.send_signal(signal.SIGCONT)

    def close(self) -> None:
        self.resume()
        self._stack.close()

    def stored(self, machine: str) -> tuple[np.ndarray, np.ndarray]:
        """The frame number and the status of each row in the machine's history."""
        text = self.server.http.get(f"/v1/machines/{machine}/export").raise_for_status().text
        rows = list(csv.DictReader(text.splitlines()))
        ticks = np.rint([(float(row["time"]) - START) * RATE for row in rows]).astype(int)
        return ticks, np.array([row["status"] for row in rows])

    def events(self) -> list[dict]:
        return self.server.get("/v1/events", limit=1000)

    def feeders(self) -> dict[str, str]:
        """The service that feeds each machine whose estimates are fresh and `ok`."""
        machines = self.server.get("/v1/machines")
        fresh = (m for m in machines if m["estimate"] and m["estimate"]["status"] == "ok" and m["age"] < 1)
        return {m["name"]: m["service"] for m in fresh}


@dataclass
class Site:
    nats: Nats
    hosts: list[Host]
    clock: Clock
    sender: Sender
    uploader: Uploader

    def settle(self, spread: bool = False) -> dict[str, str]:
        """Wait until both services see every machine `ok`, and with `spread` until each has half the PMUs."""

        def settled() -> dict[str, str] | None:
            first, second = (host.feeders() for host in self.hosts)
            whole = first == second and set(first) == set(MACHINES)
            even = whole and 2 * sum(first[name] == self.hosts[0].name for name in BY_PMU) == len(BY_PMU)
            return first if (even if spread else whole) else None

        try:
            return eventually(settled, _SETTLING)
        except AssertionError:
            views = (f"{h.feeders()}\n{h.server.get('/readyz')}\n{h.server.log[-4000:]}" for h in self.hosts)
            raise RuntimeError("\n".join(["The services did not settle:", *views])) from None


@contextmanager
def running_site(gain: Gain, seed: int) -> Iterator[Site]:
    """The frames and uploads stop when the site's clock is stopped, and the servers when this ends."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        nats, hosts = stack.enter_context(nats_servers(3)), []
        for name, port in ("A", free_port()), ("B", free_port()):
            hosts.append(Host(folder / name, port, nats.url))
            stack.callback(hosts[-1].close)
        silent = stack.enter_context(socket.socket())
        silent.bind(("127.0.0.1", 0))
        clock, first, urls = Clock(), hosts[0].server, [host.url for host in hosts]
        pmus = {name: Pmu(name, gain, clock) for name in BY_PMU}
        limit = {"load_angle_deg": _LOAD_ANGLE_LIMIT}
        eventually(lambda: first.http.put("/v1/events/thresholds", json=limit).is_success)
        for name in MACHINES:
            first.put(name, gain).raise_for_status()
        for name, pmu in pmus.items():
            first.http.put(f"/v1/sources/{name}", json=pmu.source).raise_for_status()
        sender = Sender(BY_WEBSOCKET, urls, clock)
        uploader = Uploader(urls, gain, clock, seed, silent.getsockname()[1])
        stack.enter_context(clock.running(sender.run, uploader.run, *(pmu.run for pmu in pmus.values())))
        yield Site(nats, hosts, clock, sender, uploader)


@dataclass(frozen=True)
class Audit:
    """What the services hold in the end. Every list of faults should be empty."""

    rows: int
    doubled_rows: list[str]
    differing_histories: list[str]
    doubled_events: list[str]
    differing_events: list[str]
    lost_uploads: list[str]
    events: Counter[str]

    @property
    def faults(self) -> list[str]:
        return [fault for faults in vars(self).values() if isinstance(faults, list) for fault in faults]


def audit(site: Site, patience: float = 30) -> Audit:
    """Stop the frames and uploads, and give the services so many seconds to agree."""
    site.clock.stopped.set()
    for _ in range(round(patience)):
        sleep(1)
        found = _audit(site)
        if not (found.differing_histories or found.differing_events or found.lost_uploads):
            break
    return found


def _audit(site: Site) -> Audit:
    rows, doubled, differing = 0, [], []
    for machine in MACHINES:
        first, second = both = [np.sort(host.stored(machine)[0]) for host in site.hosts]
        rows += len(first)
        doubled += [
            f"{machine} has frame {k} twice" for ticks in both for k in ticks[1:][np.diff(ticks) == 0]
        ]
        differing += [f"{machine} has {len(first)} and {len(second)} rows"] * (
            not np.array_equal(first, second)
        )
    events, others = (host.events() for host in site.hosts)
    twice = [
        f"{one['machine']} has two {one['kind']} events at once, {one['id']} and {other['id']}"
        for k, one in enumerate(events)
        for other in events[:k]
        if (one["machine"], one["kind"]) == (other["machine"], other["kind"]) and _overlap(one, other)
    ]
    lasting = Counter(event["machine"] for event in events if event["kind"] == "load_angle")
    twice += [f"{name} has {lasting[name]} load_angle events" for name in MACHINES if lasting[name] != 1]
    apart = {(e["id"], e["active"]) for e in events} ^ {(e["id"], e["active"]) for e in others}
    lost = [f"{host.name}: {path}" for host in site.hosts for path in site.uploader.lost_on(host.server.http)]
    unshared = [f"only one service has event {number} with active={active}" for number, active in apart]
    return Audit(rows, doubled, differing, twice, unshared, lost, Counter(event["kind"] for event in events))


def _overlap(*events: dict) -> bool:
    return max(e["start"] for e in events) < min(np.inf if e["end"] is None else e["end"] for e in events)
