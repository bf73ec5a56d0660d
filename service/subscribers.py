"""Passing estimates on to subscribers, none of which can hold up the stream."""

import asyncio
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rotorwatch.service.hub import Hub
from rotorwatch.service.limits import MAX_BACKLOG
from rotorwatch.service.messages import encode, named_estimates
from rotorwatch.status import Status


class Subscriber:
    """A queue of messages. One that falls too far behind is dropped, since skipping would go unnoticed."""

    def __init__(self, machines: frozenset[str]) -> None:
        self.machines = machines
        """Empty for all."""
        self.overrun = asyncio.Event()
        self._queue: deque[str] = deque()
        self._backlog = 0
        self._waiting = asyncio.Event()

    def offer(self, message: str) -> None:
        self._backlog += len(message)
        if self._backlog > MAX_BACKLOG:
            self._queue.clear()
            self.overrun.set()
            return
        self._queue.append(message)
        self._waiting.set()

    async def next(self) -> str:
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
        hub.listeners.append(self._publish)

    @contextmanager
    def join(self, machines: frozenset[str]) -> Iterator[Subscriber]:
        self._hub.flush()
        subscriber = Subscriber(machines)
        self._all.add(subscriber)
        try:
            yield subscriber
        finally:
            self._all.remove(subscriber)

    def _publish(self, rows: np.ndarray) -> None:
        messages: dict[frozenset[str], str | None] = {}
        for subscriber in self._all:
            if subscriber.machines not in messages:
                messages[subscriber.machines] = self._message(rows, subscriber.machines)
            if message := messages[subscriber.machines]:
                subscriber.offer(message)

    def _message(self, rows: np.ndarray, machines: frozenset[str]) -> str | None:
        wanted = rows["status"] < Status.INVALID
        if machines:
            entries = self._hub.entries
            wanted &= np.isin(rows["slot"], [entries[name].slot for name in machines if name in entries])
        return encode({"estimates": named_estimates(self._hub, rows[wanted])}) if wanted.any() else None
