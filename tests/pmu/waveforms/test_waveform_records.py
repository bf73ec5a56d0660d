"""Records of waves, from the file to per-unit phasors."""

import math
from contextlib import suppress

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError, Observer
from rotorwatch.pmu import Declared, read_recording
from support import EXAMPLE_RECORDING, example_gain, example_machine

MACHINE = example_machine()
START = 1_749_988_800
VOLTAGE, CURRENT = 1.02 * np.exp(0.5j), 0.8 * np.exp(0.2j)
THREE = "VA VB VC IA IB IC"


def wave(name, time, hertz=60.4, rotation=1, phasors=(VOLTAGE, CURRENT)):
    """A channel such as IB or VCA, in primary volts or amperes."""
    phasor = phasors[0] * 20e3 / math.sqrt(3) if name[0] == "V" else phasors[1] * MACHINE.base_amp
    first, *second = (np.exp(-2j * np.pi / 3 * rotation * "ABC".index(phase)) for phase in name[1:])
    return math.sqrt(2) * (phasor * (first - sum(second)) * np.exp(1j * math.tau * hertz * time)).real


def record(
    folder, names=THREE, rates=((1600, 480),), nominal=60, lines=None, skew=0, ratio=1, clock="0,0", **more
):
    """A COMTRADE record that starts 12.3 ms into a second. Each channel is `skew` µs after the last."""
    steps = np.concatenate([np.full(count, 1 / rate) for rate, count in rates])
    time, names = np.cumsum(steps) - steps[0], names.split()
    rows = np.zeros(len(time), [("number", "<u4"), ("stamp", "<u4"), ("values", "<i2", (len(names),))])
    rows["number"], rows["stamp"] = 1 + np.arange(len(time)), np.round(time * 1e6)
    text = ["PLANT,RELAY,2013", f"{len(names)},{len(names)}A,0D"]
    for k, name in enumerate(names):
        values = wave(name, 0.0123 + time + k * skew * 1e-6, **more) / ratio
        factor = float(abs(values).max()) / 32000
        rows["values"][:, k] = np.round(values / factor)
        unit, line = "VA"[name[0] == "I"], lines[k] if lines else f"{name},"
        text.append(f"{k + 1},{line},,{unit},{factor},0,{k * skew},-32767,32767,{ratio},1,{'PS'[ratio > 1]}")
    lasts = np.cumsum([count for _, count in rates])
    text += [nominal, len(rates), *(f"{rate},{last}" for (rate, _), last in zip(rates, lasts, strict=True))]
    text += [*["15/06/2025,12:00:00.012300"] * 2, "BINARY", 1, "0,0", clock]
    (folder / "wave.cfg").write_text("\n".join(map(str, text)))
    (folder / "wave.dat").write_bytes(rows.tobytes())
    return folder / "wave.cfg"


def check(path, machine=MACHINE, deviation=0.4, start=START, **declared):
    recording = read_recording(path, machine, Declared(**declared))
    frames = recording.read()
    turn = np.exp(1j * math.tau * deviation * (frames.time - start))
    assert frames.voltage == pytest.approx(VOLTAGE * turn, abs=3e-4)
    assert frames.current == pytest.approx(CURRENT * turn, abs=3e-4)
    assert len(turn) > 5 and np.diff(frames.time) == pytest.approx(1 / machine.f_nominal, abs=1e-6)
    assert recording.warnings() == []
    return "\n".join(recording.description)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("rotorwatch.pmu.tables.comtrade.samples.BLOCK_FRAMES", 200)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("waves")


def test_the_missing_rate_of_a_waveform_can_be_declared_but_not_such_a_rate_of_frames(tmp_path):
    path = record(tmp_path)
    path.write_text(path.read_text().replace("1600,480", "0,480"))
    samples = np.fromfile(path.with_suffix(".dat"), "<u4").reshape(480, -1)
    samples[:, 1] = 0
    samples.tofile(path.with_suffix(".dat"))
    with pytest.raises(InputError, match="samples per second with --rate"):
        read_recording(path, MACHINE).read()
    frames = read_recording(path, MACHINE, Declared(rate=1600)).read()
    assert frames.voltage / frames.current == pytest.approx(VOLTAGE / CURRENT, abs=1e-3)
    with pytest.raises(InputError, match="at most 1000"):
        read_recording(EXAMPLE_RECORDING, MACHINE, Declared(rate=1600))


