"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from rotorwatch.service.context import Service
from rotorwatch.service.settings import Settings
from rotorwatch.service.web.access import Access
from rotorwatch.service.web.replies import handle_errors
from rotorwatch.service.web.routes import console, events, history, machines, monitoring, sources, streams

_DESCRIPTION = """
Upload a gain file for each machine, then stream its PMU frames over a websocket:

- `/v1/machines/{name}/frames`: one JSON frame in, and one estimate or error out.
- `/v1/frames`: `{"frames": [...]}` in, each naming its `machine`, and `{"estimates": [...]}` out.
- `/v1/estimates?machine=NAME`: every estimate as it is made, for the named machines or for all.
"""


def create_app(settings: Settings) -> FastAPI:
    """The service as an ASGI application, for one process only. Its lifespan loads the stored gains."""
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with service.running():
            yield

    app = FastAPI(
        title="Rotorwatch",
        version=version("rotorwatch"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
    )
    app.state.service = service
    app.add_middleware(Access, settings=settings)
    handle_errors(app)
    for routes in (machines, sources, history, events, streams, monitoring, console):
        app.include_router(routes.router)
    return app
