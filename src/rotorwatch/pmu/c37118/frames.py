"""The envelope of every frame: SYNC, FRAMESIZE, IDCODE, SOC, FRACSEC, the body, and CHK. Big-endian."""

import struct
from binascii import crc_hqx
from enum import IntEnum

_HEAD = struct.Struct(">BBHHII")

SOC, FRACSEC, BODY = 6, 10, _HEAD.size
MIN_SIZE, MAX_SIZE = BODY + 2, 0xFFFF

# The CRC starts from this value. Over a whole sound frame, CHK included, it comes to 0.
CRC_START = 0xFFFF
# FRACSEC and TIME_BASE keep their count in these bits, and flags above them.
COUNT_BITS = 0xFFFFFF

TCP_PORT, UDP_PORT = 4712, 4713


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CFG1 = 2
    CFG2 = 3
    COMMAND = 4
    CFG3 = 5


class Command(IntEnum):
    OFF = 1
    ON = 2
    HEADER = 3
    CFG1 = 4
    CFG2 = 5
    CFG3 = 6


def pack(kind: Kind, id_code: int, body: bytes, soc: int = 0, fracsec: int = 0, version: int = 1) -> bytes:
    """The 2011 standard keeps version 1 for every frame that 2005 already had."""
    return seal(_HEAD.pack(0xAA, kind << 4 | version, MIN_SIZE + len(body), id_code, soc, fracsec) + body)


def seal(unsealed: bytes) -> bytes:
    return unsealed + crc_hqx(unsealed, CRC_START).to_bytes(2)


def command_frame(command: Command, id_code: int, soc: int = 0) -> bytes:
    return pack(Kind.COMMAND, id_code, command.to_bytes(2), soc, version=2 if command == Command.CFG3 else 1)


def kind_of(frame: bytes) -> int:
    return frame[1] >> 4


def id_code_of(frame: bytes) -> int:
    return frame[4] << 8 | frame[5]


def body_of(frame: bytes) -> bytes:
    return frame[BODY:-2]
