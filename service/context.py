"""The parts of one running service, and how a route reaches them."""

from typing import Annotated

from fastapi import Depends
from starlette.requests import HTTPConnection

from rotorwatch.errors import InputError
from rotorwatch.service.gain_store import GainStore
from rotorwatch.service.hub import Hub
from rotorwatch.service.registry import Registry
from rotorwatch.service.settings import Settings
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
        self.registry.restore()


async def _service(connection: HTTPConnection) -> Service:
    return connection.app.state.service


Running = Annotated[Service, Depends(_service)]
