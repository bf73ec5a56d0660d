"""Heartbeats: which services are alive, and whether the others still take this one to be.

A service is dead once another has replaced its heartbeat by compare-and-set, which fails if it has beaten
since. So NATS orders every death and every return, and each host measures only durations on its own clock.
"""

import asyncio
import logging
import math
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

import msgspec
from nats.errors import NoRespondersError

from rotorwatch.service.cluster.calls import Calls
from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.leases.bucket import Bucket, Value
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.sources.running import State
from rotorwatch.service.tasks import together

log = logging.getLogger("rotorwatch")

# Seconds between heartbeats.
BEAT = 0.2
# Seconds without a heartbeat after which a service is dead: if NATS says that its connection has closed, and
# otherwise. An observer then needs up to 3 s to settle, and the two together should stay under 5 s.
_CLOSED, SILENT = 0.5, 1.5
# Seconds for which a heartbeat vouches for this service's own leases. It must be less than `SILENT`.
_TRUSTED = 1.2
# Seconds without the echo of a heartbeat, or without a word from a NATS node, that show trouble in NATS.
_NO_ECHO, _NODE_SILENT = 0.8, 0.35
# Seconds that a service gets to find its way back to NATS after such trouble, unless it is heard after it.
_PATIENCE, _HEARD_AFTER = 6.0, 0.5
# Seconds for which a service that has been suspended waits for NATS, before it takes NATS to be away.
_WAKING = 2.0
# Seconds after which the key of a dead service is removed.
_MOURNING = 600.0
# Heartbeats that may be under way. The echo of an older one would vouch for nothing.
_UNDER_WAY = 50


class Remarks(msgspec.Struct):
    """What a service says of itself with each heartbeat. A later release may add fields, but change none."""

    sources: dict[str, tuple[State, bool]] | None = None
    """Each source that it holds and that is not streaming: its state, and whether others should try it.
    It is None if the service takes no sources, as when it is stopping."""


class _Beat(msgspec.Struct):
    name: str
    number: int
    remarks: Remarks


@dataclass
class Member:
    """A live service. The times are on this host's monotonic clock."""

    name: str
    since: float
    seen: float
    remarks: Remarks


class Presence:
    def __init__(self, link: Link, bucket: Bucket, calls: Calls) -> None:
        self.members: dict[str, Member] = {}
        """The live services by instance, with this one."""
        self.remarks = Remarks()
        """This service's own."""
        self.on_change: list[Callable[[], None]] = []
        """Called when a service comes or goes."""
        self._link, self._bucket, self._calls = link, bucket, calls
        self._sent: OrderedDict[int, tuple[float, int]] = OrderedDict()
        self._number = 0
        self._vouched, self._vouched_on = -math.inf, -1
        self._awake = self._echoed = monotonic()
        self._woke = self._trouble = -math.inf
        self._missed_echoes = False
        self._dead: dict[str, float] = {}
        bucket.listeners["service"] = self._take
        calls.answer("ping", None, self._pong)

    @property
    def confirmed(self) -> bool:
        """Whether NATS has just shown that this service is alive, and with that which leases it holds."""
        nc = self._link.nc
        unbroken = nc.is_connected and self._vouched_on == nc.stats["reconnects"]
        return unbroken and monotonic() - self._vouched < _TRUSTED

    @property
    def waking(self) -> bool:
        """Whether this process has stood still for so long that it may have lost its leases unawares."""
        now = monotonic()
        return now - self._awake > _TRUSTED or (self._vouched < self._woke and now - self._woke < _WAKING)

    @property
    def unheard_for(self) -> float:
        """The seconds since NATS last answered a heartbeat, not counting any before a suspension."""
        return monotonic() - self._echoed

    async def run(self) -> None:
        self._awake = self._echoed = monotonic()
        await together(self._keep_beating(), self._judge())

    async def leave(self) -> None:
        """Give up every lease at once. Call it after `run` has ended."""
        self._vouched = -math.inf
        await self._bucket.post(f"service.{self._link.instance}", b"")

    def _note_running(self) -> float:
        """Keep the time in which this process stood still from counting against NATS."""
        now = monotonic()
        if (stood := now - self._awake) > 2 * BEAT:
            self._echoed = min(now, self._echoed + stood)
        if stood > _TRUSTED:
            self._woke = now
        self._awake = now
        return now

    async def _beat(self) -> None:
        self._number += 1
        self._sent[self._number] = self._note_running(), self._link.nc.stats["reconnects"]
        if len(self._sent) > _UNDER_WAY:
            self._sent.popitem(last=False)
        beat = _Beat(self._link.name, self._number, self.remarks)
        await self._bucket.post(f"service.{self._link.instance}", msgspec.json.encode(beat))

    def _take(self, instance: str, value: Value) -> None:
        now, known = self._note_running(), self.members.get(instance)
        own = instance == self._link.instance
        try:
            beat = msgspec.json.decode(value.data, type=_Beat)
        except ValueError:
            self._dead[instance] = now
            if own:
                self._vouched = -math.inf
                # With no revision, it is NATS that has lost the key.
                self._missed_echoes |= not value.revision
            if gone := self.members.pop(instance, None):
                log.info("the service %r has %s", gone.name, "been taken for dead" if own else "gone")
                self._changed()
            return
        self._dead.pop(instance, None)
        self.members[instance] = Member(beat.name, known.since if known else now, now, beat.remarks)
        if own and beat.number in self._sent:
            if self._missed_echoes:
                self._trouble, self._missed_echoes = now, False
            self._echoed, (self._vouched, self._vouched_on) = now, self._sent[beat.number]
        if not known:
            log.info("the service %r is alive", beat.name)
            self._changed()

    def _changed(self) -> None:
        for listener in self.on_change:
            listener()

    async def _keep_beating(self) -> None:
        while True:
            await self._beat()
            self._missed_echoes |= self.unheard_for > _NO_ECHO
            # The first heartbeats come sooner, as the bucket may not be there yet.
            await asyncio.sleep(BEAT if self.members or not self._link.up else BEAT / 10)

    async def _judge(self) -> None:
        while True:
            await asyncio.sleep(BEAT / 4)
            with suppress(*AWAY):
                for instance, member in list(self.members.items()):
                    key = f"service.{instance}"
                    revision = self._bucket.get(key).revision
                    if self.members.get(instance) is member and await self._has_died(instance, member):
                        await self._bucket.swap(key, b"", revision)
                for instance, since in list(self._dead.items()):
                    if monotonic() - since > _MOURNING and self.confirmed and instance not in self.members:
                        self._dead.pop(instance, None)
                        await self._bucket.purge(f"service.{instance}")

    async def _has_died(self, instance: str, member: Member) -> bool:
        # The silence counts only up to this service's own last heartbeat, which shows that NATS was working.
        silence = self._vouched - member.seen
        if instance == self._link.instance or silence < _CLOSED - BEAT or not self.confirmed:
            return False
        for seconds in await self._bucket.silences():
            if seconds > _NODE_SILENT:
                self._trouble = max(self._trouble, monotonic() - seconds)
        now = monotonic()
        if now - member.seen < _CLOSED or (
            member.seen < self._trouble + _HEARD_AFTER and now < self._trouble + _PATIENCE
        ):
            return False
        if silence > SILENT - BEAT and now - member.seen > SILENT:
            return True
        try:
            await self._calls.call(instance, "ping", None, None, BEAT)
        except NoRespondersError:
            return True
        except AWAY:
            pass
        return False

    async def _pong(self, _: None) -> None:
        return None
