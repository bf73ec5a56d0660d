"""Salient poles, exponential saturation, step-up transformers and typical parameters."""

import numpy as np
import pytest

from rotorwatch import InputError, Machine, Observer, verify
from rotorwatch.design import Envelope, certified_share, design_gain
from rotorwatch.pmu import Frame
from support import example_gain, example_machine
from support.gains import designed
from support.plant import HYDRO, Plant, Run, bounds, dip, machine_like

TARGETS = [0.002, 0.08, 0.008, 0.001, 0.02, 0.3]
NEAR_RATED = Envelope(p=(0.7, 0.9), q=(0.1, 0.3), v=(1, 1))


def hydro(**changes):
    return Machine.from_dict(HYDRO.model_dump() | changes)


def check(gain, run):
    estimates = Observer(gain).run(*run.frames)
    assert verify(gain)
    assert (run.rmse(estimates) < TARGETS).all(), run.rmse(estimates)
    assert (estimates["status"][run.time >= 5] == "ok").mean() >= 0.95
    assert np.nanmax((abs(run.errors(estimates)) / bounds(estimates))[estimates["status"] == "ok"]) < 1


@pytest.mark.parametrize("power", [0.8 + 0.2j, 0j, 0.3 - 0.35j])
def test_a_salient_pole_machine_through_a_fault(power):
    assert certified_share(designed(HYDRO)) > 0.9
    check(designed(HYDRO), Plant(HYDRO, power).run(10, bus=dip()).noisy())


@pytest.mark.parametrize("machine", [hydro(model="gensae"), machine_like(model="genroe", s10=0.1, s12=0.45)])
def test_exponential_saturation_through_a_fault(machine):
    run = Plant(machine).run(10, bus=dip())
    gain = design_gain(machine, envelope=NEAR_RATED)
    assert run.errors(Observer(gain).run(*run.frames))[0] == pytest.approx(np.zeros(6), abs=1e-8)
    check(gain, run.noisy())


def test_a_salient_pole_machine_obeys_two_reaction_theory():
    """Blondel's closed forms for the load angle and the field, which no dynamic model went into."""
    machine = hydro(s10=0, s12=0, ra=0)
    gain = designed(HYDRO).model_copy(update={"machine": machine, "certificate": None})
    estimate = Observer(gain, allow_uncertified=True).step(0, 1, 0.8 - 0.6j)
    angle, field = estimate.load_angle, estimate.efd
    assert np.tan(angle) == pytest.approx(machine.xq * 0.8 / (1 + machine.xq * 0.6))
    reluctance = (1 / machine.xq - 1 / machine.xd) * np.sin(2 * angle) / 2
    assert field / machine.xd * np.sin(angle) + reluctance == pytest.approx(0.8)
    assert estimate.ed_p == pytest.approx(0, abs=1e-12)


def test_a_pmu_behind_the_step_up_transformer():
    # On the machine's base of 900 MVA and 20 kV, 0.15 on 1000 MVA and 19 kV is 0.1218.
    unit = {"high_kv": 345, "low_kv": 19, "mva": 1000, "x": 0.15, "r": 0.003}
    machine, impedance = machine_like(transformer=unit), complex(0.003, 0.15) * 0.9 * 0.95**2
    low = Plant(example_machine()).run(10, bus=dip())
    high = Run(low.time, low.voltage - impedance * low.current, low.current, low.truth)
    check(design_gain(machine, envelope=NEAR_RATED), high.noisy())

    turns = 345 / 19
    frame = Frame(time=0.0, v_kv=20 * turns, v_deg=0.0, i_amp=900e3 / (3**0.5 * 20) / turns, i_deg=0.0)
    assert frame.phasors(machine) == pytest.approx((1, 1))


def test_typical_parameters_are_never_ok_and_have_no_bounds():
    machine = machine_like(typical="steam")
    run = Plant(example_machine()).run(5).noisy()
    estimates = Observer(example_gain().model_copy(update={"machine": machine})).run(*run.frames)
    assert set(estimates["status"]) == {"typical"}
    assert np.isnan(bounds(estimates)).all()
    assert "typical" in machine.warnings()[0]


def test_each_model_asks_for_its_own_fields():
    with pytest.raises(InputError, match="needs xq_p, tq0_p"):
        hydro(model="genrou")
    assert "xq_p and tq0_p are ignored" in hydro(xq_p=0.5).warnings()[0]
