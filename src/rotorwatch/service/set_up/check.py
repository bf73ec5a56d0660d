"""Each machine's standing: having its frames reviewed, and acting on the result."""

import asyncio
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from time import monotonic

from rotorwatch.analysis.events.event import DetectedEvent
from rotorwatch.machine import Machine
from rotorwatch.pmu.c37118.wiring import Mapping
from rotorwatch.pmu.mistakes.review import Standing
from rotorwatch.service.events.monitor import EventMonitor
from rotorwatch.service.gains.registry import Registry
from rotorwatch.service.live.hub import SLOTS, Current, Entry, Feed, Hub
from rotorwatch.service.live.packed_frames import PackedFrames
from rotorwatch.service.set_up.reviews import Case, review_all
from rotorwatch.service.set_up.screen import Screen
from rotorwatch.service.tasks import wait_at_most
from rotorwatch.service.worker import WorkerError

log = logging.getLogger("rotorwatch")

# Seconds between looks for machines that the screen has picked.
_TICK = 0.1
# Machines in one call of the worker. Packing so many holds up the streams for about a millisecond.
_AT_A_TIME = 25
# Seconds for which the warnings about one machine are kept, since the console asks for them every second.
_WARNINGS_SECONDS = 5.0
# Seconds. A sender is held back for no longer than this, however many reviews are waiting.
_LONGEST_HOLD = 3.0
# Seconds before a worker that has stopped is tried again.
_RETRY = 1.0

_NUMBER = re.compile(r"[-+]?\d[\d.e+-]*")


@dataclass(eq=False)
class _Record:
    """What is known of one machine, while its machine file and its mapping stay the same."""

    entry: Entry
    machine: Machine
    mapping: Mapping | None
    standing: Standing = field(default_factory=Standing)
    warnings: tuple[float, list[str]] | None = None
    """When they were last asked for, and the answer."""


