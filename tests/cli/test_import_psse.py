import json

import pytest

from rotorwatch import Machine
from rotorwatch.cli import main
from support import ROOT

CASE = ROOT / "tests" / "design" / "machines" / "psse"
NAMES = ["G10", "G20_H1", "G20_H2", "G30"]


def run(folder, *flags, raw=CASE / "valley.raw", dyr=CASE / "valley.dyr"):
    return main(["import-psse", str(raw), str(dyr), "-o", str(folder), *flags])


def test_it_writes_each_machine_and_lists_the_rest(tmp_path, capsys):
    folder = tmp_path / "new" / "machines"
    assert run(folder) == 0
    printed = capsys.readouterr()
    assert [Machine.load(path).name for path in sorted(folder.iterdir())] == NAMES
    assert (folder / "G20_H1.machine.json").exists()
    for expected in (
        "MILL, A/B",
        "2 SEXS: it is not a machine",
        "line 12 (bus 30 unit 1)",
        "line 18 (bus 40 unit SV)",
    ):
        assert expected in printed.out
    assert "out of service in this case, and imported all the same.\n    G20_H2" in printed.err


def test_a_file_of_an_import_without_speed_voltage_is_kept_until_overwritten(tmp_path):
    assert run(tmp_path) == 0
    path = tmp_path / "G10.machine.json"
    Machine.load(path).model_copy(update={"speed_voltage": None}).save(path)
    assert (run(tmp_path), Machine.load(path).speed_voltage) == (0, None)
    assert (run(tmp_path, "--overwrite"), Machine.load(path).speed_voltage) == (0, True)


def test_an_edited_file_is_replaced_only_on_request(tmp_path, capsys):
    assert run(tmp_path) == 0
    reformatted, edited, removed, _ = sorted(tmp_path.iterdir())
    reformatted.write_text(compact := json.dumps(json.loads(reformatted.read_text())))
    assert run(tmp_path) == 0

    edited.write_text("my notes")
    removed.unlink()
    assert run(tmp_path) == 2
    assert "G20_H1.machine.json with other content" in capsys.readouterr().err
    assert edited.read_text() == "my notes" and not removed.exists()

    (tmp_path / "old.machine.json").write_text("{}")
    assert run(tmp_path, "--overwrite") == 0
    assert Machine.load(edited).mva == 120 and removed.exists() and reformatted.read_text() == compact
    assert "not from this import:\n    old.machine.json" in capsys.readouterr().err


def test_no_machine_is_a_failure_that_still_gives_the_reasons(tmp_path, capsys):
    (tmp_path / "a.dyr").write_text("10 'GENCLS' 1 3 0 /\n\x1b[2J title")
    assert run(tmp_path / "out", dyr=tmp_path / "a.dyr") == 2
    printed = capsys.readouterr()
    assert "GENCLS: only GENROU" in printed.out and "\x1b" not in printed.out
    assert "no machine could be imported" in printed.err
    assert not (tmp_path / "out").exists()


def test_machines_with_one_complaint_share_a_warning(tmp_path, capsys):
    dyr = (CASE / "valley.dyr").read_text().replace("3.5000", "35").replace(",3.3,", ",33,")
    (tmp_path / "a.dyr").write_text(dyr)
    assert run(tmp_path, "--f-nominal", "60", dyr=tmp_path / "a.dyr") == 0
    assert "own base.\n    G10 (35), G20_H1 (33)" in capsys.readouterr().err
    assert Machine.load(tmp_path / "G10.machine.json").f_nominal == 60


@pytest.mark.parametrize(
    ("folder", "files", "message"),
    [(CASE / "valley.dyr", {}, "is a file"), (None, {"dyr": CASE / "absent.dyr"}, "cannot read")],
)
def test_bad_paths(tmp_path, capsys, folder, files, message):
    assert run(folder or tmp_path, **files) == 2
    assert message in capsys.readouterr().err


def test_a_dyd_file_needs_no_other(tmp_path, capsys):
    assert main(["import-psse", str(CASE / "valley.dyd"), "-o", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "60 Hz is assumed" in printed.err and "revision" not in printed.out
    assert [Machine.load(path).mva for path in sorted(tmp_path.iterdir())] == [555, 120]
    assert main(["import-psse", str(CASE / "valley.raw"), "-o", str(tmp_path)]) == 2
    assert "is a PSS/E raw file, and only a dyd file can be imported alone" in capsys.readouterr().err


def test_a_flag_may_stand_between_the_files_and_remarks_are_kept(tmp_path):
    assert main(["import-psse", str(CASE / "valley.raw"), "-o", str(tmp_path), str(CASE / "valley.dyr")]) == 0
    path = tmp_path / "G10.machine.json"
    Machine.load(path).model_copy(update={"remarks": "Checked"}).save(path)
    assert (run(tmp_path), Machine.load(path).remarks) == (0, "Checked")
