"""The leases' bucket: a view of its keys that follows NATS in order, and writes by compare-and-set."""

import asyncio
from collections.abc import Callable
from contextlib import aclosing, suppress
from typing import NamedTuple

from nats.js.api import Header
from nats.js.errors import APIError

from rotorwatch.service.cluster.errors import AWAY, was_emptied, was_overtaken
from rotorwatch.service.cluster.following import follow
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.tasks import Progress

_NAME = "leases"

# Seconds to wait for one answer. NATS needs milliseconds unless it is electing a leader.
ANSWER_SECONDS = 1.0


class Value(NamedTuple):
    data: bytes
    """Empty if the key has no value."""
    revision: int


_ABSENT = Value(b"", 0)


class Bucket:
    """A key's first token says what it holds, and picks the one of `listeners` that hears of its changes."""

    def __init__(self, link: Link) -> None:
        self.listeners: dict[str, Callable[[str, Value], None]] = {}
        """Each is given the rest of the key, and its value."""
        self._link = link
        self._values: dict[str, Value] = {}
        self._stream = link.streams.bucket_name(_NAME)
        self._progress = Progress()

    def get(self, key: str) -> Value:
        return self._values.get(key, _ABSENT)

    async def run(self) -> None:
        """Keep the view up to date."""
        await self._link.streams.make_bucket(_NAME)
        async with aclosing(follow(self._link, self._stream)) as batches:
            async for batch in batches:
                if batch.restarted:
                    for key in list(self._values):
                        self._apply(key, _ABSENT)
                # The heartbeats come last, since each says that all before it has been seen.
                for message in sorted(batch.messages, key=lambda message: message.key.startswith("service.")):
                    self._apply(message.key, Value(message.data, message.sequence))
                    # A whole fleet that changed hands at one go would hold up the streams.
                    await asyncio.sleep(0)
                self._progress.step()

    async def post(self, key: str, data: bytes) -> None:
        """Write without waiting for an answer. The view shows whether it arrived."""
        with suppress(*AWAY):
            await self._link.nc.publish(self._subject(key), data)

    async def swap(self, key: str, data: bytes, revision: int) -> bool:
        """Write if the key is still at `revision`, and wait until the view shows the outcome.

        False if another write came first. Raises one of `AWAY`, and the write may then still arrive.
        """
        expected = {Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value: str(revision)}
        try:
            answer = await self._link.js.publish(self._subject(key), data, ANSWER_SECONDS, headers=expected)
        except APIError as error:
            if not was_overtaken(error):
                raise
            if was_emptied(error):
                # The key has been purged, which the view cannot see.
                self._apply(key, _ABSENT)
            await self._progress.until(lambda: self.get(key).revision != revision, ANSWER_SECONDS)
            return False
        await self._progress.until(lambda: self.get(key).revision >= answer.seq, ANSWER_SECONDS)
        return True

    async def purge(self, key: str) -> None:
        """Remove what a key has held so far. Other services are not told."""
        await self._link.js.purge_stream(
            self._stream, seq=self.get(key).revision + 1, subject=self._subject(key)
        )
        self._values.pop(key, None)

    async def silences(self) -> list[float]:
        """For each NATS node that keeps a copy of the bucket, the seconds since the leader heard from it."""
        info = await asyncio.wait_for(self._link.js.stream_info(self._stream), ANSWER_SECONDS)
        return [(peer.active or 0) / 1e9 for peer in (info.cluster and info.cluster.replicas) or ()]

    def _subject(self, key: str) -> str:
        return self._link.streams.key_subject(_NAME, key)

    def _apply(self, key: str, value: Value) -> None:
        if value != self.get(key):
            self._values[key] = value
            kind, _, rest = key.partition(".")
            if listener := self.listeners.get(kind):
                listener(rest, value)
