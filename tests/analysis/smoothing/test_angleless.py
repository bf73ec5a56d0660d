"""Recordings with V, P and Q alone, against the truth of simulations that had angles."""

import numpy as np
import pyarrow.csv
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from rotorwatch import Observer
from rotorwatch.analysis import estimate_file
from rotorwatch.pmu import read_recording
from support import EXAMPLE_RECORDING, EXAMPLE_TRUTH, example_gain, example_machine, shared
from support.gains import with_tolerance
from support.plant import STATES
from support.recordings import load

SHAFT, FLUXES = ("delta", "omega", "tm"), ("eq_p", "ed_p", "efd", "load_angle")
# The largest RMSE of each, through the fault.
LIMITS = {
    "delta": 0.04,
    "omega": 0.04,
    "tm": 0.005,
    "eq_p": 6e-4,
    "ed_p": 4e-4,
    "efd": 0.03,
    "load_angle": 1.5e-3,
}
METERS = {
    "exact": lambda deviation: deviation,
    "late": lambda deviation: lfilter([0.35], [1, -0.65], deviation).round(3),
    "blind to jumps": lambda deviation: median_filter(deviation, 9),
}


def save(path, columns):
    rows = np.column_stack(list(columns.values()))
    np.savetxt(path, rows, "%.10g", ",", header=",".join(columns), comments="")
    return path


def without_angles(meter=None):
    machine = example_machine()
    run = load(EXAMPLE_RECORDING, EXAMPLE_TRUTH, machine)
    power, angle = machine.mva * run.voltage * run.current.conj(), np.unwrap(np.angle(run.voltage))
    columns = {
        "time": run.time,
        "V (kV)": machine.kv * abs(run.voltage),
        "P (MW)": power.real,
        "Q (Mvar)": power.imag,
    }
    if meter:
        columns["Bus frequency (Hz)"] = 60 + METERS[meter](np.gradient(angle, run.time) / (2 * np.pi))
    return columns, dict(zip(STATES, run.truth.T, strict=True)) | {"load_angle": run.truth[:, 0] - angle}


def estimate(tmp_path, recording, gain=None, **options):
    summary = estimate_file(gain or example_gain(), recording, tmp_path / "out.csv", **options)
    table = pyarrow.csv.read_csv(tmp_path / "out.csv").to_pydict()
    return summary, {
        name: np.array(cells, str if name == "status" else float) for name, cells in table.items()
    }


@pytest.mark.parametrize("meter", [None, *METERS])
def test_through_a_fault(tmp_path, meter):
    columns, truth = without_angles(meter)
    summary, found = estimate(
        tmp_path, save(tmp_path / "in.csv", columns), with_tolerance(example_gain(), "exact")
    )
    assert summary.statuses == {"no_angle": 901}
    assert ("arbitrary reference" if meter else "`delta`, `omega` and `tm` are empty") in summary.warnings[0]
    empty = [f"{state}_bound" for state in STATES] + ["delta_margin"]
    empty += [] if meter else [*SHAFT, "omega_margin", "tm_margin"]
    assert {name for name in found if name != "status" and np.isnan(found[name]).all()} == set(empty)
    for name in FLUXES + SHAFT * bool(meter):
        error = found[name] - truth[name]
        assert (error.std() if name == "delta" else np.sqrt(np.mean(error**2))) < LIMITS[name], name
        assert name == "delta" or np.mean(abs(error) <= found[f"{name}_margin"]) > 0.9, name


def test_margins_cover_a_wrong_data_sheet_and_the_plot_shows_what_is_missing(tmp_path):
    columns, truth = without_angles()
    gain, machine = example_gain(), example_machine()
    sheet = machine.model_copy(
        update={"xq": 1.07 * machine.xq, "xd": 0.95 * machine.xd, "h": 1.1 * machine.h}
    )
    gain = gain.from_dict(gain.model_dump() | {"machine": sheet.model_dump(), "certificate": None})
    _, found = estimate(
        tmp_path, save(tmp_path / "in.csv", columns), gain, smooth=True, plot=tmp_path / "a.svg"
    )
    for name in FLUXES:
        assert np.mean(abs(found[name] - truth[name]) <= found[f"{name}_margin"]) > 0.95, name
    assert abs(found["load_angle"] - truth["load_angle"]).mean() > 0.01
    assert (tmp_path / "a.svg").read_text().count("not estimated") == 3


