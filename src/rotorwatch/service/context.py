"""The parts of one running service, their start and stop, and how a route reaches them."""

import asyncio
import gc
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated

import filelock
from fastapi import Depends
from starlette.requests import HTTPConnection

from rotorwatch.errors import InputError
from rotorwatch.observer import Fleet
from rotorwatch.service.events.monitor import Monitor
from rotorwatch.service.events.threshold_store import ThresholdStore
from rotorwatch.service.gains.registry import Registry
from rotorwatch.service.history.recorder import Recorder
from rotorwatch.service.live.hub import Hub
from rotorwatch.service.live.subscribers import Subscribers
from rotorwatch.service.live.throughput import Tally
from rotorwatch.service.live.true_states import Truths
from rotorwatch.service.metrics import Metrics
from rotorwatch.service.set_up_check import Advisor
from rotorwatch.service.settings import Settings
from rotorwatch.service.sources.manager import Sources

log = logging.getLogger("rotorwatch")

_TICK = 0.25


class Service:
    def __init__(self, settings: Settings) -> None:
        folder = settings.folder
        self.settings, self.hub = settings, Hub()
        self.subscribers = Subscribers(self.hub)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = filelock.FileLock(folder / "lock", thread_local=False)
            self._lock.acquire(blocking=False)
            limits = settings.history_days * 86400, settings.history_gb * 1e9
            self.recorder = Recorder(folder / "history.sqlite", self.hub, *limits)
            self.registry = Registry(folder / "machines", self.hub, self.recorder)
            self.sources = Sources(self.hub, settings)
        except filelock.Timeout:
            raise InputError(
                f"another service is using {folder}. Stop it, or name another --data-dir"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot use {folder} for data: {error.strerror}. Name another --data-dir"
            ) from None
        self.thresholds = ThresholdStore(folder / "thresholds.json")
        self.monitor = Monitor(self.hub, self.thresholds.load())
        self.monitor.listeners += [self.recorder.note, self.subscribers.announce]
        self.tally, self.truths = Tally(self.hub), Truths(self.hub)
        self.advisor = Advisor(self.hub, self.registry, self.recorder, self.tally)
        self.metrics = Metrics(self)
        self.ready = asyncio.Event()
        self.background: asyncio.Task[None]
        """Starts the service, and then keeps its clock. It ends only by an error."""
        self._stack = AsyncExitStack()

    @property
    def problems(self) -> list[str]:
        """What is wrong while estimation goes on."""
        sources = [
            f"a stored source was not loaded: {source.error}" for source in self.sources.damaged.values()
        ]
        return [
            *filter(None, (self.recorder.problem, self.thresholds.problem)),
            *self.registry.problems,
            *sources,
        ]

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Alive at once, and `ready` later. What was started is ended in the reverse order."""
        async with self._stack as stack:
            stack.callback(self._lock.release)
            self.recorder.start()
            stack.callback(self.recorder.stop)
            stack.push_async_callback(self.registry.close)
            self.background = asyncio.create_task(self._start_and_tick())
            try:
                yield
            finally:
                self.background.cancel()
                await asyncio.wait([self.background])

    async def _start_and_tick(self) -> None:
        await asyncio.gather(self.registry.restore(), asyncio.to_thread(self._compile))
        # A full collection of all that was imported and loaded would stall the streams for many frames.
        gc.collect()
        gc.freeze()
        await self._stack.enter_async_context(self.sources.connected())
        self.ready.set()
        log.info("ready", extra={"machines": len(self.hub.entries)})
        while True:
            await asyncio.sleep(_TICK)
            self.monitor.check_silence()
            self.tally.measure_rates()
            self.tally.log_refusals()

    def _compile(self) -> None:
        Fleet().run([], [], [], [])
        self.monitor.compile()


async def _alive(connection: HTTPConnection) -> Service:
    return connection.app.state.service


async def _ready(connection: HTTPConnection) -> Service:
    """A request that comes while the gains are loading waits, rather than find its machine missing."""
    service = await _alive(connection)
    await service.ready.wait()
    return service


Alive = Annotated[Service, Depends(_alive)]
Running = Annotated[Service, Depends(_ready)]
