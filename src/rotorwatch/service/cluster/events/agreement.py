"""Agrees this service's events with the others' through the stream, and shows them alone while it cannot."""

import asyncio
import math
from dataclasses import dataclass, field, replace
from itertools import count, islice
from time import monotonic
from typing import TYPE_CHECKING

import msgspec

from rotorwatch.service.cluster.events import journal
from rotorwatch.service.cluster.events.announcer import Announcer
from rotorwatch.service.cluster.events.board import Board, Origin
from rotorwatch.service.cluster.events.bookmark import Bookmark
from rotorwatch.service.cluster.events.entry import FORMAT, Entry
from rotorwatch.service.cluster.events.handover import Handover
from rotorwatch.service.cluster.events.monitor import SharedMonitor
from rotorwatch.service.cluster.events.oscillations import SharedWatch
from rotorwatch.service.cluster.events.provisional import Provisional
from rotorwatch.service.cluster.events.publisher import EventPublisher
from rotorwatch.service.cluster.events.register import SharedRegister, Telling
from rotorwatch.service.cluster.events.reports import Key, Reports, Trial
from rotorwatch.service.cluster.history.sharing import SharedHistory
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.losses import Losses
from rotorwatch.service.cluster.spool import Spool
from rotorwatch.service.cluster.streams import RETRY
from rotorwatch.service.events.event import Event
from rotorwatch.service.incidents.register import Standing
from rotorwatch.service.tasks import cancel, finish, together

if TYPE_CHECKING:
    from rotorwatch.service.context import Service


# Reports in one entry, which then takes the streams a few milliseconds. The same goes for incidents.
_IN_AN_ENTRY = 200
# Bytes of an entry for each event that it may hold, which a long account of a mistake can take.
_EVENT_BYTES = 4000
# Seconds for which a report may wait on a stream that stands still, before it is shown without the others.
_PATIENCE = 1.5
# Seconds for which it may stand still before health says so.
_TOLERATED = 5.0
# Entries whose fate is unknown that are remembered. NATS stores one within seconds, or never.
_MOST_IN_DOUBT = 100
# The leader states the active events again whenever the stream has turned over by this share of its limits,
# so that it always holds them.
_RESTATED = 0.25
# Seconds between looks at what has become due, and at whether the reports have been agreed.
_TICK, _GLANCE = 0.1, 0.002

_SECONDS_IN_A_DAY = 86_400
# Seconds that the stream keeps an entry at the least, however short the history is.
_LEAST_KEPT = 3600.0


@dataclass
class _Proposal:
    trial: Trial
    telling: Telling = field(default_factory=Telling)
    restated: int = 0
    """How many of the events that were due to be stated again it deals with."""


class _Unpublished(msgspec.Struct):
    reports: list[tuple[Event, Origin | None]]
    posted: dict[int, Standing]
    """What the webhook was told without NATS."""


