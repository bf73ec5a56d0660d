import gzip
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.pmu.c37118 import Capture, is_capture
from rotorwatch.pmu.c37118.configuration import Format, Phasor, Station
from rotorwatch.pmu.c37118.frames import Kind
from support import EXAMPLE_RECORDING, shared, tshark
from support.c37118 import cfg, data_frames, ipv4, ipv6, pcap, station, stream, tcp, tcp_packets, udp

STREAM = stream()
NUMBERS = list(range(1, 41))
FRAMES = data_frames(STREAM, [[number, 1] for number in NUMBERS])
WIRE = cfg(STREAM) + b"".join(FRAMES)
PACKETS = tcp_packets(WIRE, 100)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("capture") / "capture"


def read(path, content):
    path.write_bytes(content)
    capture = Capture(path)
    return [round(v.real) for block in capture.blocks() for v in block.phasors[:, 0]], " ".join(
        capture.warnings()
    )


def wrapped(link_type, head, tail=b""):
    return pcap([head + packet + tail for packet in PACKETS], link_type)


def fragmented():
    _, data = udp(WIRE)
    starts = range(0, len(data), 400)
    return [ipv4(17, data[at : at + 400], offset=at, more=at != starts[-1]) for at in reversed(starts)]


def fragmented_over_ipv6():
    _, data = tcp(WIRE, 5)
    starts = range(0, len(data), 400)
    return [
        ipv6(44, struct.pack(">BxHI", 6, at | (at != starts[-1]), 9) + data[at : at + 400]) for at in starts
    ]


FORMS = {
    "raw": WIRE,
    "gzip": gzip.compress(pcap(PACKETS)),
    "big-endian nanoseconds": pcap(PACKETS, order=">", magic=0xA1B23C4D),
    "ethernet with a trailer": wrapped(1, bytes(12) + b"\x08\x00", b"\xaa\x01\x00\x20"),
    "vlan": wrapped(1, bytes(12) + b"\x88\xa8\x00\x01\x81\x00\x00\x02\x08\x00"),
    "cooked": wrapped(113, bytes(14) + b"\x08\x00"),
    "cooked 2": wrapped(276, b"\x08\x00" + bytes(18)),
    "loopback": wrapped(0, b"\x02\0\0\0"),
    "ipv6": pcap([ipv6(*tcp(WIRE, 5))]),
    "udp on another port": pcap([ipv4(*udp(frame, (9, 9))) for frame in (cfg(STREAM), *FRAMES)]),
    "ip fragments": pcap(fragmented()),
    "ipv6 fragments": pcap(fragmented_over_ipv6()),
    "configuration last": b"".join(FRAMES) + cfg(STREAM),
    "commands by tcp": pcap(tcp_packets(cfg(STREAM)) + [ipv4(*udp(frame)) for frame in FRAMES]),
    "other traffic": pcap([*tcp_packets(b"\xaa\x01 web" * 99, ports=(80, 9)), b"", b"\x45", *PACKETS]),
    "reconnection": pcap(
        [*tcp_packets(WIRE[:-380]), ipv4(*tcp(b"", 49, 0x12)), *tcp_packets(WIRE[-380:], first=50)]
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_frames(path, form):
    assert read(path, FORMS[form]) == (NUMBERS, "")
    assert is_capture(path)


def test_wiresharks_pcapng_with_two_link_types(tmp_path, path):
    (tmp_path / "a").write_bytes(pcap(PACKETS[:7]))
    (tmp_path / "b").write_bytes(pcap([bytes(12) + b"\x08\x00" + packet for packet in PACKETS[7:]], 1))
    merged = tshark.run("mergecap", "-a", "-F", "pcapng", "-w", "-", tmp_path / "a", tmp_path / "b")
    assert read(path, merged) == (NUMBERS, "")
    numbers, warning = read(path, merged[:-300])
    assert numbers == NUMBERS[: len(numbers)] and len(numbers) > 30 and "breaks off" in warning


@given(st.data(), st.sampled_from([1000, 2**32 - 500]))
def test_tcp_in_any_order_and_sent_again_in_other_sizes(path, data, first):
    again = data.draw(st.lists(st.sampled_from(tcp_packets(WIRE, 170, first)), max_size=6))
    packets = data.draw(st.permutations(tcp_packets(WIRE, 100, first) + again))
    assert read(path, pcap([ipv4(*tcp(b"", first - 1, 0x12)), *packets])) == (NUMBERS, "")


def test_a_missed_segment_costs_only_its_frames(path):
    numbers, warning = read(path, pcap(PACKETS[:5] + PACKETS[6:]))
    assert numbers == [
        n for n, frame in zip(NUMBERS, FRAMES, strict=True) if frame in WIRE[:500] + WIRE[600:]
    ]
    assert "missed TCP segments" in warning


@given(st.sampled_from(["raw", "gzip", "vlan", "ipv6", "ip fragments", "ipv6 fragments"]), st.data())
def test_a_damaged_file_gives_true_frames_or_a_message(path, form, data):
    content = bytearray(FORMS[form])
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.sampled_from([1, 2, 9999]))] = data.draw(
            st.binary(min_size=1, max_size=2)
        )
    try:
        numbers, _ = read(path, bytes(content))
    except InputError:
        return
    assert set(numbers) <= set(NUMBERS)


