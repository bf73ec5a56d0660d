"""Damaged recordings and C37.118 streams."""

import gzip
import io
import struct

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from fuzz.campaign import campaign
from fuzz.mutations import of_bytes, of_text

from rotorwatch.pmu import read_recording
from rotorwatch.pmu.c37118.configuration import Format
from rotorwatch.pmu.c37118.decoder import Decoder
from rotorwatch.pmu.c37118.framer import Counts, Framer
from rotorwatch.pmu.c37118.frames import Kind, seal
from support import EXAMPLE_RECORDING, example_machine
from support.c37118 import cfg, data_frames, ipv4, ipv6, pcap, station, stream, tcp, tcp_packets, udp

MACHINE = example_machine()
HEADER, *LINES = EXAMPLE_RECORDING.read_bytes().splitlines()[:41]
ROWS = np.loadtxt(LINES, delimiter=",")
PHASORS = ROWS[:, [1, 3]] * [1000 / 3**0.5, 1] * np.exp(1j * np.radians(ROWS[:, [2, 4]]))
PLAIN = b"\n".join([HEADER, *LINES, b""])


@pytest.fixture
def read(tmp_path):
    def read(data, suffix):
        path = tmp_path / f"recording.{suffix}"
        path.write_bytes(data)
        recording = read_recording(path, MACHINE)
        frames = recording.read()
        assert not np.isinf([frames.time, frames.voltage, frames.current]).any()
        recording.warnings()
        recording.mistakes()

    return read


def stamped(form):
    rows = (form % (k / 60) + line[line.index(b",") :] for k, line in enumerate(LINES))
    return b"\n".join([HEADER, *rows])


def test_csv(read):
    seeds = [
        PLAIN,
        PLAIN.replace(b",", b";").replace(b".", b","),
        b"\n".join([HEADER + b",stat,frequency", *(line + b",0,60.0" for line in LINES)]),
        stamped(b"2024-03-25T14:30:%09.6f+01:00"),
        stamped(b"03/25/2024 14:30:%06.3f"),
    ]
    campaign(200, lambda random: read(of_text(random, random.choice(seeds)), "csv"))


def test_parquet(read):
    def case(random):
        table, file = pyarrow.csv.read_csv(io.BytesIO(PLAIN)), io.BytesIO()
        if retyped := random.random() < 0.4:
            kind = random.choice(["f2", "f4", "f8", "i8", "u8", "M8[ns]", "M8[ms]", "m8[s]", "?", "S3"])
            column, k = np.frombuffer(random.randbytes(320), kind, 40), random.randrange(5)
            table = table.set_column(k, table.column_names[k], pa.array(column))
        pq.write_table(table, file, row_group_size=16, compression=random.choice(["none", "snappy"]))
        read(file.getvalue() if retyped else of_bytes(random, file.getvalue()), "parquet")

    campaign(150, case)


def comtrade(form, code):
    names = ["V1,Pm,,kV", "V1,Pa,,deg", "I1,Pm,,A", "I1,Pa,,deg"]
    steps = abs(ROWS[:, 1:]).max(axis=0) / 30_000
    lines = ["PLANT,1,2013", "5,4A,1D"]
    lines += [f"{k + 1},PLANT:{names[k]},{steps[k]},0,0,-32767,32767,1,1,P" for k in range(4)]
    lines += ["1,TRIP,,,0", "60", "1", "60,40", *["25/03/2024,14:30:00.000000"] * 2, form, "1", "0,0", "0,0"]
    counts = (ROWS[:, 1:] / steps).astype(int).tolist()
    rows = [(k + 1, k * 16_667, *row, 0) for k, row in enumerate(counts)]
    if code:
        data = b"".join(struct.pack(f"<II4{code}H", *row) for row in rows)
    else:
        data = "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()
    return "\r\n".join([*lines, ""]).encode(), data


def test_comtrade(read, tmp_path):
    def case(random):
        form, code = random.choice([("ASCII", ""), ("BINARY", "h"), ("BINARY32", "i"), ("FLOAT32", "f")])
        text, data = comtrade(form, code)
        if random.random() < 0.3:
            text = text.replace(b"\n1\r\n60,40", b"\n0\r\n0,40")
        if random.random() < 0.7:
            text = of_text(random, text)
        else:
            data = (of_bytes if code else of_text)(random, data)
        if random.random() < 0.3:
            mark = f"--- file type: DAT {form}: {len(data)} ---\r\n".encode()
            read(b"--- file type: CFG ---\r\n" + text + mark + data, "cff")
        else:
            (tmp_path / "recording.dat").write_bytes(data)
            read(text, "cfg")

    campaign(300, case)


STREAMS = [
    [cfg(configuration, kind), *data_frames(configuration, PHASORS)]
    for configuration in (stream(), stream(station(form=Format(0), scale=2.0)))
    for kind in (Kind.CFG2, Kind.CFG3)
]


def damaged_frames(random):
    """With their sizes and checksums put right, or the damage would stop at the framer."""
    frames = list(random.choice(STREAMS))
    for _ in range(random.randint(1, 3)):
        k = random.choice([0, random.randrange(len(frames))])
        frame = of_bytes(random, frames[k][:-2]).ljust(4)[:60_000]
        frames[k : k + random.choice([0, 1, 1])] = [
            seal(frame[:2] + (len(frame) + 2).to_bytes(2) + frame[4:])
        ]
    return frames


def test_c37118_stream():
    def case(random):
        wire, counts, size = b"".join(damaged_frames(random)), Counts(), random.choice([38, 500, 10_000])
        wire = of_bytes(random, wire) if random.random() < 0.3 else wire
        framer, decoder = Framer(counts), Decoder(counts, 1000, can_ask=random.random() < 0.5)
        for start in range(0, len(wire), size):
            decoder.take(framer.feed(wire[start : start + size]))
        decoder.take(framer.finish())
        decoder.finish()

    campaign(500, case)


def pcapng(packets):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    head = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)) + block(
        1, struct.pack("<II", 101, 0)
    )
    return head + b"".join(block(6, struct.pack("<5I", 0, 0, 0, len(p), len(p)) + p) for p in packets)


def test_c37118_capture(read):
    forms = [
        b"".join,
        lambda frames: gzip.compress(b"".join(frames), mtime=0),
        lambda frames: pcap([bytes(12) + b"\x08\x00" + p for p in tcp_packets(b"".join(frames), 100)], 1),
        lambda frames: pcap([ipv6(*tcp(b"".join(frames), 5))]),
        lambda frames: pcapng([ipv4(*udp(frame)) for frame in frames]),
    ]

    def case(random):
        data = random.choice(forms)(damaged_frames(random))
        read(of_bytes(random, data) if random.random() < 0.5 else data, "pcap")

    campaign(200, case)
