"""A child process for work that would hold Python's lock, and with it the streams, for milliseconds."""

import asyncio
import os
import pickle
import struct
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from rotorwatch.errors import InputError

_LENGTH = struct.Struct("!I")
# Added to the niceness of the child, so that the streams come first on a busy computer.
_NICENESS = 10
_Result = TypeVar("_Result")


class WorkerError(Exception):
    """The child ended before it answered."""


class Worker:
    """Starts when first needed. It ends when its input does, so it cannot outlive a killed service.

    `multiprocessing` would import the main module again, which a program that embeds us may not bear.
    """

    def __init__(self) -> None:
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()

    async def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """`function` must be importable. Its `InputError` or `OSError` is raised here."""
        async with self._turn:
            try:
                failed, result = await self._exchange(pickle.dumps((function, arguments)))
            except BaseException as error:
                # An answer that is still to come would be taken for the next call's.
                await self.close()
                if isinstance(error, OSError | EOFError):
                    raise WorkerError("the process that verifies gains stopped. Try again") from None
                raise
        if failed:
            raise result
        return result

    async def _exchange(self, job: bytes) -> tuple[bool, Any]:
        if self._process is None or self._process.returncode is not None:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", __name__),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"OMP_NUM_THREADS": "1"},
                start_new_session=True,
            )
        jobs, answers = self._process.stdin, self._process.stdout
        assert jobs and answers
        jobs.write(_LENGTH.pack(len(job)) + job)
        (length,) = _LENGTH.unpack(await answers.readexactly(_LENGTH.size))
        return pickle.loads(await answers.readexactly(length))

    async def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()


def _serve() -> None:
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    jobs, answers = sys.stdin.buffer, sys.stdout.buffer
    while len(header := jobs.read(_LENGTH.size)) == _LENGTH.size:
        function, arguments = pickle.loads(jobs.read(*_LENGTH.unpack(header)))
        try:
            answer = pickle.dumps((False, function(*arguments)))
        except (InputError, OSError) as error:
            answer = pickle.dumps((True, error))
        answers.write(_LENGTH.pack(len(answer)) + answer)
        answers.flush()


if __name__ == "__main__":
    with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):
        _serve()
    os._exit(0)
