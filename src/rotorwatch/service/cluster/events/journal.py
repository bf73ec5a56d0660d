"""The events' stream: reading it in order, and adding an entry only at the place that was last read."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import aclosing, suppress

import msgspec
from nats.js.api import Header

from rotorwatch.service.cluster.errors import AWAY, was_emptied, was_overtaken
from rotorwatch.service.cluster.events.entry import Entry, is_newer
from rotorwatch.service.cluster.following import follow
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.streams import RETRY
from rotorwatch.service.tasks import Progress

log = logging.getLogger("rotorwatch")

_NAME = "events"

# Bytes of the stream. That is over 50,000 events, which a starting service reads in some seconds.
SIZE = 64_000_000
# Seconds to wait for an entry to be acknowledged, and then for it to come back.
_ANSWER = 1.0


class Journal:
    """`take` gets each entry once `position` is its sequence. `seconds` is how long the stream keeps one."""

    def __init__(self, link: Link, seconds: float, take: Callable[[Entry], None]) -> None:
        self.origin: str | None = None
        self.position = 0
        self.bytes = 0
        """Of all entries so far."""
        self.newer = False
        """Whether reading has stopped at an entry of a later release."""
        self.on_restart: Callable[[], None] = lambda: None
        """Called when NATS has lost the stream, before the first entries of the new one."""
        self._link, self._seconds, self._take = link, seconds, take
        self._caught_up_in: int | None = None
        self._emptied_at = 0
        self._progress = Progress()

    @property
    def caught_up(self) -> bool:
        """Whether all has been read that was there when NATS was last reached."""
        return self._caught_up_in == self._link.outages

    @property
    def ever_caught_up(self) -> bool:
        return self._caught_up_in is not None

    async def run(self) -> None:
        """Read until cancelled."""
        await self._link.streams.make_log(_NAME, SIZE, self._seconds)
        async with aclosing(follow(self._link, self._link.streams.name(_NAME))) as batches:
            async for batch in batches:
                self.origin = batch.origin
                if batch.restarted:
                    self.position = self._emptied_at = 0
                    self.on_restart()
                for stored in batch.messages:
                    if is_newer(stored.data):
                        self.newer, self._caught_up_in = True, -1
                        return
                    self.position, self.bytes = stored.sequence, self.bytes + len(stored.data)
                    try:
                        entry = msgspec.json.decode(stored.data, type=Entry)
                    except ValueError as error:
                        log.error("message %d of the events' stream cannot be read: %s", self.position, error)
                    else:
                        self._take(entry)
                    self._progress.step()
                    await asyncio.sleep(0)
                if batch.caught_up:
                    self._caught_up_in = self._link.outages

    async def add(self, entry: Entry) -> None:
        """Try to add an entry after the last that was read. Only `take` shows whether it was stored."""
        link, position = self._link, self.position
        last = 0 if position == self._emptied_at else position
        headers = {Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value: str(last)}
        try:
            await link.js.publish(
                link.streams.log_subject(_NAME), msgspec.json.encode(entry), _ANSWER, headers=headers
            )
        except AWAY as error:
            if was_emptied(error):
                # Every entry has expired.
                self._emptied_at = position
            if last == 0 or not was_overtaken(error) or self._emptied_at == position:
                await asyncio.sleep(RETRY)
                return
        with suppress(TimeoutError):
            await self._progress.until(lambda: self.position != position, _ANSWER)
