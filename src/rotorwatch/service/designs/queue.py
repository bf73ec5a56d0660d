"""The designs that were asked for: one at a time in a worker, and then into the registry."""

import asyncio
import logging
from dataclasses import dataclass

from rotorwatch.errors import InputError
from rotorwatch.service.designs import jobs
from rotorwatch.service.designs.jobs import Designed, Order
from rotorwatch.service.designs.replies import DesignInfo, State
from rotorwatch.service.gains.registry import Registry
from rotorwatch.service.gains.summary import Accuracy
from rotorwatch.service.limits import JOB_SECONDS, MAX_DESIGNS
from rotorwatch.service.live.hub import Hub, NotFoundError
from rotorwatch.service.names import check_name
from rotorwatch.service.worker import NICEST, Worker, WorkerError

log = logging.getLogger("rotorwatch")

# The progress before and after the proofs, which are the only part of a design that reports any.
_BEGUN, _PROVED = 0.05, 0.9


@dataclass(eq=False)
class Design:
    name: str
    order: Order
    warnings: list[str]
    state: State = "queued"
    progress: float = 0.0
    error: str | None = None
    gain: str | None = None
    covered: float | None = None
    accuracy: Accuracy | None = None

    @property
    def is_over(self) -> bool:
        return self.state in ("installed", "failed")

    def note_proved(self, share: float) -> None:
        # A design may begin again with another gain.
        self.progress = max(self.progress, _BEGUN + share * (_PROVED - _BEGUN))

    def info(self, ahead: int) -> DesignInfo:
        return DesignInfo.model_validate(vars(self) | {"ahead": ahead if self.state == "queued" else None})


class Designs:
    """Used from the event loop only. Its worker lives only while there is work, since the solvers are big."""

    def __init__(self, hub: Hub, registry: Registry) -> None:
        self._hub, self._registry = hub, registry
        self._worker = Worker("designs gains", NICEST)
        self._designs: dict[str, Design] = {}
        self._runner: asyncio.Task[None] | None = None
        self._designing: tuple[Design, asyncio.Task[Designed]] | None = None

    def listed(self) -> dict[str, tuple[Design, int]]:
        """Each design in the order of asking, with the number of unfinished ones before it."""
        listed, ahead = {}, 0
        for name, design in self._designs.items():
            listed[name] = design, ahead
            ahead += not design.is_over
        return listed

    def info(self, name: str) -> DesignInfo:
        design, ahead = self.listed()[self._known(name)]
        return design.info(ahead)

    def add(self, name: str, order: Order) -> None:
        """Queue a design, in place of any other of that name.

        Raises:
            InputError: The name cannot be used.
            WorkerError: The queue is full.
        """
        check_name(name)
        if sum(not design.is_over for design in self._designs.values() if design.name != name) >= MAX_DESIGNS:
            raise WorkerError(f"{MAX_DESIGNS:,} designs are waiting already. Cancel some, or ask again later")
        if name in self._designs:
            self.remove(name)
        self._designs[name] = Design(name, order, list(order.machine.warnings()))
        if self._runner is None or self._runner.done():
            self._runner = asyncio.create_task(self._run())

    def remove(self, name: str) -> None:
        """Cancel a design, or forget a finished one. A gain that is being stored is still installed."""
        design = self._designs.pop(self._known(name))
        if self._designing and self._designing[0] is design:
            self._designing[1].cancel()

    async def close(self) -> None:
        tasks = [task for task in (self._runner, self._designing and self._designing[1]) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._worker.close()

    def _known(self, name: str) -> str:
        if name not in self._designs:
            raise NotFoundError(
                f"there is no design {name!r:.110}. Ask for one with PUT /v1/designs/{{name}}"
            )
        return name

    def _next(self) -> Design | None:
        return next((design for design in self._designs.values() if design.state == "queued"), None)

    async def _run(self) -> None:
        while design := self._next():
            try:
                await self._carry_out(design)
            except (InputError, WorkerError, OSError) as error:
                design.state, design.error = "failed", _reason(error)
                log.warning("a design failed: %s", design.error, extra={"machine": design.name})
            for name in [name for name, other in self._designs.items() if other.is_over][:-MAX_DESIGNS]:
                del self._designs[name]
            if not self._next():
                await self._worker.close()

    async def _carry_out(self, design: Design) -> None:
        design.state, design.progress = "designing", _BEGUN
        call = self._worker.call(jobs.design, design.order, progress=design.note_proved)
        # Only this task is ever cancelled for a user. To cut the storing short would part the disk and fleet.
        task = asyncio.create_task(call)
        self._designing = design, task
        if not (await asyncio.wait([task], timeout=JOB_SECONDS))[0]:
            task.cancel()
            raise WorkerError(
                f"the design did not finish in {JOB_SECONDS // 60} minutes. The computer may be too busy. "
                "Run `rotorwatch design` on another, and upload the gain"
            )
        if task.cancelled():
            return
        designed = task.result()
        if self._designs.get(design.name) is not design:
            return
        design.note_proved(1)
        await self._registry.put(design.name, designed.gain_file, allow_uncertified=False)
        design.state, design.progress, design.gain = "installed", 1.0, self._hub.entry(design.name).gain_id
        design.covered, design.accuracy = designed.covered, designed.accuracy
        if designed.covered < 1:
            design.warnings.append(
                f"The error bounds are proved on {int(designed.covered * 100)}% of the envelope. At other "
                "operating points you get estimates with margins, but without bounds."
            )


def _reason(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"the gain cannot be stored: {error.strerror}. Check the data directory, and ask again"
    return str(error)
