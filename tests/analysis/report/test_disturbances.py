from functools import cache

import numpy as np
import pytest

from rotorwatch.analysis import Unit, analyze_units
from rotorwatch.analysis.report.set_up import Checked
from rotorwatch.analysis.report.units import analyze_checked
from rotorwatch.pmu import read_recording
from support import EXAMPLE_RECORDING, EXAMPLE_TRUTH, example_machine
from support.plant import Plant, dip, machine_like, swing


def faults(*each):
    dips = [dip(*fault) for fault in each]
    return lambda t: np.prod([one(t) for one in dips])


def unit(bus, name="G1", rate=30, seconds=8):
    machine = machine_like(name=name)
    run = Plant(machine).run(seconds, rate, bus=bus).noisy()
    return Unit(machine, run.time, run.voltage, run.current)


def starts(*units):
    return [disturbance.start for disturbance in analyze_units(units).disturbances]


@cache
def calm():
    return unit(lambda t: 1)


def test_the_response_agrees_with_the_true_states():
    machine = example_machine()
    frames = read_recording(EXAMPLE_RECORDING, machine).read()
    (disturbance,) = analyze_units([Unit(machine, *frames)]).disturbances
    (seen,) = disturbance.machines
    truth = np.genfromtxt(EXAMPLE_TRUTH, delimiter=",", names=True)
    during = (truth["time"] > 3) & (truth["time"] < 13)
    angle = np.degrees(np.angle(np.exp(1j * truth["delta"]) / frames.voltage))
    assert disturbance.start == pytest.approx(3.005, abs=0.02)
    assert seen.lowest_voltage == abs(frames.voltage).min()
    assert seen.largest_load_angle_deg == pytest.approx(angle[during].max(), abs=0.3)
    assert seen.speed_swing_hz == pytest.approx(truth["omega"].max() / (2 * np.pi) - 60, abs=0.005)
    assert seen.governor.fall.clear and seen.exciter.rise.after < seen.exciter.fall.after
    for peak, state in ((seen.governor.fall, "tm"), (seen.exciter.rise, "efd"), (seen.exciter.fall, "efd")):
        true = np.interp(disturbance.start + peak.after, truth["time"], truth[state])
        assert peak.value == pytest.approx(true, abs=peak.margin)


@pytest.mark.parametrize(
    ("each", "rate"),
    [
        ([(2, 0.1, 0.4), (3.2, 0.1, 0.3)], 30),
        ([(2, 0.08, 0.5), (2.6, 0.08, 0.5)], 60),
        ([(2, 0.7, 0.2)], 30),
        ([(2, 0.05, 0.4)], 30),
        ([(2, 0.15, 0.4), (5, 0.15, 0.4)], 10),
    ],
)
def test_each_fault_is_one_disturbance(each, rate):
    assert starts(unit(faults(*each), rate=rate)) == pytest.approx([f[0] for f in each], abs=1.1 / rate)


def test_one_entry_has_all_the_units_that_saw_it():
    near, far = unit(dip(2, 0.1, 0.5), "near"), unit(dip(2, 0.1, 0.05), "far", rate=60)
    (disturbance,) = analyze_units([far, calm(), near]).disturbances
    assert [seen.machine for seen in disturbance.machines] == ["near", "far"]
    # These plants have neither a governor nor an exciter.
    changes = [change for seen in disturbance.machines for change in (seen.governor, seen.exciter)]
    assert not any(peak and peak.clear for change in changes for peak in (change.rise, change.fall))


@pytest.mark.parametrize(
    "frames", [slice(0, 1), slice(0, 2), slice(100, 101), slice(100, 103), slice(-1, None)]
)
@pytest.mark.parametrize(("of_voltage", "of_current"), [(0.8, 1), (1, 1.5), (0.5, 0.5), (1j, 1j), (0, 0)])
def test_a_glitch_is_no_disturbance(frames, of_voltage, of_current):
    voltage, current = calm().voltage.copy(), calm().current.copy()
    voltage[frames] *= of_voltage
    current[frames] *= of_current
    findings = analyze_checked([Checked(Unit(calm().machine, calm().time, voltage, current))])
    assert findings.machines and not findings.disturbances and not findings.events


def test_a_large_swing_with_lost_frames_is_no_disturbance():
    swinging = unit(swing(0.1, 1.0), seconds=12)
    kept = np.random.default_rng(0).random(len(swinging.time)) > 0.1
    kept[200:215] = False
    assert (
        starts(Unit(swinging.machine, swinging.time[kept], swinging.voltage[kept], swinging.current[kept]))
        == []
    )


def test_a_pole_slip_comes_first():
    run = Plant(example_machine(), 0.95 + 0.1j, 0.3).run(9, bus=dip(4, 0.5, 0.95)).noisy()
    findings = analyze_units([Unit(example_machine(), run.time, run.voltage, run.current)])
    assert findings.conclusions[0].startswith("G1 slipped a pole at ")
    assert len(findings.disturbances) == 1
