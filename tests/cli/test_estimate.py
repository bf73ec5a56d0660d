import csv
import json
import shutil
from collections import Counter
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest

from rotorwatch import Observer
from rotorwatch.analysis import smooth
from rotorwatch.cli import main
from rotorwatch.estimates import FIELDS
from rotorwatch.pmu import Frame, estimate_file, read_recording
from rotorwatch.pmu.tables.csv import text as csv_text
from support import EXAMPLE_GAIN, EXAMPLE_MACHINE, EXAMPLE_RECORDING, example_gain, example_machine
from support.plant import Plant, dip

LINES = EXAMPLE_RECORDING.read_text().splitlines()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(EXAMPLE_GAIN, "gain.json")
    shutil.copy(EXAMPLE_RECORDING, "in.csv")


def estimate(*flags, lines=None):
    if lines is not None:
        Path("in.csv").write_text("\n".join(lines) + "\n")
    return main(["estimate", "gain.json", "in.csv", "-o", "out.csv", *flags])


def rows():
    with open("out.csv", newline="") as file:
        return list(csv.DictReader(file))


def edit_gain(change):
    content = json.loads(EXAMPLE_GAIN.read_text())
    change(content)
    Path("gain.json").write_text(json.dumps(content))


def test_the_file_holds_the_numbers_of_single_frames(monkeypatch):
    monkeypatch.setattr(csv_text, "PIECE_CHARACTERS", 5000)
    shares = []
    summary = estimate_file("gain.json", "in.csv", "out.csv", progress=shares.append)
    observer, machine = Observer(example_gain()), example_gain().machine
    frames = map(Frame.from_dict, csv.DictReader(LINES))
    expected = [asdict(observer.step(frame.time, *frame.phasors(machine))) for frame in frames]
    assert tuple(rows()[0]) == FIELDS
    assert expected == [
        {name: cell if name == "status" else float(cell) if cell else None for name, cell in row.items()}
        for row in rows()
    ]
    assert (summary.frames, summary.statuses) == (len(expected), Counter(row["status"] for row in expected))
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


def test_refused_frames_keep_their_rows(capsys):
    assert estimate(lines=[*LINES[:100], "1.65,oops,1,1,1", LINES[99], *LINES[101:]]) == 0
    invalid, repeated = rows()[99:101]
    assert {name: cell for name, cell in invalid.items() if cell} == {"time": "1.65", "status": "invalid"}
    assert (repeated["status"], repeated["delta"]) == ("repeated", "")
    out, err = capsys.readouterr()
    assert "'v_kv' in kV line to line" in out
    assert "line 101: 'v_kv' is 'oops'" in err
    assert "refused as repeated" in err
    assert "refused as invalid" not in err


def test_few_ok_frames_are_warned_of(capsys):
    assert estimate() == 0
    assert "have the status ok" not in capsys.readouterr().err
    assert estimate(lines=LINES[:8]) == 0
    assert "only 0 of" in capsys.readouterr().err


def test_parquet_holds_the_same_rows():
    lines = [*LINES[:100], "1.65,oops,1,1,1", *LINES[101:]]
    assert estimate(lines=lines) == estimate("-o", "out.PARQUET") == 0
    assert pyarrow.parquet.read_table("out.PARQUET").to_pylist() == [
        {name: cell if name == "status" else float(cell) if cell else None for name, cell in row.items()}
        for row in rows()
    ]


def test_typical_parameters_are_marked_in_every_output(capsys, monkeypatch):
    titles = []
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda figure, path, **_: (
        titles.append(figure.get_suptitle()), path.touch()
    ))  # fmt: skip
    edit_gain(lambda gain: gain["machine"].update(typical="gas"))
    assert estimate("-o", "out.parquet", "--plot") == 0
    out, err = capsys.readouterr()
    table = pyarrow.parquet.read_table("out.parquet")
    assert table.schema.metadata[b"rotorwatch.typical"] == b"gas"
    assert Counter(table["status"].to_pylist())["typical"] > 0.9 * len(table)
    assert "typical parameters of a gas unit" in out and "typical gas parameters" in titles[0]
    assert err.count("warning") == 1


def radians(lines):
    cells = [[float(cell) for cell in line.split(",")] for line in lines[1:]]
    return [lines[0], *(f"{t},{v},{a / 57.29578},{i},{b / 57.29578}" for t, v, a, i, b in cells)]


def test_a_mistake_that_the_observer_cannot_see_leaves_no_row_ok(capsys):
    at_rest = radians(LINES[:170])
    assert estimate("--angle-unit", "deg", lines=at_rest) == 0
    assert "ok" in {row["status"] for row in rows()}
    assert estimate() == 0
    assert {(row["status"], row["delta_bound"]) for row in rows()} == {("misconfigured", "")}
    assert {row[name] for row in rows() for name in row if name.endswith("_margin")} == {""}
    warnings = capsys.readouterr().err
    assert "--angle-unit rad" in warnings
    assert "would have been ok have the status misconfigured" in warnings
    assert estimate("--angle-unit", "rad") == 0
    assert "warning" not in capsys.readouterr().err


