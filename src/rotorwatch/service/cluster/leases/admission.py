"""The machines' leases, which pass from feed to feed by the same rule as within one service."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable
from time import monotonic

import numpy as np

from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.leases.presence import BEAT, SILENT
from rotorwatch.service.cluster.leases.table import Lease
from rotorwatch.service.live.hub import SLOTS, Current, Entry, Hub
from rotorwatch.service.live.latest_estimates import LatestEstimates
from rotorwatch.service.tasks import cancel

# Seconds for which frames wait for a holder that does not answer. By then it has been taken for dead.
_LONGEST_WAIT = SILENT + 1.0
# Seconds: for a holder's answer, and between looks while waiting.
_ANSWER, _LOOK = 0.5, 0.02
# Seconds without NATS after which a machine is estimated without a lease.
_AWAY = 1.0
# Seconds before NATS went away within which an estimate shows that another service was feeding a machine.
_RECENT = 2.0
# Seconds in which a machine that has just been taken is kept for its first frame.
_FIRST_FRAME = 0.3
# Seconds of pause for each machine that was refused. One machine is asked for again with every frame, and
# a whole fleet a few times a second.
_PAUSE = 50e-6
# Names in one question. So many of the longest fit a NATS message.
_ASKED_AT_ONCE = 2000


class Admission:
    """A machine's lease outlasts its feed, so that one service watches for its silence.

    Another service that has frames for it asks the holder whether a feed still has it, and takes it if not.
    """

    def __init__(self, leases: Leases, hub: Hub, latest: Current[LatestEstimates]) -> None:
        self.own = np.zeros(SLOTS, bool)
        """By slot, whether this service holds the machine."""
        self._leases, self._table, self._presence = leases, leases.machines, leases.presence
        self._hub, self._latest = hub, latest
        self._gained = np.zeros(SLOTS)
        self._fetching: dict[str, asyncio.Task[None]] = {}
        self._gathering: tuple[list[str], asyncio.Task[None]] | None = None
        self._refused_until: dict[str, float] = {}
        self._unanswering: set[str] = set()
        self._removed: set[str] = set()
        hub.admission = self
        hub.on_put.append(self._put)
        hub.on_remove.append(self._remove)
        leases.on_gain.append(self._gain)
        leases.on_loss.append(self._lose)
        leases.calls.answer("fed", list[str], self._which_are_fed)

    def holds(self, name: str) -> bool:
        return name in self._table.held

    async def awake(self) -> None:
        while self._presence.waking:
            await asyncio.sleep(_LOOK)

    async def admit(self, names: Iterable[str]) -> None:
        if not (missing := set(names).difference(self._table.held) & self._hub.entries.keys()):
            return
        now, tasks = monotonic(), set()
        for name in missing:
            holder = self._table.holder(name)
            if name not in self._fetching and not (holder and now < self._refused_until.get(name, 0)):
                self._gather(name)
            # The frames of a feed's other machines wait only once for a holder that does not answer.
            if holder not in self._unanswering and (task := self._fetching.get(name)):
                tasks.add(task)
        if tasks:
            await asyncio.wait(tasks)

    async def run(self) -> None:
        """Get true leases for the machines that were estimated without, and strike out deleted ones."""
        try:
            while True:
                await asyncio.sleep(BEAT)
                await self._leases.wait_confirmed()
                if assumed := [name for name, epoch in self._table.held.items() if not epoch]:
                    self._table.drop((await self._negotiate(assumed))[0])
                self._removed = {
                    n for n in self._removed if n in self._table.leases
                } - self._hub.entries.keys()
                await self._table.give_up(self._removed)
                self._table.drop(self._removed - self._table.leases.keys())
                self._unanswering &= self._presence.members.keys()
        finally:
            await cancel(self._fetching.values())

    def _gather(self, name: str) -> None:
        """The machines that are wanted in one turn of the loop are fetched together."""
        if self._gathering is None:
            names: list[str] = []
            self._gathering = names, asyncio.create_task(self._fetch(names))
        self._gathering[0].append(name)
        self._fetching[name] = self._gathering[1]

    async def _fetch(self, names: list[str]) -> None:
        self._gathering, waiting, give_up = None, names, monotonic() + _LONGEST_WAIT
        try:
            while waiting and monotonic() < give_up:
                if self._leases.confirmed:
                    refused, waiting = await self._negotiate(waiting)
                    self._refused_until |= dict.fromkeys(refused, monotonic() + _PAUSE * len(refused))
                elif not self._presence.waking and self._presence.unheard_for > _AWAY:
                    self._table.assume(filter(self._was_not_fed, waiting))
                    return
                if waiting:
                    await asyncio.sleep(_LOOK)
            self._unanswering.update(filter(None, map(self._table.holder, waiting)))
        finally:
            for name in names:
                del self._fetching[name]

    async def _negotiate(self, names: list[str]) -> tuple[list[str], list[str]]:
        """Take what may be taken. Gives the names that another feed has, and those still in doubt."""
        table, refused = self._table, list[str]()
        by_holder: defaultdict[str | None, dict[str, Lease | None]] = defaultdict(dict)
        for name in names:
            if not table.held.get(name):
                by_holder[table.holder(name)][name] = table.leases.get(name)

        async def settle(holder: str | None, leases: dict[str, Lease | None]) -> None:
            if holder:
                try:
                    fed = await self._ask(holder, list(leases))
                except AWAY:
                    return
                refused.extend(fed)
                leases = {name: lease for name, lease in leases.items() if name not in fed}
            await table.take(leases)

        await asyncio.gather(*map(settle, by_holder, by_holder.values()))
        return refused, [name for name in set(names).difference(refused) if not table.held.get(name)]

    async def _ask(self, holder: str, names: list[str]) -> set[str]:
        fed: set[str] = set()
        for first in range(0, len(names), _ASKED_AT_ONCE):
            part = names[first : first + _ASKED_AT_ONCE]
            fed.update(await self._leases.calls.call(holder, "fed", part, list[str], _ANSWER))
        self._unanswering.discard(holder)
        return fed

    async def _which_are_fed(self, names: list[str]) -> list[str]:
        new, heard = monotonic() - _FIRST_FRAME, self._hub.heard
        return [
            entry.name
            for entry in self._entries(names)
            if self._hub.is_fed(entry) or (self._gained[entry.slot] > new and not heard[entry.slot])
        ]

    def _was_not_fed(self, name: str) -> bool:
        if not (entry := self._hub.entries.get(name)):
            return False
        heard = self._latest().heard_elsewhere[entry.slot]
        recent = heard and monotonic() - heard < self._presence.unheard_for + _RECENT
        return not (recent and self._table.holder(name))

    def _entries(self, names: list[str]) -> list[Entry]:
        return list(filter(None, map(self._hub.entries.get, names)))

    def _gain(self, names: list[str]) -> None:
        slots = [entry.slot for entry in self._entries(names)]
        self.own[slots], self._gained[slots] = True, monotonic()

    def _lose(self, names: list[str]) -> None:
        entries, latest = self._entries(names), self._latest()
        for entry in entries:
            if entry.feed:
                entry.feed.lose(entry.name)
        slots = np.array([entry.slot for entry in entries], int)
        # The last estimate is still shown, but its silence is no longer this service's to report.
        latest.heard_elsewhere[slots] = latest.heard(slots)
        self.own[slots] = self._hub.heard[slots] = 0

    def _put(self, entry: Entry) -> None:
        self.own[entry.slot] = self.holds(entry.name)

    def _remove(self, entry: Entry) -> None:
        self.own[entry.slot] = False
        self._refused_until.pop(entry.name, None)
        if self._table.holder(entry.name) in (None, self._leases.instance):
            self._removed.add(entry.name)
