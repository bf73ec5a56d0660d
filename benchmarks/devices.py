"""A fleet's frames over C37.118, from devices on loopback."""

import asyncio
import json
import math
from contextlib import AsyncExitStack, suppress
from functools import partial
from http.client import HTTPConnection

import numpy as np

from benchmarks.fleet import RATE, Server, example_gain, names, phasors
from benchmarks.load import CYCLE, EPOCH, Outcome, count_estimates, drive, open_socket, shuffled, ticks_in
from rotorwatch.pmu.c37118.config_frames import configuration_frames
from rotorwatch.pmu.c37118.configuration import Configuration, Format, Phasor, Station
from rotorwatch.pmu.c37118.data_frames import Block, Layout
from rotorwatch.pmu.c37118.frames import BODY, Command, Kind, pack

_FORMAT = Format.POLAR | Format.FLOAT_PHASORS | Format.FLOAT_FREQUENCY
_TIME_BASE, _COMMAND_SIZE = 1_200_000, 18


class _Device:
    """One TCP stream. All its frames are made beforehand, since real devices do not wait for one another."""

    def __init__(self, stations: list[str], voltage: np.ndarray, current: np.ndarray, ticks: int) -> None:
        channels = (
            Phasor("V1", "voltage", component="positive"),
            Phasor("I1", "current", component="positive"),
        )
        members = tuple(Station(name, k + 1, _FORMAT, channels, 60) for k, name in enumerate(stations))
        self._configuration, machine = Configuration(1, _TIME_BASE, RATE, members), example_gain().machine
        values = np.stack(
            [voltage * machine.base_kv * 1000 / math.sqrt(3), current * machine.base_amp], axis=-1
        )
        zero, nothing = np.zeros(voltage.shape, int), np.zeros((CYCLE, 0))
        block = Block(
            self._configuration,
            np.zeros(CYCLE),
            zero,
            values.reshape(CYCLE, -1),
            zero + 60.0,
            zero + 0.0,
            nothing,
            nothing,
        )
        layout = Layout(self._configuration)
        bodies, self._size = [frame[BODY:-2] for frame in layout.encode(block)], layout.size
        self._frames = b"".join(
            pack(Kind.DATA, 1, bodies[shuffled(tick)], EPOCH + tick // RATE, tick % RATE * _TIME_BASE // RATE)
            for tick in range(ticks)
        )
        self.mapping = {name: {"voltage": f"{name}/V1", "current": f"{name}/I1"} for name in stations}
        self.on = asyncio.Event()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._write = writer.transport.write
        with suppress(asyncio.IncompleteReadError, ConnectionError, asyncio.CancelledError):
            while command := int.from_bytes((await reader.readexactly(_COMMAND_SIZE))[BODY:-2]):
                if command == Command.ON:
                    self.on.set()
                elif command in (Command.CFG2, Command.CFG3):
                    writer.writelines(
                        configuration_frames(
                            self._configuration, Kind.CFG3 if command == Command.CFG3 else Kind.CFG2
                        )
                    )
        writer.close()

    def send(self, tick: int) -> None:
        self._write(self._frames[tick * self._size : (tick + 1) * self._size])


async def over_c37118(server: Server, machines: int, streams: int, seconds: float) -> Outcome:
    voltage, current = phasors(CYCLE, machines)
    groups = np.array_split(np.arange(machines), streams)
    devices = [
        _Device([names(machines)[k] for k in group], voltage[:, group], current[:, group], ticks_in(seconds))
        for group in groups
    ]

    async def send(tick: int) -> None:
        for device in devices:
            device.send(tick)

    async with AsyncExitStack() as stack:
        for number, device in enumerate(devices):
            listener = await asyncio.start_server(device.serve, "127.0.0.1", 0)
            stack.callback(listener.close)
            source = {
                "host": "127.0.0.1",
                "port": listener.sockets[0].getsockname()[1],
                "timeout": 60,
                "machines": device.mapping,
            }
            request = partial(asyncio.to_thread, _request, server, f"/v1/sources/{number}")
            await request("PUT", json.dumps(source))
            stack.push_async_callback(request, "DELETE", None)
            await asyncio.wait_for(device.on.wait(), 30)
        subscriber = await open_socket(stack, server, "/v1/estimates?estimates=binary")
        return await drive(server, send, [subscriber], machines, seconds, count_estimates)


def _request(server: Server, path: str, method: str, body: str | None) -> None:
    http = HTTPConnection(server.address)
    http.request(method, path, body, {"Content-Type": "application/json"})
    if (reply := http.getresponse()).status >= 400:
        raise RuntimeError(reply.read())
    http.close()
