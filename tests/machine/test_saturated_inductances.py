"""GENTPF, GENTPJ, GENQEC and GENQEJ, against a simulation that shares no code with the product."""

from functools import cache

import numpy as np
import pytest

from rotorwatch import InputError, Limits, Machine, Observer
from rotorwatch.analysis import smooth
from rotorwatch.design.gains.certified import gain_file
from rotorwatch.design.gains.tuning import tune
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.tolerance import SIGMAS
from rotorwatch.machine.uncertainty import deviations, instrument_factors, with_errors
from rotorwatch.pmu import find_mistakes
from rotorwatch.sim.kalman import KalmanFilter
from support import example_machine
from support.gains import with_tolerance
from support.plant import STATES, Plant, dip, frequency_ramp, swing
from support.utility_plant import MACHINES, UtilityPlant, changed

each_machine = pytest.mark.parametrize("name", MACHINES)


@cache
def tuned(machine):
    return gain_file(machine, tune(build_model(machine), Limits(), 60))


def estimated(gain, *frames):
    return Observer(gain, allow_uncertified=True).run(*frames)


@cache
def fault(name):
    """Overexcited, while the frequency falls by 1 Hz."""
    machine, ramp, sag = MACHINES[name], frequency_ramp(-1.0, start=0.2, length=2.5), dip(start=2.505)
    return UtilityPlant(machine, 0.8 + 0.45j).run(4, bus=lambda t: ramp(t) * sag(t)).behind(machine.step_up)


@pytest.mark.parametrize(
    ("name", "change", "named"),
    [
        ("gentpj", {"xq_pp": 0.6}, "xq_pp"),
        ("gentpj", {"xq_pp": 0.1}, "xl"),
        ("gentpj", {"xq_pp": 0.5}, "divides by their difference"),
        ("gentpf", {"xd_pp": 0.3}, "divides by their difference"),
        ("gentpj", {"xq_p": None}, "tq0_p needs xq_p"),
        ("gentpj", {"kis": -0.1}, "kis"),
        ("genqec", {"kw": 25}, "kw"),
        ("genqec", {"saturation_curve": 1}, "saturation_curve"),
        ("genqec", {"model": "genrou", "tq0_p": 0}, "tq0_p"),
    ],
)
def test_an_impossible_value_is_refused_by_name(name, change, named):
    with pytest.raises(InputError, match=named):
        changed(MACHINES[name], **change)


def test_the_new_fields_are_kept_and_absent_by_default():
    for machine in MACHINES.values():
        assert Machine.from_json(machine.to_json()) == machine and machine.warnings() == []
    assert not any(field in example_machine().to_json() for field in ("xq_pp", "kis", "kw", "curve"))
    assert MACHINES["gentpj salient"].salient and not MACHINES["gentpj"].salient


def test_a_field_of_another_model_is_ignored_with_a_warning():
    plain = changed(MACHINES["gentpj"], model="gentpf", kis=None)
    extra = changed(plain, kis=0.1, kw=0.2)
    assert [warning.split()[0] for warning in extra.warnings()] == ["kis", "kw"]
    assert np.array_equal(*(build_model(m).steady_state(1, 0.8 - 0.3j) for m in (plain, extra)))


@pytest.mark.parametrize("curve", ["exponential", "scaled_quadratic", "quadratic"])
@pytest.mark.parametrize("s12", [0.2, 0.55])
def test_on_open_circuit_each_curve_passes_through_the_data_sheets_points(curve, s12):
    model = build_model(changed(MACHINES["genqec"], saturation_curve=curve, s12=s12))
    field = [model.steady_state(voltage, 0j)[STATES.index("efd")] for voltage in (1.0, 1.2)]
    assert field == pytest.approx([1.15, 1.2 * (1 + s12)])


def test_without_saturation_and_kw_genqec_is_genrou():
    machine = changed(MACHINES["genqec"], s10=0, s12=0, kw=None, xq_pp=None)
    run = Plant(changed(machine, model="genrou")).run(1.5, bus=dip(start=0.505))
    assert UtilityPlant(machine).run(1.5, bus=dip(start=0.505)).truth == pytest.approx(run.truth, abs=1e-8)


