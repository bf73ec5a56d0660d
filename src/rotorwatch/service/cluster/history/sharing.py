"""The shared history as a part of a cluster: it packs this service's rows, to be sent and stored."""

import asyncio
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import suppress
from time import monotonic

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from rotorwatch.service.cluster.history.applier import Applier
from rotorwatch.service.cluster.history.message import STREAM
from rotorwatch.service.cluster.history.outbox import Outbox
from rotorwatch.service.cluster.history.packer import Packer
from rotorwatch.service.cluster.history.recorder import SharedRecorder
from rotorwatch.service.cluster.history.sending import Sender
from rotorwatch.service.cluster.history.storing import Storer
from rotorwatch.service.cluster.history.unshared import Unshared
from rotorwatch.service.cluster.leases.leases import Leases
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.losses import Losses
from rotorwatch.service.cluster.streams import RETRY
from rotorwatch.service.history.batch import GainChange, Series
from rotorwatch.service.history.reading import Reader
from rotorwatch.service.history.recorder import Recorder, Snapshot
from rotorwatch.service.live.hub import Current, Entry, Hub
from rotorwatch.service.settings import Settings
from rotorwatch.service.tasks import finish, together

# Seconds between messages. With the time to encode and publish one, it is the most that a crash loses.
_PERIOD = 0.25
# Seconds without a feed after which a machine's sender has left. A stopping service is gone sooner.
_LEFT = 1.0
# The most bytes in a message, even if this NATS takes more than its default.
_LARGEST = 1_000_000
# Seconds for which trouble must last before health tells of it.
_TOLERATED = 5.0
_BYTES_IN_A_GB, _BYTES_IN_A_MB, _SECONDS_IN_AN_HOUR = 1e9, 1e6, 3600


