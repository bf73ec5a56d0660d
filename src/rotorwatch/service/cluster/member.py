"""One service as a member of a cluster: its link to NATS, and the parts that work over it."""

import asyncio
import secrets
import socket
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from rotorwatch.service.cluster.events.agreement import SharedEvents
from rotorwatch.service.cluster.events.monitor import SharedMonitor
from rotorwatch.service.cluster.events.oscillations import SharedWatch
from rotorwatch.service.cluster.events.register import SharedRegister
from rotorwatch.service.cluster.history.recorder import SharedRecorder
from rotorwatch.service.cluster.history.sharing import SharedHistory
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.live.fleet import Fleet
from rotorwatch.service.cluster.state.jobs import Jobs
from rotorwatch.service.cluster.state.shared_state import SharedState
from rotorwatch.service.names import check_name
from rotorwatch.service.settings import NatsSettings
from rotorwatch.service.tasks import cancel

if TYPE_CHECKING:
    from rotorwatch.service.context import Service

# Seconds that a starting service waits for NATS before it comes up alone. One node may be silent.
_PATIENCE = 2.5

KINDS = SharedRecorder, SharedMonitor, SharedRegister, SharedWatch
"""The classes that a service among several uses in place of a lone one's."""


class Part(Protocol):
    """A job that a service does over NATS."""

    @property
    def problems(self) -> list[str]:
        """What is wrong with it, for health."""

    async def run(self) -> None:
        """Work until cancelled, through every outage. The link is still open while it tidies up."""


class Cluster:
    """Wires the parts together. They start before the service is ready, and stop in the reverse order.

    Raises:
        InputError: The settings for NATS cannot be used.
    """

    def __init__(self, service: "Service", settings: NatsSettings) -> None:
        self.link = Link(settings, check_name(settings.name or _own_name(service.settings.folder)))
        self.leases = Leases(self.link)
        self.history = SharedHistory(self.link, self.leases, service.hub, service.recorder, service.settings)
        self.state = SharedState(service, self.link)
        Jobs(service, self.link, self.leases, self.state.mirror)
        service.metrics.more += [self._measure, self.history.measure]
        self.events = SharedEvents(self.link, self.leases, self.history, service)
        self.fleet = Fleet(service, self.link, self.leases)
        self.parts: list[Part] = [
            self.state,
            self.leases,
            self.history,
            self.events,
            # The last to start is the first to stop, so the sources are handed over while the others finish.
            self.fleet,
        ]
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def problems(self) -> list[str]:
        """What is wrong with NATS, or with a part."""
        return [*filter(None, [self.link.problem]), *(text for part in self.parts for text in part.problems)]

    @property
    def services(self) -> list[str]:
        """The names of the services that are alive, as far as this one knows."""
        others = self.leases.services if self.link.up else {}
        return sorted((others | {self.link.instance: self.link.name}).values())

    def _measure(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("rotorwatch_nats_up", "Whether NATS answers", self.link.up)
        yield CounterMetricFamily("rotorwatch_nats_outages", "Times that NATS went away", self.link.outages)
        yield GaugeMetricFamily("rotorwatch_services", "Services that are alive", len(self.services))

    @asynccontextmanager
    async def joined(self) -> AsyncIterator[None]:
        """Run the link and the parts. It is entered without NATS too, if that is away.

        Raises:
            InputError: NATS refuses this service.
        """
        async with AsyncExitStack() as stack:

            def start(work: Coroutine[Any, Any, None]) -> None:
                self._tasks.append(task := asyncio.create_task(work))
                stack.push_async_callback(cancel, [task])

            start(self.link.run())
            await self.link.first_contact(_PATIENCE)
            for part in self.parts:
                start(part.run())
                if part is self.state:
                    # A service that was away must not take on machines with gains that are out of date.
                    await self.state.catch_up()
            yield

    async def failure(self) -> None:
        """Raise the error of the first part that fails, so that the service does not go on without it."""
        done, _ = await asyncio.wait(self._tasks, return_when=asyncio.FIRST_EXCEPTION)
        for task in done:
            task.result()


def _own_name(folder: Path) -> str:
    """The host's name with a few random digits, since one host may run several services."""
    path = folder / "service-name"
    if not (path.exists() and path.read_text().strip()):
        path.write_text(f"{socket.gethostname().split('.')[0]}-{secrets.token_hex(2)}\n")
    return path.read_text().strip()