@each_machine
@pytest.mark.parametrize("power", [0.8 + 0.2j, 0.3 + 0.9j, 0.4 - 0.3j, -0.7 + 0.1j])
def test_the_state_of_rest(name, power):
    machine = MACHINES[name]
    plant = UtilityPlant(machine, power)
    run = plant.run(0.1).behind(machine.step_up)
    state = build_model(machine).steady_state(run.voltage[0], run.current[0])
    assert state[: len(STATES)] == pytest.approx(plant.rest[: len(STATES)], abs=1e-9)
    assert abs(run.errors(estimated(tuned(machine), *run.frames))).max() < 1e-9


@each_machine
def test_a_fault_off_nominal_frequency(name):
    run, gain = fault(name), tuned(MACHINES[name])
    estimates = estimated(gain, *run.frames)
    assert "spike" not in {estimate.status for estimate in estimates}
    assert abs(run.errors(estimates)[run.time < 2.45, 0]).max() < 2e-4
    assert (run.rmse(estimates) < [0.0008, 0.02, 0.001, 0.0005, 0.004, 0.08]).all()
    smoothed = smooth(gain, *run.noisy().frames, allow_uncertified=True)
    assert (run.rmse(smoothed) < [0.001, 0.01, 0.0006, 0.0006, 0.002, 0.02]).all()


@pytest.mark.parametrize("name", ["gentpj", "genqec salient"])
def test_slow_frames_and_a_gap_are_bridged(name):
    run = fault(name)[::3]
    run = run[(run.time < 3.2) | (run.time > 3.45)]
    assert (run.rmse(estimated(tuned(MACHINES[name]), *run.frames))[[0, 2, 3]] < 0.006).all()


@pytest.mark.parametrize("name", ["gentpj", "genqec"])
def test_taking_it_for_genrou_would_be_wrong(name):
    run, wrong = fault(name), changed(MACHINES[name], model="genrou")
    assert run.rmse(estimated(tuned(wrong), *run.frames))[STATES.index("efd")] > 0.2


@pytest.mark.parametrize("name", ["gentpj", "gentpj salient", "genqec", "genqej step-up"])
def test_each_tolerances_margin_is_what_that_error_does(name):
    machine, run = MACHINES[name], fault(name)
    gain, exact = tuned(machine), dict.fromkeys(machine.tolerances(), 0)
    rows = [0, np.searchsorted(run.time, 2.4)]

    def margins(tolerance):
        estimates = estimated(with_tolerance(gain, exact | tolerance), *run.frames)
        return np.column_stack([estimates[f"{state}_margin"] for state in STATES])[rows]

    rest, own = margins({}), run.errors(estimated(gain, *run.frames))[rows]
    for cause, deviation in deviations(machine).items():
        if cause in ("h", "d") or cause.startswith(("td0", "tq0")):
            continue
        errors, key = {cause: 0.01 * deviation}, cause.replace(".", "_")
        of_voltage, of_current = instrument_factors(errors)
        other = gain.model_copy(update={"machine": with_errors(machine, errors)})
        moved = run.errors(estimated(other, run.time, run.voltage * of_voltage, run.current * of_current))
        # The margins have few digits, so each tolerance is raised until it stands out from the noise.
        stated = np.sqrt(abs(margins({key: 1.5}) ** 2 - rest**2)) * machine.tolerances()[key] / 1.5
        effect = SIGMAS * abs(moved[rows] - own) / 0.01
        assert (abs(stated - effect) < 0.1 * effect + [3e-4, 0.01, 3e-4, 5e-4, 1e-3, 0.01]).all(), cause


@pytest.mark.parametrize("name", ["gentpj", "genqec salient", "genqej step-up"])
def test_the_set_up_checks_pass_a_sound_recording_and_see_a_wrong_one(name):
    machine = MACHINES[name]
    swinging = UtilityPlant(machine).run(5, 30, swing()).behind(machine.step_up)
    for time, voltage, current in (fault(name).noisy().frames, swinging.noisy().frames):
        assert find_mistakes(machine, time, voltage, current) == []
        assert find_mistakes(machine, time, voltage.conj(), current.conj())


def test_the_kalman_filters_refuse_them():
    with pytest.raises(InputError, match="do not have the gentpj model's equations"):
        KalmanFilter(MACHINES["gentpj"])