class SharedHistory:
    """A part of the `Cluster`."""

    def __init__(
        self, link: Link, leases: Leases, hub: Hub, current: Current[Recorder], settings: Settings
    ) -> None:
        recorder, self._current_recorder = current(), current
        assert settings.nats and isinstance(recorder, SharedRecorder)
        self.outbox = recorder.outbox = Outbox(settings.nats.buffer_mb * _BYTES_IN_A_MB)
        self.applier = Applier(recorder)
        self._link, self._hub, self.recorder, self._leases = link, hub, recorder, leases
        self._limits = (
            settings.nats.history_gb * _BYTES_IN_A_GB,
            settings.nats.history_hours * _SECONDS_IN_AN_HOUR,
        )
        self._packer = Packer(link.instance, recorder.series)
        self._losses, self._stream_made = Losses(), False
        self._sender = Sender(link, self.outbox, settings.folder)
        self._storer = Storer(link, recorder, self.applier, self._sender, self._losses)
        self._fed: dict[str, float] = {}
        """When each machine that has had a feed here was last seen to have it."""
        self._retired: list[Series] = []
        recorder.unshared, recorder.on_retire = self._unshared, self._retire
        hub.on_claim.append(self._claimed)
        hub.on_remove.append(lambda entry: self._retire(recorder.series_in(entry.slot)))

    @property
    def caught_up(self) -> bool:
        """Whether the file has all that the stream held when NATS was last reached."""
        return self._storer.caught_up

    @property
    def waiting_rows(self) -> int:
        """This service's rows that the stream does not have yet."""
        return sum(part.rows for part in self.outbox.unpublished()) + sum(
            lot.rows for lot in self.outbox.lots
        )

    @property
    def problems(self) -> list[str]:
        now, waiting = monotonic(), self.outbox.unpublished()
        problems, refusal = self._losses.problems, self._sender.refusal
        if waiting and now - waiting[0].made > _TOLERATED:
            cause = f" The stream does not take them: {refusal}" if self._link.up and refusal else ""
            problems.append(
                f"{self.waiting_rows:,} rows of the last {now - waiting[0].made:,.0f} s wait for NATS, "
                f"in {self.outbox.bytes / _BYTES_IN_A_MB:,.1f} MB of the buffer.{cause}"
            )
        if self._storer.newer:
            problems.append(
                "the shared history is written by a newer release. Upgrade this service to follow it"
            )
        elif self._link.up and not self.caught_up and now - self._storer.last_current > _TOLERATED:
            problems.append("the history is still catching up with the other services")
        return problems

    def measure(self) -> Iterator[Metric]:
        """For /metrics."""
        gauge, counter, storer = GaugeMetricFamily, CounterMetricFamily, self._storer
        for kind, name, meaning, value in (
            (gauge, "waiting_rows", "Rows that wait to be published", self.waiting_rows),
            (gauge, "buffer_bytes", "Memory that rows take on their way through NATS", self.outbox.bytes),
            (counter, "dropped_rows", "Rows that did not fit the buffer", self.outbox.dropped_rows),
            (counter, "repeated_rows", "Rows whose frames were stored already", self.applier.repeated_rows),
            (counter, "missed_batches", "Batches of rows that NATS no longer had", storer.missed_messages),
        ):
            yield kind(f"rotorwatch_nats_{name}", meaning, value)

    async def run(self) -> None:
        try:
            await together(self._keep_packing(), self._share())
        finally:
            await finish(self._flush())
            while self.outbox.lots:
                self.outbox.add(self._packer.pack(self.outbox.lots.popleft(), *self._packing()))
            self._sender.keep_the_rest()

    async def _share(self) -> None:
        await self._link.streams.make_log(STREAM, *self._limits)
        self._stream_made = True
        await together(self._sender.run(), self._storer.run())

    def _claimed(self, entry: Entry) -> None:
        # Reading this passes on the rows of the last feed, which must not share a lot with those of the next.
        heard = self._hub.heard[entry.slot]
        if entry.name in self.outbox.lot.newly_fed or heard >= self.outbox.lot.made:
            self.outbox.close_lot()
        self.outbox.lot.newly_fed.add(entry.name)
        self.outbox.lot.live = self.outbox.lot.live or self._live()
        self._fed[entry.name] = monotonic()

    def _retire(self, series: Series) -> None:
        """Every service publishes the gain if its machine has rows, since their maker may be dead."""
        if self.applier.coverage.latest(series[0]) or series[0] in self._fed:
            self._retired.append(series)

    def _unshared(self) -> Unshared:
        outbox, applier = self.outbox, self.applier
        held = list(outbox.parcels), list(outbox.lots), self.recorder.series
        return Unshared(
            *held, self._link.instance, self._live(), self._sender.clock, applier.coverage, applier.lock
        )

    def _live(self) -> list[str]:
        return [*self._leases.services, self._link.instance]

    def _packing(self) -> tuple[list[str], int]:
        return self._live(), min(self._link.largest, _LARGEST)

    async def _keep_packing(self) -> None:
        due = looked = monotonic()
        reported = 0
        while True:
            due = max(due + _PERIOD, monotonic())
            await asyncio.sleep(due - monotonic())
            if due - looked >= _LEFT:
                looked = due
                self._note_departures()
            await self._pack()
            if (dropped := self.outbox.dropped_rows) > reported:
                reported = dropped
                self._losses.note(
                    "rows",
                    f"the history has dropped {dropped:,} rows that did not fit the buffer while they waited "
                    "for NATS. Raise --nats-buffer-mb to outlast a longer outage",
                )

    def _note_departures(self) -> None:
        now, entries = monotonic(), self._hub.entries
        for name, seen in list(self._fed.items()):
            if name in entries and entries[name].feed:
                self._fed[name] = now
            elif now - seen > _LEFT:
                del self._fed[name]
                self.outbox.lot.finished.append(name)

    async def _pack(self) -> None:
        outbox = self.outbox
        if self._retired:
            retired, self._retired = self._retired, []
            gains = await asyncio.to_thread(_past_gains, self.recorder.stored(), retired)
            outbox.lot.gains += gains
        outbox.close_lot()
        for _ in range(len(outbox.lots)):
            lot = outbox.lots[0]
            outbox.add(await asyncio.to_thread(self._packer.pack, lot, *self._packing()))
            outbox.lots.popleft()
            self._sender.wake()

    async def _flush(self) -> None:
        self._current_recorder()
        await self._pack()
        while self._link.up and self._stream_made and not await self._sender.publish_all():
            await asyncio.sleep(RETRY)


def _past_gains(snapshot: Snapshot, retired: list[Series]) -> list[GainChange]:
    """A service that comes later finds only the present gains in the key-value store."""
    gains = []
    for machine, gain_id in retired:
        with suppress(sqlite3.Error):
            if content := Reader(snapshot, machine).gain(gain_id):
                gains.append(GainChange(machine, gain_id, zlib.compress(content), past=True))
    return gains
