"""Sending frames on a fixed clock, and timing each from when it was due until its estimate arrives."""

import asyncio
import json
import statistics
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from time import perf_counter

import numpy as np
import psutil
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed

from benchmarks.fleet import RATE, Server, names, phasors
from rotorwatch.service.encoding import BINARY_FORMS, BINARY_FRAME, MARK_BYTES
from rotorwatch.status import Status

# There are this many different frames at rest. The first second warms the service up, and is not counted.
CYCLE, _WARM_UP = 61, RATE
# No frame follows itself, since a PMU that repeats its values is taken to be frozen.
_SHUFFLED = (np.random.default_rng(0).integers(1, CYCLE, 100_000).cumsum() % CYCLE).tolist()
EPOCH = 1_800_000_000
_PATIENCE = 5
# The share of a frame period after which its answers have usually come.
_QUIET_FROM = 0.7
# Seconds that the host may take from all processors together in a second that still counts as calm.
_LITTLE_STOLEN = 0.025
# The binary form that carries the margins.
_BINARY_NAME = "binary2"
_BINARY = BINARY_FORMS[_BINARY_NAME]

Send = Callable[[int], Awaitable[None]]
# Voltage and current, indexed [frame, machine], which are sent again and again.
Frames = tuple[np.ndarray, np.ndarray]


@dataclass
class Outcome:
    lost: int = 0
    """Frames without an estimate."""
    p99: float = 0.0
    """Milliseconds, for the slower of the reply and the subscriber."""
    cpu: float = 0.0
    """The share of one core that the server took."""
    megabytes: list[float] = field(default_factory=list)
    """Each second."""
    median: float = 0.0
    """Milliseconds, as `p99`."""
    stolen: float = 0.0
    """The share of the processors' time that a virtual machine's host gave to others."""
    calm_share: float = 1.0
    calm_p99: float = 0.0
    """The share of the frames that came while the host stole next to nothing, and `p99` of those alone."""
    answer: float = 0.0
    """Milliseconds. The median until the sender has its own answer, which is all that an echo gives."""


def ticks_in(seconds: float) -> int:
    """The frames of each machine in a run that is measured for so long."""
    return round(seconds * RATE) + _WARM_UP


