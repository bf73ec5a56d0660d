"""Playing recordings as a C37.118 server on loopback."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

from rotorwatch.errors import InputError, reason_of
from rotorwatch.files import StrPath
from rotorwatch.pmu.c37118.config_frames import configuration_frames
from rotorwatch.pmu.c37118.configuration import Configuration
from rotorwatch.pmu.c37118.framer import Counts, Framer
from rotorwatch.pmu.c37118.frames import Command, Kind, body_of, id_code_of, kind_of, pack
from rotorwatch.sim.replaying.c37118_streams import FORMATS, Stream, make_streams
from rotorwatch.sim.replaying.pacing import Pacer, Playback
from rotorwatch.sim.replaying.recordings import load_tapes

HOST = "127.0.0.1"

_MAX_CLIENTS = 64
# Bytes that may wait for one client, which is then dropped.
_MAX_BACKLOG = 4 << 20
_BATCH = 50
# Seconds for the clients to read what is left at the end.
_FAREWELL = 2.0

_HEADER = b"Rotorwatch replay: recordings, and no live measurements."
_CONFIGURATIONS: dict[int, Kind] = {Command.CFG1: Kind.CFG1, Command.CFG2: Kind.CFG2, Command.CFG3: Kind.CFG3}
# Seconds between looks at whether the clients have gone: too short to be noticed.
_FAREWELL_POLL = 0.01
# Unix seconds. SOC has 32 bits, and this leaves room for a replay that loops.
_LAST_STAMP = 4e9
# In frames. Rounding moves the stamps' shift by at most half of one, so a larger change is a new pass.
_NEW_SHIFT = 0.75


@dataclass(frozen=True)
class Listening:
    port: int
    streams: list[Configuration]
    notes: list[str]


def serve_c37118(
    folder: StrPath,
    port: int,
    playback: Playback,
    form: str = "float-polar",
    on_listening: Callable[[Listening], None] = lambda _: None,
    on_news: Callable[[str], None] = lambda _: None,
) -> int:
    """Play from when a client first turns the data on, and count the frames sent. Port 0 takes a free one."""
    tapes, notes = load_tapes(folder, need_gains=False)
    streams = make_streams(tapes, FORMATS[form])
    if playback.keep_time and not all(s.time[0] >= 0 and s.time[-1] < _LAST_STAMP for s in streams):
        raise InputError(
            "the recordings' time stamps lie outside the years that C37.118 can carry. Leave out "
            "--keep-time, so that they are moved to the present."
        )
    server = Server(streams, on_news)

    async def run() -> None:
        bound = await server.listen(port)
        on_listening(Listening(bound, [stream.layout.configuration for stream in streams], notes))
        await server.play(playback)

    asyncio.run(run())
    return server.sent


class Server:
    def __init__(self, streams: Sequence[Stream], tell: Callable[[str], None]) -> None:
        self.streams, self.tell = streams, tell
        self.clients: set[_Client] = set()
        self.wanted = asyncio.Event()
        self.sent = 0
        self._shifts = [math.inf] * len(streams)

    async def listen(self, port: int) -> int:
        try:
            self._listener = await asyncio.get_running_loop().create_server(lambda: _Client(self), HOST, port)
        except (OSError, OverflowError) as error:
            reason = reason_of(error) if isinstance(error, OSError) else error
            raise InputError(f"cannot listen on {HOST}:{port}: {reason}. Choose another port.") from None
        return self._listener.sockets[0].getsockname()[1]

    async def play(self, playback: Playback) -> None:
        try:
            await self.wanted.wait()
            pacer = Pacer([stream.time for stream in self.streams], playback)
            while not pacer.finished:
                await asyncio.sleep(pacer.until_next())
                for cue in pacer.take(_BATCH):
                    self._send(cue.tape, cue.row, cue.time, playback.keep_time)
            for client in self.clients:
                client.transport.close()
            give_up = time.monotonic() + _FAREWELL
            while self.clients and time.monotonic() < give_up:
                await asyncio.sleep(_FAREWELL_POLL)
        finally:
            self._listener.close()
            for client in self.clients:
                client.transport.abort()

    def _send(self, index: int, row: int, stamp: float, keep_time: bool) -> None:
        stream = self.streams[index]
        if not (clients := [client for client in self.clients if index in client.streams]):
            return
        if not keep_time:
            # A PMU's frames divide each second evenly. Rounding each stamp afresh could put two in one place.
            rate, shift = stream.layout.configuration.rate, stamp - stream.time[row]
            if abs(shift - self._shifts[index]) > _NEW_SHIFT / rate:
                self._shifts[index] = round((shift + stream.time[0]) * rate) / rate - stream.time[0]
            stamp = round((stream.time[row] + self._shifts[index]) * rate) / rate
        frame = stream.frame(row, stamp)
        self.sent += 1
        for client in clients:
            client.send(frame)


class _Client(asyncio.Protocol):
    def __init__(self, server: Server) -> None:
        self.streams: set[int] = set()
        self._server, self._framer = server, Framer(Counts())
        self._told_of_id = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if len(self._server.clients) >= _MAX_CLIENTS:
            self.transport.abort()
        self._server.clients.add(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.clients.discard(self)

    def data_received(self, data: bytes) -> None:
        for frame in self._framer.feed(data):
            if kind_of(frame) == Kind.COMMAND and not self.transport.is_closing():
                self._obey(int.from_bytes(body_of(frame)[:2]), id_code_of(frame))

    def send(self, frame: bytes) -> None:
        if self.transport.is_closing():
            return
        self.transport.write(frame)
        if self.transport.get_write_buffer_size() > _MAX_BACKLOG:
            self._server.tell("A client fell too far behind in reading the frames, so it was dropped.")
            self.transport.abort()

    def _obey(self, command: int, id_code: int) -> None:
        server, index, now = self._server, id_code - 1, int(time.time())
        if not 0 <= index < len(server.streams):
            if not self._told_of_id:
                server.tell(f"A client asks for IDCODE {id_code}, which no stream has. It gets no answer.")
            self._told_of_id = True
        elif command == Command.ON:
            if index not in self.streams:
                server.tell(f"A client has turned stream {id_code} on.")
            self.streams.add(index)
            server.wanted.set()
        elif command == Command.OFF:
            self.streams.discard(index)
        elif command == Command.HEADER:
            self.send(pack(Kind.HEADER, id_code, _HEADER, now))
        elif kind := _CONFIGURATIONS.get(command):
            for frame in configuration_frames(server.streams[index].layout.configuration, kind, now):
                self.send(frame)
