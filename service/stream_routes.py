"""Websockets: frames in, and estimates out."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from time import monotonic

from fastapi import APIRouter, WebSocket, WebSocketDisconnect

from rotorwatch.service.context import Running
from rotorwatch.service.hub import Feed, Hub
from rotorwatch.service.messages import answer_batch, answer_frame
from rotorwatch.service.subscribers import Subscriber

router = APIRouter(prefix="/v1")

# Seconds that one socket may work through its backlog before the others get their turn.
_TURN = 0.001

_TRY_AGAIN_LATER = 1013


@router.websocket("/machines/{name}/frames")
async def machine_frames(socket: WebSocket, name: str, service: Running) -> None:
    feed = Feed()
    await _converse(socket, service.hub, feed, partial(answer_frame, service.hub, feed, name))


@router.websocket("/frames")
async def fleet_frames(socket: WebSocket, service: Running) -> None:
    feed = Feed()
    await _converse(socket, service.hub, feed, partial(answer_batch, service.hub, feed))


async def _converse(socket: WebSocket, hub: Hub, feed: Feed, answer: Callable[[str | bytes], str]) -> None:
    """Answer each message in turn. A sender that does not read its answers is held up, and nobody else."""
    await socket.accept()
    worked = 0.0
    try:
        while (message := await socket.receive())["type"] == "websocket.receive":
            began = monotonic()
            await socket.send_text(answer(message.get("text") or message.get("bytes") or ""))
            worked += monotonic() - began
            if worked > _TURN:
                worked = 0.0
                await asyncio.sleep(0)
    except WebSocketDisconnect:
        pass
    finally:
        hub.release(feed)


@router.websocket("/estimates")
async def estimates(socket: WebSocket, service: Running) -> None:
    with service.subscribers.join(frozenset(socket.query_params.getlist("machine"))) as subscriber:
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
            reason = "too far behind: read faster, or subscribe to fewer machines"
            await asyncio.wait_for(socket.close(_TRY_AGAIN_LATER, reason), timeout=10)


async def _forward(socket: WebSocket, subscriber: Subscriber) -> None:
    with suppress(WebSocketDisconnect):
        while True:
            await socket.send_text(await subscriber.next())


async def _until_closed(socket: WebSocket) -> None:
    while (await socket.receive())["type"] == "websocket.receive":
        pass
