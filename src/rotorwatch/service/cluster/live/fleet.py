"""The live fleet as one part of a cluster, and what the routes ask of it."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import msgspec

from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.leases.admission import Admission
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.leases.placement import Placement
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.live.newest_estimates import NewestEstimates
from rotorwatch.service.cluster.live.publisher import Publisher
from rotorwatch.service.cluster.live.relay import Relay
from rotorwatch.service.cluster.live.verdicts import Verdicts
from rotorwatch.service.cluster.live.whole_turns import WholeTurns
from rotorwatch.service.encoding import encode
from rotorwatch.service.live.hub import Entry
from rotorwatch.service.sources.report import describe
from rotorwatch.service.sources.running import RunningSource
from rotorwatch.service.tasks import together

if TYPE_CHECKING:
    from rotorwatch.service.context import Service

# Seconds to wait for another service: for a ping, a source's report, and a review of a machine's frames.
_PING_SECONDS, _REPORT_SECONDS, _REVIEW_SECONDS = 0.5, 1.5, 5.0


class Fleet:
    def __init__(self, service: "Service", link: Link, leases: Leases) -> None:
        self._service, self._leases, hub = service, leases, service.hub
        self.admission = admission = Admission(leases, hub, service.latest)
        self.placement = Placement(leases, admission, hub, service.sources)
        self._newest = NewestEstimates(link, leases, admission, hub, service.latest, service.true_states)
        self._relay = Relay(link, leases, admission, hub, service.subscribers)
        self._publisher = Publisher(link, leases, admission, hub)
        self._verdicts = Verdicts(leases, hub, service.set_up_check)
        WholeTurns(leases, hub, service.latest)
        self._own_name = link.name
        leases.calls.answer("mistakes", str, self._mistakes_here)
        leases.calls.answer("source", str, self._source_here)

    @property
    def problems(self) -> list[str]:
        return self._publisher.problems

    async def run(self) -> None:
        parts = self.admission, self.placement, self._newest, self._relay, self._publisher, self._verdicts
        await together(*(part.run() for part in parts))

    def feeder(self, name: str) -> str | None:
        """The name of the live service that holds a machine."""
        return (
            self._own_name if self._leases.holds(name) else self._name_of(self._leases.machines.holder(name))
        )

    async def mistakes(self, entry: Entry) -> list[str]:
        """As `SetUpCheck.mistakes`, from the service that has the machine's frames."""
        found = []
        if self._leases.holds(entry.name):
            found = await self._mistakes_here(entry.name)
        elif holder := self._leases.machines.holder(entry.name):
            with suppress(*AWAY):
                # A ping goes first, so that the console does not wait long for a service that is gone.
                await self._leases.calls.call(holder, "ping", None, None, _PING_SECONDS)
                found = await self._leases.calls.call(
                    holder, "mistakes", entry.name, list[str], _REVIEW_SECONDS
                )
        return found or self._verdicts.mistakes(entry)

    async def describe(self, source: RunningSource) -> dict[str, Any]:
        """The report of a source, from the service that runs it."""
        holder = self.placement.holder(source.name)
        name = self._name_of(holder)
        if holder == self._leases.instance:
            return await describe(source, self._service.hub, self._service.sources.pump) | {"service": name}
        report = await self._describe_idle(source)
        try:
            if holder and (
                text := await self._leases.calls.call(
                    holder, "source", source.name, str | None, _REPORT_SECONDS
                )
            ):
                theirs = msgspec.json.decode(text)
                # The holder may not yet have a definition that was stored a moment ago.
                report = theirs if encode(theirs["source"]) == encode(report["source"]) else report
        except AWAY:
            error = f"its state is not known here, since the service {name!r} does not answer over NATS"
            report |= {"state": "error", "error": error, "last_error": error}
        return report | {"service": name}

    async def _describe_idle(self, source: RunningSource) -> dict[str, Any]:
        hub, sources = self._service.hub, self._service.sources
        idle = RunningSource(source.name, source.definition, hub, sources.pump, sources.network)
        return await describe(idle, hub, sources.pump)

    def _name_of(self, instance: str | None) -> str | None:
        member = self._leases.presence.members.get(instance or "")
        return self._own_name if instance == self._leases.instance else member.name if member else None

    async def _mistakes_here(self, name: str) -> list[str]:
        entry = self._service.hub.entries.get(name)
        return await self._service.set_up_check.mistakes(entry) if entry else []

    async def _source_here(self, name: str) -> str | None:
        if not (source := self._service.sources.running.get(name)):
            return None
        return encode(await describe(source, self._service.hub, self._service.sources.pump))
