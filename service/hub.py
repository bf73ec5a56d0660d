"""The live fleet: frames in, estimates out, and every row on to the listeners. It knows no sockets."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import monotonic

import numpy as np

from rotorwatch.engine import Engine, Prepared
from rotorwatch.errors import InputError
from rotorwatch.kernel.layout import FRAME, ROW
from rotorwatch.machine import Machine
from rotorwatch.service.limits import MAX_FRAMES_IN_MESSAGE, MAX_MACHINES
from rotorwatch.status import Status
from rotorwatch.verification import Verdict

# Seconds of silence after which a feed loses its machine to another.
TAKEOVER = 1.0

_FLUSH_DELAY = 0.002

Listener = Callable[[np.ndarray], None]


class UnknownMachineError(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(f"there is no machine {name!r:.110}. Upload its gain with PUT /v1/machines/{{name}}")


@dataclass(eq=False)
class Entry:
    name: str
    slot: int
    machine: Machine
    verdict: Verdict
    feed: "Feed | None" = None


@dataclass(eq=False)
class Feed:
    """One sender of frames, with the machines that are its own."""

    owned: dict[str, Entry] = field(default_factory=dict)


class Hub:
    """Used from the event loop only.

    Rows gather in a journal and go to the listeners in batches, so that a single frame pays for none of them.
    """

    def __init__(self) -> None:
        self.entries: dict[str, Entry] = {}
        self.listeners: list[Listener] = []
        self.names = np.empty(MAX_MACHINES * 2, object)
        """The machine in each slot. `latest` and `heard` are by slot too."""
        self.latest = np.zeros(len(self.names), ROW)
        self.heard = np.zeros(len(self.names))
        """When the last estimate was made, on the monotonic clock, or zero if none was."""
        self._engine = Engine()
        self._journal = np.zeros(MAX_FRAMES_IN_MESSAGE, ROW)
        self._frames = self._journal[list(FRAME)]
        self._length = 0
        self._flush_due = False
        self._engine.run(self._journal[:0])

    def entry(self, name: str) -> Entry:
        if entry := self.entries.get(name):
            return entry
        raise UnknownMachineError(name)

    def put(self, name: str, prepared: Prepared) -> None:
        """Add a machine, or change its gain between two frames."""
        self.flush()
        if entry := self.entries.get(name):
            self._engine.replace(entry.slot, prepared)
            entry.machine, entry.verdict = prepared.machine, prepared.verdict
            return
        slot = self._engine.add(prepared)
        self.entries[name] = Entry(name, slot, prepared.machine, prepared.verdict)
        self.names[slot], self.heard[slot] = name, 0

    def remove(self, name: str) -> None:
        self.flush()
        entry = self.entries.pop(name)
        if entry.feed:
            del entry.feed.owned[name]
        self._engine.remove(entry.slot)

    def claim(self, feed: Feed, name: str) -> Entry:
        """The machine, if this feed may drive it. Two feeds at once would mix two clocks in one state."""
        if entry := feed.owned.get(name):
            return entry
        entry = self.entry(name)
        if entry.feed:
            self.flush()
            if monotonic() - self.heard[entry.slot] < TAKEOVER:
                raise InputError(
                    f"another feed is sending the frames of {name!r}. This one takes over once that one "
                    f"closes, or has given no estimate for {TAKEOVER:g} s"
                )
            del entry.feed.owned[name]
        entry.feed, feed.owned[name] = feed, entry
        return entry

    def release(self, feed: Feed) -> None:
        for entry in feed.owned.values():
            entry.feed = None
        feed.owned.clear()

    def process(self, frames: Sequence[tuple] | np.ndarray) -> np.ndarray:
        """Estimate frames that have the fields of `FRAME`. The rows are good until the next call or await."""
        if self._length + len(frames) > len(self._journal):
            self.flush()
        place = slice(self._length, self._length + len(frames))
        self._frames[place] = frames
        rows = self._journal[place]
        self._engine.run(rows)
        self._length = place.stop
        if not self._flush_due:
            self._flush_due = True
            asyncio.get_running_loop().call_later(_FLUSH_DELAY, self._timed_flush)
        return rows

    def _timed_flush(self) -> None:
        self._flush_due = False
        self.flush()

    def flush(self) -> None:
        rows, self._length = self._journal[: self._length], 0
        if len(rows) == 0:
            return
        estimated = rows[rows["status"] < Status.INVALID]
        self.latest[estimated["slot"]] = estimated
        self.heard[estimated["slot"]] = monotonic()
        for listener in self.listeners:
            listener(rows)
