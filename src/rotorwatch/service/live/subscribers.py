"""Passing estimates on to subscribers, none of which can hold up the stream."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from rotorwatch.analysis.events.event import Event
from rotorwatch.service.encoding import binary_estimates, encode, named_estimates
from rotorwatch.service.limits import MAX_BACKLOG
from rotorwatch.service.live.hub import Hub
from rotorwatch.status import Status


@dataclass(frozen=True)
class Wish:
    machines: frozenset[str]
    """Empty for all."""
    estimates: str
    """Their form: json, binary or none."""


class Subscriber:
    """A queue of messages. One that falls too far behind is dropped, since skipping would go unnoticed."""

    def __init__(self, wish: Wish) -> None:
        self.wish = wish
        self.roster_of = -1
        """The hub's `changes` when the list of machines was last sent."""
        self.overrun = asyncio.Event()
        self._queue: deque[str | bytes] = deque()
        self._backlog = 0
        self._waiting = asyncio.Event()

    def offer(self, message: str | bytes) -> None:
        self._backlog += len(message)
        if self._backlog > MAX_BACKLOG:
            self._queue.clear()
            self.overrun.set()
            return
        self._queue.append(message)
        self._waiting.set()

    async def next(self) -> str | bytes:
        while not self._queue:
            self._waiting.clear()
            await self._waiting.wait()
        message = self._queue.popleft()
        if not self.overrun.is_set():
            self._backlog -= len(message)
        return message


class Subscribers:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._all: set[Subscriber] = set()
        self.dropped = 0
        self._encoded: tuple[int, int, str] | None = None
        hub.listeners.append(self._publish)

    def __len__(self) -> int:
        return len(self._all)

    @contextmanager
    def join(self, wish: Wish) -> Iterator[Subscriber]:
        self._hub.flush()
        subscriber = Subscriber(wish)
        self._all.add(subscriber)
        self._hub.eager = True
        try:
            yield subscriber
        finally:
            self._all.remove(subscriber)
            self._hub.eager = bool(self._all)
            self.dropped += subscriber.overrun.is_set()

    def reuse(self, rows: np.ndarray, message: str) -> None:
        """Offer the JSON of rows, which saves making it twice if they are the next to be published."""
        if self._all and self._hub.holds(rows) and rows["status"].max(initial=0) < Status.INVALID:
            self._encoded = rows.ctypes.data, len(rows), message

    def announce(self, events: list[Event]) -> None:
        for subscriber in self._all:
            machines = subscriber.wish.machines
            if wanted := [event for event in events if not machines or event.machine in machines]:
                subscriber.offer(encode({"events": wanted}))

    def _publish(self, rows: np.ndarray) -> None:
        hub = self._hub
        messages: dict[Wish, str | bytes | None] = {}
        for subscriber in self._all:
            wish = subscriber.wish
            if wish not in messages:
                messages[wish] = self._message(rows, wish)
            if not (message := messages[wish]):
                continue
            if wish.estimates == "binary" and subscriber.roster_of != hub.changes:
                subscriber.roster_of = hub.changes
                end = max(entry.slot for entry in hub.entries.values()) + 1
                subscriber.offer(encode({"machines": hub.names[:end].tolist()}))
            subscriber.offer(message)
        self._encoded = None

    def _message(self, rows: np.ndarray, wish: Wish) -> str | bytes | None:
        wanted = rows["status"] < Status.INVALID
        if wish.machines:
            entries = self._hub.entries
            wanted &= np.isin(rows["slot"], [entries[name].slot for name in wish.machines if name in entries])
        if wish.estimates == "none" or not wanted.any():
            return None
        rows = rows if wanted.all() else rows[wanted]
        if wish.estimates == "binary":
            return binary_estimates(rows["slot"], rows)
        if self._encoded and self._encoded[:2] == (rows.ctypes.data, len(rows)):
            return self._encoded[2]
        return encode({"estimates": named_estimates(self._hub.names[rows["slot"]].tolist(), rows)})
