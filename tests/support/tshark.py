"""Wireshark's reading of a capture, as an independent answer."""

import re
import subprocess
from xml.etree import ElementTree

import numpy as np

from rotorwatch.pmu.c37118 import Capture
from support import program

_NUMBER = r"\s*(-?nan|-?[\d.]+(?:e[-+]\d+)?)"


def run(name, *arguments):
    return subprocess.run(
        [program(name), *map(str, arguments)], capture_output=True, check=True, timeout=120
    ).stdout


def dissect(path):
    """Each C37.118 frame as its fields, by name. A fault that Wireshark finds fails the test."""
    tree = ElementTree.fromstring(
        run("tshark", "-n", "-r", path, "-T", "pdml", "-J", "synphasor _ws.malformed")
    )
    assert not tree.findall(".//proto[@name='_ws.malformed']")
    frames = []
    for proto in tree.iterfind(".//proto[@name='synphasor']"):
        fields = {}
        for field in proto.iter("field"):
            fields.setdefault(field.get("name").removeprefix("synphasor."), []).append(field.attrib)
        assert [field["show"] for field in fields["checksum.status"]] == ["1"]
        assert "data.unknown" not in fields
        frames.append(fields)
    return frames


def shown(frame, name):
    return [field["show"] for field in frame.get(name, [])]


def _numbers(frames, name, pattern):
    texts = ([field["showname"] for field in frame.get(name, [])] for frame in frames)
    return np.array([[float(re.search(pattern, text)[1]) for text in row] for row in texts])


def compare(path):
    """Check every value that Rotorwatch reads against Wireshark's. Gives the latter's frames."""
    frames, capture = dissect(path), Capture(path)
    data = [frame for frame in frames if int(shown(frame, "frtype")[0], 16) == 0]
    blocks = list(capture.blocks())
    assert capture.warnings() == []
    configuration = blocks[0].configuration

    def ours(name):
        return np.concatenate([getattr(block, name) for block in blocks])

    def close(name, theirs, actual=None):
        # Wireshark prints three decimals.
        actual = ours(name) if actual is None else actual
        np.testing.assert_allclose(actual, theirs, rtol=2e-7, atol=5.1e-4, err_msg=name)

    assert len(data) == len(ours("time")) > 0
    described = next(f for f in reversed(frames) if int(shown(f, "frtype")[0], 16) in (3, 5))
    base = int(shown(described, "conf.timebase")[0])
    stamps = [int(f["soc"][0]["value"], 16) + int(shown(f, "fracsec_raw")[0]) / base for f in data]
    assert ours("time").tolist() == stamps
    assert ours("stat").tolist() == [[int(s["unmaskedvalue"], 16) for s in f["data.status"]] for f in data]
    assert shown(described, "rate_of_transmission") == [str(configuration.data_rate)]
    assert shown(described, "conf.fnom") == [str(int(s.f_nominal == 50)) for s in configuration.stations]
    assert [name.strip() for name in shown(data[0], "phasor")] == [c.name for c in configuration.channels]
    units = [re.search(r"([VA]) ∠", field["showname"])[1] for field in data[0]["phasor"]]
    assert units == ["V" if channel.kind == "voltage" else "A" for channel in configuration.channels]

    close("real", _numbers(data, "phasor", f" alt{_NUMBER}"), ours("phasors").real)
    close("imaginary", _numbers(data, "phasor", rf"\+j{_NUMBER}"), ours("phasors").imag)
    if "actual_frequency_value" in data[0]:
        close("frequency", [list(map(float, shown(f, "actual_frequency_value"))) for f in data])
    else:
        close("frequency", _numbers(data, "frequency_deviation_from_nominal", f"frequency:{_NUMBER}"))
    close("rocof", _numbers(data, "rate_change_frequency", f":{_NUMBER}"))
    close("analogs", _numbers(data, "analog_value", f'",{_NUMBER}'))
    assert ours("digitals").tolist() == [
        [int(w["value"], 16) for w in f.get("digital_status_word", [])] for f in data
    ]
    return frames
