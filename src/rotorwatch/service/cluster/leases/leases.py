"""The leases of one service, as its other parts see them."""

import asyncio

from rotorwatch.service.cluster.calls import Calls
from rotorwatch.service.cluster.leases.bucket import Bucket
from rotorwatch.service.cluster.leases.presence import BEAT, Presence
from rotorwatch.service.cluster.leases.table import Table
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.tasks import together

_LEADER = "leader"


class Leases:
    """Estimating a machine needs `holds`. Writing or publishing anything of it needs `confirmed` too.

    While NATS is away nothing is confirmed, and `holds` goes on saying what was last known. By the time that
    `confirmed` is true again, `on_loss` has been told of every machine that another service has taken.
    """

    def __init__(self, link: Link) -> None:
        self.instance, self.bucket, self.calls = link.instance, Bucket(link), Calls(link)
        self.presence = Presence(link, self.bucket, self.calls)
        self.machines, self.sources, self._roles = (
            Table(kind, link.instance, self.bucket, self.presence)
            for kind in ("machines", "sources", "roles")
        )
        self.problems: list[str] = []
        self.on_gain, self.on_loss = self.machines.on_gain, self.machines.on_loss
        """Each listener is given a list of machines: before their first frames here, or after their last."""

    def holds(self, machine: str) -> bool:
        """Whether this service feeds the machine, as far as it knows."""
        return machine in self.machines.held

    @property
    def confirmed(self) -> bool:
        """Whether the leases are known to be valid now. It is false at once after a suspension."""
        return self.presence.confirmed

    async def wait_confirmed(self) -> None:
        while not self.confirmed:
            await asyncio.sleep(BEAT / 10)

    @property
    def services(self) -> dict[str, str]:
        """The name of each live service, by its instance."""
        return {instance: member.name for instance, member in self.presence.members.items()}

    @property
    def leader(self) -> bool:
        """Whether this is, for certain, the one service that does the work which only one may do."""
        return bool(self._roles.held.get(_LEADER)) and self.confirmed

    async def run(self) -> None:
        """Beat until cancelled, and then hand everything over."""
        try:
            await together(self._listen_and_follow(), self.presence.run(), self._lead())
        finally:
            await self.presence.leave()

    async def _listen_and_follow(self) -> None:
        await self.calls.listen()
        await self.bucket.run()

    async def _lead(self) -> None:
        while True:
            if self.confirmed and not self._roles.holder(_LEADER):
                await self._roles.take({_LEADER: self._roles.leases.get(_LEADER)})
            await asyncio.sleep(BEAT / 4)
