"""The parts of one running service, and how a route reaches them."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from rotorwatch.errors import InputError
from rotorwatch.service.gain_store import GainStore
from rotorwatch.service.hub import Hub
from rotorwatch.service.registry import Registry
from rotorwatch.service.settings import Settings
from rotorwatch.service.sources.manager import Sources
from rotorwatch.service.subscribers import Subscribers


class Service:
    def __init__(self, settings: Settings) -> None:
        try:
            store = GainStore(settings.folder)
        except OSError as error:
            raise InputError(
                f"cannot use {settings.folder} for data: {error.strerror}. Name another with --data-dir"
            ) from None
        self.hub = Hub()
        self.registry = Registry(self.hub, store)
        self.subscribers = Subscribers(self.hub)
        self.sources = Sources(self.hub, settings)
        self.registry.restore()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Start the background work, and end it in the reverse order."""
        async with AsyncExitStack() as stack:
            stack.callback(self.hub.flush)
            await stack.enter_async_context(self.sources.connected())
            yield


async def _service(connection: HTTPConnection) -> Service:
    return connection.app.state.service


Running = Annotated[Service, Depends(_service)]
