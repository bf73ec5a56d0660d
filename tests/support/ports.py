"""Ports for servers that must be told their number beforehand."""

import random
import socket
from contextlib import suppress

# Below the range from which systems number outgoing connections, one of which could take the port meanwhile.
_NUMBERS = range(10_000, 32_000)
_unused = iter(random.SystemRandom().sample(_NUMBERS, len(_NUMBERS)))


def free_port():
    """A number that is free for TCP and UDP, and that this process has not been given before."""
    while True:
        number = next(_unused)
        with suppress(OSError), socket.socket() as tcp, socket.socket(type=socket.SOCK_DGRAM) as udp:
            tcp.bind(("127.0.0.1", number))
            udp.bind(("127.0.0.1", number))
            return number
