"""Which addresses a source or the webhook may use, and what its host's name stands for."""

import asyncio
import socket
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from rotorwatch.errors import InputError
from rotorwatch.service.sources.devices.ports import Ports, plain

Address = IPv4Address | IPv6Address

# Seconds. That leaves time for a second name server to answer where the first is down.
_LOOKUP_TIME = 15.0
# Names that are looked up at once, so that one slow answer does not hold up the other sources.
_LOOKUP_THREADS = 4


class Network:
    """UDP ports are opened on `udp_host`. With None, that is whichever address reaches the device.

    `use` names the peers, as in the option `--allow-source`. With no networks in `allowed`, any address may
    be used, and `link_local` says whether that includes the link-local ones.
    """

    def __init__(
        self, allowed: Iterable[str], udp_host: str | None, use: str = "source", link_local: bool = True
    ) -> None:
        try:
            self._allowed = [ip_network(text.strip(), strict=False) for text in allowed]
        except ValueError as error:
            raise InputError(f"--allow-{use}: {error}. Give a network such as 10.20.0.0/16") from None
        self._use, self._link_local = use, link_local
        self._udp_host = udp_host
        self.ports = Ports()
        # Threads of their own, so that a dead name server cannot hold up the uploads.
        self._lookups = ThreadPoolExecutor(_LOOKUP_THREADS, "rotorwatch-dns")

    def check(self, host: str) -> None:
        """Refuse an address at once. A name is judged each time that it is resolved."""
        if address := _literal(host):
            self._permitted(host, [address])

    async def resolve(self, host: str) -> list[Address]:
        """The addresses of `host` that may be used. Connect to these, and never to the name."""
        return self._permitted(host, await self._look_up(host))

    async def udp_ends(self, host: str) -> tuple[str, Address]:
        """The address to bind, and the device's."""
        devices = await self.resolve(host)
        if self._udp_host is None:
            device = min(devices, key=lambda address: address.version)
            loopback, anywhere = ("127.0.0.1", "0.0.0.0") if device.version == 4 else ("::1", "::")
            return loopback if device.is_loopback else anywhere, device
        for own in await self._look_up(self._udp_host or "0.0.0.0"):
            for device in devices:
                dual = own.version == 6 and own.is_unspecified
                if (dual or own.version == device.version) and (device.is_loopback or not own.is_loopback):
                    return str(own), device
        raise InputError(
            f"the service takes UDP on {self._udp_host} only, which {devices[0]} cannot reach. "
            "Start it with --udp-host and this computer's address on the device's network"
        )

    def close(self) -> None:
        self._lookups.shutdown(wait=False, cancel_futures=True)

    async def _look_up(self, host: str) -> list[Address]:
        if address := _literal(host):
            return [address]
        try:
            async with asyncio.timeout(_LOOKUP_TIME):
                found = await asyncio.get_running_loop().run_in_executor(
                    self._lookups, socket.getaddrinfo, host, None, 0, socket.SOCK_STREAM
                )
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", None) or "no answer"
            raise InputError(
                f"cannot look up {host}: {reason}. Check the name, or give the address"
            ) from None
        return list(dict.fromkeys(plain(str(item[4][0])) for item in found))

    def _permitted(self, host: str, addresses: list[Address]) -> list[Address]:
        devices = [address for address in addresses if not (address.is_multicast or address.is_unspecified)]
        if not devices:
            raise InputError(
                f"{host} is a multicast or wildcard address, and not one device's. Give the device's own"
            )
        if self._allowed:
            allowed = [a for a in devices if any(a in network for network in self._allowed)]
        else:
            allowed = [a for a in devices if self._link_local or not a.is_link_local]
        if not allowed:
            networks = ", ".join(map(str, self._allowed)) or "all but link-local ones"
            raise InputError(
                f"{host} is outside the networks allowed for {self._use}s ({networks}). "
                f"The service's operator can add one with --allow-{self._use}"
            )
        return allowed


def _literal(host: str) -> Address | None:
    try:
        ip_address(host)
    except ValueError:
        return None
    return plain(host)