class SharedEvents:
    """A part of the `Cluster`. The author of an entry is the one that tells the world of it."""

    def __init__(self, link: Link, leases: Leases, history: SharedHistory, service: "Service") -> None:
        monitor, register = service.monitor(), service.incidents
        assert isinstance(monitor, SharedMonitor) and isinstance(register, SharedRegister)
        self.board, self.reports, self._losses = Board(), Reports(), Losses()
        self._seconds = max(service.settings.history_days * _SECONDS_IN_A_DAY, _LEAST_KEPT)
        self.journal = journal.Journal(link, self._seconds, self._take)
        self._link, self._leases, self._monitor, self._register = link, leases, monitor, register
        self._recorder, self._announcer = history.recorder, Announcer(service.subscribers().announce)
        self._alone: Provisional | None = None
        self._proposals: dict[int, _Proposal] = {}
        self._numbers, self._woken = count(), asyncio.Event()
        self._moved = monotonic()
        self._publisher = EventPublisher(link)
        self._bookmark = Bookmark(self.journal, self._recorder)
        self._to_restate: list[Key] = []
        # A new leader cannot know when they were last stated, so it begins with that.
        self._restated = -math.inf, 0

        self.journal.on_restart = self._restart
        monitor.view, monitor.on_report = self.view, self._report
        register.attach(link, self.board, self._settle, self._publisher.send)
        self._spool = Spool(service.settings.folder / "unpublished-events", _Unpublished, FORMAT)
        if kept := self._spool.load():
            register.told_alone = kept.posted
            for report, origin in kept.reports:
                self.reports.add(report, origin)
        history.recorder.provisional = lambda: self._alone.records if self._alone else []
        self._handover = Handover(leases, history, service.hub, service.monitor, self.reports, self._report)
        assert isinstance(service.oscillations, SharedWatch)
        service.oscillations.attach(leases)

    def view(self) -> Board:
        """The board that this service shows."""
        return self._alone.board if self._alone else self.board

    @property
    def problems(self) -> list[str]:
        problems = self._register.mirror.problems + self._losses.problems
        if self.journal.newer:
            problems.append(
                "the shared events are written by a newer release. Upgrade this service to follow them"
            )
        elif self._alone and self._link.up and monotonic() - self._moved > _TOLERATED:
            problems.append(
                "the stream of events does not answer, so only this service shows its newest events"
            )
        return problems

    async def run(self) -> None:
        await self._bookmark.load()
        reading = asyncio.create_task(self.journal.run())
        try:
            await together(
                _outcome(reading),
                self._register.mirror.run(),
                self._keep_proposing(),
                self._bookmark.run(),
                self._keep_watch(),
            )
        finally:
            await finish(self._flush())
            await finish(cancel([reading]))
            if self._is_all_told():
                self._spool.clear()
            else:
                self._spool.save(_Unpublished(self.reports.listed(), self._register.told_alone))

    def _is_all_told(self) -> bool:
        return not (self.reports.waiting or self._register.told_alone)

    def _report(self, report: Event, is_start: bool) -> None:
        seen = 0 if self._handover.may_repeat(report.machine) else self.journal.position
        if not self.reports.waiting:
            self._moved = monotonic()
        if not self.reports.add(report, Origin(seen) if is_start else None):
            text = f"{self.reports.dropped:,} events were dropped, because too many waited for NATS"
            self._losses.note("events", text)
        elif self._alone:
            self._alone.show([report])
        self._woken.set()

    def _review(self) -> None:
        """Begin or cease to show this service's reports alone."""
        stuck = not self._link.up or monotonic() - self._moved > _PATIENCE
        if self.reports.waiting and stuck and not self._alone and not self._leases.presence.waking:
            self._register.store()
            self._alone = Provisional(self._trial(), self.reports, self._register, self._announcer)
            self._alone.show(list(self.reports.waiting.values()))
        elif self._alone and not self.reports.waiting:
            alone, self._alone = self._alone, None
            alone.end(self.board)

    def _trial(self) -> Trial:
        return Trial(self.board.copy(), self.journal.position + 1, self._link.instance, self._monitor.next_id)

    async def _settle(self) -> None:
        """Wait until what has been detected so far is agreed, or is shown alone."""
        deadline = monotonic() + 2 * _PATIENCE
        waiting = list(self.reports.waiting.items())[-1:]
        while any(self.reports.waiting.get(place) is report for place, report in waiting):
            self._review()
            if self._alone or monotonic() > deadline:
                return
            await asyncio.sleep(_GLANCE)

    async def _keep_watch(self) -> None:
        while True:
            await asyncio.sleep(_TICK)
            self._review()
            self._woken.set()
            if self._is_all_told():
                self._spool.clear()
            if self._leases.presence.unheard_for > _PATIENCE and not self._leases.presence.waking:
                self._register.post_own()
            if self.journal.caught_up and self._leases.leader:
                self._handover.look_for_orphans()
                since, size = self._restated
                turned = (monotonic() - since) / self._seconds, (self.journal.bytes - size) / journal.SIZE
                if max(turned) > _RESTATED and not self._to_restate:
                    self._restate()

    def _restate(self) -> None:
        self._to_restate = [(machine, number) for machine, own in self.board.active.items() for number in own]
        self._restated = monotonic(), self.journal.bytes

    def _restart(self) -> None:
        self._proposals.clear()
        self.board.rewind()
        self.reports.origins = {key: replace(origin, seen=0) for key, origin in self.reports.origins.items()}
        self._restate()

    async def _keep_proposing(self) -> None:
        while True:
            self._woken.clear()
            if not await self._propose():
                await self._woken.wait()

    async def _propose(self) -> bool:
        """Offer the stream one entry. False if there is nothing to say, or no right to say it."""
        await self._publisher.send()
        # By the time that the leases are confirmed, the reports of any machine that was lost are put right.
        if not (self._link.up and self.journal.caught_up and self._leases.confirmed):
            return False
        most = max(1, min(_IN_AN_ENTRY, self._link.nc.max_payload // _EVENT_BYTES))
        register, waiting = self._register, self.reports.waiting
        # The leader must know what was posted without it before it tells of anything more.
        notices = [] if self._alone or waiting else register.hand_back()[:most]
        leading = self._leases.leader and not (self._alone or notices)
        telling = register.telling(most) if leading else Telling()
        if not (waiting or notices or telling.notices or self._to_restate):
            return False
        proposal = _Proposal(self._trial(), telling)
        if notices or telling.notices:
            events, notices = [], notices or telling.notices
        elif waiting:
            events = self.reports.try_on(proposal.trial, islice(self.reports.waiting.values(), most))
            notices = register.posted_alone(event.incident for event in events)
        else:
            keys = self._to_restate[:most]
            events = [self.board.of(name)[number] for name, number in keys if number in self.board.of(name)]
            notices, proposal.restated = register.restated(event.incident for event in events), len(keys)
        number = next(self._numbers)
        self._proposals[number] = proposal
        self._proposals.pop(number - _MOST_IN_DOUBT, None)
        await self.journal.add(Entry(FORMAT, self._link.instance, number, events, notices))
        return True

    def _take(self, entry: Entry) -> None:
        position, own = self.journal.position, entry.author == self._link.instance
        proposal = self._proposals.get(entry.number) if own else None
        self._proposals.clear()
        self._moved = monotonic()
        news = [event for event in entry.events if self.board.take(event, position, entry.author)]
        self.board.grouping.prune()
        self._register.take(entry.notices)
        if self._bookmark.passed:
            self._recorder.note(entry.events)
            self._register.changed.update(event.incident or 0 for event in entry.events)
        if proposal:
            self._commit(proposal, news)
        for event in entry.events if self._alone and not own else ():
            self.view().take(event, position, entry.author)
        for event in entry.events:
            if not event.active and event.machine in self._monitor.slots:
                self._monitor.adopt(event)
        tried = proposal.trial.tried if proposal else []
        for machine in {event.machine for event in (*entry.events, *tried)} & self._monitor.slots.keys():
            for event in self.board.of(machine).values():
                if not self.reports.ends(event):
                    self._monitor.adopt(event)
        if self.journal.ever_caught_up:
            self._announcer.agreed(news)
        self._review()
        self._woken.set()

    def _commit(self, proposal: _Proposal, news: list[Event]) -> None:
        trial = proposal.trial
        self.reports.settle(trial)
        self._register.own.update(event.incident or 0 for event in trial.events)
        del self._to_restate[: proposal.restated]
        for (machine, old), new in trial.renamed():
            self._monitor.rename(machine, old, new)
        if self._alone:
            self._alone.note_agreed(trial)
        if not proposal.restated:
            self._publisher.add_events(news)
        self._register.post(proposal.telling.posted)
        self._publisher.add_incidents(proposal.telling.published)

    async def _flush(self) -> None:
        self._register.store()
        while self.reports.waiting and self._link.up and not self.journal.newer:
            if not await self._propose():
                await asyncio.sleep(RETRY)
        await self._publisher.send()


async def _outcome(task: asyncio.Task[None]) -> None:
    """Fail if the task does, and leave it running when cancelled."""
    await asyncio.shield(task)