@given(
    nominal=st.sampled_from([50, 60]),
    rates=st.lists(st.integers(700, 4000), min_size=1, max_size=3),
    names=st.sampled_from([THREE, "VAB VBC VCA IA IB IC", "VAB VBC IA IC"])
    .map(str.split)
    .flatmap(st.permutations),
    skew=st.integers(0, 50),
    ratio=st.sampled_from([1, 200]),
    rotation=st.sampled_from([1, -1]),
)
def test_any_recorder(folder, nominal, rates, names, skew, ratio, rotation):
    rates = [(rate, rate // 5) for rate in rates]
    more = {"skew": skew, "ratio": ratio, "rotation": rotation, "hertz": nominal + 0.4}
    path = record(folder, " ".join(names), rates, nominal, **more)
    assert ("A, C, B" in check(path, MACHINE.model_copy(update={"f_nominal": nominal}))) == (rotation < 0)


@pytest.mark.parametrize("names", ["VA IA", "VB IC", "VCA IB", "VA IA IB IC"])
def test_a_single_phase(folder, names):
    assert "stands for all three phases" in check(record(folder, names))


@pytest.mark.parametrize(
    "lines",
    [
        "UL1, UL2, UL3, IL1, IL2, IL3,",
        "V1, V2, V3, I1, I2, I3,",
        "VR,R VY,Y VB,B IR,R IY,Y IB,B",
        "CH1,L1 CH2,L2 CH3,L3 CH4,L1 CH5,L2 CH6,L3",
        "x,AN y,BN z,CN IAW, IBW, ICW,",
    ],
)
def test_names(folder, lines):
    check(record(folder, lines=lines.split()))


def test_other_channels(folder):
    lines = [f"{name}," for name in (*THREE.split(), "IN", "VA RMS", "VS", "AUX IA", "AUX IB", "AUX IC")]
    path = record(folder, f"{THREE} IB VB VC IB IC IA", lines=lines)
    with pytest.raises(InputError, match=r"2 currents.*--column i=A,B,C"):
        check(path)
    check(path, columns={"i": "IA,IB,IC"})


def test_a_failed_clock(folder):
    recording = read_recording(record(folder, clock="F,0"), MACHINE)
    assert set(recording.read().stat) == {0x2000} and "in 480 samples" in recording.warnings()[0]


def test_no_frame_spans_lost_samples(folder):
    data = record(folder).with_suffix(".dat")
    data.write_bytes(data.read_bytes()[: 20 * 240] + data.read_bytes()[20 * 260 :])
    recording = read_recording(data, MACHINE)
    frames = recording.read()
    assert np.round((frames.time - START) * 60).tolist() == [*range(2, 9), *range(12, 18)]
    assert abs(frames.voltage) == pytest.approx(1.02, abs=1e-4)
    assert "missing in 1 place" in recording.warnings()[-1]


@pytest.mark.parametrize(("header", "per_second"), [("time", 1), ("time", 1000), ("time_us", 1e6)])
@pytest.mark.parametrize("names", [THREE, "VA IA"])
def test_csv_and_parquet(folder, header, per_second, names):
    time, path = np.arange(600) / 2000, folder / "wave.csv"
    table = np.array([time * per_second, *(wave(name, time) for name in names.split())]).T
    np.savetxt(path, table, "%.6f", ",", header=",".join([header, *names.split()]), comments="")
    check(path, start=0)
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(path), path.with_suffix(".parquet"))
    check(path.with_suffix(".parquet"), start=0)


def test_an_event_as_waves_gives_the_estimates_of_its_phasors(folder):
    frames = read_recording(EXAMPLE_RECORDING, MACHINE).read()
    time = 0.0123 + np.arange(8000) / 1000
    phasors = [np.interp(time, frames.time, phasor) for phasor in (frames.voltage, frames.current)]
    waves = read_recording(record(folder, rates=((1000, 8000),), hertz=60, phasors=phasors), MACHINE)
    found, expected = (Observer(example_gain()).run(*each) for each in (waves.read(), frames))
    assert waves.mistakes() == [] and found["status"][-1] == "ok"
    assert found["delta"][-100:] == pytest.approx(expected["delta"][2 : 2 + len(found)][-100:], abs=0.005)


@given(st.booleans(), st.floats(0, 1), st.text("0123456789,-e\n\0x", max_size=6), st.integers(0, 9))
def test_any_scribble_gives_frames_or_a_message(folder, in_data, place, scribble, length):
    path = record(folder).with_suffix(".dat" if in_data else ".cfg")
    data = bytearray(path.read_bytes())
    start = int(place * len(data))
    data[start : start + length] = scribble.encode()
    path.write_bytes(data)
    with suppress(InputError):
        recording = read_recording(path, MACHINE)
        assert np.isnan(recording.read().voltage).sum() == recording.unreadable
