"""Phasor COMTRADE. The `comtrade` package is the independent reader of the same files."""

import cmath
import math
import struct
from contextlib import suppress
from dataclasses import dataclass, field

import comtrade
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rotorwatch import InputError
from rotorwatch.pmu import Declared, estimate_file, read_recording
from support import example_gain, shared

CODES = {"ASCII": "", "BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


@dataclass
class Record:
    """The sheet's frames as a recorder of synchrophasors writes them."""

    sheet: object
    form: str = "BINARY"
    year: int = 2013
    rates: str = "1\r\n50,40"
    zone: str = "0,0"
    clock: str = "0,0"
    stamps: list = field(default_factory=lambda: [20_000 * k for k in range(40)])

    def __post_init__(self):
        v, i = self.sheet.voltage * 20e3 / math.sqrt(3), self.sheet.current * self.sheet.machine.base_amp
        self.analogs = [
            ("PLANT:V1,Pm,,V", "1,1,P", abs(v)),
            ("PLANT:V1,Pa,,rad", "1,1,P", np.angle(v)),
            ("PLANT:I1,Pm,,A", "30000,5,S", abs(i) / 6000),
            ("PLANT:I1,Pa,,rad", "30000,5,S", np.angle(i)),
            ("PLANT:Frequency,F,,Hz", "1,1,P", 60 + 0.25 / 360 * 50 + 0 * v.real),
        ]
        self.stat, self.quality = [0] * 40, [0x75] * 40

    def parts(self):
        digitals = [f"TQ{k},T{k}" for k in range(16)] + [
            f"PLANT_{'BIT' if k else 'TRG1'},S{k:X}" for k in range(16)
        ]
        lines = [f"PLANT,1,{self.year}", f"{len(self.analogs) + 32},{len(self.analogs)}A,32D"]
        counts = []
        for number, (name, ratio, values) in enumerate(self.analogs, 1):
            offset, factor = float(values.mean()), float(np.ptp(values)) / 40_000 or 1.0
            lines.append(f"{number},{name},{factor!r},{offset!r},0,-32767,32767,{ratio}")
            counts.append(np.round((values - offset) / factor).astype(int).tolist())
        lines += [f"{number},{name},,0" for number, name in enumerate(digitals, 1)]
        lines += ["60", self.rates, *["25/03/2024,14:30:00.000000"] * 2, self.form, "1"]
        lines += [self.zone, self.clock] if self.year == 2013 else []
        rows = zip(range(1, 41), self.stamps, *counts, self.quality, self.stat, strict=True)
        if self.form == "ASCII":
            cells = [(*row[:-2], *(word >> k & 1 for word in row[-2:] for k in range(16))) for row in rows]
            data = "".join(",".join(map(str, row)) + "\r\n" for row in cells).encode()
        else:
            data = b"".join(struct.pack(f"<II{len(counts)}{CODES[self.form]}HH", *row) for row in rows)
        return "\r\n".join([*lines, ""]).encode(), data

    def save(self, combined=False, cfg=lambda text: text, dat=lambda data: data):
        text, data = self.parts()
        text, data, path = cfg(text), dat(data), self.sheet.path.with_suffix(".cff" if combined else ".cfg")
        if combined:
            kind = "ASCII" if self.form == "ASCII" else f"{self.form}: {len(data)}"
            marks = [
                f"--- file type: {name} ---\r\n".encode() for name in ("CFG", "INF", "HDR", f"DAT {kind}")
            ]
            text = marks[0] + text + b"".join(marks[1:]) + data
        else:
            path.with_suffix(".dat").write_bytes(data)
        path.write_bytes(text)
        return path

    def open(self, path=None, **declared):
        return read_recording(path or self.save(), self.sheet.machine, Declared(**declared))

    def check(self, path=None, shift=0, **declared):
        recording = self.open(path, **declared)
        frames = recording.read()
        assert frames.time - self.sheet.start.timestamp() == pytest.approx(self.sheet.time + shift, abs=1e-6)
        assert frames.voltage == pytest.approx(self.sheet.voltage, abs=2e-5)
        assert frames.current == pytest.approx(self.sheet.current, abs=2e-5)
        assert frames.stat.tolist() == self.stat
        assert all("STAT word says" in warning for warning in recording.warnings())
        return frames


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr("rotorwatch.pmu.tables.comtrade.samples.BLOCK_FRAMES", 15)


@pytest.mark.parametrize("combined", [False, True])
@pytest.mark.parametrize("form", CODES)
def test_each_form_agrees_with_the_comtrade_package(sheet, form, combined):
    record = Record(sheet, form)
    record.stat[3:5] = 0x8000, 0x2041
    frames = record.check(path := record.save(combined))
    theirs = comtrade.load(str(path), use_double_precision=True)
    v, v_angle, i, i_angle, _ = map(np.array, theirs.analog)
    assert frames.voltage * 20e3 / math.sqrt(3) == pytest.approx(v * np.exp(1j * v_angle), rel=1e-12)
    assert frames.current * sheet.machine.base_amp == pytest.approx(
        6000 * i * np.exp(1j * i_angle), rel=1e-12
    )
    assert frames.time - frames.time[0] == pytest.approx(list(theirs.time), abs=1e-6)
    assert frames.stat.tolist() == (np.array(theirs.status[16:]).T @ 2 ** np.arange(16)).tolist()


def test_the_data_file_stands_for_the_record_and_is_never_overwritten(sheet):
    record = Record(sheet, year=1999)
    data = record.save().with_suffix(".dat")
    record.check(data)
    with pytest.raises(InputError, match="one of the inputs"):
        estimate_file(example_gain(), data.with_suffix(".cfg"), data)
    data.unlink()
    with pytest.raises(InputError, match=r"recording\.dat, is not beside it"):
        record.open(data.with_suffix(".cfg"))


def test_the_revision_of_1991(sheet):
    def older(text):
        for new, old in (
            (b",1991", b""),
            (b"25/03/2024", b"03/25/24"),
            (b",1,1,P", b""),
            (b"II\r\n1", b"II"),
        ):
            text = text.replace(new, old)
        return text

    record = Record(sheet, "ASCII", 1991)
    record.analogs[2:4] = [
        (name, "1,1,P", k * x) for (name, _, x), k in zip(record.analogs[2:4], (6000, 1), strict=True)
    ]
    record.check(record.save(cfg=older))


def test_rectangular_phases_and_plain_names(sheet):
    record = Record(sheet, "BINARY32")
    v = sheet.voltage * 20 / math.sqrt(3)
    phases = {
        name: v * (turn + 0.1 / turn)
        for name, turn in zip("ABC", np.exp(-2j * np.pi / 3 * np.arange(3)), strict=True)
    }
    record.analogs[:2] = [
        (f"PLANT:V{name},{name}{part},,kV", "1,1,P", values)
        for name, phasor in phases.items()
        for part, values in (("r", phasor.real), ("i", phasor.imag))
    ]
    record.analogs[6:8] = [
        ("PLANT current,,,kA", "1,1,p", abs(sheet.current) * sheet.machine.base_amp / 1000),
        ("PLANT current angle,,,deg", "1,1,p", np.angle(sheet.current, deg=True)),
    ]
    record.check()


def test_several_currents(sheet):
    record = Record(sheet)
    record.analogs += [(name.replace("I1", "AUX I1"), ratio, x / 2) for name, ratio, x in record.analogs[2:4]]
    with pytest.raises(InputError, match="2 currents"):
        record.open()
    record.check(columns={"i": "PLANT:I1"})
    aux = record.open(columns={"i": "plant:aux i1"}).read().current[0] * sheet.machine.base_amp
    assert aux == pytest.approx(
        cmath.rect(sheet.rows[0][3] / 2, math.radians(sheet.rows[0][4] / 2)), rel=1e-4
    )


@pytest.mark.parametrize(
    ("code", "hours"),
    [
        *[(code, 0) for code in ("x", "X", "0", "0h00", "ut", "UTC", "Z", "lt", "0t")],
        *[(code, 5.5) for code in ("+5h30", "5H30", "+05:30", "+0530", "+5h30t", "UTC+5:30")],
        *[(code, -4) for code in ("-4", "-4t", "-04h", "-4h0", "-4h00")],
        ("-3h-30", -3.5),
        ("+10", 10),
    ],
)
def test_time_codes(sheet, code, hours):
    Record(sheet, zone=f"{code},x").check(shift=-3600 * hours)


@pytest.mark.parametrize("line", ["0,0", "5,0", "0,3", "x,x", ""])
def test_a_clock_within_ten_microseconds_is_trusted(sheet, line):
    Record(sheet, clock=line).check()


@pytest.mark.parametrize(
    ("code", "why"), [("F", "has failed"), ("6", "100 µs off"), ("b", "10 s off"), ("G", "not a known code")]
)
def test_a_poor_clock_in_the_configuration(sheet, code, why):
    recording = Record(sheet, clock=f"{code},0").open()
    assert recording.read().stat.tolist() == [0x2000] * 40
    (warning,) = recording.warnings()
    assert "in 40 frames" in warning and why in warning


@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
@given(st.lists(st.integers(0, 0x7F), min_size=40, max_size=40))
def test_the_time_quality_channels_grade_each_frame(sheet, form, words):
    record = Record(sheet, form)
    record.quality = words
    recording = record.open()
    assert recording.read().stat.tolist() == [0x2000 * (word % 16 > 5) for word in words]
    assert len(recording.warnings()) == len({word % 16 for word in words} - set(range(6)))


def test_a_leap_second(sheet):
    def at_midnight(text):
        return text.replace(b"25/03/2024,14:30:00.000000", b"31/12/2016,23:59:58.510000")

    record = Record(sheet, clock="0,1")
    recording = record.open(record.save(cfg=at_midnight))
    assert recording.read().stat.tolist() == [0] * 25 + [0x2000] * 15
    assert "a leap second was added" in recording.warnings()[-1]


def test_grades_in_analog_channels(sheet):
    record, late = Record(sheet, "BINARY32"), np.arange(40) >= 30
    record.analogs.append(("PLANT:QF,,,", "1,1,P", 15.0 * late))
    assert record.open().read().stat.tolist() == (0x2000 * late).tolist()


def test_the_shared_record_of_a_failed_clock(tmp_path):
    summary = estimate_file(example_gain(), shared("faults/tmq_clock_failure.cfg"), tmp_path / "out.csv")
    assert "ok" not in summary.statuses and summary.statuses["unsynchronized"] > 850
    assert any("the clock has failed" in warning for warning in summary.warnings)


def test_times(sheet):
    Record(sheet, zone="+5h30,x").check(shift=-19800)
    Record(sheet, stamps=[0xFFFFFFFF] * 40).check()
    Record(sheet, "ASCII", stamps=[""] * 40).check()
    start = 2**32 - 410_000
    Record(sheet, rates="0\r\n0,40", stamps=[(start + 20_000 * k) % 2**32 for k in range(40)]).check(
        shift=start / 1e6
    )
    two_rates = Record(sheet, rates="2\r\n50,11\r\n25,40", stamps=[0] * 40).open().read().time
    assert np.diff(two_rates) == pytest.approx([0.02] * 10 + [0.04] * 29, abs=1e-6)
    with pytest.raises(InputError, match="says 30 samples a second, but the stamps say 50"):
        Record(sheet, rates="1\r\n30,40").open()
    Record(sheet, rates="1\r\n30,40").check(time_unit="us")


@pytest.mark.parametrize("combined", [False, True])
@pytest.mark.parametrize("form", ["ASCII", "BINARY"])
def test_a_cut_file_gives_no_made_up_frames(sheet, form, combined):
    record = Record(sheet, form)
    recording = record.open(record.save(combined, dat=lambda data: data[: len(data) * 51 // 100]))
    voltage = recording.read().voltage
    assert voltage[np.isfinite(voltage)] == pytest.approx(sheet.voltage[:20], abs=2e-5)
    assert "configuration says 40. The file is probably cut short" in recording.warnings()[-1]


@pytest.mark.parametrize(
    ("spoil", "lost", "cause"),
    [
        (lambda data: data[: 22 * 30] + bytes(22 * 10), range(30, 40), "sample 31: it is damaged"),
        (lambda data: data[: 22 * 30] + data[22 * 30 + 1 :], range(30, 39), "sample 31: it is damaged"),
        (
            lambda data: data[:118] + b"\x00\x80" + data[120:],
            [5],
            "sample 6: 'PLANT:V1 magnitude' is missing",
        ),
    ],
)
def test_damage_and_missing_values(sheet, spoil, lost, cause):
    record = Record(sheet)
    recording = record.open(record.save(dat=spoil))
    assert np.flatnonzero(np.isnan(recording.read().voltage)).tolist() == list(lost)
    assert cause in recording.warnings()[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"BINARY", b"FLOAT32", "not the FLOAT32 samples"),
        (b"BINARY", b"ASCII", "holds no samples"),
        (b"5A,32D", b"5A,31D", "line 39 .* nominal frequency"),
        (b"30000,5", b"0,0", "without its transformer's ratio"),
        (b"25/03", b"03/25", "--date-order"),
    ],
)
def test_a_wrong_configuration(sheet, old, new, cause):
    record = Record(sheet)
    with pytest.raises(InputError, match=cause):
        record.open(record.save(cfg=lambda text: text.replace(old, new)))


@given(st.permutations(range(5)), st.sampled_from(["{}", "{} {part}", "{}:{tag}"]))
def test_magnitudes_and_angles_pair_by_name_in_any_order(sheet, order, spelling):
    record = Record(sheet)
    for k, (part, tag) in enumerate([("magnitude", "MAG"), ("angle", "ANG")] * 2):
        line, *rest = record.analogs[k]
        name, _, cells = line.partition(",")
        record.analogs[k] = f"{spelling.format(name, part=part, tag=tag)},{cells}", *rest
    record.analogs = [record.analogs[k] for k in order]
    record.check()


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (1, 0, 3, 2)])
def test_names_that_say_nothing_pair_with_their_neighbours(sheet, order):
    record = Record(sheet)
    chosen = [record.analogs[k] for k in order]
    record.analogs = [(f"x{k}{line[line.index(',') :]}", *rest) for k, (line, *rest) in enumerate(chosen)]
    record.check()


