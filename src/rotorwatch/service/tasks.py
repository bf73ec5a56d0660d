"""Running, waiting for and ending the service's tasks.

One cancellation may not end a task. nats-py swallows one while it sends, and so does Python 3.11's `wait_for`
when the answer comes at the same moment. Such a task would keep a stopping service from ever exiting.
"""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from contextlib import suppress
from typing import Any

# Seconds after which a cancellation is repeated.
_CANCEL_AGAIN = 0.5
# Seconds that a stopping service spends on publishing what is left.
_LAST_SECONDS = 4.0


class Progress:
    """Lets tasks wait for a condition that only a reader's next step can bring about."""

    def __init__(self) -> None:
        self._stepped = asyncio.Event()

    def step(self) -> None:
        """Have every waiting task look at its condition again."""
        self._stepped.set()
        self._stepped.clear()

    async def until(self, condition: Callable[[], bool], seconds: float) -> None:
        """Raises `TimeoutError` if the condition does not hold within so many seconds."""
        async with asyncio.timeout(seconds):
            while not condition():
                await self._stepped.wait()


async def wait_at_most(seconds: float | None, event: asyncio.Event) -> None:
    """Sleep for so long, or until the event is set. None sets no limit."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


async def together(*loops: Coroutine[Any, Any, None]) -> None:
    """Run until cancelled, or until one fails. A `TaskGroup` would hang on a swallowed cancellation."""
    tasks = list(map(asyncio.create_task, loops))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_EXCEPTION)
        for task in done:
            task.result()
    finally:
        await cancel(tasks)


async def cancel(tasks: Iterable[asyncio.Future[Any]]) -> None:
    """Cancel tasks again and again until all have ended. A cancellation of the caller waits for that too."""
    waiting, interruption = set(tasks), None
    while waiting := {task for task in waiting if task.cancel()}:
        try:
            await asyncio.wait(waiting, timeout=_CANCEL_AGAIN)
        except asyncio.CancelledError as error:
            interruption = error
    if interruption:
        raise interruption


async def finish(work: Coroutine[Any, Any, None]) -> None:
    """Give a part that is being cancelled, again and again, a few seconds for its last work."""
    task, loop = asyncio.create_task(work), asyncio.get_running_loop()
    deadline = loop.time() + _LAST_SECONDS
    while not task.done() and loop.time() < deadline:
        with suppress(asyncio.CancelledError):
            await asyncio.wait([task], timeout=deadline - loop.time())
    with suppress(asyncio.CancelledError):
        await cancel([task])
    if not task.cancelled():
        task.result()
