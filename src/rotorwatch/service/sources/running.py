"""One source at work: its link, its router, and its state."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import Literal

from rotorwatch.pmu.c37118.data_frames import Layout
from rotorwatch.service.live.hub import Hub
from rotorwatch.service.sources.definition import Source
from rotorwatch.service.sources.devices.link import LinkCounts, keep_up
from rotorwatch.service.sources.devices.network import Network
from rotorwatch.service.sources.mapping.router import Router
from rotorwatch.service.sources.pump import Pump
from rotorwatch.service.tasks import cancel

log = logging.getLogger("rotorwatch")

State = Literal["connecting", "streaming", "error"]


class RunningSource:
    def __init__(self, name: str, definition: Source, hub: Hub, pump: Pump, network: Network) -> None:
        self.name, self.definition = name, definition
        self.counts = LinkCounts()
        self.router: Router | None = None
        """That of the last configuration, even while the link is down."""
        self.latest: bytes | None = None
        """The last data frame, while they flow."""
        self.heard: float | None = None
        """When that came, on the monotonic clock."""
        self.last_error: str | None = None
        self.enabled, self.on_trial = True, False
        """In a cluster, a source runs on the service that holds it. Another may try it, and logs nothing."""
        self.intake: Callable[[Router, list[bytes]], None] = pump.add
        """Where the data frames go."""
        self._hub, self._pump, self._network = hub, pump, network
        self._task: asyncio.Task[None] | None = None
        self._flowing = False
        self._failure: str | None = None
        self._logged: tuple[State, str | None] = ("connecting", None)
        self._logged_problems: dict[str, str] | None = None

    @property
    def state(self) -> State:
        return "error" if self.error else "streaming" if self._flowing else "connecting"

    @property
    def error(self) -> str | None:
        """What is wrong now. A failure of the link stands until data flow again."""
        if self._failure or not self.router or not (problems := self.router.problems):
            return self._failure
        name, problem = next(iter(problems.items()))
        more = (
            f". Other machines of this source with errors: {len(problems) - 1}" if len(problems) > 1 else ""
        )
        return f"machine {name!r} is not fed: {problem}{more}"

    @property
    def link_state(self) -> State:
        """As `state`, without the errors of the mappings."""
        return "streaming" if self._flowing else "error" if self._failure else "connecting"

    def start(self, ask_extended: bool = True) -> None:
        if self.enabled and not (self._task and not self._task.done()):
            link = keep_up(
                self.definition.device, self._network, self.counts, self, self._failed, ask_extended
            )
            self._task = asyncio.create_task(link, name=f"source {self.name}")

    async def stop(self) -> None:
        if self._task:
            await cancel([self._task])
        self._let_go()
        self.router, self.latest, self._flowing, self._failure = None, None, False, None

    async def redefine(self, definition: Source) -> None:
        """A change of the mappings alone keeps the link, so the other machines lose no frame."""
        if definition.device != self.definition.device:
            await self.stop()
            self.definition = definition
            self.start()
            return
        self.definition = definition
        if self.router:
            self._route(self.router.layout)

    def configured(self, layout: Layout) -> None:
        if self._flowing:
            log.info("source %r has a new configuration", self.name)
        self.latest = None
        self._route(layout)

    def received(self, frames: list[bytes]) -> None:
        if router := self.router:
            self.intake(router, frames)
            self.latest, self.heard = frames[-1], monotonic()
            if not self._flowing or router.problems is not self._logged_problems:
                self._flowing, self._failure = True, None
                self._log_change()

    def _route(self, layout: Layout) -> None:
        self._let_go()
        self.router = Router(self._hub, layout, self.definition.machines)
        self.router.review()
        self._log_change()

    def _failed(self, reason: str) -> None:
        self._let_go()
        self.latest, self._flowing, self._failure = None, False, reason
        self._log_change()

    def _let_go(self) -> None:
        if self.router:
            self._pump.flush()
            self.router.release()

    def _log_change(self) -> None:
        self._logged_problems = self.router.problems if self.router else None
        if self.on_trial:
            return
        state, error = self.state, self.error
        self.last_error = error or self.last_error
        if (state, error) != self._logged:
            if error:
                log.warning("source %r: %s", self.name, error)
            else:
                log.info("source %r is %s", self.name, state)
        self._logged = state, error