async def drive(
    server: Server,
    send: Send,
    listeners: list[ClientConnection],
    machines: int,
    seconds: float,
    count: Callable[[bytes], int],
) -> Outcome:
    ticks, outcome = ticks_in(seconds), Outcome()
    arrivals = np.full((len(listeners), ticks), np.inf)
    totals = [0] * len(listeners)

    async def listen(number: int) -> None:
        with suppress(ConnectionClosed):
            while totals[number] < ticks * machines:
                done = totals[number] // machines
                totals[number] += count(await listeners[number].recv(decode=False))
                arrivals[number, done : totals[number] // machines] = perf_counter()

    async def pace() -> None:
        for tick, moment in enumerate(due.tolist()):
            await asyncio.sleep(moment - perf_counter())
            await send(tick)
            if tick % RATE == RATE // 2:
                # This takes milliseconds. Done at once, it would delay over 1% of the answers, and so be p99.
                await asyncio.sleep(moment + _QUIET_FROM / RATE - perf_counter())
                outcome.megabytes.append(server.megabytes())
            if tick % RATE == RATE - 1:
                stolen.append(_stolen_seconds())

    due, cpu = perf_counter() + 0.1 + np.arange(ticks) / RATE, server.cpu_seconds()
    stolen = [_stolen_seconds()]
    with suppress(TimeoutError):
        async with asyncio.timeout(ticks / RATE + _PATIENCE), asyncio.TaskGroup() as group:
            for job in (pace(), *map(listen, range(len(listeners)))):
                group.create_task(job)
    outcome.cpu = (server.cpu_seconds() - cpu) / (perf_counter() - due[0])
    outcome.stolen = (_stolen_seconds() - stolen[0]) / (ticks / RATE) / psutil.cpu_count()
    outcome.lost = ticks * machines - min(totals)
    delays = 1000 * (arrivals.max(axis=0) - due)[_WARM_UP:]
    outcome.median, outcome.p99 = np.quantile(delays, [0.5, 0.99], method="higher").tolist()
    if len(calm := delays[_are_calm(stolen, delays > 1000 / RATE)]):
        outcome.calm_p99 = float(np.quantile(calm, 0.99, method="higher"))
    outcome.calm_share = len(calm) / len(delays)
    outcome.answer = 1000 * statistics.median((arrivals[0] - due)[_WARM_UP:].tolist())
    return outcome


def _are_calm(stolen: list[float], late: np.ndarray) -> np.ndarray:
    """For each tick that counts. `stolen` has a reading at the start, and one after each second.

    A tick is not calm in a second of which the host took time, nor after it until one has been on time.
    """
    robbed = np.diff(stolen, append=np.inf) > _LITTLE_STOLEN
    robbed = robbed[np.minimum((_WARM_UP + np.arange(len(late))) // RATE, len(robbed) - 1)]
    ticks = np.arange(len(late))
    last_robbed, last_on_time = (np.maximum.accumulate(np.where(each, ticks, -1)) for each in (robbed, ~late))
    return (last_robbed < 0) | (last_on_time > last_robbed)


def _stolen_seconds() -> float:
    return getattr(psutil.cpu_times(), "steal", 0.0)


def count_estimates(message: bytes) -> int:
    if message.startswith(b"{"):
        return message.count(b'"status"')
    (form,) = (form for form in BINARY_FORMS.values() if message.startswith(form.estimates_mark))
    return int((np.frombuffer(message, form.estimate, offset=MARK_BYTES)["status"] < Status.INVALID).sum())


async def open_socket(stack: AsyncExitStack, server: Server, path: str) -> ClientConnection:
    opening = connect(
        f"ws://{server.address}{path}", proxy=None, max_size=None, compression=None, close_timeout=1
    )
    return await stack.enter_async_context(opening)


def shuffled(tick: int) -> int:
    """Which of the frames at rest to send. Noise that came round each second would be an oscillation."""
    return _SHUFFLED[tick % len(_SHUFFLED)]


def _sender(
    socket: ClientConnection, machines: int, swing: Frames | None, binary: bool, epoch: float
) -> Send:
    voltage, current = swing or phasors(CYCLE, machines)
    cycle = len(voltage)
    pick = (lambda tick: tick % cycle) if swing else shuffled
    if binary:
        records = np.zeros((cycle, machines), BINARY_FRAME)
        records["index"], records["voltage"], records["current"] = np.arange(machines), voltage, current

        def send_binary(tick: int) -> Awaitable[None]:
            records[pick(tick)]["time"] = epoch + tick / RATE
            return socket.send(_BINARY.frames_mark + records[pick(tick)].tobytes())

        return send_binary

    parts = np.stack([voltage.real, voltage.imag, current.real, current.imag], axis=-1).round(6).tolist()
    keys = ("machine", "e_r", "e_i", "i_r", "i_i")
    bodies = [
        json.dumps(
            [
                dict(zip(keys, (name, *row), strict=True))
                for name, row in zip(names(machines), rows, strict=True)
            ]
        ).encode()
        for rows in parts
    ]
    return lambda tick: socket.send(
        b'{"time": %.6f, "frames": %s}' % (epoch + tick / RATE, bodies[pick(tick)]), text=True
    )


async def over_websocket(
    server: Server,
    machines: int,
    seconds: float,
    binary: bool,
    epoch: float = EPOCH,
    frames: Frames | None = None,
) -> Outcome:
    """On /v1/frames, with one subscriber in the same form. Without `frames`, the machines are at rest."""
    async with AsyncExitStack() as stack:
        subscriber = await open_socket(
            stack, server, f"/v1/estimates?estimates={_BINARY_NAME if binary else 'json'}"
        )
        feed = await open_socket(stack, server, "/v1/frames")
        await feed.send(json.dumps({"machines": names(machines)}))
        await feed.recv()
        send = _sender(feed, machines, frames, binary, epoch)
        return await drive(server, send, [feed, subscriber], machines, seconds, count_estimates)


async def echoed(server: Server, machines: int, seconds: float, binary: bool) -> Outcome:
    """The same messages to the bare echo."""
    async with AsyncExitStack() as stack:
        socket = await open_socket(stack, server, "/bytes" if binary else "/json")
        return await drive(
            server,
            _sender(socket, machines, None, binary, EPOCH),
            [socket],
            machines,
            seconds,
            lambda _: machines,
        )