class SetUpCheck:
    """Has the worker review the machines that the screen picks, and marks those that are misconfigured."""

    def __init__(self, hub: Hub, registry: Registry, monitor: Current[EventMonitor]) -> None:
        self._hub, self._registry, self._monitor = hub, registry, monitor
        self._screen = hub.follow(Screen(SLOTS))
        self._records: dict[int, _Record] = {}
        self._woken, self._reviewed = asyncio.Event(), asyncio.Condition()
        self._in_review: set[int] = set()
        self.on_verdict: list[Callable[[Entry, Mapping | None, Standing | None], None]] = []
        """Called when a machine becomes misconfigured or the cause changes, and with None when that ends."""
        hub.on_put.append(self._put)
        hub.on_claim.append(self._claimed)
        hub.on_remove.append(self._forget)

    async def run(self) -> None:
        """Review for ever."""
        while True:
            if not (chosen := self._screen().pick(_AT_A_TIME)):
                await wait_at_most(_TICK, self._woken)
                self._woken.clear()
                continue
            self._in_review = set(chosen)
            try:
                await self._review(chosen)
            except WorkerError:
                log.error("the check for set-up mistakes stopped, and starts again")
                self._screen().ask(chosen.keys() & self._records.keys())
                await asyncio.sleep(_RETRY)
            self._in_review = set()
            async with self._reviewed:
                self._reviewed.notify_all()

    async def catch_up(self, feed: Feed) -> None:
        """Wait until the frames that this feed has sent have had any review that they need."""
        slots = {entry.slot for entry in feed.owned.values()}

        def done() -> bool:
            return slots.isdisjoint(self._in_review) and not self._screen().waits(slots)

        if not done():
            self._woken.set()
            with suppress(TimeoutError):
                async with asyncio.timeout(_LONGEST_HOLD), self._reviewed:
                    await self._reviewed.wait_for(done)

    async def mistakes(self, entry: Entry) -> list[str]:
        """A few sentences for each likely mistake, even one whose evidence is too weak to cost the status."""
        record = self._records[entry.slot]
        if record.warnings and monotonic() - record.warnings[0] < _WARNINGS_SECONDS:
            return record.warnings[1]
        frames = self._screen().frames.packed(entry.slot)
        if not frames.data:
            return []
        (standing,) = await self._registry.work(partial(review_all, [self._case(record, frames)], True))
        record.warnings = monotonic(), [finding.cause for finding in standing.findings]
        return record.warnings[1]

    def resume(self, entry: Entry, standing: Standing) -> None:
        """Go on from what another service has found in the frames of the machine's present feed."""
        self.suspend(entry)
        self._records[entry.slot].standing = standing
        self._screen().note(entry.slot, standing)
        self._hub.mark(entry.slot, True)

    def suspend(self, entry: Entry) -> None:
        """Forget a machine's frames and findings, and end no event, since another service has taken it."""
        self._screen().forget(entry.slot)
        self._hub.mark(entry.slot, False)
        del self._records[entry.slot]
        self._start_afresh(entry)

    async def _review(self, chosen: dict[int, PackedFrames]) -> None:
        records = [self._records[slot] for slot in chosen]
        cases = list(map(self._case, records, chosen.values()))
        standings = await self._registry.work(partial(review_all, cases, False))
        for record, case, standing in zip(records, cases, standings, strict=True):
            # The machine may have been deleted or replaced meanwhile.
            if self._records.get(record.entry.slot) is record:
                self._settle(record, standing, case.frames.last)

    def _case(self, record: _Record, frames: PackedFrames) -> Case:
        entry, mapping = record.entry, record.mapping
        standing = self._screen().updated(entry.slot, record.standing)
        direction = mapping.current_direction if mapping else None
        return Case(entry.name, record.machine, frames, standing, mapping is not None, direction)

    def _settle(self, record: _Record, standing: Standing, stamp: float) -> None:
        slot, old, new = record.entry.slot, _message(record.standing), _message(standing)
        record.standing = standing
        self._screen().note(slot, standing)
        # The same cause with other figures is the same event.
        if _NUMBER.sub("", old) != _NUMBER.sub("", new):
            record.warnings = None
            ended = DetectedEvent(record.entry.name, "misconfigured", stamp, stamp, "")
            begun = DetectedEvent(record.entry.name, "misconfigured", stamp, None, new)
            self._monitor().report([ended, begun] if new else [ended])
            self._hub.mark(slot, bool(new))
            for listener in self.on_verdict:
                listener(record.entry, record.mapping, standing if new else None)

    def _put(self, entry: Entry) -> None:
        record = self._records.get(entry.slot)
        if not record or not entry.machine.same_as(record.machine):
            self._start_afresh(entry)
        elif record.standing.at_rest:
            # Another gain may cover a load that the last one did not.
            self._screen().ask([entry.slot])

    def _claimed(self, entry: Entry) -> None:
        """Another mapping is another set-up. A mere new connection is not, so what was found then stays."""
        if mapping_of(entry) != self._records[entry.slot].mapping:
            self._start_afresh(entry)

    def _start_afresh(self, entry: Entry) -> None:
        if entry.slot in self._records:
            self._forget(entry)
        self._records[entry.slot] = _Record(entry, entry.machine, mapping_of(entry))
        self._screen().start(entry.slot, entry.machine)

    def _forget(self, entry: Entry) -> None:
        screen = self._screen()
        self._settle(self._records.pop(entry.slot), Standing(), screen.frames.packed(entry.slot).last)
        screen.forget(entry.slot)


def mapping_of(entry: Entry) -> Mapping | None:
    """How the machine's phasors are taken from a device's channels, if its feed is a C37.118 source."""
    return entry.feed.mappings.get(entry.name) if entry.feed else None


def _message(standing: Standing) -> str:
    causes = [finding.cause for finding in standing.findings if finding.firm]
    return " ".join(cause[0].upper() + cause[1:] for cause in causes)
