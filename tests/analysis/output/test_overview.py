import numpy as np
import pytest

from rotorwatch import Observer
from rotorwatch.analysis.output.overview import TIME, TRACE, Overview
from rotorwatch.analysis.output.plot import draw
from rotorwatch.estimates import status_codes
from rotorwatch.machine.model import STATES
from rotorwatch.pmu import read_recording
from rotorwatch.status import Status
from support import EXAMPLE_RECORDING, example_gain, example_machine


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
    assert np.nanmax(overview.high[TRACE], axis=1).tolist() == [np.nanmax(full[state]) for state in STATES]
    assert np.nanmin(overview.low[TRACE], axis=1).tolist() == [np.nanmin(full[state]) for state in STATES]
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
    for panel, state in zip(figure.axes, STATES, strict=False):
        bottom, top = panel.get_ylim()
        least, most = np.nanmin(full[state]), np.nanmax(full[state])
        margin = np.median(full[f"{state}_margin"][full["status"] == "ok"])
        assert bottom < least - margin < most + margin < top
        assert most - least + 2 * margin > 0.8 * (top - bottom)
    assert {label.get_text() for label in figure.axes[-1].get_yticklabels()} == set(full["status"]) - {"ok"}


@pytest.mark.parametrize("kinds", [["margin"], ["bound", "margin"]])
def test_the_margin_is_drawn_and_the_bound_on_request(frames, kinds):
    figure = draw(thinned(*frames), "G1", bounds="bound" in kinds)
    full = Observer(example_gain()).run(*frames)
    for panel, state in zip(figure.axes, STATES, strict=False):
        for band, kind in zip(panel.collections[:-1], kinds, strict=True):
            top = max(path.vertices[:, 1].max() for path in band.get_paths())
            assert top == np.nanmax(full[state] + full[f"{state}_{kind}"])
