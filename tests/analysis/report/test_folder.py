import json
import math
import re
import shutil
from functools import cache
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.analysis import Unit, analyze_folder, analyze_units, findings_json, report_html
from rotorwatch.cli import main
from rotorwatch.design import typical_machine
from support import EXAMPLE_MACHINE, EXAMPLE_RECORDING, shared
from support.plant import Plant, dip, machine_like

HOSTILE = '<script>alert(1)</script> & $\\x$ {{ 7*7 }} "发电机"'


@cache
def forced():
    """A governor that swings the torque by 0.02 per unit at 0.8 Hz from 10 s on."""
    w = 2 * math.pi * 0.8
    plant = Plant(machine_like(d=8.0))
    return plant.run(40, 30, drift=lambda t: (0.02 * w * math.cos(w * (t - 10)) * (t > 10), 0)).noisy(0, 2e-4)


@cache
def faulted(power=0.8 + 0.2j):
    return Plant(machine_like(), power).run(6, 30, bus=dip()).noisy()


def columns(run, machine, prefix="", of_current=1):
    current = run.current * of_current
    values = {
        "v_kv": abs(run.voltage) * machine.base_kv,
        "v_deg": np.angle(run.voltage, deg=True),
        "i_amp": abs(current) * machine.base_amp,
        "i_deg": np.angle(current, deg=True),
    }
    return {prefix + name: column for name, column in values.items()}


def table(path, time, content):
    rows = np.column_stack([time, *content.values()])
    np.savetxt(path, rows, "%.6f", ",", header=",".join(["time", *content]), comments="")


def put(folder, stem, run=None, name=None, start=0.0, of_current=1):
    machine = machine_like(name=name or stem)
    machine.save(folder / f"{stem}.machine.json")
    if run:
        table(folder / f"{stem}.pmu.csv", run.time + start, columns(run, machine, "", of_current))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_command_names_the_source_and_goes_on_past_bad_files(tmp_path, capsys):
    put(tmp_path, "G1", forced(), name=HOSTILE, start=1_750_000_000)
    put(tmp_path, "G10")
    put(tmp_path, "G2")
    (tmp_path / "G2.pmu.csv").write_bytes(b"\x00\xff" * 50)
    (tmp_path / "G3.machine.json").write_text("{")
    assert main(["analyze", str(tmp_path), "-o", str(tmp_path / "out")]) == 0

    out, err = capsys.readouterr()
    findings, page = json.loads((tmp_path / "out/findings.json").read_text()), tmp_path / "out/report.html"
    (found,) = (found for found in findings["oscillations"] if found["kind"] == "sustained")
    assert found["hz"] == pytest.approx(0.8, abs=0.01) and findings["disturbances"] == []
    assert [(source["machine"], source["loop"]) for source in found["sources"]] == [(HOSTILE, "governor")]
    assert re.fullmatch(r"2025-06-15T15:06:(49|5[0-2])\.\d{3}Z", found["start_date"])
    assert re.match(r"A 0.80 Hz oscillation began at 15:06:\d\d UTC on 2025-06-15\. It is", out)

    page = Page(page.read_text(encoding="utf-8"))
    assert f"driven by the governor of {HOSTILE}." in page.text and "script" not in page.tags
    assert page.links and all(link.startswith("data:image/png") for link in page.links)
    bad = ["G10.machine.json", "G2.pmu.csv", "G3.machine.json"]
    assert [entry["file"] for entry in findings["skipped"]] == bad
    assert all(name in err and name in page.text for name in bad)


def test_answers_and_true_states_are_never_opened(tmp_path, monkeypatch):
    shutil.copy(EXAMPLE_MACHINE, tmp_path)
    shutil.copy(EXAMPLE_RECORDING, tmp_path / "g1 fault.CSV")
    for name in ("answer.json", "G1.truth.csv", "G1.gain.json", "truth.csv", "README.txt"):
        shutil.copy(EXAMPLE_RECORDING, tmp_path / name)
    opened, real = set(), open
    monkeypatch.setattr(
        "builtins.open", lambda path, *a, **k: (opened.add(str(path)), real(path, *a, **k))[1]
    )
    assert analyze_folder(tmp_path).skipped == ()
    assert {Path(path).name for path in opened if str(tmp_path) in path} == {
        "G1.machine.json",
        "g1 fault.CSV",
    }


def test_one_recording_of_several_units(tmp_path):
    machine, other = machine_like(), faulted(0.5 + 0.1j)
    content = columns(faulted(), machine, "North ") | columns(other, machine, "South ")
    table(tmp_path / "all.csv", other.time, content)
    for name in ("North", "West", "b"):
        put(tmp_path, name)
    (tmp_path / "b.declared.json").write_text('{"generator": "South"}')
    findings = analyze_folder(tmp_path)
    loads = {seen.machine: seen.mw_before / machine.mva for seen in findings.disturbances[0].machines}
    assert loads == pytest.approx({"North": 0.8, "b": 0.5}, abs=0.01)
    assert [(entry.machine, entry.file) for entry in findings.skipped] == [("West", "all.csv")]


