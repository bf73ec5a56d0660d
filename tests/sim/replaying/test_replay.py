"""The replay against the real service."""

import math
import shutil
import time
from contextlib import ExitStack

import numpy as np
import pytest

from rotorwatch import InputError, Observer
from rotorwatch.machine.model import STATES
from rotorwatch.pmu import read_recording
from rotorwatch.sim import replay
from support import EXAMPLE_GAIN, EXAMPLE_RECORDING, EXAMPLE_TRUTH, example_gain
from support.server import serving

TOKEN = "open-sesame"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("data"), env={"ROTORWATCH_TOKEN": TOKEN}) as running:
        running.http.headers["Authorization"] = f"Bearer {TOKEN}"
        yield running


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("ROTORWATCH_TOKEN", TOKEN)
    monkeypatch.delenv("ROTORWATCH_TOKEN_FILE", raising=False)


def add(folder, name, rows=slice(None)):
    """The example under another name, with some of its rows. Gives their number."""
    header, *frames = EXAMPLE_RECORDING.read_text().splitlines()
    (folder / f"{name}.pmu.csv").write_text("\n".join([header, *frames[rows]]))
    shutil.copy(EXAMPLE_TRUTH, folder / f"{name}.truth.csv")
    shutil.copy(EXAMPLE_GAIN, folder / f"{name}.gain.json")
    return len(frames[rows])


def test_recordings_of_any_rate_and_length_score_as_they_do_offline(server, tmp_path):
    parts = {"A2": slice(None), "A10 ü#?%": slice(60, 400, 2)}
    for name, rows in parts.items():
        add(tmp_path, name, rows)
    report = replay(tmp_path, server.url, speed=100)

    frames = read_recording(EXAMPLE_RECORDING, example_gain().machine).read()
    truth = np.genfromtxt(EXAMPLE_TRUTH, delimiter=",", names=True)
    assert [machine.name for machine in report.machines] == list(parts)
    for machine, rows in zip(report.machines, parts.values(), strict=True):
        offline = Observer(example_gain()).run(frames.time[rows], frames.voltage[rows], frames.current[rows])
        assert (machine.estimates, machine.refused) == (len(offline), 0)
        assert machine.ok == (offline["status"] == "ok").sum()
        for state in STATES:
            rmse = math.sqrt(np.mean((offline[state] - truth[state][rows]) ** 2))
            assert machine.rmse[state] == pytest.approx(rmse, rel=1e-3)
    assert report.machines[0].latest
    assert report.machines[1].latest is None, "its recording ended long before"
    assert (report.lost, report.outage) == (0, None)


def test_frames_are_never_early_and_carry_the_present_time(server, tmp_path):
    add(tmp_path, "B")
    seen = []
    began = time.time()
    replay(tmp_path, server.url, duration=0.5, progress=lambda r: seen.append((r.machines[0], time.time())))
    assert seen[-1][0].estimates == 31
    assert all(began < machine.latest.time < now + 0.01 for machine, now in seen if machine.latest)


def test_a_loop_that_breaks_off_in_mid_swing_restarts_the_observer(server, tmp_path):
    count = add(tmp_path, "C", slice(210))
    once = replay(tmp_path, server.url, speed=100, duration=count / 60 + 1.24, loop=True).machines[0]
    assert (once.estimates, once.latest.status) == (count + 1, "restarted")
    assert once.beyond_bound == 0


def test_a_replay_straight_after_another_does_not_carry_on_its_state(server, tmp_path):
    add(tmp_path, "D", slice(1))
    replay(tmp_path, server.url)
    assert replay(tmp_path, server.url).machines[0].latest.status == "restarted"


def test_delta_is_compared_modulo_a_turn_and_a_broken_bound_is_counted(server, tmp_path):
    truth = np.genfromtxt(EXAMPLE_TRUTH, delimiter=",", names=True)
    for name, shift in (("E1", 3 * math.tau), ("E2", 1.0)):
        add(tmp_path, name)
        columns = np.column_stack([truth["time"], truth["delta"] + shift, truth["tm"]])
        np.savetxt(
            tmp_path / f"{name}.truth.csv", columns, delimiter=",", header="time,delta,tm", comments=""
        )
    turned, wrong = replay(tmp_path, server.url, speed=100, keep_time=True).machines
    assert turned.rmse == pytest.approx({"delta": 0, "tm": 0}, abs=0.02)
    assert turned.beyond_bound == 0
    assert turned.latest.time == truth["time"][-1]
    assert wrong.rmse["delta"] == pytest.approx(1, abs=0.01)
    assert wrong.beyond_bound == wrong.ok > 0


def test_refused_frames_are_counted_and_the_rest_go_on(server, tmp_path):
    shutil.copy(EXAMPLE_GAIN, tmp_path / "F.gain.json")
    rows = [
        "time,e_r,e_i,i_r,i_i",
        "0,1,0,1,0",
        "0.02,,0,1,0",
        "0.04,1,0,1,0",
        "0.04,1,0,1,0",
        "0.06,1,0,1,0",
    ]
    (tmp_path / "F.pmu.csv").write_text("\n".join(rows))
    machine = replay(tmp_path, server.url, speed=100).machines[0]
    assert (machine.estimates, machine.refused, machine.rmse, machine.beyond_bound) == (3, 2, {}, None)
    assert "repeats" in machine.refusal


def test_a_wrong_or_missing_token_ends_the_replay(server, tmp_path, monkeypatch):
    add(tmp_path, "G")
    with pytest.raises(InputError, match="refused the token"):
        replay(tmp_path, server.url, token="wrong")
    monkeypatch.delenv("ROTORWATCH_TOKEN")
    with pytest.raises(InputError, match="needs a token"):
        replay(tmp_path, server.url)


def test_an_uncertified_gain_is_refused_unless_allowed(server, tmp_path):
    add(tmp_path, "H", slice(5))
    example_gain().model_copy(update={"certificate": None}).save(tmp_path / "H.gain.json")
    with pytest.raises(InputError, match=r"refused the gain of H.*--allow-uncertified"):
        replay(tmp_path, server.url)
    report = replay(tmp_path, server.url, speed=100, allow_uncertified=True)
    assert report.machines[0].latest.status == "uncertified"


def test_it_carries_on_with_a_service_that_comes_back_empty(tmp_path):
    add(tmp_path, "J")
    reports = []

    class Recovered(Exception):
        pass

    with ExitStack() as servers:
        first = servers.enter_context(serving(tmp_path / "first"))

        def progress(report):
            reports.append(report)
            outages = [earlier for earlier in reports if earlier.outage]
            if outages and report.machines[0].latest:
                raise Recovered
            if report.machines[0].latest:
                first.process.kill()
                first.process.wait()
            elif outages == [report]:
                servers.enter_context(serving(tmp_path / "second", port=first.url.rpartition(":")[2]))

        with pytest.raises(Recovered):
            replay(tmp_path, first.url, loop=True, duration=200, progress=progress)

    assert all(report.machines[0].latest is None for report in reports if report.outage)
    assert reports[-1].lost > 0
    assert (reports[-1].outage, reports[-1].machines[0].refused) == (None, 0)
