"""Packets into TCP and UDP payloads, and TCP's into order. Checksums are left to C37.118's own."""

import struct
from dataclasses import dataclass
from ipaddress import ip_address
from typing import NamedTuple

TCP, UDP = 6, 17

# The size of each link type's header: BSD and OpenBSD loopback, raw IP, and Linux's cooked forms.
_LINK_HEADERS = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_ETHERNET = 1
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_IPV6_OPTIONS, _IPV6_FRAGMENT = (0, 43, 60), 44
_SYN = 2

_MAX_DATAGRAMS, _MAX_FRAGMENTS = 64, 128
# What may wait behind a missing TCP segment, before that is taken as never captured.
_MAX_WAITING, _MAX_WAITING_BYTES = 1024, 1 << 20
_WRAP = 1 << 32


class Sender(NamedTuple):
    protocol: int
    address: bytes
    port: int

    def __str__(self) -> str:
        host = ip_address(self.address)
        return f"{host if host.version == 4 else f'[{host}]'}:{self.port}"


@dataclass(slots=True)
class Segment:
    sender: Sender
    receiver: tuple[bytes, int]
    payload: bytes
    sequence: int = 0
    opens: bool = False


class Network:
    """Takes the link and IP layers off packets, and joins IP's fragments."""

    def __init__(self) -> None:
        self.unknown_link: int | None = None
        self.cut_short = 0
        self._datagrams: dict[bytes, dict[int, tuple[bytes, bool]]] = {}

    def segment(self, link_type: int, packet: bytes) -> Segment | None:
        try:
            return self._transport(self._ip_packet(link_type, packet))
        except (struct.error, IndexError):
            return None

    def _ip_packet(self, link_type: int, packet: bytes) -> bytes:
        if link_type == _ETHERNET:
            at = 12
            while packet[at : at + 2] in _VLAN_TAGS:
                at += 4
            return packet[at + 2 :] if packet[at : at + 2] in _IP_TYPES else b""
        if link_type in _LINK_HEADERS:
            return packet[_LINK_HEADERS[link_type] :]
        self.unknown_link = link_type
        return b""

    def _transport(self, packet: bytes) -> Segment | None:
        if packet[0] >> 4 == 4:
            size, name, place, protocol, source, target = struct.unpack_from(">2xH2sHxB2x4s4s", packet)
            # A card that splits segments itself is handed them with a size of 0.
            at, size, offset, more = (
                (packet[0] & 0xF) * 4,
                size or len(packet),
                place << 3 & 0xFFFF,
                place & 0x2000,
            )
        elif packet[0] >> 4 == 6:
            size, protocol, source, target = struct.unpack_from(">4xHBx16s16s", packet)
            at, size, name, offset, more = 40, size + 40, b"", 0, 0
            while protocol in _IPV6_OPTIONS:
                protocol, at = packet[at], at + 8 * (packet[at + 1] + 1)
            if protocol == _IPV6_FRAGMENT:
                protocol, place, name = struct.unpack_from(">BxH4s", packet, at)
                at, offset, more = at + 8, place & 0xFFF8, place & 1
        else:
            return None
        self.cut_short += size > len(packet)
        data = packet[at:size]
        if offset or more:
            data = self._join(source + target + name, offset, data, bool(more))
        if protocol not in (TCP, UDP) or not data:
            return None
        port, target_port = struct.unpack_from(">HH", data)
        sender, receiver = Sender(protocol, source, port), (target, target_port)
        if protocol == UDP:
            return Segment(sender, receiver, data[8:])
        sequence, words, flags = struct.unpack_from(">4xI4xBB", data)
        opens = bool(flags & _SYN)
        return Segment(sender, receiver, data[(words >> 4) * 4 :], sequence + opens, opens)

    def _join(self, key: bytes, offset: int, data: bytes, more: bool) -> bytes:
        fragments = self._datagrams.setdefault(key, {})
        fragments[offset] = data, more
        whole = b""
        while more_to_come := fragments.get(len(whole)):
            piece, more = more_to_come
            whole += piece
            if not (more and piece):
                del self._datagrams[key]
                return whole
        if len(fragments) > _MAX_FRAGMENTS:
            del self._datagrams[key]
        elif len(self._datagrams) > _MAX_DATAGRAMS:
            del self._datagrams[next(iter(self._datagrams))]
        return b""


class Reassembly:
    """One direction of a TCP connection. Each byte comes out once, and in order."""

    def __init__(self, sequence: int) -> None:
        self.gaps = 0
        self._next = sequence
        self._waiting: dict[int, bytes] = {}
        self._waiting_bytes = 0

    def add(self, sequence: int, payload: bytes) -> bytes:
        start = self._next + (sequence - self._next + _WRAP // 2) % _WRAP - _WRAP // 2
        if (longer := len(payload) - len(self._waiting.get(start, b""))) > 0:
            self._waiting[start] = payload
            self._waiting_bytes += longer
        overfull = len(self._waiting) > _MAX_WAITING or self._waiting_bytes > _MAX_WAITING_BYTES
        return self.drain(past_gaps=overfull) if overfull or start <= self._next else b""

    def drain(self, past_gaps: bool) -> bytes:
        pieces = []
        for start in sorted(self._waiting):
            if start > self._next:
                if not past_gaps:
                    break
                self._next = start
                self.gaps += 1
            payload = self._waiting.pop(start)
            self._waiting_bytes -= len(payload)
            pieces.append(payload[self._next - start :])
            self._next += len(pieces[-1])
        return b"".join(pieces)
