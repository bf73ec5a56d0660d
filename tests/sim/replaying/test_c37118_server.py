import math
import shutil
import socket
import time
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from threading import Thread

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.pmu.c37118 import Capture
from rotorwatch.pmu.c37118.frames import Command, command_frame
from rotorwatch.sim.replaying import c37118_server
from rotorwatch.sim.replaying.c37118_streams import FORMATS, make_streams
from rotorwatch.sim.replaying.pacing import Playback
from rotorwatch.sim.replaying.recordings import load_tapes
from support import EXAMPLE_GAIN, EXAMPLE_MACHINE, EXAMPLE_RECORDING, tshark
from support.c37118 import pcap, tcp_packets

RECORDED = np.loadtxt(EXAMPLE_RECORDING, delimiter=",", skiprows=1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name in ("G1", "Génératrice numéro 2"):
        shutil.copy(EXAMPLE_RECORDING, folder / f"{name}.pmu.csv")
    shutil.copy(EXAMPLE_GAIN, folder / "G1.gain.json")
    shutil.copy(EXAMPLE_MACHINE, folder / f"{name}.machine.json")
    return folder


@contextmanager
def playing(folder, playback, form="float-polar"):
    """Gives a function that connects and sends commands, and the list of what the server says."""
    listening, news = Future(), []
    arguments = folder, 0, playback, form, listening.set_result, news.append
    thread = Thread(target=c37118_server.serve_c37118, args=arguments, daemon=True)
    thread.start()

    def connect(*commands, id_code=1):
        client = socket.create_connection(("127.0.0.1", listening.result(20).port), timeout=20)
        client.sendall(b"".join(command_frame(command, id_code) for command in commands))
        return client

    yield connect, news
    thread.join(20)
    assert not thread.is_alive()


def everything(client):
    with client, client.makefile("rb") as file:
        return file.read()


def block_of(wire, tmp_path):
    (tmp_path / "raw").write_bytes(wire)
    (block,) = Capture(tmp_path / "raw").blocks()
    return block


@pytest.mark.parametrize("form", FORMATS)
def test_wireshark_finds_no_fault_and_reads_the_recording(folder, tmp_path, form):
    last = Command.CFG3 if "polar" in form else Command.CFG2
    with playing(folder, Playback(speed=1000, duration=3.5), form) as (connect, _):
        wire = everything(connect(Command.HEADER, Command.CFG1, Command.CFG2, last, Command.ON))
    path = tmp_path / "sent.pcap"
    path.write_bytes(pcap(tcp_packets(wire)))
    frames = tshark.compare(path)
    assert [int(tshark.shown(frame, "frtype")[0], 16) for frame in frames[:3]] == [1, 2, 3]
    assert [frame for frame in frames if "_ws.expert" in frame] == []

    block, (_, kv, v_deg, amp, i_deg) = block_of(wire, tmp_path), RECORDED[:211].T
    volts = 1000 * kv / math.sqrt(3) * np.exp(1j * np.radians(v_deg))
    expected = np.stack([volts, amp * np.exp(1j * np.radians(i_deg))] * 2, 1)
    np.testing.assert_allclose(block.phasors, expected, rtol=1e-6 if "float" in form else 2e-4)
    assert block.configuration.stations[0].format == FORMATS[form]
    assert block.time * 60 == pytest.approx(round(block.time[0] * 60) + np.arange(211), abs=1e-3, rel=0)
    assert abs(block.time[0] - time.time()) < 60


def test_loops_stay_on_the_grid_of_the_second(folder, tmp_path):
    with playing(folder, Playback(loop=True, speed=1e5, duration=18)) as (connect, _):
        ticks = block_of(everything(connect(Command.CFG2, Command.ON)), tmp_path).time * 60
    assert abs(ticks - ticks.round()).max() < 1e-3
    assert set(np.diff(ticks).round()) == {1, 75}


def test_only_a_client_that_asks_rightly_gets_data(folder, tmp_path):
    with playing(folder, Playback(speed=100, duration=1, keep_time=True)) as (connect, news):
        wrong, quiet = connect(Command.CFG2, Command.ON, id_code=9), connect(Command.HEADER)
        quiet.recv(1000)
        off = connect(Command.CFG2)
        quiet.sendall(b"\xaa\x41\xff\xff noise")
        right = connect(Command.CFG2)
        off.recv(1000), right.recv(1, socket.MSG_PEEK)
        right.sendall(command_frame(Command.ON, 1))
        off.sendall(command_frame(Command.ON, 1) + command_frame(Command.OFF, 1))
        assert block_of(everything(right), tmp_path).time[-1] == pytest.approx(1)
        assert [everything(client) for client in (wrong, quiet, off)] == [b""] * 3
    assert any("IDCODE 9" in line for line in news)


def test_a_client_that_never_reads_is_dropped_and_the_others_lose_nothing(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(c37118_server, "_MAX_BACKLOG", 100_000)
    # A large answer fills the system's own buffers quickly.
    monkeypatch.setattr(c37118_server, "_HEADER", bytes(60_000))
    with playing(folder, Playback(speed=4, duration=2)) as (connect, news):
        reader = connect(Command.CFG2, Command.ON)
        with connect(Command.ON, *[Command.HEADER] * 400):
            assert len(block_of(everything(reader), tmp_path).time) == 121
    assert any("dropped" in line for line in news)


def test_unlike_recordings_get_their_own_streams_and_lost_frames_are_absent(folder):
    tape = load_tapes(folder)[0][0]

    def part(rows, shift=0.0):
        return replace(
            tape, time=tape.time[rows] + shift, voltage=tape.voltage[rows], current=tape.current[rows]
        )

    tapes = [tape, part(np.s_[::2]), part(np.r_[:5, 6:100]), part(np.s_[:], 1e6)]
    streams = make_streams(tapes, FORMATS["integer-polar"])
    shapes = [(s.layout.configuration.rate, len(s.layout.configuration.stations)) for s in streams]
    assert shapes == [(60, 2), (30, 1), (60, 1)]
    block = streams[0].layout.decode([streams[0].frame(row, 1.0) for row in (4, 5)])
    assert block.stat.tolist() == [[0, 0], [0, 0x8000]]
    assert np.isnan(block.phasors).tolist() == [[False] * 4, [False, False, True, True]]
    with pytest.raises(InputError, match="whole number"):
        make_streams([part(np.s_[::7])], FORMATS["float-polar"])