def test_one_units_recording_is_not_given_to_two_machines(tmp_path, capsys):
    table(tmp_path / "event.csv", faulted().time, columns(faulted(), machine_like()))
    put(tmp_path, "A")
    put(tmp_path, "B")
    assert main(["analyze", str(tmp_path), "-o", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err.count("would get the same frames") == 2
    assert "No unit could be analysed." in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(("name", "message"), [("absent", "cannot read the folder"), (".", "holds no NAME")])
def test_a_wrong_folder(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        analyze_folder(tmp_path / name)


def test_a_reversed_current_is_turned_round_and_other_mistakes_are_left_out(tmp_path):
    for stem, factor in {"good": 1, "reversed": -1, "phase": np.exp(2j * np.pi / 3), "large": 3}.items():
        put(tmp_path, stem, faulted(), of_current=factor)
    findings = analyze_folder(tmp_path)
    assert {entry.machine for entry in findings.skipped} == {"phase", "large"}
    assert {unit.machine: bool(unit.correction) for unit in findings.machines} == {
        "good": False,
        "reversed": True,
    }
    good, turned = findings.disturbances[0].machines
    assert turned.largest_load_angle_deg == pytest.approx(good.largest_load_angle_deg, abs=0.01)
    assert "The current of reversed was recorded backwards" in findings.conclusions[-1]


def test_what_may_be_a_pump_is_not_turned_round():
    run, hydro = faulted()[:80], typical_machine("hydro", mva=100, kv=13.8)
    findings = analyze_units([Unit(hydro, run.time, run.voltage, -run.current)])
    assert not findings.machines and "motor or a pump" in findings.skipped[0].reason


def test_reversed_angles_show_against_the_other_units():
    time = np.arange(900) / 30
    noise = np.random.default_rng(0).normal(0, 5e-4, (4, 2, len(time), 2)) @ [1, 1j]
    phasors = (np.array([[1], [0.8 - 0.1j]]) + noise) * np.exp(2j * np.pi * 0.01 * time)
    phasors[2] = phasors[2].conj()
    findings = analyze_units(Unit(machine_like(name=f"G{k}"), time, *own) for k, own in enumerate(phasors))
    assert [entry.machine for entry in findings.skipped] == ["G2"]


def test_a_unit_that_only_responds_is_not_accused_for_its_angles_sign():
    machine = machine_like(d=8.0)
    run = Plant(machine).run(40, 30, bus=lambda t: np.exp(0.02j * np.sin(5 * t) * (t > 10))).noisy(0, 2e-4)
    findings = analyze_units([Unit(machine, run.time, run.voltage.conj(), run.current.conj())])
    assert findings.skipped or findings.machines[0].doubts
    assert not any(found.sources for found in findings.oscillations)


def test_unusable_units_are_listed():
    machine, run = machine_like(), faulted()
    units = [
        Unit(machine, run.time, run.voltage, run.current),
        Unit(machine, run.time, run.voltage, run.current),
        Unit(machine_like(name="empty"), [], [], []),
        Unit(machine_like(name="one frame"), [0.0], [1j], [0.8j]),
        Unit(machine_like(name="uneven"), run.time, run.voltage[1:], run.current),
        Unit(machine_like(name="flagged"), run.time, run.voltage, run.current, 0x8000),
    ]
    findings = analyze_units(units)
    assert (len(findings.machines), len(json.loads(findings_json(findings))["skipped"])) == (1, 5)
    assert HOSTILE in Page(report_html(findings, HOSTILE)).text


def test_the_field_recording(tmp_path):
    shutil.copy(shared("field/isone_case3_generators.csv"), tmp_path)
    for number, mva in ((6, 1000), (7, 600), (8, 300)):
        machine = typical_machine("steam", mva=mva, kv=22, high_kv=345, name=f"Sub:{number}")
        machine.save(tmp_path / f"{number}.machine.json")
    findings = analyze_folder(tmp_path)
    assert [bool(unit.correction) for unit in findings.machines] == [True, True, False]
    assert [found.hz for found in findings.oscillations if found.kind == "sustained"] == [
        pytest.approx(1.13, abs=0.02)
    ]
    assert not findings.disturbances


def test_a_recording_on_another_clock_is_pointed_out():
    run, shifts = faulted(), {"A": 0, "B": 1, "late": 3600}
    findings = analyze_units(
        Unit(machine_like(name=name), run.time + shift, run.voltage, run.current)
        for name, shift in shifts.items()
    )
    assert findings.conclusions[-1].startswith("The frames of late are from another time than those of A,")
