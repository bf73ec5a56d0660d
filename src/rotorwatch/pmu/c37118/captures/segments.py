"""Packets into TCP and UDP payloads, and TCP's into order. Checksums are left to C37.118's own."""

from dataclasses import dataclass
from ipaddress import ip_address
from typing import ClassVar, NamedTuple

import dpkt

TCP, UDP = dpkt.ip.IP_PROTO_TCP, dpkt.ip.IP_PROTO_UDP

# dpkt reads the IP, TCP and UDP headers. The link's header is only skipped, since dpkt's Ethernet stops at
# two VLAN tags. dpkt neither joins IP's fragments nor puts TCP in order, so both are done here.

# The bytes in each link type's header: BSD and OpenBSD loopback, raw IP, and Linux's cooked forms.
_LINK_HEADERS = {0: 4, 108: 4, 12: 0, 101: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_ETHERNET = 1
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
# IP counts a fragment's offset in units of this many bytes.
_FRAGMENT_UNIT = 8

# Unfinished datagrams that are kept, and fragments of each. The largest frame needs 45 fragments on Ethernet.
_MAX_DATAGRAMS, _MAX_FRAGMENTS = 64, 128
# The segments and bytes that may wait behind a missing TCP segment, before that is taken as never captured.
_MAX_WAITING, _MAX_WAITING_BYTES = 1024, 1 << 20
_WRAP = 1 << 32


# With no table of protocols, dpkt leaves the payload as bytes. A fragment must stay so until it is joined.
class _IPv4(dpkt.ip.IP):
    _protosw: ClassVar[dict[int, type]] = {}


class _IPv6(dpkt.ip6.IP6):
    _protosw: ClassVar[dict[int, type]] = {}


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


class PacketDecoder:
    """Takes the link and IP layers off packets, and joins IP's fragments."""

    def __init__(self) -> None:
        self.unknown_link: int | None = None
        self.cut_short = 0
        self._datagrams: dict[object, dict[int, tuple[bytes, bool]]] = {}

    def segment(self, link_type: int, packet: bytes) -> Segment | None:
        try:
            return self._transport(self._ip_packet(link_type, packet))
        # dpkt raises AttributeError for some chains of IPv6 extension headers.
        except (dpkt.UnpackError, IndexError, AttributeError):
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
        version = packet[0] >> 4
        if version == 4:
            ip = _IPv4(packet)
            size, protocol, name, offset, more = ip.len, ip.p, ip.id, ip.offset, ip.mf
        elif version == 6:
            ip = _IPv6(packet)
            size, protocol, name, offset, more = ip.__hdr_len__ + ip.plen, ip.p, 0, 0, 0
            if (fragment := ip.extension_hdrs.get(dpkt.ip.IP_PROTO_FRAGMENT)) is not None:
                name, offset, more = fragment.id, fragment.frag_off, fragment.m_flag
        else:
            return None
        self.cut_short += size > len(packet)
        data = ip.data
        if offset or more:
            data = self._join((ip.src, ip.dst, name), offset * _FRAGMENT_UNIT, data, bool(more))
        if protocol not in (TCP, UDP) or not data:
            return None
        header = dpkt.tcp.TCP(data) if protocol == TCP else dpkt.udp.UDP(data)
        sender, receiver = Sender(protocol, ip.src, header.sport), (ip.dst, header.dport)
        if protocol == UDP:
            return Segment(sender, receiver, header.data)
        opens = bool(header.flags & dpkt.tcp.TH_SYN)
        return Segment(sender, receiver, header.data, header.seq + opens, opens)

    def _join(self, key: object, offset: int, data: bytes, more: bool) -> bytes:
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
