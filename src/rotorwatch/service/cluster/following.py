"""Follows a stream or a bucket, in order and without a gap, through any failure of NATS.

nats-py's watchers and ordered consumers keep their place on one server, and find out late or never that it is
gone. Here the place is kept by the reader alone, which asks any replica for what comes after it. A replica
may be behind, but what it has is right, and the stream's leader says when the reader has caught up.
"""

import asyncio
from collections.abc import AsyncGenerator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic

import msgspec
from nats import errors
from nats.aio.msg import Msg
from nats.js.errors import NotFoundError

from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.link import TIMEOUT, Link
from rotorwatch.service.cluster.streams import origin_of
from rotorwatch.service.tasks import wait_at_most

# The most messages and bytes in one batch, which bound the memory and the time that one batch takes.
_MOST_MESSAGES, _MOST_BYTES = 256, 4_000_000
# Seconds between reads: when no notice comes, as one can be lost, and when the replica is known to be behind.
_POLL, _SOON = 0.25, 0.01
# Seconds between checks that the stream is still the same one.
_CHECK = 2.0
# Checks in a row, a poll apart, after which a stream that ends before our place is taken to be a backup.
_SHORTER_CHECKS = 6


@dataclass(frozen=True)
class Stored:
    """One message of a stream. In a bucket, `sequence` is the key's revision."""

    subject: str
    sequence: int
    data: bytes
    headers: Mapping[str, str]

    @property
    def key(self) -> str:
        """Its key, if it is from a bucket."""
        return self.subject.split(".", 2)[2]

    @property
    def deleted(self) -> bool:
        """Whether it marks its key as deleted."""
        return "KV-Operation" in self.headers or "Nats-Marker-Reason" in self.headers


@dataclass(frozen=True)
class Batch:
    """The next messages of a stream.

    Attributes:
        messages: In order. A jump in their sequence means that NATS no longer has those between.
        origin: Tells this stream from another of the same name. Keep it with the last sequence.
        restarted: NATS has lost the stream or gone back to a backup, and these are its first messages.
        caught_up: Nothing is missing that was stored before the start, or before the last outage ended.
    """

    messages: list[Stored]
    origin: str
    restarted: bool
    caught_up: bool


async def follow(link: Link, stream: str, after: int = 0, origin: str | None = None) -> AsyncGenerator[Batch]:
    """Give a stream's messages for ever. A batch is empty only to say `restarted` or `caught_up`.

    Args:
        link: It must have made the stream, through its `streams`.
        stream: Its name in NATS.
        after: The sequence of the last message that the caller has.
        origin: That of the batch in which that message came.
    """
    woken, noticed = asyncio.Event(), 0

    async def notice(message: Msg) -> None:
        nonlocal noticed
        noticed = int((message.headers or {}).get("Nats-Sequence", 0))
        woken.set()

    await link.wait_up()
    notices = await link.nc.subscribe(link.streams.notices(stream), cb=notice)
    outages, checked, goal, shorter = -1, 0.0, 0, 0
    told = restarted = False
    try:
        while True:
            await link.wait_up()
            woken.clear()
            try:
                returned = outages != link.outages
                if returned or monotonic() - checked > _CHECK:
                    seen, info = link.outages, await link.streams.info(stream)
                    last, created = info.state.last_seq, origin_of(info)
                    # A deposed leader may be behind, so a shorter stream must stay so to be believed.
                    shorter = shorter + 1 if last < after else 0
                    if origin not in (None, created) or shorter >= _SHORTER_CHECKS:
                        after, shorter, restarted = 0, 0, True
                    elif shorter:
                        raise errors.NoRespondersError
                    if returned or restarted:
                        goal, told = last, False
                    origin, outages, checked = created, seen, monotonic()
                    # A message that was announced may have been removed since.
                    noticed = 0
                messages, more = await _read(link, stream, after)
                if not messages and after < goal:
                    # The newest messages may have expired, in which case no replica will ever give them.
                    goal = goal if await _exists_after(link, stream, after) else after
            except AWAY:
                checked = 0.0
                await asyncio.sleep(_POLL)
                continue
            after = messages[-1].sequence if messages else after
            caught_up = after >= goal
            if messages or restarted or (caught_up and not told):
                assert origin
                yield Batch(messages, origin, restarted, caught_up)
                told, restarted = caught_up, False
            if not more:
                await wait_at_most(_SOON if after < max(goal, noticed) else _POLL, woken)
    finally:
        with suppress(*AWAY):
            await notices.unsubscribe()


async def _exists_after(link: Link, stream: str, after: int) -> bool:
    try:
        await link.js.get_msg(stream, seq=after + 1, subject=">", next=True)
    except NotFoundError:
        return False
    return True


async def _read(link: Link, stream: str, after: int) -> tuple[list[Stored], bool]:
    """One batch from any replica, and whether that replica has more."""
    inbox, connection = link.nc.new_inbox(), link.nc.stats["reconnects"]
    answers = await link.nc.subscribe(inbox)
    request = {"seq": after + 1, "next_by_subj": ">", "batch": _MOST_MESSAGES, "max_bytes": _MOST_BYTES}
    messages: list[Stored] = []
    try:
        await link.nc.publish(f"$JS.API.DIRECT.GET.{stream}", msgspec.json.encode(request), reply=inbox)
        while True:
            answer = await answers.next_msg(TIMEOUT / 2)
            headers = answer.headers or {}
            status = None if "Nats-Subject" in headers else headers.get("Status", "unknown")
            if status in ("204", "404"):
                return messages, int(headers.get("Nats-Num-Pending", 0)) > 0
            # Each message names the one before it, which shows any that was dropped on the way.
            before = messages[-1].sequence if messages else 0
            dropped = int(headers.get("Nats-Last-Sequence", 0)) != before
            if status or dropped or connection != link.nc.stats["reconnects"]:
                raise errors.NoRespondersError
            messages.append(
                Stored(headers["Nats-Subject"], int(headers["Nats-Sequence"]), answer.data, headers)
            )
    finally:
        # An error here would take the place of a cancellation.
        with suppress(*AWAY):
            await answers.unsubscribe()
