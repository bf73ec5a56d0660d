"""The parts of one running service, their start and stop, and how a route reaches them."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING, Annotated, NamedTuple

import filelock
from fastapi import Depends
from starlette.requests import HTTPConnection

from rotorwatch.errors import InputError
from rotorwatch.service import heap
from rotorwatch.service.calibrations.proposals import Calibrations
from rotorwatch.service.compiling import compile_all, fill_cache
from rotorwatch.service.designs.importer import Importer
from rotorwatch.service.designs.orders import Designs
from rotorwatch.service.designs.queue import JobQueue
from rotorwatch.service.events.monitor import EventMonitor
from rotorwatch.service.events.threshold_store import FLEET, ThresholdStore
from rotorwatch.service.gains.registry import Registry
from rotorwatch.service.history.database import HISTORY_FILE
from rotorwatch.service.history.recorder import Recorder
from rotorwatch.service.incidents.register import Register
from rotorwatch.service.incidents.reports import Reports
from rotorwatch.service.incidents.webhook import Webhook
from rotorwatch.service.live.frame_counts import FrameCounts
from rotorwatch.service.live.hub import Hub
from rotorwatch.service.live.latest_estimates import LatestEstimates
from rotorwatch.service.live.subscribers import Subscribers
from rotorwatch.service.live.true_states import TrueStates
from rotorwatch.service.metrics import Metrics
from rotorwatch.service.oscillations.watch import OscillationWatch
from rotorwatch.service.set_up.check import SetUpCheck
from rotorwatch.service.settings import Settings
from rotorwatch.service.sources.manager import Sources
from rotorwatch.service.tasks import cancel, together

if TYPE_CHECKING:
    from rotorwatch.service.cluster.member import Cluster

log = logging.getLogger("rotorwatch")

# Seconds between checks for silent machines. It is below the shortest `silence_seconds` that can be set.
_TICK = 0.25

_SECONDS_IN_A_DAY, _BYTES_IN_A_GB = 86_400, 1e9


class _Kinds(NamedTuple):
    """The classes of the parts that work differently in a service among several."""

    recorder: type[Recorder] = Recorder
    monitor: type[EventMonitor] = EventMonitor
    register: type[Register] = Register
    watch: type[OscillationWatch] = OscillationWatch


def _kinds(settings: Settings) -> _Kinds:
    if not settings.nats:
        return _Kinds()
    from rotorwatch.service.cluster import member

    return _Kinds(*member.KINDS)


class Service:
    """Wires the parts together. It keeps no state of the machines itself.

    The hub holds the machines and their observers. The parts that follow its rows are called to be read,
    as in `service.latest()`, which brings them up to date.
    """

    def __init__(self, settings: Settings) -> None:
        folder, kinds = settings.folder, _kinds(settings)
        self.settings, self.hub = settings, Hub()
        subscribers = Subscribers(self.hub)
        self.subscribers = self.hub.follow(subscribers, prompt=True)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = filelock.FileLock(folder / "lock", thread_local=False)
            self._lock.acquire(blocking=False)
            limits = settings.history_days * _SECONDS_IN_A_DAY, settings.history_gb * _BYTES_IN_A_GB
            summary_seconds = settings.summary_days * _SECONDS_IN_A_DAY
            recorder = kinds.recorder(folder / HISTORY_FILE, *limits, summary_seconds)
            self.recorder = self.hub.follow(recorder)
            self.registry = Registry(folder / "machines", self.hub, self.recorder)
            self.sources = Sources(self.hub, settings)
            self.webhook = Webhook(folder / "webhook.json", settings)
        except filelock.Timeout:
            raise InputError(
                f"another service is using the folder {folder}. Stop it, or choose another with --data-dir"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot keep data in the folder {folder}: {error.strerror}. Choose another with --data-dir"
            ) from None
        self.importer, self._queue = Importer(), JobQueue()
        self.designs = Designs(self._queue, self.hub, self.registry)
        self.calibrations = Calibrations(self._queue, self.hub, self.registry, self.recorder)
        self.threshold_store = ThresholdStore(folder / "thresholds.json")
        monitor = kinds.monitor(
            self.hub.names, self.hub.entries, self.threshold_store.load(), recorder.note, subscribers.announce
        )
        self.hub.on_put.append(
            lambda entry: monitor.detector.set_own(entry.slot, self.threshold_store.own.get(entry.name, {}))
        )
        self.threshold_store.on_change = self._use_thresholds
        latest = LatestEstimates(self.hub)
        self.hub.on_remove += [
            lambda entry: monitor.forget(entry.slot),
            lambda entry: latest.forget(entry.slot),
        ]
        self.monitor, self.latest = self.hub.follow(monitor), self.hub.follow(latest)
        self.incidents = kinds.register(self.monitor, self.recorder, self.webhook.tell)
        self.reports = Reports(self.hub, self.incidents, self.recorder)
        self.counts = self.hub.follow(FrameCounts(self.hub))
        self.true_states = TrueStates(self.hub)
        self.set_up_check = SetUpCheck(self.hub, self.registry, self.monitor)
        self.oscillations = kinds.watch(self.hub, self.monitor)
        self.metrics = Metrics(
            self.hub,
            self.counts,
            self.latest,
            self.monitor,
            self.subscribers,
            self.recorder,
            self.sources,
            self.incidents,
            self.webhook,
            lambda: self.problems,
        )
        self.ready = asyncio.Event()
        self.background: asyncio.Task[None]
        """Starts the service, and then keeps its clock. It ends only by an error."""
        self._stack = AsyncExitStack()
        self.cluster: Cluster | None = None
        """What the service shares with those on other hosts, if it was given NATS."""
        if settings.nats:
            from rotorwatch.service.cluster import member

            self.cluster = member.Cluster(self, settings.nats)

    @property
    def problems(self) -> list[str]:
        """What is wrong while estimation goes on."""
        sources = [
            f"a stored source was not loaded: {source.error}" for source in self.sources.damaged.values()
        ]
        return [
            *filter(None, (self.recorder().problem, self.threshold_store.problem, self.webhook.problem)),
            *self.registry.problems,
            *sources,
            *(self.cluster.problems if self.cluster else ()),
        ]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Alive at once, and `ready` later. What was started is ended in the reverse order."""
        async with self._stack as stack:
            stack.callback(self._lock.release)
            self.recorder().start()
            stack.callback(lambda: self.recorder().stop())
            stack.callback(self.incidents.store)
            stack.push_async_callback(self.registry.close)
            stack.push_async_callback(self.reports.close)
            stack.push_async_callback(self._queue.close)
            self.background = asyncio.create_task(self._start_and_tick())
            try:
                yield
            finally:
                await cancel([self.background])

    async def _start_and_tick(self) -> None:
        await asyncio.gather(self.registry.restore(), self._load_code())
        # A full collection of all that was imported and loaded would stall the streams for many frames.
        gc.collect()
        gc.freeze()
        heap.trim()
        if self.cluster:
            await self._stack.enter_async_context(self.cluster.joined())
        await self._stack.enter_async_context(self.sources.connected())
        self.ready.set()
        log.info("the service is ready", extra={"machines": len(self.hub.entries)})
        loops = [self.set_up_check.run(), self.oscillations.run(), self.webhook.run()]
        if self.cluster:
            loops.append(self.cluster.failure())
        await together(*loops, self._tick(), heap.keep_trimmed())

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK)
            self.monitor().check_silence(self.hub.heard)
            self.incidents.tick()
            self.latest().measure_rates()
            self.counts().log_refusals()

    def _use_thresholds(self, name: str) -> None:
        store, detector = self.threshold_store, self.monitor().detector
        if name == FLEET:
            detector.thresholds = store.fleet
        elif entry := self.hub.entries.get(name):
            detector.set_own(entry.slot, store.own.get(name, {}))

    async def _load_code(self) -> None:
        await fill_cache()
        await asyncio.to_thread(compile_all)


async def _alive(connection: HTTPConnection) -> Service:
    return connection.app.state.service


async def _ready(connection: HTTPConnection) -> Service:
    """A request that comes while the gains are loading waits, rather than find its machine missing."""
    service = await _alive(connection)
    await service.ready.wait()
    if service.cluster:
        # What another service has just acknowledged is found here too.
        await service.cluster.state.mirror.refresh()
    return service


Alive = Annotated[Service, Depends(_alive)]
Running = Annotated[Service, Depends(_ready)]
