"""One frame there and back on a websocket."""

import asyncio
import json
from collections.abc import Iterator
from time import perf_counter

import numpy as np
from websockets.asyncio.client import ClientConnection, connect

from benchmarks.fleet import RATE, echo, phasors, service
from benchmarks.result import Row

_BLOCK = 250


def run(scale: float) -> Iterator[Row]:
    with service(1) as ours, echo() as bare:
        urls = f"ws://{ours.address}/v1/machines/G0/frames", f"ws://{bare.address}/json"
        mine, theirs = asyncio.run(_compare(*urls, blocks=round(80 * scale) + 4))
    yield Row(
        "Round trip of one frame", mine, "bare FastAPI JSON echo", theirs, "µs", "1.5", mine <= 1.5 * theirs
    )


async def _compare(ours: str, bare: str, blocks: int) -> list[float]:
    voltage, current = (column[:, 0].tolist() for column in phasors(blocks * _BLOCK, 1))
    frames = [
        json.dumps({"time": 1.8e9 + k / RATE, "e_r": v.real, "e_i": v.imag, "i_r": i.real, "i_i": i.imag})
        for k, (v, i) in enumerate(zip(voltage, current, strict=True))
    ]
    times: tuple[list[float], list[float]] = [], []
    async with connect(ours, proxy=None) as first, connect(bare, proxy=None) as second:
        for start in range(0, len(frames), _BLOCK):
            for socket, taken in zip((first, second), times, strict=True):
                taken += [await _time(socket, frame) for frame in frames[start : start + _BLOCK]]
    return [float(np.median(taken[_BLOCK:])) * 1e6 for taken in times]


async def _time(socket: ClientConnection, frame: str) -> float:
    began = perf_counter()
    await socket.send(frame)
    reply = await socket.recv()
    took = perf_counter() - began
    assert "error" not in reply
    return took