@pytest.mark.parametrize(
    ("name", "marks"),
    [
        ("ACME_G1-P{PART}{number}:Phase{mark}_{quantity}{word},P{part}", "ABC"),
        ("G1 {letter}{mark},P{part}", "RST"),
        ("G1 {letter}{mark},P{part}", "123"),
        ("G1 {quantity},{mark}{part}", "RST"),
        ("channel {number},{mark}{part}", "123"),
    ],
)
def test_three_phases(sheet, name, marks):
    record, turns = Record(sheet, "BINARY32"), np.exp(-2j * np.pi / 3 * np.arange(3))
    record.analogs = []
    for quantity, unit, phasor in (
        ("Voltage", "Volts", sheet.voltage * 20e3 / math.sqrt(3)),
        ("Current", "Amps", sheet.current * sheet.machine.base_amp),
    ):
        for mark, turn in zip(marks, turns, strict=True):
            phase, number = phasor * (turn + 0.1 / turn), len(record.analogs) // 2 + 1
            fields = {"number": number, "mark": mark, "quantity": quantity, "letter": "VI"[number > 3]}
            for word, own, values in (
                ("Magnitude", unit, abs(phase)),
                ("Angle", "Degrees", np.angle(phase, True)),
            ):
                line = name.format(word=word, part=word[0].lower(), PART=word[0], **fields)
                record.analogs.append((f"{line},,{own}", "1,1,P", values))
    record.check()


