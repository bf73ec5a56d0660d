"""One connection to a device, over TCP, UDP or both: commands out, and frames in."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import cast

from rotorwatch.errors import InputError, reason_of
from rotorwatch.pmu.c37118.framer import Counts, Framer
from rotorwatch.pmu.c37118.frames import Command, command_frame
from rotorwatch.service.sources.definition import Device
from rotorwatch.service.sources.devices.network import Address, Network
from rotorwatch.service.sources.devices.ports import Port, Receiver

# After a read of this many bytes, the other sockets get their turn.
_LARGE_READ = 1 << 16
# Seconds. An address that has not answered by then is given up, however long the source's timeout.
_LONGEST_CONNECT = 10.0


class Connection(asyncio.Protocol):
    def __init__(
        self, device: Device, counts: Counts, take: Callable[[list[bytes]], None], ended: Callable[[], None]
    ) -> None:
        self.closed = False
        self.id_code = 1 if device.id_code is None else device.id_code
        self._device, self._counts, self._take, self._ended = device, counts, take, ended
        self._framer = Framer(counts)
        self._tcp: asyncio.Transport | None = None
        self._udp: tuple[Port, str] | None = None

    @asynccontextmanager
    async def opened(self, network: Network) -> AsyncIterator[None]:
        device = self._device
        async with AsyncExitStack() as stack:
            if device.transport == "tcp" and not device.listen_port:
                addresses = await network.resolve(device.host)
            else:
                own_host, address = await network.udp_ends(device.host)
                receiver, addresses = Receiver(address, device.id_code, self._take, self._counts), [address]
                port = await stack.enter_async_context(
                    network.ports.listening(own_host, device.listen_port, receiver)
                )
                self._udp = port, port.spelling(address)
            if device.transport == "tcp":
                stack.callback((await self._connect(addresses)).abort)
            if self._udp and device.commanded:
                # Nothing else tells a sender of datagrams that we have gone.
                stack.callback(self.send, Command.OFF)
            yield

    def send(self, command: Command) -> None:
        frame = command_frame(command, self.id_code, int(time.time()))
        # A device that does not read its commands gets no more of them.
        if self._tcp:
            if not (self._tcp.is_closing() or self._tcp.get_write_buffer_size()):
                self._tcp.write(frame)
        elif self._udp and not (transport := self._udp[0].transport).get_write_buffer_size():  # type: ignore[attr-defined]
            with suppress(OSError):
                transport.sendto(frame, (self._udp[1], self._device.command_port))

    def overheard(self) -> str | None:
        """What came to the UDP port in place of this stream, and what to do about it."""
        if self._udp:
            port, host = self._udp
            if (id_code := port.other_streams.get(host)) is not None:
                return f"It does send a stream with IDCODE {id_code}, so check the source's `id_code`"
            if port.stranger:
                return f"Datagrams do come from {port.stranger}, so check the source's `host`"
        return None

    async def _connect(self, addresses: list[Address]) -> asyncio.Transport:
        device, loop = self._device, asyncio.get_running_loop()
        for address in addresses:
            try:
                async with asyncio.timeout(min(device.timeout, _LONGEST_CONNECT)):
                    return (await loop.create_connection(lambda: self, str(address), device.command_port))[0]
            except OSError as error:
                reason = reason_of(error)
        raise InputError(
            f"cannot connect to {device.title}: {reason}. Check the address, the port and any firewall"
        )

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._tcp = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._take(self._framer.feed(data))
        if len(data) >= _LARGE_READ and self._tcp and not self._tcp.is_closing():
            self._tcp.pause_reading()
            asyncio.get_running_loop().call_soon(self._resume, self._tcp)

    def _resume(self, transport: asyncio.Transport) -> None:
        if not transport.is_closing():
            transport.resume_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed = True
        self._ended()
