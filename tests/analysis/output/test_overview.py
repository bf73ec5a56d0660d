import numpy as np
import pytest

from rotorwatch import Observer
from rotorwatch.analysis.events.event import DetectedEvent
from rotorwatch.analysis.output.drift import DriftFilter
from rotorwatch.analysis.output.overview import NAMES, TIME, TRACE, Overview
from rotorwatch.analysis.output.plot import draw
from rotorwatch.estimates import status_codes
from rotorwatch.pmu import read_recording
from rotorwatch.status import Status
from support import EXAMPLE_RECORDING, example_gain, example_machine

DRAWN = {
    "Rotor speed (Hz)": ("omega", 1 / (2 * np.pi)),
    "Mechanical torque (pu)": ("tm", 1),
    "Field voltage (pu)": ("efd", 1),
    "Transient voltage e′q (pu)": ("eq_p", 1),
    "Transient voltage e′d (pu)": ("ed_p", 1),
    "Load angle (°)": ("load_angle", 180 / np.pi),
}


def panels(figure):
    return {panel.get_title("left"): panel for panel in figure.axes}


@pytest.fixture
def frames():
    return read_recording(EXAMPLE_RECORDING, example_machine()).read()


def thinned(time, voltage, current, stat=None, chunk=250):
    overview, observer = Overview(), Observer(example_gain())
    for start in range(0, len(time), chunk):
        estimates = observer.run(*(column[start : start + chunk] for column in (time, voltage, current)))
        overview.add(estimates, status_codes(estimates))
    return overview


def test_thinning_keeps_peaks_and_single_refusals(frames):
    voltage, current = (np.concatenate([np.full(30_000, column[0]), column]) for column in frames[1:3])
    time = np.arange(len(voltage)) / 60
    voltage[12_345] = np.nan
    overview, full = (
        thinned(time, voltage, current, chunk=7000),
        Observer(example_gain()).run(time, voltage, current),
    )
    assert overview.width > 5 / 60
    for name, _ in DRAWN.values():
        assert np.nanmax(overview.high[TRACE][NAMES.index(name)]) == np.nanmax(full[name])
        assert np.nanmin(overview.low[TRACE][NAMES.index(name)]) == np.nanmin(full[name])
    assert np.flatnonzero(overview.seen[Status.INVALID]).tolist() == [time[12_345] // overview.width]


@pytest.mark.parametrize(
    ("rows", "shift", "jumps"),
    [(100, 500, 0), (249, 500, 0), (100, -1e9, 0), (slice(300, None), 1e6, 1), (slice(300, None), -50, 1)],
)
def test_the_clock_cannot_stretch_the_axis(frames, rows, shift, jumps):
    span = np.ptp(frames.time)
    frames.time[rows] += shift
    overview = thinned(*frames)
    assert np.nanmax(overview.high[TIME]) == pytest.approx(span, abs=0.1)
    assert overview.jumps == jumps


def test_the_figure(frames):
    frames.voltage[400] = np.nan
    figure = draw(thinned(*frames), r"$\nonsense$")
    figure.draw_without_rendering()
    full = Observer(example_gain()).run(*frames)
    for title, (state, scale) in DRAWN.items():
        bottom, top = np.array(panels(figure)[title].get_ylim()) / scale
        least, most = np.nanmin(full[state]), np.nanmax(full[state])
        margin = np.median(full[f"{state}_margin"][full["status"] == "ok"])
        assert bottom < least - margin < most + margin < top
        assert most - least + 2 * margin > 0.8 * (top - bottom)
    assert {label.get_text() for label in figure.axes[-1].get_yticklabels()} == set(full["status"]) - {"ok"}


@pytest.mark.parametrize("kinds", [["margin"], ["bound", "margin"]])
def test_the_margin_is_drawn_and_the_bound_on_request(frames, kinds):
    figure = draw(thinned(*frames), "G1", bounds="bound" in kinds)
    full = Observer(example_gain()).run(*frames)
    for title, (state, scale) in list(DRAWN.items())[:-1]:
        for band, kind in zip(panels(figure)[title].collections[:-2], kinds, strict=True):
            top = max(path.vertices[:, 1].max() for path in band.get_paths())
            assert top / scale == pytest.approx(np.nanmax(full[state] + full[f"{state}_{kind}"]))


def test_the_measurements_are_in_an_engineers_units(frames):
    drawn, power = panels(draw(thinned(*frames), "G1", mva=900)), 900 * frames.voltage * frames.current.conj()
    expected = {
        "Measured voltage (pu)": abs(frames.voltage),
        "Active power (MW)": power.real,
        "Reactive power (Mvar)": power.imag,
    }
    for title, values in expected.items():
        assert drawn[title].lines[0].get_ydata()[::2] == pytest.approx(values)


@pytest.mark.parametrize("chunk", [700, 10_000])
def test_a_drifting_frequency_does_not_hide_the_swing(chunk):
    time, drift = np.arange(3000) / 30, DriftFilter()
    angle = 2 * np.pi * (0.3 * time - 0.002 * time**2) + 0.01 * np.sin(2 * np.pi * time) * (time > 50)
    angle[1000:1005] = np.nan
    parts = [slice(start, start + chunk) for start in range(0, len(time), chunk)]
    swing = np.concatenate([drift.swing(time[part], angle[part], time[part] < 0) for part in parts])
    assert np.nanmax(abs(swing[(time > 20) & (time < 50)])) < 0.0003
    assert np.ptp(swing[time > 70]) == pytest.approx(0.02, rel=0.03)


def test_events_are_drawn_where_they_were_after_the_clock_has_jumped(frames):
    frames.time[100:] += 1e6
    overview = thinned(*frames, chunk=2000)
    overview.mark([DetectedEvent("G1", "pole_slip", 1e6 + 5, None, "")])
    figure = draw(overview, "G1")
    assert figure.axes[0].collections[-1].get_segments()[0][0, 0] == pytest.approx(5, abs=0.1)
    assert figure.axes[-1].get_yticklabels()[-1].get_text() == "event: pole slip"


def test_typical_parameters_are_no_alarm(frames):
    overview = thinned(*frames)
    overview.seen = {Status.TYPICAL: np.any(list(overview.seen.values()), axis=0)}
    figure = draw(overview, "G1")
    assert not figure.axes[-1].collections
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["margin (95%)"]
