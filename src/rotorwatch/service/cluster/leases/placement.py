"""Which service runs each C37.118 source.

A vacant source goes to the least loaded service. One that gives its holder no data is tried by the others,
and moves only to a service where data do come, so a device that is simply off stays where it is.
"""

import asyncio
import logging
import math
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

from rotorwatch.errors import InputError
from rotorwatch.service.cluster.leases.admission import Admission
from rotorwatch.service.cluster.leases.balancing import deal, worth_moving
from rotorwatch.service.cluster.leases.intake import Intake
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.leases.notes import Notes
from rotorwatch.service.live.hub import Hub
from rotorwatch.service.sources.definition import Source
from rotorwatch.service.sources.manager import Sources
from rotorwatch.service.sources.running import RunningSource, State
from rotorwatch.service.tasks import together, wait_at_most

log = logging.getLogger("rotorwatch")

# Seconds between looks at all sources, when nothing has happened, and at the least.
_LOOK, _LEAST_LOOK = 0.25, 0.02
# Seconds after which a vacant source is taken out of turn: by a service that may reach its address, and by
# any, so that one of them reports the error.
_OUT_OF_TURN, _LAST_RESORT = 0.5, 1.5
# Seconds without NATS after which a source that nobody is known to hold is run without a lease.
_AWAY = 3.0
# Seconds that a link may take to give data, before the other services try the source.
_CONNECTING = 2.0
# Seconds for which data must come here and not to the holder, before the source moves.
_PROVEN = 1.5
# Seconds for which a service must be alive before it takes sources from others, and between such steps.
_SETTLED, _STEP = 2.0, 1.0
# A step moves one source in so many, and at least one, since each move costs its machines seconds of `ok`.
_ONE_IN = 50
# Seconds to wait for a device to accept a connection, before a source is moved here to even out the load.
_KNOCK = 2.0
# Seconds before a device that did not accept is asked again.
_KNOCK_AGAIN = 600.0


@dataclass
class _Place:
    """What this service knows of one source. The times are on the monotonic clock."""

    source: RunningSource
    vacant_since: float = math.inf
    held_since: float = math.inf
    proven_since: float = math.inf
    unfit_for: Source | None = None
    """The definition with which this service could not get its data."""
    knock_due: float = -math.inf
    restart: bool = False


