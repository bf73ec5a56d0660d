import dataclasses
import math
import shutil
import signal
import subprocess
import sys

import pytest
from rich.cells import cell_len

from rotorwatch import Estimate
from rotorwatch.cli import main
from rotorwatch.cli.views.replay import exit_status, log_line, summary
from rotorwatch.cli.views.replay_table import live_table
from rotorwatch.machine.model import STATES
from rotorwatch.sim import MachineReport, ReplayReport
from rotorwatch.sim.replaying.report import Tally
from support import EXAMPLE_GAIN, EXAMPLE_RECORDING, EXAMPLE_TRUTH
from support.server import serving

ESTIMATE = Estimate(
    5.0, -1.2345, 377.01, 0.91, 0.52, 0.8, 2.1, 0.7, "outside_envelope", *[9] * 6, *[0.0456] * 7
)
TRUTH = dict(zip(STATES, (-1.2334, 377.03, 0.912, 0.521, 0.81, 2.2), strict=True))


def machine(name="G1", **changes):
    whole = MachineReport(name, ESTIMATE, TRUTH, 1000, 999, 2, 0, None, dict.fromkeys(STATES, 0.00123))
    return dataclasses.replace(whole, **{"within_margin": dict.fromkeys(STATES, 1.0)} | changes)


def report(*machines, **changes):
    return dataclasses.replace(ReplayReport(machines, 20.0, 2, 3.75, 0, None, ()), **changes)


def screen(shown, width=80, height=24):
    lines = live_table(shown, "http://127.0.0.1:8000", width, height).plain.split("\n")
    assert len(lines) < height
    assert max(map(cell_len, lines)) <= width
    return lines


def test_sixteen_machines_fit_the_smallest_terminal():
    fleet = report(*(machine(f"G{n}") for n in range(1, 17)))
    row = " ".join(screen(fleet)[-2].split())
    assert row == "G16 -1.2345 -1.2334 0.0011 0.0456 377.01 377.03 0.910 0.912 outside_envelope"
    lines = list(summary(fleet))
    assert len(lines) < 24
    assert max(map(len, lines)) <= 80


def test_a_wide_terminal_shows_every_state_and_a_short_one_says_what_it_hides():
    lines = screen(report(*(machine(f"G{n}") for n in range(40))), width=132)
    assert all(state in lines[1] for state in STATES)
    assert f"and {40 - sum(line.startswith('G') for line in lines)} more" in lines[-2]


def test_large_numbers_and_long_names_do_not_push_the_status_out():
    wild = dataclasses.replace(ESTIMATE, delta=-12345.678, omega=3e9, delta_margin=None)
    row = screen(report(machine("発電機" * 20, latest=wild, truth={})))[3]
    assert row.split()[-5:] == ["-12346", "-", "-", "-", "outside_envelope"]


def test_names_and_the_services_words_stay_text():
    odd = report(machine("[red]\x1b[2J\n", refused=1, refusal="no\x1b[2J"), outage="gone\x1b[2J")
    for text in ("".join(screen(odd, width=132)), "".join(summary(odd)), log_line(odd)):
        assert "[red]?[2J" in text
        assert text.isprintable()


def test_the_log_names_the_machine_furthest_from_the_truth():
    line = log_line(report(machine(), machine("G2", truth={"delta": -1.3}), machine("G3", truth={})))
    assert "3 outside_envelope | G2 delta -1.2345 +/- 0.0456, true -1.3000" in line


def test_the_summary_says_how_often_the_margins_held_the_truth():
    tally = Tally("G2")
    for error in (0.01, -0.04, 0.05, math.tau):
        tally.add(ESTIMATE, {"delta": ESTIMATE.delta + error}, 0)
    tally.add(dataclasses.replace(ESTIMATE, delta_margin=None), {"delta": 0}, 0)
    assert tally.report(0).within_margin == {"delta": 0.75}
    assert "delta 87%, omega 100%" in "".join(summary(report(machine(), tally.report(0))))


def test_the_summary_and_the_exit_status_hide_no_failure():
    troubled = report(machine(refused=3, refusal="too old"), lost=7, outage="Connection refused")
    text = "\n".join(summary(troubled))
    for fact in (
        " 99% ",
        "999 estimates with the status ok, 2 were outside",
        "7 frames were lost",
        "Connection refused",
    ):
        assert fact in text
    assert "Frames refused: 3 of G1.\n  too old" in text
    assert exit_status(troubled) == exit_status(report(machine(estimates=0, refused=5))) == 1
    assert exit_status(report(machine(refused=5), lost=7)) == 0


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data")) as running:
        yield running


@pytest.fixture
def folder(tmp_path):
    for path in (EXAMPLE_GAIN, EXAMPLE_RECORDING, EXAMPLE_TRUTH):
        shutil.copy(path, tmp_path)
    return str(tmp_path)


def test_a_log_gets_plain_lines_and_a_summary(server, folder, capsys):
    shutil.copy(EXAMPLE_RECORDING, f"{folder}/G2.pmu.csv")
    assert (
        main(["replay", folder, "--url", server.url, "--speed", "4", "--duration", "2", "--keep-time"]) == 0
    )
    output = capsys.readouterr()
    assert "121 estimates in 2.0 s" in output.out
    assert "RMSE" in output.out
    assert "\x1b" not in output.out
    assert "G2.pmu.csv is left out" in output.err
    assert server.http.get("/v1/machines").json()[0]["estimate"]["time"] == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_loop_that_is_stopped_still_sums_up(server, folder, stop):
    command = [sys.executable, "-m", "rotorwatch.cli", "replay", folder, "--url", server.url]
    with subprocess.Popen(
        [*command, "--loop", "--duration=60"], stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout.readline().startswith("pass 1")
        process.send_signal(stop)
        assert "RMSE" in process.stdout.read()
    assert process.returncode == 128 + stop
