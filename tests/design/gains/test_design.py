import cvxpy as cp
import numpy as np
import pytest

from rotorwatch import Limits, Observer, verify
from rotorwatch.design import (
    DesignError,
    Envelope,
    RecordedEnvelope,
    certified_share,
    design_gain,
    design_gains,
)
from rotorwatch.design.gains.lmi import STATE_SCALES, solve
from rotorwatch.gain.description import resting_bounds
from rotorwatch.gain.error_system import error_system
from rotorwatch.gain.region import Region
from support import example_gain, example_machine
from support.gains import designed
from support.plant import SATURATED, TWO_AXIS, Plant, dip, machine_like

NARROW = Envelope(p=(0.7, 0.9), q=(0.1, 0.3), v=(0.99, 1.01))
FEATHER = machine_like(h=1e-5)
RATED = np.array([0.8 + 0.2j])


@pytest.mark.parametrize(
    "machine", [example_machine(), SATURATED, TWO_AXIS], ids=lambda machine: machine.name
)
def test_the_default_design_certifies_the_chart_from_no_load_to_rated(machine):
    gain = designed(machine)
    assert verify(gain)
    assert certified_share(gain) > 0.85
    assert np.isfinite(resting_bounds(gain, np.array([0, 0.5j, 1, 0.85 + 0.5j, 0.95 - 0.25j]))).all()


def test_lower_limits_give_tighter_bounds():
    quiet = Limits(voltage_noise=0.0003, current_noise=0.0003, tm_rate=0.01, efd_rate=1)
    usual, tight = (design_gain(example_machine(), limits=x, envelope=NARROW) for x in (Limits(), quiet))
    assert tight.certificate.limits == quiet
    assert (resting_bounds(tight, RATED) < resting_bounds(usual, RATED) / 5).all()


def test_an_envelope_from_a_recording_holds_that_recording():
    run = Plant(example_machine(), -0.7 + 0.2j).run(10, bus=dip(depth=0.2)).noisy()
    gain = design_gain(example_machine(), envelope=RecordedEnvelope(*run.frames))
    estimates = Observer(gain).run(*run.frames)
    assert (estimates["status"][300:] == "ok").all()
    assert run.rmse(estimates)[0] < 0.002
    assert np.isnan(resting_bounds(gain, RATED)).all()


@pytest.mark.parametrize(
    ("machine", "options", "advice"),
    [
        (example_machine(), {"limits": Limits(voltage_noise=0.5), "envelope": NARROW}, "Lower voltage_noise"),
        (example_machine(), {"envelope": Envelope(p=(0, 0.05), q=(-0.9, -0.56))}, "lower limit of q"),
        (FEATHER, {"envelope": NARROW}, "h = 1e-05 is outside the usual"),
    ],
)
def test_an_impossible_design_says_what_to_relax(machine, options, advice):
    with pytest.raises(DesignError, match=advice):
        design_gain(machine, **options)


def test_workers_give_the_same_gains_and_report_each_failure():
    machines = [example_machine(), FEATHER, SATURATED]
    results = dict(design_gains(machines, workers=2, envelope=NARROW))
    assert isinstance(results[1], DesignError)
    assert results[2] == design_gain(SATURATED, envelope=NARROW)


def test_the_reduced_programme_has_the_optimum_of_the_vertex_lmis():
    gain, alpha = designed(TWO_AXIS), 1.0
    region = Region(flux=(1.0, 1.2), flux_angle=(0.3, 0.45), z_d=(-0.1, 0.1), z_q=(1.6, 2.2))
    system, L = error_system(gain.model, Limits(), region, 0.1), np.array(gain.L)
    reduced = solve(system, L, alpha)

    scale = np.diag(STATE_SCALES)
    P, W = cp.Variable((6, 6), symmetric=True), cp.Variable((6, 6), symmetric=True)
    mu = cp.Variable(len(system.channel_names))
    corner = cp.diag(cp.hstack([mu[system.channel_names.index(name)] for name in system.channels]))
    drive = P @ np.linalg.solve(scale, system.B - L @ system.D)
    constraints = [cp.sum(mu) <= alpha, cp.bmat([[W, np.eye(6)], [np.eye(6), P]]) >> 0]
    for A, C in zip(system.A, system.C, strict=True):
        flow = P @ np.linalg.solve(scale, (A - L @ C) @ scale)
        constraints.append(cp.bmat([[flow + flow.T + alpha * P, drive], [drive.T, -corner]]) << 0)
    plain = cp.Problem(cp.Minimize(cp.trace(W)), constraints).solve(solver=cp.CLARABEL)
    assert reduced.cost == pytest.approx(plain, rel=0.03)


def test_the_stored_example_gain_is_as_accurate_as_a_new_design():
    run = Plant(example_machine()).run(10, bus=dip()).noisy()
    old, new = (
        run.rmse(Observer(gain).run(*run.frames)) for gain in (example_gain(), designed(example_machine()))
    )
    assert (new < 1.1 * old).all()
