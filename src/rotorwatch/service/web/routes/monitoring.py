"""REST: liveness, readiness and metrics."""

from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from pydantic import BaseModel

from rotorwatch.service.context import Alive, Service

router = APIRouter(tags=["monitoring"])


class Health(BaseModel):
    status: Literal["starting", "ok", "degraded"]
    problems: list[str]


def _health(service: Service, named: bool) -> Health:
    problems = service.problems
    if not named and len(problems) > bool(service.recorder().problem):
        problems = [*filter(None, [service.recorder().problem]), "a stored file is damaged. See /readyz"]
    return Health(
        status="starting" if not service.ready.is_set() else "degraded" if problems else "ok",
        problems=problems,
    )


@router.get("/healthz")
async def liveness(service: Alive) -> Health:
    """200 for as long as the process serves. It needs no token, so with one set it names no file."""
    return _health(service, named=service.settings.token is None)


@router.get("/readyz", responses={503: {"model": Health}})
async def readiness(service: Alive, response: Response) -> Health:
    """200 once the stored gains are loaded and frames are being estimated, and 503 before."""
    response.status_code = 200 if service.ready.is_set() else 503
    return _health(service, named=True)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: Alive) -> Response:
    """In Prometheus's text format."""
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)
