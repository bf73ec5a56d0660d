"""A CFG-3 in openPDC's fragments, which share one CRC."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch.pmu.c37118 import Capture, is_capture
from rotorwatch.pmu.c37118.decoder import Configured, Decoder
from rotorwatch.pmu.c37118.framer import Counts, Framer
from rotorwatch.pmu.c37118.frames import Kind
from support import shared
from support.c37118 import cfg, data_frames, openpdc_cfg3, pcap, station, stream, tcp_packets

SMALL = replace(stream(station("EAST"), station("WEST")), extended=True)
DATA = data_frames(SMALL, [[1, 2, 3, 4]] * 2)


def feed(wire, size):
    counts = Counts()
    framer = Framer(counts)
    return [f for start in range(0, len(wire), size) for f in framer.feed(wire[start : start + size])], counts


@given(st.integers(17, 150), st.integers(1, 400))
def test_any_fragments_in_any_pieces_give_the_configuration_at_once(fragment, piece):
    frames, counts = feed(DATA[0] + b"".join(openpdc_cfg3(SMALL, fragment)), piece)
    assert counts == Counts() and frames[0] == DATA[0]
    (event,) = Decoder(counts, 0).take(frames[1:])
    assert isinstance(event, Configured) and event.layout.configuration == SMALL


@given(st.integers(0, 800), st.integers(1, 400), st.booleans())
def test_a_damaged_one_is_dropped_and_holds_nothing_back(bit, piece, cut):
    first, *rest = openpdc_cfg3(SMALL, 101)
    first = first[: bit // 8] if cut else (int.from_bytes(first) ^ 1 << bit).to_bytes(len(first))
    frames, counts = feed(b"".join([first, *rest, *DATA]), piece)
    assert frames == DATA and counts.crc_errors == 1


@pytest.mark.parametrize("wrap", [bytes, lambda wire: pcap(tcp_packets(wire, 1460))], ids=["raw", "pcap"])
def test_a_concentrator_of_three_full_fragments_in_both_forms(tmp_path, wrap):
    large = replace(stream(*(station(f"{k} {'x' * 200}") for k in range(700))), extended=True)
    (data,) = data_frames(large, np.arange(1400))
    wire = b"".join(openpdc_cfg3(large))
    assert len(wire) > 3 * 0xFFFF
    (path := tmp_path / "capture").write_bytes(wrap(wire + data + cfg(large, Kind.CFG3) + data))
    capture = Capture(path)
    (block,) = capture.blocks()
    assert is_capture(path) and block.configuration == large and capture.warnings() == []
    assert block.phasors.tolist() == [list(range(1400))] * 2


def test_the_shared_capture():
    capture = Capture(shared("faults/cfg3_one_crc.bin"))
    (block,) = capture.blocks()
    assert block.phasors.shape == (5, 1600) and abs(block.phasors[0, 0]) == pytest.approx(11547)
    assert block.configuration.stations[-1].name == "STATION 159" and capture.warnings() == []
