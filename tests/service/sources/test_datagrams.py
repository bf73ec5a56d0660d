import asyncio
import errno
import socket
from ipaddress import ip_address

import pytest

from rotorwatch.errors import reason_of
from rotorwatch.pmu.c37118.framer import Counts
from rotorwatch.pmu.c37118.frames import Command, command_frame
from rotorwatch.service.sources.devices import datagrams
from rotorwatch.service.sources.devices.ports import Ports, Receiver
from support.ports import free_port


def test_on_windows_a_port_goes_on_reading_after_errors(monkeypatch):
    monkeypatch.setattr(datagrams, "_LOOP_STOPS_AT_AN_ERROR", True)
    frame, number = command_frame(Command.ON, 7), free_port()
    outcomes = [ConnectionResetError(10054, "reset"), None, OSError(10040, "too long"), OSError(10052, "TTL")]

    async def listen(device):
        loop, taken = asyncio.get_running_loop(), asyncio.Queue()
        receive = loop.sock_recvfrom

        async def failing(*arguments):
            if outcomes and (error := outcomes.pop(0)):
                raise error
            return await receive(*arguments)

        monkeypatch.setattr(loop, "sock_recvfrom", failing)
        receiver = Receiver(ip_address("127.0.0.1"), 7, taken.put_nowait, Counts())
        async with asyncio.timeout(20), Ports().listening("127.0.0.1", number, receiver) as port:
            port.transport.sendto(b"command", device.getsockname())
            for _ in range(3):
                device.sendto(frame, ("127.0.0.1", number))
            return [await taken.get() for _ in range(3)]

    with socket.socket(type=socket.SOCK_DGRAM) as device, socket.socket(type=socket.SOCK_DGRAM) as successor:
        device.bind(("127.0.0.1", 0))
        device.settimeout(20)
        assert asyncio.run(listen(device)) == [[frame]] * 3
        assert outcomes == [] and device.recv(100) == b"command"
        successor.bind(("127.0.0.1", number))


def from_windows(number, text, winerror):
    error = OSError(number, text)
    error.winerror = winerror
    return error


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (OSError(errno.ECONNREFUSED, "Connect call failed ('127.0.0.1', 1)"), "connection refused"),
        (
            from_windows(errno.EINVAL, "The semaphore timeout has expired.", 121),
            "the semaphore timeout has expired",
        ),
        (OSError(10048, "Only one usage of each address"), "only one usage of each address"),
        (socket.gaierror(8, "Name not known"), "name not known"),
        (TimeoutError(), "no answer"),
    ],
)
def test_an_error_is_given_its_own_text(error, reason):
    assert reason_of(error) == reason
