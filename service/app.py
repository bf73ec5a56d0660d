"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI

from rotorwatch.service import machine_routes, stream_routes
from rotorwatch.service.access import Access
from rotorwatch.service.context import Service
from rotorwatch.service.replies import handle_errors
from rotorwatch.service.settings import Settings
from rotorwatch.service.sources import routes as source_routes

_DESCRIPTION = """
Upload a gain file for each machine, then stream its PMU frames over a websocket:

- `/v1/machines/{name}/frames`: one JSON frame in, and one estimate or error out.
- `/v1/frames`: `{"frames": [...]}` in, each naming its `machine`, and `{"estimates": [...]}` out.
- `/v1/estimates?machine=NAME`: every estimate as it is made, for the named machines or for all.
"""


def create_app(settings: Settings) -> FastAPI:
    """The service as an ASGI application, with the stored gains loaded. Run it in one process only."""
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        async with service.running():
            yield

    app = FastAPI(
        title="Rotorwatch",
        version=version("rotorwatch"),
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
    )
    app.state.service = service
    app.add_middleware(Access, settings=settings)
    handle_errors(app)
    app.include_router(machine_routes.router)
    app.include_router(source_routes.router)
    app.include_router(stream_routes.router)

    @app.get("/healthz", tags=["monitoring"])
    async def liveness() -> dict[str, str]:
        return {"status": "ok"}

    return app