def test_design_reads_a_recording_as_estimate_does(capsys):
    Path("in.csv").write_text("\n".join(radians(LINES[:120])) + "\n")
    design = ["design", str(EXAMPLE_MACHINE), "-o", "gain.json"]
    assert main([*design, "--envelope-from", "in.csv"]) == 2
    assert "--angle-unit rad" in capsys.readouterr().err
    assert main([*design, "--angle-unit", "rad"]) == 2
    assert "--envelope-from" in capsys.readouterr().err
    assert main([*design, "--envelope-from", "in.csv", "--angle-unit", "rad", "--row-rate", "60"]) == 0
    assert estimate(lines=LINES[:170]) == 0
    assert rows()[-1]["status"] == "ok"


def test_declarations_reach_the_reader():
    estimate()
    clean = rows()
    flags = ["--column", "V=U x", "--column", "v_angle=3", "--voltage-unit", "kV", "--angle-unit", "deg"]
    assert estimate(*flags, lines=["time,U x,w,i_amp,i_deg", *LINES[1:]]) == 0
    assert rows() == clean


def test_a_gain_without_a_certificate_runs_with_a_warning(capsys):
    edit_gain(lambda gain: (gain.pop("certificate"), gain["machine"].update(h=14)))
    assert estimate("--plot") == 0
    assert {(row["status"], row["delta_bound"]) for row in rows()} == {("uncertified", "")}
    err = capsys.readouterr().err
    assert "uncertified" in err
    assert "h = 14 is outside the usual" in err


def test_a_failed_certificate_needs_the_flag(capsys):
    edit_gain(lambda gain: gain["certificate"]["proofs"][0]["bounds"].update(delta=1e-9))
    assert estimate() == 2
    assert "--allow-uncertified" in capsys.readouterr().err
    assert not Path("out.csv").exists()
    assert estimate("--allow-uncertified") == 0
    assert {row["status"] for row in rows()} == {"uncertified"}


def test_a_failure_leaves_the_old_output(capsys):
    Path("out.csv").write_text("old")
    assert estimate("--voltage-unit", "pu") == 2
    assert "no frame is usable: the voltage is 20 per unit" in capsys.readouterr().err
    assert Path("out.csv").read_text() == "old"
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "./in.csv"], "one of the inputs"),
        (["-o", "gain.json"], "one of the inputs"),
        (["-o", "link.csv"], "one of the inputs"),
        (["--plot", "in.csv"], "one of the inputs"),
        (["-o", "out.xlsx"], "are CSV or Parquet"),
        (["--plot", "plot.doc"], ".png"),
        (["--column", "v"], "--column v"),
    ],
)
def test_bad_arguments_write_nothing(capsys, flags, cause):
    Path("link.csv").symlink_to("in.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert estimate(*flags) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("flags", "name", "mark", "length"),
    [([], "out.png", b"\x89PNG", None), (["a/b.pdf"], "a/b.pdf", b"%PDF", 2)],
)
def test_plot(flags, name, mark, length):
    assert estimate("--plot", *flags, lines=LINES[:length]) == 0
    assert Path(name).read_bytes().startswith(mark)


def test_smoothing_writes_the_numbers_of_the_python_function(monkeypatch, capsys):
    monkeypatch.setattr(csv_text, "PIECE_CHARACTERS", 5000)
    assert estimate("--smooth") == 0
    assert "901 smoothed rows" in capsys.readouterr().out
    expected = smooth(example_gain(), *read_recording("in.csv", example_gain().machine).read())
    for field in ("delta", "efd", "tm_margin", "load_angle_margin", "omega_bound"):
        written = [float(row[field] or "nan") for row in rows()]
        assert written == pytest.approx(expected[field], rel=1e-5, abs=1e-6, nan_ok=True)


@pytest.mark.parametrize("flags", [[], ["--plot-bounds"]])
def test_the_plot_has_the_margin_and_on_request_the_bound(flags):
    assert estimate("--plot", "out.svg", *flags, lines=LINES[:120]) == 0
    drawing = Path("out.svg").read_text()
    assert ("usual margin" in drawing, "usual bound" in drawing) == (True, bool(flags))


def test_a_pole_slip_is_reported_and_not_blamed_on_the_set_up(capsys):
    run = Plant(example_machine(), 0.95 + 0.1j, 0.3).run(9, bus=dip(start=1, length=0.5, depth=0.95)).noisy()
    columns = run.time, run.voltage.real, run.voltage.imag, run.current.real, run.current.imag
    lines = ["time,e_r,e_i,i_r,i_i", *(",".join(map(str, row)) for row in np.column_stack(columns).tolist())]
    assert estimate(lines=lines) == 0
    out, err = capsys.readouterr()
    assert "What happened to the machine" in out and "The rotor slipped a pole." in out
    assert "misconfigured" not in out and "The machine slipped poles" in err and "Check the" not in err
