"""The Kalman filters against independent plants, against each other, and as stand-ins for the observer."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rotorwatch import InputError, Machine, Observer
from rotorwatch.design.paper.model import paper_model
from rotorwatch.machine.equations import build_model
from rotorwatch.sim import simulate
from rotorwatch.sim.kalman import KINDS, KalmanFilter, PaperSetup, TunedSetup, compiled
from support import ROOT, example_gain, example_machine, shared
from support.plant import (
    HYDRO,
    SATURATED,
    STATES,
    TWO_AXIS,
    Plant,
    Run,
    dip,
    frequency_ramp,
    machine_like,
    swing,
)
from support.recordings import load

TARGETS = np.array([0.002, 0.03, 0.003, 0.001, 0.01, 0.2])
EXPONENTIAL = machine_like(name="exponential", model="genroe", s10=0.1, s12=0.45)


@cache
def fault(machine):
    return Plant(machine).run(5, bus=dip()).noisy()


def paper_setup(machine):
    tm, efd = Plant(machine).rest[4:6]
    walks = {"delta": 1e-3, "omega": 0.03, "eq_p": 1e-3, "ed_p": 1e-3}
    return PaperSetup(tm=tm, efd=efd, voltage_noise=0.001, process_noise=walks)


@pytest.fixture(params=["observer", *KINDS])
def make(request):
    if request.param == "observer":
        return lambda **options: Observer(example_gain(), **options)
    return lambda **options: KalmanFilter(example_machine(), request.param, **options)


def test_every_estimator_tracks_a_fault(make):
    run = fault(example_machine())
    estimates = make().run(*run.frames)
    assert (run.rmse(estimates) < TARGETS).all()
    assert estimates["load_angle"][-1] == pytest.approx(
        run.truth[-1, 0] - np.angle(run.voltage[-1]), abs=0.01
    )


def test_a_filter_follows_the_machines_speed_voltage():
    real = machine_like(speed_voltage=True)
    run = Plant(real).run(10, 30, frequency_ramp(length=3))
    with_key, without = (KalmanFilter(m, "ekf").run(*run.frames) for m in (real, example_machine()))
    assert run.rmse(with_key, start=7)[0] < 2e-4 < 2e-3 < run.rmse(without, start=7)[0]
    assert with_key[-1].delta_margin is with_key[-1].load_angle_margin is None


def test_every_estimator_gives_the_same_by_step_and_by_run(make):
    run, single = fault(example_machine())[:30], make()
    assert single.state == {}
    estimates = [single.step(*frame) for frame in zip(*run.frames, strict=True)]
    assert estimates == list(make().run(*run.frames))
    assert single.state["omega"] == estimates[-1].omega and "psi_d" in single.state


def test_every_estimator_starts_where_it_is_told_and_recovers(make):
    run = fault(example_machine())
    initial = {"delta": run.truth[0, 0] + 0.1, "omega": run.truth[0, 1] + 0.2}
    estimates = make(initial=initial).run(*run.frames)
    assert [estimates[0].delta, estimates[0].omega] == pytest.approx(list(initial.values()))
    assert (run.rmse(estimates, start=2.5) < TARGETS).all()
    for wrong in ({"speed": 1.0}, {"delta": np.nan}):
        with pytest.raises(InputError, match="initial"):
            make(initial=wrong)


def test_every_estimator_refuses_bad_frames_and_restarts_after_a_long_gap(make):
    time = [0, 0.02, 0.02, 0.01, 0.04, 0.06, 0.08, 9]
    voltage = [1, 1, 1, 1, np.nan, 1e200, 1, 1]
    estimates = make().run(time, voltage, [0.8] * 8)
    assert estimates["status"][2:6].tolist() == ["repeated", "out_of_order", "invalid", "invalid"]
    assert np.isnan(estimates["delta"][2:6]).all() and estimates["status"][-1] == "restarted"
    assert estimates["tm"][6:] == pytest.approx(0.8, abs=0.01)
    with pytest.raises(InputError, match="not finite"):
        make().step(0, np.nan, 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "machine", [SATURATED, TWO_AXIS, HYDRO, EXPONENTIAL], ids=lambda machine: machine.name
)
def test_other_machines(machine, kind):
    run = fault(machine)
    estimates = KalmanFilter(machine, kind).run(*run.frames)
    assert (run.rmse(estimates) < TARGETS).all()
    assert set(estimates["status"]) == {"uncertified"} and estimates[-1].delta_bound is None


@pytest.mark.parametrize("kind", KINDS)
def test_the_papers_setup_tracks_a_swing_when_r_is_right(kind):
    run, setup = Plant(TWO_AXIS).run(5, bus=swing(0.02)).noisy(), paper_setup(TWO_AXIS)
    estimates = KalmanFilter(TWO_AXIS, kind, setup).run(*run.frames)
    assert (run.rmse(estimates) < 3 * TARGETS).all()
    assert set(estimates["tm"]) == {setup.tm}


def test_the_papers_model_is_the_second_order_taylor_series():
    paper, h, current = paper_model(TWO_AXIS), 1 / 60, 0.7 - 0.4j
    x, u, r = np.array([0.9, 0.5, 1.0, 0.4]), np.array([current.real, current.imag]), np.array([0.9, 2.1])
    whole = x + np.eye(4)[1] * TWO_AXIS.omega0
    rate = paper.rates(whole, u, r)
    expected = x + h * rate + h**2 / 2 * (paper.A + paper.f_jacobian(whole, u)) @ rate
    data = compiled.pack(TWO_AXIS, build_model(TWO_AXIS), tuple(r))
    assert compiled.transition(x, h, current, 0j, *data) == pytest.approx(expected, abs=1e-9)
    assert compiled.output_slopes(x, current, *data) == pytest.approx(paper.h_jacobian(whole, u), abs=1e-9)


@pytest.mark.parametrize("paper", [False, True], ids=["tuned", "paper"])
def test_the_square_root_filter_matches_filterpys_to_rounding(paper):
    machine = TWO_AXIS if paper else SATURATED
    setup, run = paper_setup(machine) if paper else TunedSetup(), fault(machine)
    theirs, ours, extended = (
        np.array([estimates[state] for state in STATES])
        for estimates in (
            KalmanFilter(machine, kind, setup).run(*run.frames) for kind in ("ukf", "sr-ukf", "ekf")
        )
    )
    assert abs(ours - theirs).max() < 1e-8 < 1e-4 < abs(extended - theirs).max()


def test_the_controllers_model_improves_tm_and_efd():
    simulated = simulate(duration=4)[10]
    controls = Machine.load(ROOT / "examples" / "tenth_order.machine.json")
    changes = {name: getattr(controls, name) for name in ("model", "exciter", "governor")}
    truth = np.column_stack([getattr(simulated.truth, state) for state in STATES])
    run = Run(simulated.time, simulated.voltage, simulated.current, truth)
    plain, tenth = (
        run.rmse(KalmanFilter(machine).run(*run.frames), start=0.5)
        for machine in (simulated.machine, simulated.machine.model_copy(update=changes))
    )
    assert (tenth < TARGETS).all() and (tenth[4:] < plain[4:] / 2).all()


def test_the_gate_holds_off_heavy_tailed_noise():
    run = Plant(TWO_AXIS).run(5, bus=swing(0.02))
    run.voltage += 0.001 * np.random.default_rng(0).standard_cauchy((len(run.time), 2)) @ [1, 1j]
    plain, gated = (
        run.rmse(KalmanFilter(TWO_AXIS, "ekf", TunedSetup(voltage_noise=0.002, gate=gate)).run(*run.frames))
        for gate in (None, 1.5)
    )
    assert (gated < TARGETS).all() and gated[1] < plain[1] / 3


def test_a_gated_filter_follows_a_lasting_change():
    time = np.arange(240) / 60
    turn = np.exp(0.3j * (time > 2))
    estimates = KalmanFilter(TWO_AXIS, "ekf", TunedSetup(current_noise=0, gate=1)).run(time, turn, 0 * turn)
    assert estimates["delta"][[119, 160]] == pytest.approx([0, 0.3], abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_a_far_off_start_with_little_noise_does_not_mislead_the_filter(kind):
    run, errors = fault(TWO_AXIS), {"delta": -0.4, "eq_p": 0.5, "ed_p": 0.2}
    initial = {name: run.truth[0, STATES.index(name)] + error for name, error in errors.items()}
    setup = TunedSetup(start_error={name: abs(error) for name, error in errors.items()})
    estimates = KalmanFilter(TWO_AXIS, kind, setup, initial=initial).run(*run.frames)
    assert (run.rmse(estimates) < 2 * TARGETS).all()


# RMSE of FilterPy's UKF with one setting for all, given the true model and noise. One machine of each event.
UKF = {
    "ieee14-fault/G1": (0.001, 0.017, 0.0015, 0.00016, 0.0044, 0.14),
    "ieee14-gentrip/G1": (0.001, 0.017, 0.0016, 0.00016, 0.0032, 0.13),
    "kundur-fault/G1": (0.00068, 0.011, 0.00084, 0.00011, 0.0032, 0.12),
}


def test_the_tuned_ukf_is_no_weaker_than_the_reference():
    ratios = []
    for name, reference in UKF.items():
        machine = Machine.load(shared(f"recordings/{name}.machine.json"))
        run = load(shared(f"recordings/{name}.pmu.csv"), shared(f"recordings/{name}.truth.csv"), machine)
        ratios.append(run.rmse(KalmanFilter(machine).run(*run.frames)) / reference)
    means = np.exp(np.log(ratios).mean(axis=0))
    print("RMSE over the reference", np.round(ratios, 2), "geometric mean", means.round(2), sep="\n")
    assert np.max(ratios) < 1.1 and (means < 1).all()


@settings(max_examples=20)
@given(
    st.sampled_from(KINDS),
    st.lists(st.tuples(st.floats(0.001, 1.2), *[st.complex_numbers(max_magnitude=4.9)] * 2), max_size=25),
)
def test_wild_frames_never_give_a_number_that_is_not_finite(kind, frames):
    steps, voltage, current = np.array(frames, dtype=complex).reshape(-1, 3).T
    estimates = KalmanFilter(SATURATED, kind).run(steps.real.cumsum(), voltage, current)
    assert all(np.isfinite(estimates[state]).all() for state in STATES)


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="Use TunedSetup"):
        KalmanFilter(HYDRO, setup=paper_setup(HYDRO))
    with pytest.raises(InputError, match="Choose ekf, ukf, sr-ukf"):
        KalmanFilter(TWO_AXIS, "ckf")
    with pytest.raises(InputError, match="process_noise names 'psi_d'"):
        KalmanFilter(TWO_AXIS, setup=TunedSetup(process_noise={"psi_d": 0.1}))
