"""Every estimate that a subscriber of one service wants, from the service that makes it."""

import asyncio

import numpy as np

from rotorwatch.service.cluster.leases.admission import Admission
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.live.row_messages import RowMessage, pack, parts, unpack
from rotorwatch.service.cluster.live.waiting_estimates import WaitingEstimates, pick
from rotorwatch.service.live.hub import SLOTS, Current, Entry, Hub
from rotorwatch.service.live.subscribers import Subscribers
from rotorwatch.service.tasks import together, wait_at_most

# Seconds after which a service says again what its subscribers want, since a notice can be lost.
_REPEAT = 1.0
# Names in one wish. For more, a service asks for the whole fleet.
_MOST_NAMES = 2000


class Relay:
    def __init__(
        self, link: Link, leases: Leases, admission: Admission, hub: Hub, subscribers: Current[Subscribers]
    ) -> None:
        self._link, self._leases, self._hub, self._subscribers = link, leases, hub, subscribers
        self._waiting = WaitingEstimates(admission, admission.awake)
        self._wishes: dict[str, tuple[set[str] | None, np.ndarray]] = {}
        """By service, the machines that it wants, or None for all, and the same by slot."""
        self._news = asyncio.Event()
        hub.follow(self._waiting, prompt=True)
        hub.on_put.append(self._put)
        subscribers().on_join.append(self._news.set)
        leases.presence.on_change += [self._news.set, self._combine]
        leases.calls.answer("wish", tuple[str, set[str] | None], self._hear_wish)
        leases.calls.answer("rows", RowMessage, self._hear_rows)

    async def run(self) -> None:
        await together(self._keep_wishing(), self._keep_sending())

    async def _keep_wishing(self) -> None:
        while True:
            self._news.clear()
            lists = [s.machines for s in self._subscribers().subscriptions if s.estimates != "none"]
            names = set[str]().union(*lists)
            wish = list(names) if all(lists) and len(names) <= _MOST_NAMES else None
            await self._leases.calls.tell("all", "wish", [self._leases.instance, wish])
            await wait_at_most(_REPEAT, self._news)

    async def _hear_wish(self, notice: tuple[str, set[str] | None]) -> None:
        service, names = notice
        if service == self._leases.instance or (
            service in self._wishes and self._wishes[service][0] == names
        ):
            return
        wanted = np.full(SLOTS, names is None)
        wanted[[entry.slot for entry in map(self._hub.entries.get, names or ()) if entry]] = True
        self._wishes[service] = names, wanted
        self._combine()

    def _combine(self) -> None:
        self._wishes = {s: wish for s, wish in self._wishes.items() if s in self._leases.presence.members}
        self._waiting.wanted[:] = np.any([wanted for _, wanted in self._wishes.values()], axis=0)

    def _put(self, entry: Entry) -> None:
        for names, wanted in self._wishes.values():
            wanted[entry.slot] = names is None or entry.name in names
        self._waiting.wanted[entry.slot] = any(wanted[entry.slot] for _, wanted in self._wishes.values())

    async def _keep_sending(self) -> None:
        while True:
            rows = await self._waiting.next()
            names = self._hub.names[rows["slot"]]
            for service, (_, wanted) in list(self._wishes.items()):
                chosen = np.flatnonzero(wanted[rows["slot"]])
                for part in parts(len(chosen), self._link):
                    message = pack(pick(rows, chosen[part]), names[chosen[part]].tolist(), self._leases)
                    await self._leases.calls.tell(service, "rows", message)
                    await asyncio.sleep(0)

    async def _hear_rows(self, message: RowMessage) -> None:
        rows = unpack(message, self._hub, self._leases)
        self._subscribers().take(pick(rows, rows["slot"] >= 0))
        await asyncio.sleep(0)
