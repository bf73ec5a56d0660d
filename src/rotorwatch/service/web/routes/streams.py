"""Websockets: frames in, and estimates out."""

import asyncio
from contextlib import suppress
from time import monotonic

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from rotorwatch.service.context import Running, Service
from rotorwatch.service.encoding import BINARY_FORMS
from rotorwatch.service.limits import MAX_SUBSCRIBERS, PING_SECONDS
from rotorwatch.service.live.subscribers import Subscriber, Subscription
from rotorwatch.service.web.conversations import ManyMachines, OneMachine
from rotorwatch.service.web.replies import error_response

router = APIRouter(prefix="/v1")

# Seconds that one socket may work through its backlog before the others get their turn.
_TURN = 0.001

# A close code of the websocket protocol.
_TRY_AGAIN_LATER = 1013


@router.websocket("/machines/{name}/frames")
async def machine_frames(socket: WebSocket, name: str, service: Running) -> None:
    await _converse(socket, service, OneMachine(service, name))


@router.websocket("/frames")
async def fleet_frames(socket: WebSocket, service: Running) -> None:
    await _converse(socket, service, ManyMachines(service))


async def _converse(socket: WebSocket, service: Service, partner: OneMachine | ManyMachines) -> None:
    """Answer each message in turn. A sender that does not read its answers is held up, and nobody else."""
    await socket.accept()
    worked = 0.0
    try:
        while (message := await socket.receive())["type"] == "websocket.receive":
            began = monotonic()
            if admission := service.hub.admission:
                await admission.awake()
            answer = await partner.answer(message.get("text") or message.get("bytes") or "")
            await _send(socket, answer)
            took = monotonic() - began
            service.hub.pass_on_if_plenty()
            service.metrics.latency.observe(took)
            worked += took
            if worked > _TURN:
                worked = 0.0
                await asyncio.sleep(0)
    except WebSocketDisconnect:
        pass
    finally:
        service.hub.release(partner.feed)


async def _send(socket: WebSocket, message: str | bytes) -> None:
    try:
        await socket.send(
            {"type": "websocket.send", "text" if isinstance(message, str) else "bytes": message}
        )
    except RuntimeError:
        # This is how uvicorn says that it has itself closed the connection, as it does on a missed ping.
        raise WebSocketDisconnect from None


@router.websocket("/estimates")
async def estimates(socket: WebSocket, service: Running) -> None:
    form = socket.query_params.get("estimates", "json")
    if form not in ("json", *BINARY_FORMS, "none"):
        message = f"the parameter `estimates` must be json, {', '.join(BINARY_FORMS)} or none"
        await socket.send_denial_response(error_response(message, 422))
        return
    if len(service.subscribers()) >= MAX_SUBSCRIBERS:
        message = f"the service is at its limit of {MAX_SUBSCRIBERS} subscribers. Close some, or wait"
        await socket.send_denial_response(error_response(message, 503))
        return
    with service.subscribers().join(
        Subscription(frozenset(socket.query_params.getlist("machine")), form)
    ) as subscriber:
        await socket.accept()
        jobs = (_forward(socket, subscriber), _until_closed(socket), subscriber.overrun.wait())
        tasks = [asyncio.ensure_future(job) for job in jobs]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
    if subscriber.overrun.is_set():
        with suppress(TimeoutError, WebSocketDisconnect, RuntimeError):
            reason = "you fell too far behind. Read faster, or subscribe to fewer machines"
            await asyncio.wait_for(socket.close(_TRY_AGAIN_LATER, reason), PING_SECONDS)


async def _forward(socket: WebSocket, subscriber: Subscriber) -> None:
    with suppress(WebSocketDisconnect):
        while True:
            await _send(socket, await subscriber.next())


async def _until_closed(socket: WebSocket) -> None:
    while (await socket.receive())["type"] == "websocket.receive":
        await asyncio.sleep(0)
