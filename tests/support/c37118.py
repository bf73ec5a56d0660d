"""C37.118 streams, and packet captures of them."""

import struct
from binascii import crc_hqx

import numpy as np

from rotorwatch.pmu.c37118 import Block, Configuration
from rotorwatch.pmu.c37118.config_frames import configuration_frames
from rotorwatch.pmu.c37118.configuration import Format, Phasor, Station
from rotorwatch.pmu.c37118.data_frames import Layout
from rotorwatch.pmu.c37118.frames import Kind

START = 1_700_000_000
FLOAT_POLAR = Format.POLAR | Format.FLOAT_PHASORS


def station(name="PLANT", names=("V1", "I1"), form=FLOAT_POLAR, scale=1.0, **more):
    phasors = tuple(Phasor(name, "current" if name[0] == "I" else "voltage", scale) for name in names)
    return Station(name, 1, form, phasors, **more)


def stream(*stations, id_code=7, rate=60):
    return Configuration(id_code, 1_200_000, rate, stations or (station(),))


def cfg(configuration, kind=Kind.CFG2):
    return b"".join(configuration_frames(configuration, kind))


def data_frames(configuration, phasors, first=0, stat=0):
    """One for each row of `phasors`, stamped from frame number `first` on."""
    phasors, stations = np.atleast_2d(phasors).astype(complex), configuration.stations
    count = len(phasors)
    each = np.zeros((count, len(stations)), int)
    block = Block(
        configuration,
        START + (first + np.arange(count)) / configuration.rate,
        each + stat,
        phasors,
        each + np.array([s.f_nominal for s in stations]),
        each * 0.0,
        np.zeros((count, sum(len(s.analogs) for s in stations))),
        np.zeros((count, sum(len(s.digitals) for s in stations) // 16), int),
    )
    return Layout(configuration).encode(block)


def tcp(payload, sequence, flags=0x18, ports=(4712, 50000)):
    return 6, struct.pack(">HHIIBBHHH", *ports, sequence % 2**32, 0, 0x50, flags, 65535, 0, 0) + payload


def udp(payload, ports=(4713, 50000)):
    return 17, struct.pack(">4H", *ports, 8 + len(payload), 0) + payload


def ipv4(protocol, data, host=2, offset=0, more=False, name=0):
    place = offset // 8 | 0x2000 * more
    head = struct.pack(">BBHHHBBH", 0x45, 0, 20 + len(data), name, place, 64, protocol, 0)
    return head + bytes([127, 0, 0, host, 127, 0, 0, 1]) + data


def ipv6(protocol, data):
    return struct.pack(">IHBB", 6 << 28, len(data), protocol, 64) + (1).to_bytes(16) * 2 + data


def pcap(packets, link_type=101, order="<", magic=0xA1B2C3D4):
    records = (struct.pack(f"{order}4I", 0, 0, len(packet), len(packet)) + packet for packet in packets)
    return struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 262144, link_type) + b"".join(records)


def tcp_packets(data, size=1400, first=1000, **more):
    starts = range(0, len(data), size)
    return [ipv4(*tcp(data[start : start + size], first + start, **more)) for start in starts]


def openpdc_cfg3(configuration, size=0xFFFF):
    """A CFG-3 as openPDC sends it: one frame with one CRC, cut into fragments of `size` bytes."""
    body = b"".join(frame[16:-2] for frame in configuration_frames(configuration, Kind.CFG3))

    def header(length, index):
        return struct.pack(">HHHIIH", 0xAA52, length, configuration.id_code, 0, 0, index)

    body += crc_hqx(header(size, 1) + body, 0xFFFF).to_bytes(2)
    pieces = [body[start : start + size - 16] for start in range(0, len(body), size - 16)]
    return [
        header(16 + len(piece), 0xFFFF if number == len(pieces) else number) + piece
        for number, piece in enumerate(pieces, 1)
    ]
