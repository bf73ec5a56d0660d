"""Uploaded files go to a temporary folder, and a worker reads them there."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from rotorwatch.service.designs import jobs
from rotorwatch.service.limits import JOB_SECONDS, MAX_IMPORTS
from rotorwatch.service.worker import NICEST, Worker, WorkerError

Write = Callable[[bytes], object]


class Importer:
    """Each import has a worker of its own, so that it waits for no design and its memory is given back."""

    def __init__(self) -> None:
        self._room, self._turn = asyncio.Semaphore(MAX_IMPORTS), asyncio.Lock()

    async def read(
        self, receive: Callable[[Write], Awaitable[None]], content_type: str, f_nominal: float | None
    ) -> str:
        """The `Import`, as JSON, of the form that `receive` writes.

        Raises:
            InputError: The form holds no files.
            WorkerError: Too many imports are under way, or the worker died.
        """
        if self._room.locked():
            raise WorkerError(f"{MAX_IMPORTS} imports are under way already. Send the files again later")
        async with self._room:
            with TemporaryDirectory(prefix="rotorwatch-import-") as folder:
                body = Path(folder, "form")
                with body.open("wb") as file:
                    await receive(file.write)
                worker = Worker("reads the files", NICEST)
                try:
                    async with self._turn, asyncio.timeout(JOB_SECONDS):
                        return await worker.call(jobs.import_machines, body, content_type, f_nominal)
                except TimeoutError:
                    raise WorkerError(
                        "the files were not read in time. Use `rotorwatch import-psse` on another computer"
                    ) from None
                finally:
                    await worker.close()
