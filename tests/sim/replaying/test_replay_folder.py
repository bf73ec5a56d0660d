import shutil

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.sim.replaying.c37118_streams import FORMATS, make_streams
from rotorwatch.sim.replaying.recordings import load_tapes
from support import EXAMPLE_GAIN, example_gain


@pytest.fixture
def folder(tmp_path):
    shutil.copy(EXAMPLE_GAIN, tmp_path)
    rows = (f"{k / 30:.6f},1,0,0.8,-0.1" for k in range(4))
    (tmp_path / "G1.pmu.csv").write_text("\n".join(["time,e_r,e_i,i_r,i_i", *rows]))
    return tmp_path


def test_truth_is_matched_by_stamp_and_never_made_up(folder):
    text = (
        "Time;Omega;note;Delta\n0,000;377,0;a;1,0\n0,017;377,1;b;1,1\n0,033;377,2;c;1,2\n0,100;377,6;d;1,6\n"
    )
    (folder / "G1.truth.csv").write_text(text, encoding="utf-16")
    (tape,), notes = load_tapes(folder)
    np.testing.assert_array_equal(tape.truth["delta"], [1.0, 1.2, np.nan, 1.6])
    assert [tape.truth_at(1), tape.truth_at(2)] == [{"delta": 1.2, "omega": 377.2}, {}]
    assert notes == ["G1.truth.csv has no readable row for 1 frames, so their errors are not scored."]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,delta,tm\n7,1,1\n7.02,1,1\n", "shares no time stamp"),
        ("time,a,b\n0,1,1\n0.02,1,1\n", "no column is named after a state"),
        ("time,delta,delta\n0,1,1\n0.02,1,1\n", "two columns"),
        ("", "empty"),
    ],
)
def test_a_truth_that_cannot_be_used_is_refused_by_name(folder, text, cause):
    (folder / "G1.truth.csv").write_text(text)
    with pytest.raises(InputError, match=f"G1.truth.csv: .*{cause}"):
        load_tapes(folder)


def test_a_gain_left_over_from_another_machine_is_pointed_out(folder):
    example_gain().machine.save(folder / "G1.machine.json")
    assert load_tapes(folder)[1] == []
    example_gain().machine.model_copy(update={"h": 3.21}).save(folder / "G1.machine.json")
    assert "Design it again" in load_tapes(folder)[1][0]


@pytest.mark.parametrize(("absent", "remedy"), [("G1.gain.json", "design"), ("G1.pmu.csv", "simulate")])
def test_a_folder_with_nothing_to_play_names_the_command_that_fills_it(folder, absent, remedy):
    (folder / absent).unlink()
    with pytest.raises(InputError, match=f"rotorwatch {remedy}"):
        load_tapes(folder)


def test_a_file_is_not_a_folder(folder):
    with pytest.raises(InputError, match="Name a folder"):
        load_tapes(folder / "G1.pmu.csv")


def test_a_pmu_needs_only_a_machine_file_or_a_gain(folder):
    def volts():
        (stream,) = make_streams(load_tapes(folder, need_gains=False)[0], FORMATS["float-polar"])
        return abs(stream.phasors[0, 0]) * 3**0.5

    (folder / "G1.machine.json").write_text("damaged")
    assert volts() == pytest.approx(20_000)
    example_gain().machine.model_copy(update={"kv": 13.8}).save(folder / "G1.machine.json")
    (folder / "G1.gain.json").unlink()
    assert volts() == pytest.approx(13_800)
    (folder / "G1.machine.json").unlink()
    with pytest.raises(InputError, match=r"NAME\.machine\.json beside it"):
        volts()