class Placement:
    def __init__(self, leases: Leases, admission: Admission, hub: Hub, sources: Sources) -> None:
        self._leases, self._table, self._members = leases, leases.sources, leases.presence.members
        self._admission, self._hub, self._sources = admission, hub, sources
        self._places: dict[str, _Place] = {}
        self._plain = Notes("cfg2", leases, leases.sources)
        """For a source whose device ignores the request for CFG-3, that device's address."""
        self._woken = asyncio.Event()
        for source in sources.running.values():
            self._add(source)
        sources.on_add.append(self._add)
        sources.state_of = self._state_of
        self._remarks = leases.presence.remarks
        self._remarks.sources = {}
        leases.presence.on_change.append(self._woken.set)
        self._table.on_change.append(lambda _: self._woken.set())
        self._table.on_loss.append(self._lose)
        leases.calls.answer("retry", str, self._retry)

    def holder(self, name: str) -> str | None:
        """The instance that runs the source."""
        if name in self._table.held:
            return self._leases.instance
        holder = self._table.holder(name)
        return holder if holder and self._members[holder].remarks.sources is not None else None

    async def run(self) -> None:
        try:
            await together(self._keep_placed(), self._keep_even())
        finally:
            # The next heartbeat hands the sources over, while the other parts are still finishing.
            self._remarks.sources = None

    def _add(self, source: RunningSource) -> None:
        source.enabled, source.on_trial = False, True
        source.intake = Intake(source, self._leases, self._admission, self._hub, self._sources.pump)
        self._places[source.name] = _Place(source)
        self._woken.set()

    def _lose(self, names: list[str]) -> None:
        for place in filter(None, map(self._places.get, names)):
            source = place.source
            source.on_trial, place.held_since = True, math.inf
            _, failing = (self._remarks.sources or {}).get(source.name, ("streaming", False))
            place.unfit_for = source.definition if failing else None
            if source.router:
                source.router.release()
            log.info("source %r has moved to another service", source.name)
        self._woken.set()

    async def _retry(self, name: str) -> None:
        """Another service gets data from a source held here, so the pause before the next attempt is cut."""
        if (place := self._places.get(name)) and place.source.link_state == "error":
            place.restart = True
            self._woken.set()

    def _remark(self, name: str) -> tuple[State, bool]:
        """What its holder says of a source: the state, and whether others should try it."""
        member = self._members.get(self.holder(name) or "")
        return (
            (member.remarks.sources or {}).get(name, ("streaming", False))
            if member
            else ("connecting", False)
        )

    def _state_of(self, source: RunningSource) -> State:
        return source.state if source.name in self._table.held else self._remark(source.name)[0]

    async def _keep_placed(self) -> None:
        while True:
            self._woken.clear()
            for name in self._places.keys() - self._sources.running.keys():
                del self._places[name]
            await self._follow_leases()
            if self._leases.confirmed:
                await self._take_leases()
                await self._plain.send()
            elif self._leases.presence.unheard_for > _AWAY and not self._leases.presence.waking:
                self._table.assume(name for name in self._places if not self.holder(name))
            await asyncio.sleep(_LEAST_LOOK)
            await wait_at_most(_LOOK if self._leases.confirmed else _LEAST_LOOK * 5, self._woken)

    async def _follow_leases(self) -> None:
        """Start and stop links, so that those run which this service holds or should try."""
        now, ailing, stopping = monotonic(), dict[str, tuple[State, bool]](), []
        for name, place in self._places.items():
            source, held = place.source, name in self._table.held
            if held and source.on_trial:
                source.on_trial, place.held_since, place.restart = False, now, source.link_state == "error"
            # A device that sends unasked gives its configuration once a minute, so every service listens.
            wanted = held or self._remark(name)[1] or not source.definition.commanded
            if source.enabled and (place.restart or not wanted):
                source.enabled = False
                stopping.append(source)
            elif wanted and not source.enabled and self._sources.running.get(name) is source:
                source.enabled = True
                source.start(ask_extended=self._plain.get(name) != source.definition.title.encode())
            place.restart = False
            if held and source.state != "streaming":
                slow = source.link_state == "connecting" and now - place.held_since > _CONNECTING
                ailing[name] = source.state, slow or source.link_state == "error"
            if held and source.router:
                plain = not source.router.layout.configuration.extended
                self._plain.set(name, source.definition.title.encode() * plain)
        self._remarks.sources = ailing
        if stopping:
            await asyncio.gather(*(source.stop() for source in stopping))
            self._woken.set()

    async def _take_leases(self) -> None:
        table, now = self._table, monotonic()
        assumed = [name for name, epoch in table.held.items() if not epoch]
        table.drop(name for name in assumed if table.holder(name) or name not in self._places)
        wanted, vacant = [name for name in assumed if name in table.held], {}
        for name, place in list(self._places.items()):
            holder = self.holder(name)
            place.vacant_since = math.inf if holder else min(place.vacant_since, now)
            flows = place.source.on_trial and place.source.link_state == "streaming"
            if not holder:
                vacant[name] = _weight(place.source)
                wanted += [name] * flows
            elif flows and self._remark(name)[1]:
                if place.proven_since == math.inf:
                    place.proven_since = now
                    await self._leases.calls.tell(holder, "retry", name)
                wanted += [name] * (now - place.proven_since > _PROVEN)
                continue
            place.proven_since = math.inf
        for name, service in deal(vacant, self._loads()).items() if vacant else ():
            place = self._places[name]
            wanted += [name] * (now - place.vacant_since >= self._delay(place, service))
        await table.take({name: table.leases.get(name) for name in wanted if self._is_free_or_ailing(name)})
        deleted = [name for name in table.leases if name not in self._places]
        await table.give_up(name for name in deleted if name in table.held)

    def _is_free_or_ailing(self, name: str) -> bool:
        return name in self._table.held or not self.holder(name) or self._remark(name)[1]

    def _delay(self, place: _Place, dealt_to: str) -> float:
        """The seconds for which a source must be vacant before this service takes it."""
        source = place.source.definition
        if len(self._members) == 1:
            return 0
        if not self._is_allowed(source):
            return _LAST_RESORT
        in_turn = dealt_to == self._leases.instance and source.commanded and place.unfit_for != source
        return 0 if in_turn else _OUT_OF_TURN

    def _is_allowed(self, source: Source) -> bool:
        try:
            self._sources.network.check(source.host)
        except InputError:
            return False
        return True

    def _loads(self) -> dict[str, int]:
        loads = {i: 0 for i, member in self._members.items() if member.remarks.sources is not None}
        loads[self._leases.instance] = 0
        for name, place in self._places.items():
            if holder := self.holder(name):
                loads[holder] += _weight(place.source)
        return loads

    async def _keep_even(self) -> None:
        while True:
            await asyncio.sleep(_STEP)
            if not (chosen := self._worth_moving(self._places)):
                continue
            places = [self._places[name] for name in chosen]
            for place, answers in zip(places, await asyncio.gather(*map(self._knock, places)), strict=True):
                place.knock_due = -math.inf if answers else monotonic() + _KNOCK_AGAIN
            # The loads may have changed meanwhile.
            chosen = self._worth_moving({n: self._places[n] for n in chosen if n in self._places})
            await self._table.take({name: self._table.leases.get(name) for name in chosen})

    def _worth_moving(self, places: dict[str, _Place]) -> list[str]:
        own, loads = self._members.get(self._leases.instance), self._loads()
        if not (own and self._leases.confirmed and monotonic() - own.since > _SETTLED):
            return []
        if max(loads.values()) - loads[self._leases.instance] <= 1 or not all(map(self.holder, self._places)):
            return []
        movable = {
            name: (holder, _weight(place.source))
            for name, place in places.items()
            # A device that sends to a set port sends to a set host too.
            if (holder := self.holder(name))
            and not (place.source.definition.listen_port or self._remark(name)[1])
            and place.unfit_for != place.source.definition
            and monotonic() > place.knock_due
            and self._is_allowed(place.source.definition)
        }
        return worth_moving(movable, loads, self._leases.instance, max(1, len(self._places) // _ONE_IN))

    async def _knock(self, place: _Place) -> bool:
        """Whether the device takes a connection from this host. Over UDP only a move can show that."""
        device = place.source.definition
        with suppress(InputError):
            for address in await self._sources.network.resolve(device.host):
                if device.transport != "tcp":
                    return True
                with suppress(OSError):
                    connecting = asyncio.open_connection(str(address), device.command_port)
                    (await asyncio.wait_for(connecting, _KNOCK))[1].close()
                    return True
        return False


def _weight(source: RunningSource) -> int:
    return len(source.definition.machines) or 1
