"""C37.118 captures as recordings."""

import math

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.pmu import Declared, read_recording
from rotorwatch.pmu.c37118.frames import seal
from support import shared
from support.c37118 import START, cfg, data_frames, pcap, station, stream, tcp_packets

TURNS = np.exp(-2j * np.pi / 3 * np.arange(3))


@pytest.fixture
def vi(sheet):
    return sheet.voltage[:, None] * 20e3 / math.sqrt(3), sheet.current[:, None] * sheet.machine.base_amp


def sent(configuration, *phasors, **more):
    return cfg(configuration) + b"".join(data_frames(configuration, np.hstack(phasors), **more))


def check(sheet, content, **declared):
    recording = sheet.open(content, **declared)
    frames = recording.read()
    assert frames.time - START == pytest.approx(sheet.time, abs=1e-6)
    assert frames.voltage == pytest.approx(sheet.voltage, abs=1e-6)
    assert frames.current == pytest.approx(sheet.current, abs=1e-6)
    assert all("the STAT word says" in warning for warning in recording.warnings())
    return frames


@pytest.mark.parametrize("wrap", [bytes, lambda data: pcap(tcp_packets(data, 100))])
def test_one_pmu(sheet, vi, wrap):
    stat = np.arange(40)[:, None] << 6 & 0x1C0
    assert check(sheet, wrap(sent(stream(rate=50), *vi, stat=stat))).stat.tolist() == stat[:, 0].tolist()


def test_fracsec_says_why_the_clock_is_poor(sheet, vi):
    configuration = stream(rate=50)
    frames = data_frames(configuration, np.hstack(vi))
    for k, quality in ((1, 0x05), (2, 0x17), (3, 0x0F), (4, 0x0F)):
        frames[k] = seal(frames[k][:10] + bytes([quality]) + frames[k][11:-2])
    recording = sheet.open(cfg(configuration) + b"".join(frames))
    assert recording.read().stat[:6].tolist() == [0, 0, 0x2000, 0x2000, 0x2000, 0]
    unlocked, failed = recording.warnings()
    assert "in 1 frame, FRACSEC" in unlocked and "1 ms off" in unlocked and "in 2 frames" in failed


def test_three_phases(sheet, vi):
    v, i = (phasor * (TURNS + 0.1 / TURNS) for phasor in vi)
    check(sheet, sent(stream(station(names=("VA", "VB", "VC", "IA", "IB", "IC")), rate=50), v, i))
    data = sent(
        stream(station(names=("VAB", "VBC", "VCA", "IX", "IY", "IZ")), rate=50), v - np.roll(v, -1, 1), i
    )
    with pytest.raises(InputError, match=r"--column i=A,B,C.*'IX'"):
        sheet.open(data)
    check(sheet, data, columns={"i": "ix,iy,iz"})


def test_phases_named_r_s_t(sheet, vi):
    v, i = (phasor * (TURNS + 0.1 / TURNS) for phasor in vi)
    check(sheet, sent(stream(station(names=("VR", "VS", "VT", "IL1", "IL2", "IL3")), rate=50), v, i))


def test_several_pmus(sheet, vi):
    v, i = vi
    data = sent(stream(station("EAST"), station("WEST"), rate=50), v, i / 2, v, i, stat=np.array([0x2000, 0]))
    with pytest.raises(InputError, match="'EAST', 'WEST' with --generator"):
        sheet.open(data)
    with pytest.raises(InputError, match="no PMU 'north'"):
        sheet.open(data, generator="north")
    assert not check(sheet, data, generator="west").stat.any()
    assert check(sheet, data, columns={"v": "EAST/V1", "i": "WEST/I1"}).stat.all()


def test_two_senders_of_one_name_are_not_mixed(sheet, vi):
    v, i = vi
    ours, theirs = (sent(stream(rate=50), v, current) for current in (i, i / 2))
    data = pcap(tcp_packets(theirs, ports=(4712, 50000)) + tcp_packets(ours, ports=(4722, 50001)))
    with pytest.raises(InputError, match="2 PMUs"):
        sheet.open(data)
    check(sheet, data, generator="4722")


def test_channels_are_followed_through_a_change_of_configuration(sheet, vi):
    v, i = vi
    first = sent(stream(station(names=("V1", "I1 G1", "I1 G2")), rate=50), v[:20], i[:20], i[:20] / 2)
    second = stream(station(names=("I1 G2", "I1 G1", "V1")), rate=50)
    check(sheet, first + sent(second, i[20:] / 2, i[20:], v[20:], first=20))
    recording = sheet.open(
        first + sent(stream(station(names=("V1", "I1 G2")), rate=50), v[20:], i[20:], first=20)
    )
    assert np.isnan(recording.read().current).tolist() == [False] * 20 + [True] * 20
    assert "frame 21: 'PLANT/I1 G1' is missing" in recording.warnings()[0]


def test_a_bad_crc_costs_its_frame(sheet, vi):
    data = bytearray(sent(stream(rate=50), *vi))
    data[-100] ^= 1
    recording = sheet.open(bytes(data))
    assert len(recording.read().time) == 39 and "CRC" in recording.warnings()[0]


def test_the_stated_nominal_frequency_is_checked(sheet, vi):
    (finding,) = sheet.open(sent(stream(station(f_nominal=50), rate=50), *vi)).mistakes()
    assert "50.00 Hz" in finding.cause and finding.firm


def test_a_real_concentrator(sheet):
    path = shared("c37118/C37.118_4in1PMU_TCP.pcap")
    machine = sheet.machine.model_copy(update={"kv": 100 * math.sqrt(3), "f_nominal": 50.0})
    with pytest.raises(InputError, match="4 PMUs"):
        read_recording(path, machine)
    with pytest.raises(InputError, match=r"no positive-sequence currents.*'VA', 'VB', 'VC'"):
        read_recording(path, machine, Declared(generator="PMU1"))