def test_a_stuck_frequency_is_not_believed(tmp_path):
    columns, truth = without_angles()
    _, found = estimate(tmp_path, save(tmp_path / "in.csv", columns | {"f (Hz)": np.full(901, 60.0)}))
    for name in ("omega", "tm", *FLUXES):
        assert np.mean(abs(found[name] - truth[name]) <= found[f"{name}_margin"]) > 0.9, name


def test_bad_rows_do_not_spoil_the_rest(tmp_path):
    columns, truth = without_angles("exact")
    columns["P (MW)"][500] *= 1.3
    columns["Bus frequency (Hz)"][600:603] = np.nan
    summary, found = estimate(tmp_path, save(tmp_path / "in.csv", columns))
    assert summary.statuses == {"spike": 1, "no_angle": 897, "invalid": 3}
    assert np.nanmax(abs(found["load_angle"] - truth["load_angle"])[400:]) < 0.005


def at_rest(kv, mw, mvar):
    """The load angle and Efd of the textbook's phasor diagram, for an unsaturated machine."""
    machine = example_machine()
    voltage = kv / machine.kv
    current = complex(mw, -mvar) / machine.mva / voltage
    behind = voltage + 1j * machine.xq * current
    i_d = (1j * current * abs(behind) / behind).real
    return np.angle(behind), abs(behind) + (machine.xd - machine.xq) * i_d


@pytest.mark.parametrize(("step", "count"), [(1 / 30, 40), (1 / 30, 3), (4, 20)])
@pytest.mark.parametrize("mvar", [150, -90])
def test_a_power_factor_and_slow_or_few_rows(tmp_path, step, count, mvar):
    mva, ones = np.hypot(600, mvar), np.ones(count)
    columns = {"time (s)": step * np.arange(count), "V (kV)": 20 * ones, "I (kA)": mva / 20 / 3**0.5 * ones}
    summary, found = estimate(
        tmp_path, save(tmp_path / "in.csv", columns | {"PF": np.sign(mvar) * 600 / mva * ones})
    )
    assert summary.statuses == {"no_angle": count} and "power factor" in summary.warnings[1]
    for name, value in zip(("load_angle", "efd"), at_rest(20, 600, mvar), strict=True):
        np.testing.assert_allclose(found[name], value, atol=1e-4)


@given(
    deviation=st.floats(0.01, 0.5),
    ramp=st.floats(0, 0.2),
    form=st.sampled_from([("f (Hz)", 60, 1), ("Freq", 60, 1 / 60), ("Frequency deviation (Hz)", 0, 1)]),
)
def test_programs_get_the_integral_of_the_frequency_and_never_ok(tmp_path, deviation, ramp, form):
    time, (name, nominal, scale) = np.arange(60) / 30, form
    columns = {"time": time, "V (kV)": 20 + 0 * time, "P (MW)": 600 + 0 * time, "Q (Mvar)": 100 + 0 * time}
    path = save(tmp_path / "in.csv", columns | {name: scale * (nominal + deviation + ramp * time)})
    frames = read_recording(path, example_machine()).read()
    turn = np.exp(2j * np.pi * (deviation * time + ramp * time**2 / 2))
    np.testing.assert_allclose([frames.voltage, frames.current], [turn, turn * (600 - 100j) / 900], atol=1e-6)
    assert np.isnan(Observer(example_gain()).run(*frames)["delta_bound"]).all()


def test_the_reported_file(tmp_path):
    summary, found = estimate(tmp_path, shared("faults/no_angle.csv"))
    assert summary.statuses == {"no_angle": 60}
    for name, value in zip(("load_angle", "efd"), at_rest(20, 678, 144), strict=True):
        np.testing.assert_allclose(found[name], value, rtol=0.005)
