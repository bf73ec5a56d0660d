"""pcap and pcapng files into packets.

dpkt's file readers are not used, for what they would lose. They take every packet of a pcapng file to have
the first interface's link type, and skip its simple packet blocks. They read as many bytes as a damaged
length claims, which may be gigabytes. They hand out the last packet of a truncated pcap file as if whole.
"""

import struct
from collections.abc import Iterator
from typing import Protocol

from rotorwatch.errors import InputError

# By the file's first bytes, for stamps in microseconds and in nanoseconds.
_PCAP_ORDERS = {
    b"\xa1\xb2\xc3\xd4": ">",
    b"\xd4\xc3\xb2\xa1": "<",
    b"\xa1\xb2\x3c\x4d": ">",
    b"\x4d\x3c\xb2\xa1": "<",
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6

# Bytes. No network packet comes near this size, so a greater length is damage.
_MAX_RECORD = 16 << 20
# Interfaces that are remembered, so that a damaged file cannot fill the memory.
_MAX_INTERFACES = 1 << 16


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class BrokenCaptureError(InputError):
    """The file ends in the middle of a packet, or its structure is damaged from there on."""


def is_packet_file(head: bytes) -> bool:
    return head[:4] in _PCAP_ORDERS or head[:4] == _SECTION


def read_packets(file: Readable) -> Iterator[tuple[int, bytes]]:
    """Each packet with its link type."""
    magic = file.read(4)
    try:
        yield from _pcapng(file) if magic == _SECTION else _pcap(file, _PCAP_ORDERS[magic])
    except (struct.error, IndexError):
        raise BrokenCaptureError("the file breaks off or is damaged") from None


def _pcap(file: Readable, order: str) -> Iterator[tuple[int, bytes]]:
    (link_type,) = struct.unpack(f"{order}16xI", file.read(20))
    record = struct.Struct(f"{order}8xI4x")
    while head := file.read(record.size):
        yield link_type & 0xFFFF, _exactly(file, record.unpack(head)[0])


def _pcapng(file: Readable) -> Iterator[tuple[int, bytes]]:
    order, link_types = "<", list[int]()
    code = _SECTION
    while code:
        start = file.read(8)
        if code == _SECTION:
            order, link_types = ">" if start[4:] == b"\x1a\x2b\x3c\x4d" else "<", []
        kind, size = struct.unpack_from(f"{order}II", code + start)
        body = start[4:] + _exactly(file, size - 12)
        if body[-4:] != start[:4]:
            raise BrokenCaptureError("the file is damaged")
        if kind == _INTERFACE and len(link_types) < _MAX_INTERFACES:
            link_types.append(struct.unpack_from(f"{order}H", body)[0])
        elif kind in (_PACKET, _OLD_PACKET):
            interface, length = struct.unpack_from(order + ("I8xI" if kind == _PACKET else "H10xI"), body)
            yield link_types[interface], body[20:-4][:length]
        elif kind == _SIMPLE_PACKET:
            yield link_types[0], body[4:-4]
        code = file.read(4)


def _exactly(file: Readable, size: int) -> bytes:
    if not 0 <= size <= _MAX_RECORD:
        raise BrokenCaptureError("the file is damaged")
    if len(data := file.read(size)) < size:
        raise BrokenCaptureError("the file breaks off in the middle of a packet")
    return data
