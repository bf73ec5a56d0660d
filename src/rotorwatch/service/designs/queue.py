"""Designs and calibrations wait their turn here, and run one at a time in a worker."""

import asyncio
import logging
import sqlite3
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeVar

from rotorwatch.errors import InputError
from rotorwatch.service.limits import JOB_SECONDS, MAX_DESIGNS
from rotorwatch.service.sharing import UnavailableError
from rotorwatch.service.tasks import cancel
from rotorwatch.service.worker import NICEST, Worker, WorkerError

log = logging.getLogger("rotorwatch")

# The progress before and after the part of a job that reports any.
_BEGUN, _WORKED = 0.05, 0.9
# Attempts to store a result while NATS is away, and the seconds between them. They outlast its restart.
_KEEP_ATTEMPTS, _KEEP_PAUSE = 300, 1.0


@dataclass(eq=False)
class Job(ABC):
    """Long work for one machine. A machine has at most one job of each class."""

    noun: ClassVar[str]
    elsewhere: ClassVar[str]
    """Tells how to do the work on another computer."""

    name: str
    stage: Literal["queued", "running", "done", "failed"] = field(default="queued", init=False)
    progress: float = field(default=0.0, init=False)
    error: str | None = field(default=None, init=False)

    @property
    def is_over(self) -> bool:
        return self.stage in ("done", "failed")

    def note_progress(self, share: float) -> None:
        # A design may begin again with another gain.
        self.progress = max(self.progress, _BEGUN + share * (_WORKED - _BEGUN))

    @abstractmethod
    async def work(self, worker: Worker) -> Any:
        """The part that may be cancelled, and that therefore changes nothing."""

    @abstractmethod
    async def keep(self, result: Any) -> None:
        """Store what `work` gave."""


_Job = TypeVar("_Job", bound=Job)


class JobQueue:
    """Used from the event loop only. Its worker lives only while there is work, since the solvers are big."""

    def __init__(self) -> None:
        self._worker = Worker("designs gains", NICEST)
        self._jobs: dict[tuple[type[Job], str], Job] = {}
        self._runner: asyncio.Task[None] | None = None
        self._working: tuple[Job, asyncio.Task[Any]] | None = None

    def listed(self, kind: type[_Job]) -> dict[str, tuple[_Job, int | None]]:
        """The jobs of one kind in the order of asking, each that waits with the number of jobs before it."""
        listed, ahead = {}, 0
        for job in self._jobs.values():
            if isinstance(job, kind):
                listed[job.name] = job, ahead if job.stage == "queued" else None
            ahead += not job.is_over
        return listed

    def add(self, job: Job) -> None:
        """Queue a job in place of any other of its kind and name. A full queue raises `WorkerError`."""
        key = type(job), job.name
        if sum(not other.is_over for known, other in self._jobs.items() if known != key) >= MAX_DESIGNS:
            raise WorkerError(f"{MAX_DESIGNS:,} designs are waiting already. Cancel some, or ask again later")
        self.remove(*key)
        self._jobs[key] = job
        if self._runner is None or self._runner.done():
            self._runner = asyncio.create_task(self._run())

    def remove(self, kind: type[Job], name: str) -> None:
        """Cancel a job, or forget a finished one. A result that is being stored is still kept."""
        job = self._jobs.pop((kind, name), None)
        if self._working and self._working[0] is job:
            self._working[1].cancel()

    async def close(self) -> None:
        await cancel(task for task in (self._runner, self._working and self._working[1]) if task)
        await self._worker.close()

    def _next(self) -> Job | None:
        return next((job for job in self._jobs.values() if job.stage == "queued"), None)

    async def _run(self) -> None:
        while job := self._next():
            try:
                await self._carry_out(job)
            except (InputError, WorkerError, UnavailableError, OSError, sqlite3.Error) as error:
                job.stage, job.error = "failed", _reason(error)
                log.warning("a %s failed: %s", job.noun, job.error, extra={"machine": job.name})
            for key in [key for key, other in self._jobs.items() if other.is_over][:-MAX_DESIGNS]:
                del self._jobs[key]
            if not self._next():
                await self._worker.close()

    async def _carry_out(self, job: Job) -> None:
        job.stage, job.progress = "running", _BEGUN
        # Only this task is ever cancelled for a user. To cut the storing short would part the disk and fleet.
        task = asyncio.create_task(job.work(self._worker))
        self._working = job, task
        if not (await asyncio.wait([task], timeout=JOB_SECONDS))[0]:
            task.cancel()
            raise WorkerError(
                f"the {job.noun} did not finish in {JOB_SECONDS // 60} minutes. "
                f"The computer may be too busy. {job.elsewhere}"
            )
        if task.cancelled():
            return
        result = task.result()
        job.note_progress(1)
        attempts = 0
        while self._jobs.get((type(job), job.name)) is job and not job.is_over:
            try:
                await job.keep(result)
                job.stage, job.progress = "done", 1.0
            except UnavailableError:
                if (attempts := attempts + 1) == _KEEP_ATTEMPTS:
                    raise
                await asyncio.sleep(_KEEP_PAUSE)


def _reason(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"the gain cannot be stored: {error.strerror}. Check the data directory, and ask again"
    if isinstance(error, sqlite3.Error):
        return f"the history cannot be read: {error}. See /readyz for the remedy"
    return str(error)