def test_two_senders_with_one_id_code_are_kept_apart(path):
    other = stream(station(names=("I1", "V1")))
    packets = [ipv4(*udp(cfg(STREAM))), ipv4(*udp(cfg(other)), host=3)]
    path.write_bytes(pcap(packets + [ipv4(*udp(frame), host=2 + k % 2) for k, frame in enumerate(FRAMES)]))
    found = [(b.sender, b.configuration, b.phasors[:, 0].real.tolist()) for b in Capture(path).blocks()]
    assert found == [("127.0.0.2:4713", STREAM, NUMBERS[::2]), ("127.0.0.3:4713", other, NUMBERS[1::2])]


def test_a_long_capture_comes_in_blocks(path):
    path.write_bytes(WIRE + b"".join(FRAMES) * 1000)
    capture = Capture(path)
    sizes = [len(block.time) for block in capture.blocks()]
    assert sum(sizes) == 40_040 and len(sizes) > 1 and capture.share == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no C37.118 stream"),
        (b"".join(FRAMES), "40 data frames, but no CFG-2"),
        (pcap(PACKETS, 127), "link type 127"),
        (pcap([packet[:60] for packet in PACKETS]), "cut short"),
    ],
    ids=range(4),
)
def test_an_unusable_capture_says_why(path, content, message):
    with pytest.raises(InputError, match=message):
        read(path, content)


def test_a_csv_file_is_no_capture():
    assert not is_capture(EXAMPLE_RECORDING)


@pytest.mark.parametrize("name", ["1PMU_TCP", "1PMU_UDP", "4in1PMU_TCP"])
def test_real_captures_agree_with_wireshark(name):
    tshark.compare(shared(f"c37118/C37.118_{name}.pcap"))


def test_a_real_stream_with_repeated_and_backward_stamps_is_read_as_it_came():
    capture = Capture(shared("c37118/gsf_cfg2_plus_data.bin"))
    (block,) = capture.blocks()
    assert (len(block.time), capture.warnings()) == (494, [])
    assert np.diff(block.time).min() < 0 and block.frequency[0, 0] == pytest.approx(60.013, abs=1e-3)
    assert [channel.component for channel in block.configuration.channels] == list("abcabc")


@pytest.mark.parametrize("kind", [Kind.CFG2, Kind.CFG3])
def test_mixed_formats_scales_and_offsets_agree_with_wireshark(path, kind):
    integers = (
        Phasor("VA", "voltage", 9.15527, 0.5, "a"),
        Phasor("I1", "current", 0.45776, -0.25, "positive"),
    )
    configuration = stream(
        Station("RECTANGULAR", 1, Format(0), integers, 50, ("MW",), ("BREAKER",) * 16),
        Station("POLAR", 2, Format.POLAR | Format.FLOAT_ANALOGS, integers, 60, ("MW", "MVAR")),
        station(form=Format.FLOAT_PHASORS),
        station(),
    )
    random = np.random.default_rng(1)
    frames = data_frames(configuration, random.uniform(-9000, 9000, (20, 8, 2)) @ [1, 1j], stat=0x0841)
    path.write_bytes(pcap(tcp_packets(cfg(configuration, kind) + b"".join(frames))))
    tshark.compare(path)
