"""UDP ports. Many devices may send to one, so frames are dealt out by their sender and IDCODE."""

import asyncio
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Any, cast

from rotorwatch.errors import InputError, reason_of
from rotorwatch.pmu.c37118.framer import Counts, Framer
from rotorwatch.pmu.c37118.frames import id_code_of
from rotorwatch.service.sources.devices.datagrams import attach

# Bytes that the system may hold for a port, so that a pause of the service loses no datagram.
_RECEIVE_BUFFER = 4 << 20
# Senders whose unfinished frames a port keeps, which bounds its memory.
_MAX_SENDERS = 2048


def plain(host: str) -> IPv4Address | IPv6Address:
    """The address, with an IPv4 one taken out of its IPv6 wrapping."""
    address = ip_address(host)
    return getattr(address, "ipv4_mapped", None) or address


@dataclass(eq=False)
class Receiver:
    """Takes one stream's frames, or with no `id_code`, all of its host's."""

    host: IPv4Address | IPv6Address
    id_code: int | None
    take: Callable[[list[bytes]], None]
    counts: Counts


class Port(asyncio.DatagramProtocol):
    def __init__(self, family: int) -> None:
        self.receivers: dict[str, dict[int | None, list[Receiver]]] = {}
        self.closed = asyncio.Event()
        self.stranger: str | None = None
        """The last host that sent here, and that no source names."""
        self.other_streams: dict[str, int] = {}
        """For each host, the last IDCODE that no source names."""
        self._family, self._damage = family, Counts()
        self._framers: dict[Any, Framer] = {}

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.DatagramTransport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()

    def spelling(self, host: IPv4Address | IPv6Address) -> str:
        """As this socket writes the address."""
        return f"::ffff:{host}" if self._family == socket.AF_INET6 and host.version == 4 else str(host)

    def datagram_received(self, data: bytes, sender: Any) -> None:
        if (streams := self.receivers.get(sender[0])) is None:
            self.stranger = sender[0]
            return
        if (framer := self._framers.get(sender)) is None:
            if len(self._framers) >= _MAX_SENDERS:
                del self._framers[next(iter(self._framers))]
            framer = self._framers[sender] = Framer(self._damage)
        for frame in framer.feed(data):
            id_code = id_code_of(frame)
            receivers = streams.get(id_code) or streams.get(None)
            # A configuration whose IDCODE was left at 0 can be placed only if the host has one stream.
            if not receivers and id_code == 0 and len(streams) == 1:
                (receivers,) = streams.values()
            if not receivers:
                self.other_streams[sender[0]] = id_code
            for receiver in receivers or ():
                receiver.take([frame])
        if self._damage.skipped_bytes:
            for receiver in streams.get(int.from_bytes(data[4:6])) or next(iter(streams.values())):
                receiver.counts.crc_errors += self._damage.crc_errors
                receiver.counts.skipped_bytes += self._damage.skipped_bytes
            self._damage.crc_errors = self._damage.skipped_bytes = 0


class Ports:
    def __init__(self) -> None:
        self._open: dict[object, Port] = {}
        self._lock = asyncio.Lock()

    @asynccontextmanager
    async def listening(self, own_host: str, number: int | None, receiver: Receiver) -> AsyncIterator[Port]:
        """Without a number, a free port serves this receiver alone."""
        key = (own_host, number) if number else receiver
        async with self._lock:
            if key not in self._open:
                self._open[key] = await _open(own_host, number or 0)
            port = self._open[key]
            host = port.spelling(receiver.host)
            port.receivers.setdefault(host, {}).setdefault(receiver.id_code, []).append(receiver)
        try:
            yield port
        finally:
            streams = port.receivers[host]
            streams[receiver.id_code].remove(receiver)
            if not streams[receiver.id_code]:
                del streams[receiver.id_code]
            if not streams:
                del port.receivers[host]
            async with self._lock:
                if not port.receivers and self._open.get(key) is port:
                    del self._open[key]
                    port.transport.close()
                    # The number is free again only then.
                    await port.closed.wait()


async def _open(host: str, number: int) -> Port:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    endpoint = socket.socket(family, socket.SOCK_DGRAM)
    try:
        with suppress(OSError):
            endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        endpoint.bind((host, number))
    except OSError as error:
        endpoint.close()
        raise InputError(
            f"cannot open UDP port {number} on {host}: {reason_of(error)}. "
            "Stop the program that uses it, or choose another `listen_port`"
        ) from None
    port = Port(family)
    await attach(endpoint, port)
    return port
