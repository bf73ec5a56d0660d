"""Estimates for other programs: a subject for each machine in JSON, and one for the fleet in binary.

Only subjects that someone listens to get every estimate. Each message names a subject for replies, on which
NATS itself says if nobody took it. That closes the subject, until its turn comes to be tried again.
"""

import asyncio
import math
from contextlib import suppress
from time import monotonic

import msgspec
import numpy as np
from nats.aio.msg import Msg

from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.leases.admission import Admission
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.live.row_messages import parts
from rotorwatch.service.cluster.live.waiting_estimates import WaitingEstimates, pick
from rotorwatch.service.cluster.tokens import token_of
from rotorwatch.service.encoding import BINARY_FORMS, named_estimates
from rotorwatch.service.live.hub import SLOTS, Hub
from rotorwatch.service.tasks import together

# Seconds between rounds of tries, the machines that are tried in one, and the least time between two tries
# of one subject. So a fleet that nobody listens to costs 500 small messages a second at most.
_ROUND, _TRIED_IN_A_ROUND, _TRY_AGAIN = 0.1, 50, 0.5
# Messages a second on the machines' subjects. With many machines, each message holds several frames.
_MESSAGE_RATE = 2000
# Machines that get their messages in one go. JSON for more would take the time that estimation needs.
_MOST_MACHINES = 500
# Messages after which the streams get their turn.
_IN_A_TURN = 20

_FLEET, _NOBODY = "fleet", "503"


class Publisher:
    def __init__(self, link: Link, leases: Leases, admission: Admission, hub: Hub) -> None:
        self._link, self._leases, self._admission, self._hub = link, leases, admission, hub
        self._machines, self._fleet = (WaitingEstimates(admission, leases.wait_confirmed) for _ in range(2))
        self._replies = link.subject("services", link.instance, "replies", "")
        self._tried, self._served = np.full(SLOTS, -math.inf), np.full(SLOTS, -math.inf)
        self._fleet_tried = self._overloaded = -math.inf
        hub.follow(self._machines)
        hub.follow(self._fleet)
        leases.on_gain.append(self._gain)

    @property
    def problems(self) -> list[str]:
        return [
            f"programs subscribe to more than {_MOST_MACHINES} of this service's machines by name, so some "
            f"estimates are left out. Subscribe to {self._link.subject(_FLEET)} for them all"
        ] * (monotonic() - self._overloaded < 10 * _TRY_AGAIN)

    async def run(self) -> None:
        await self._link.wait_up()
        await self._link.nc.subscribe(f"{self._replies}*", cb=self._hear)
        await together(self._keep_trying(), self._send_machines(), self._send_fleet())

    def _gain(self, names: list[str]) -> None:
        """A program that waits for a machine gets its first estimates, unless very many start at once."""
        if self._machines.wanted.sum() + len(names) <= _MOST_MACHINES // 2:
            self._machines.wanted[[e.slot for e in map(self._hub.entries.get, names) if e]] = True

    async def _keep_trying(self) -> None:
        while True:
            now = monotonic()
            if now - self._fleet_tried > _TRY_AGAIN:
                self._fleet.wanted[:], self._fleet_tried = True, now
            closed = np.flatnonzero(self._admission.own & ~self._machines.wanted)
            chosen = _longest_waiting(
                closed[self._tried[closed] < now - _TRY_AGAIN], self._tried, _TRIED_IN_A_ROUND
            )
            self._machines.wanted[chosen], self._tried[chosen] = True, now
            await asyncio.sleep(_ROUND)

    async def _hear(self, message: Msg) -> None:
        if (message.headers or {}).get("Status") == _NOBODY:
            if (subject := message.subject.removeprefix(self._replies)) == _FLEET:
                self._fleet.wanted[:] = False
            else:
                self._machines.wanted[int(subject)] = False

    async def _send_machines(self) -> None:
        while True:
            rows, began = await self._machines.next(), monotonic()
            rows = pick(rows, np.argsort(rows["slot"], kind="stable"))
            slots, starts, counts = np.unique(rows["slot"], return_index=True, return_counts=True)
            listened = self._served[slots] > self._tried[slots]
            if listened.sum() > _MOST_MACHINES:
                self._overloaded = began
            most = _MOST_MACHINES + 3 * _TRIED_IN_A_ROUND
            chosen = _longest_waiting(np.arange(len(slots)), self._served[slots], most)
            self._served[slots[chosen]], names = began, self._hub.names[slots]
            for first in range(0, len(chosen), _IN_A_TURN):
                turn = chosen[first : first + _IN_A_TURN]
                which = np.concatenate([np.arange(starts[k], starts[k] + counts[k]) for k in turn])
                estimates = named_estimates(names[turn].repeat(counts[turn]).tolist(), pick(rows, which))
                for k, end in zip(turn, counts[turn].cumsum(), strict=True):
                    subject = self._link.subject("estimates", token_of(names[k]))
                    for part in parts(counts[k], self._link):
                        data = msgspec.json.encode({"estimates": estimates[end - counts[k] : end][part]})
                        await self._publish(subject, data, str(slots[k]))
                await asyncio.sleep(0)
            await asyncio.sleep(began + len(chosen) / _MESSAGE_RATE - monotonic())

    async def _send_fleet(self) -> None:
        while True:
            rows = await self._fleet.next()
            names = self._hub.names[rows["slot"]]
            for part in parts(len(rows), self._link):
                records = BINARY_FORMS["binary2"].encode(np.arange(len(rows[part])), rows[part])
                data = b"\n".join((msgspec.json.encode(names[part].tolist()), records))
                await self._publish(self._link.subject(_FLEET), data, _FLEET)
                await asyncio.sleep(0)
                if not self._fleet.wanted[0]:
                    break

    async def _publish(self, subject: str, data: bytes, reply: str) -> None:
        if self._leases.confirmed:
            with suppress(*AWAY):
                await self._link.nc.publish(subject, data, self._replies + reply)


def _longest_waiting(indices: np.ndarray, since: np.ndarray, most: int) -> np.ndarray:
    return indices if len(indices) <= most else indices[np.argpartition(since[indices], most)[:most]]
