"""A UDP socket as an asyncio transport that goes on reading after an error, also on Windows."""

import asyncio
import socket
import sys
from typing import Any

# Windows reports a command that a device refused as an error of the next read. Its event loop then never
# reads that socket again (CPython's issue 88906), so there we read it ourselves.
_LOOP_STOPS_AT_AN_ERROR = sys.platform == "win32"
_LARGEST_DATAGRAM = 1 << 16
# Seconds. An error that repeats for as long as the network is down must not occupy the processor.
_PAUSE_AFTER_ERROR = 0.01


async def attach(endpoint: socket.socket, protocol: asyncio.DatagramProtocol) -> None:
    """Give `protocol` its transport, and from then on each datagram that the bound `endpoint` receives."""
    if _LOOP_STOPS_AT_AN_ERROR:
        protocol.connection_made(_SteadyTransport(endpoint, protocol))
    else:
        await asyncio.get_running_loop().create_datagram_endpoint(lambda: protocol, sock=endpoint)


class _SteadyTransport(asyncio.DatagramTransport):
    def __init__(self, endpoint: socket.socket, protocol: asyncio.DatagramProtocol) -> None:
        super().__init__()
        endpoint.setblocking(False)
        self._endpoint, self._protocol = endpoint, protocol
        self._reading = asyncio.create_task(self._read())
        self._reading.add_done_callback(self._finish)

    def sendto(self, data: Any, addr: Any = None) -> None:
        """Raises `OSError` if the system cannot take the datagram at once."""
        self._endpoint.sendto(data, addr)

    def get_write_buffer_size(self) -> int:
        return 0

    def close(self) -> None:
        self._reading.cancel()

    async def _read(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                data, sender = await loop.sock_recvfrom(self._endpoint, _LARGEST_DATAGRAM)
            except OSError:
                await asyncio.sleep(_PAUSE_AFTER_ERROR)
            else:
                # As a callback, a failure of the protocol is logged and does not end the reading.
                loop.call_soon(self._protocol.datagram_received, data, sender)
                await asyncio.sleep(0)

    def _finish(self, _: object) -> None:
        self._endpoint.close()
        self._protocol.connection_lost(None)
