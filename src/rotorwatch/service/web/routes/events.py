"""REST: events, and their thresholds."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from rotorwatch.analysis.events.event import Kind, Thresholds
from rotorwatch.service.context import Running
from rotorwatch.service.events.event import Event
from rotorwatch.service.history.reading import EventFilter, read_events
from rotorwatch.service.web.replies import body_of, errors, json_response, read_body

router = APIRouter(prefix="/v1/events", tags=["events"])

# Events in one reply: by default, and at most.
_PAGE, _LARGEST_PAGE = 100, 1000
# The largest whole number that JavaScript holds exactly. Every event's id is below it.
_LARGEST_ID = 2**53


@router.get("", response_model=list[Event], responses=errors(422, 503))
async def list_events(
    service: Running,
    machine: str | None = None,
    kind: Kind | None = None,
    before: Annotated[
        int | None,
        Query(ge=0, le=_LARGEST_ID, description="List only events older than the one with this id."),
    ] = None,
    limit: Annotated[int, Query(ge=1, le=_LARGEST_PAGE, description="The most events to list.")] = _PAGE,
) -> Response:
    """List the events, newest first. For the next page, give the last id as `before`."""
    snapshot, wanted = service.recorder().snapshot(), EventFilter(machine, kind, before)
    active = {event.id for events in service.monitor().active.values() for event in events.values()}
    return json_response(await asyncio.to_thread(read_events, snapshot, wanted, limit, active))


@router.get("/thresholds")
async def get_thresholds(service: Running) -> Thresholds:
    """Get the limits at which events start."""
    return service.monitor().detector.thresholds


@router.put("/thresholds", responses=errors(408, 413, 422, 507), openapi_extra=body_of(Thresholds))
async def put_thresholds(request: Request, service: Running) -> Thresholds:
    """Set the limits for all machines. They survive a restart. A field left out returns to its default."""
    thresholds = Thresholds.from_json(await read_body(request))
    async with service.threshold_store.turn:
        await asyncio.to_thread(service.threshold_store.save, thresholds)
        service.monitor().detector.thresholds = thresholds
    return thresholds
