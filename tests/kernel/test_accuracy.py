"""The default design against the truth, from two simulators that share no code with the observer."""

import numpy as np
import pytest

from benchmarks.peer import PEERS
from rotorwatch import Observer, verify
from support import EXAMPLE_RECORDING, EXAMPLE_TRUTH, example_gain, example_machine
from support.gains import designed
from support.plant import SATURATED, TWO_AXIS, Plant, Run, bounds, dip, machine_like, swing
from support.recordings import RECORDINGS, load, shared_case

TARGETS = np.array([0.002, 0.08, 0.008, 0.001, 0.02, np.inf])


def check(gain, run, targets=TARGETS):
    estimates = Observer(gain).run(*run.frames)
    ok = estimates["status"] == "ok"
    assert (run.rmse(estimates) <= targets).all(), run.rmse(estimates)
    assert ok[run.time >= 5].mean() >= 0.95
    assert (abs(run.errors(estimates))[ok] <= bounds(estimates)[ok]).all()


@pytest.mark.parametrize("name", RECORDINGS)
def test_each_shared_recording(name):
    gain, run = shared_case(name)
    assert verify(gain)
    check(gain, run)


@pytest.mark.parametrize("noise", [0.001, 0.0002])
def test_it_is_as_accurate_as_the_tuned_kalman_filter(noise):
    cases = [(*shared_case(name), peer) for name, peer in PEERS.items() if peer.noise == noise]
    ratios = [run.rmse(Observer(gain).run(*run.frames)) / peer.filter for gain, run, peer in cases]
    assert (np.exp(np.log(ratios).mean(axis=0)) <= 1.05).all()


def test_the_example_recording():
    check(designed(example_machine()), load(EXAMPLE_RECORDING, EXAMPLE_TRUTH, example_machine()))


@pytest.mark.parametrize("machine", [SATURATED, TWO_AXIS], ids=lambda machine: machine.name)
def test_a_fault_on_other_machines(machine):
    check(designed(machine), Plant(machine).run(10, bus=dip()).noisy())


@pytest.mark.parametrize("power", [0j, 0.05 + 0.6j, 0.1 - 0.25j, 0.95 - 0.25j, 0.85 + 0.5j])
@pytest.mark.parametrize("machine", [example_machine(), SATURATED], ids=lambda machine: machine.name)
def test_the_whole_capability_curve(machine, power):
    run = Plant(machine, power, line=0.1).run(8, bus=swing(0.02)).noisy()
    check(designed(machine), run, 1.5 * TARGETS)


@pytest.mark.parametrize("rate", [10, 25, 30, 50, 120])
def test_one_gain_serves_every_frame_rate(rate):
    run = Plant(example_machine()).run(12, rate, bus=swing(0.02, 0.7)).noisy()
    check(example_gain(), run, TARGETS * max(1, np.sqrt(30 / rate)))


@pytest.mark.parametrize("start", [3.0, 3.01, 3.02])
def test_a_hard_fault_between_slow_frames(start):
    machine = machine_like(xd_p=0.6, xq_p=0.8, xd_pp=0.23, xl=0.15, td0_pp=0.06, tq0_pp=0.02, h=4)
    run = Plant(machine, line=0.1).run(10, 30, bus=dip(start, depth=0.8)).noisy()
    check(designed(machine), run)


def test_an_hour_off_nominal_with_unix_stamps_loses_nothing():
    machine = example_machine()
    time = np.arange(3600 * 60) / 60
    slip = -0.1 * 2 * np.pi
    rest = Plant(machine).rest[:6]
    truth = rest + np.outer(slip * time, np.eye(6)[0]) + np.eye(6)[1] * (machine.omega0 + slip)
    turning = np.exp(1j * slip * time)
    run = Run(time + 1_797_000_000, turning, (0.8 - 0.2j) * turning, truth).noisy()
    estimates = Observer(example_gain()).run(*run.frames)

    nominal = Run(time, 1 + 0 * turning, 0.8 - 0.2j + 0 * turning, rest + 0 * truth).noisy()[:36_000]
    nominal.truth[:, 1] += machine.omega0
    reference = nominal.rmse(Observer(example_gain()).run(*nominal.frames), start=5)
    assert run.rmse(estimates, start=3000) == pytest.approx(reference, rel=0.1)
    assert estimates["delta"][-1] == pytest.approx(truth[-1, 0], abs=0.005)
    assert (estimates["status"][300:] == "ok").mean() > 0.999
