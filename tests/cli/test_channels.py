import json
import re
import shutil
import subprocess
import sys

import pytest

from rotorwatch.cli import main
from rotorwatch.service.sources.definition import Source
from support import EXAMPLE_GAIN, EXAMPLE_RECORDING
from support.c37118 import cfg, data_frames, ipv4, pcap, station, stream, udp
from support.device import Device


def test_the_channels_of_a_replay_with_a_source_to_paste(tmp_path, capsys):
    shutil.copy(EXAMPLE_GAIN, tmp_path), shutil.copy(EXAMPLE_RECORDING, tmp_path)
    options = ["--c37118=0", "--c37118-format=integer-polar", "--loop", "--duration=60"]
    command = [sys.executable, "-m", "rotorwatch.cli", "replay", tmp_path, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as replay:
        try:
            address = replay.stdout.readline().split()[-1]
            assert main(["channels", address]) == 0
            shown = capsys.readouterr().out
            assert main(["channels", address, "--json"]) == 0
            source = Source.from_json(capsys.readouterr().out)
            assert main(["replay", str(tmp_path), f"--c37118={source.port}"]) == 2
            assert "Choose another port" in capsys.readouterr().err
        finally:
            replay.terminate()
    assert "G1: 60 Hz nominal, integer polar" in shown
    assert "V1  voltage  positive     11,5" in shown
    assert (source.title, source.id_code, source.machines["G1"].current) == (address, 1, "G1/I1")


def test_the_channels_of_a_capture_with_hostile_names(tmp_path, capsys):
    configuration = stream(station('\x1b[2J"\n', ("V\n1", "I1", "I0")))
    frames = [cfg(configuration), *data_frames(configuration, [100j, 5, float("nan")], stat=0x2000)]
    (path := tmp_path / "plant.pcap").write_bytes(pcap(ipv4(*udp(frame)) for frame in frames))
    assert main(["channels", str(path)]) == 0
    shown = capsys.readouterr().out
    assert "\x1b" not in shown and "clock not locked" in shown and "absent" in shown
    assert "100.00 V    90.00 deg" in shown and "2023-11-14 22:13:20.000 UTC" in shown
    source = Source.from_dict(json.loads(shown[shown.index("\n{") :]))
    assert (source.title, source.transport, len(source.machines)) == ("127.0.0.2:4713", "udp", 1)


@pytest.mark.parametrize("udp", [False, True])
def test_a_device_without_data_still_lists_its_channels(capsys, udp):
    with Device(stream(), udp) as device:
        options = ["--id-code=7", "--timeout=0.5", f"--transport={'udp' if udp else 'tcp'}"]
        assert main(["channels", f"127.0.0.1:{device.port}", *options]) == 0
    shown = capsys.readouterr()
    assert "I1  current" in shown.out and "no usable data" in shown.err


def test_what_cannot_be_listed_says_why(tmp_path, capsys):
    with Device(stream()) as gone:
        pass
    cases = {
        f"127.0.0.1:{gone.port}": "connection refused",
        "127.0.0.1:99999": "port",
        str(tmp_path / "absent.pcap"): "cannot read",
        str(EXAMPLE_GAIN): "this file is JSON",
    }
    for where, message in cases.items():
        assert main(["channels", where]) == 2
        assert message in capsys.readouterr().err


PLANT = {
    "side by side": [
        "time,North V (kV),North P (MW),North Q (Mvar),South V (V),South V angle,South I (A),South I angle",
        *(f"{k / 30},13.8,120.5,30,10392.3,40,10000,10" for k in range(20)),
    ],
    "in rows": [
        "time,unit,v_kv,v_deg,i_amp,i_deg",
        *(f"{k / 30},{row}" for k in range(20) for row in ("north,13.8,9,5041.4,9", "south,18,40,10000,10")),
    ],
}


@pytest.mark.parametrize("form", PLANT)
def test_a_table_lists_its_generators_with_their_kv_and_mw(tmp_path, capsys, form):
    (path := tmp_path / "plant.csv").write_text("\n".join(PLANT[form]) + "\n")
    assert main(["channels", str(path)]) == 0
    listed = capsys.readouterr().out
    assert main(["estimate", str(EXAMPLE_GAIN), str(path), "-o", str(tmp_path / "out.csv")]) == 2
    # √3 × 18 kV × 10 kA × cos 30° is 270 MW.
    for shown in (listed, capsys.readouterr().err):
        assert re.search(r"'north': 13.8 kV .*, 120.5 MW\n  'south': (18|10.39) kV .*, 270.0 MW", shown)
    assert "current angle" in listed