@pytest.mark.parametrize(
    ("name", "voltage", "current"),
    [
        ("angle_first", (11554.74, 0.568808), (21196.81, 0.4226891)),
        ("zone_x", (11554.74, 0.568808), (21196.81, 0.4226891)),
        ("openhistorian_abc_named", (11547.8021, math.radians(30.0152)), (20000.4787, math.radians(18.0067))),
        ("waveform", (16330 / math.sqrt(2), 0), (28000 / math.sqrt(2), 0)),
    ],
)
def test_the_shared_records(sheet, name, voltage, current):
    recording = read_recording(shared(f"faults/{name}.cfg"), sheet.machine)
    frames = recording.read()
    assert frames.voltage[0] * 20e3 / math.sqrt(3) == pytest.approx(cmath.rect(*voltage), rel=1e-4)
    assert frames.current[0] * sheet.machine.base_amp == pytest.approx(cmath.rect(*current), rel=1e-4)
    assert not frames.stat.any() and recording.warnings() == recording.mistakes() == []


@given(
    st.sampled_from(list(CODES)),
    st.floats(0, 1),
    st.text("0123456789,-e\n\0x", max_size=6),
    st.integers(0, 9),
)
def test_any_scribble_gives_frames_or_a_message(sheet, form, place, scribble, length):
    record = Record(sheet, form)
    data = bytearray((path := record.save(combined=True)).read_bytes())
    start = int(place * 1500)
    data[start : start + length] = scribble.encode()
    path.write_bytes(data)
    with suppress(InputError):
        recording = record.open(path)
        assert np.isnan(recording.read().voltage).sum() == recording.unreadable
