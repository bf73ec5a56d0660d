import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.analysis.oscillations.finding import find_oscillations
from rotorwatch.analysis.oscillations.live.screen import OscillationScreen
from rotorwatch.observer import frame_rows
from rotorwatch.row import ROW
from support import example_machine


def rows_of(slot, time, voltage, current):
    rows = frame_rows(time, voltage, current, 0)
    rows["slot"] = slot
    return rows


def swinging(hz, size, rate=30, seconds=20):
    time = np.arange(0, seconds, 1 / rate)
    noise = 0.001 * np.random.default_rng(0).standard_normal((2, len(time), 2)) @ [1, 1j]
    return rows_of(0, time, 1 + noise[0], 0.8 + size * np.sin(2 * np.pi * hz * time) + noise[1])


def test_the_sources_are_named_among_many_that_all_oscillate(forced_units):
    innocent = [unit for unit in forced_units if unit.machine.name not in ("G1", "G3", "G9")]
    fleet = [*forced_units, *innocent * 15]
    machines = [
        unit.machine.model_copy(update={"name": f"{unit.machine.name}/{slot}"})
        for slot, unit in enumerate(fleet)
    ]
    rows = np.concatenate(
        [rows_of(slot, unit.time, unit.voltage, unit.current) for slot, unit in enumerate(fleet)], dtype=ROW
    )
    screen = OscillationScreen(len(fleet))
    screen.feed_rows(rows[np.argsort(rows["time"], kind="stable")])
    listed = screen.shortlist(machines.__getitem__)
    assert len(listed) <= 20
    sources = {
        (source.machine, source.loop) for found in find_oscillations(listed) for source in found.sources
    }
    surest = {("G1/0", "exciter"), ("G3/2", "governor")}
    # G9 takes in energy at the other frequencies, so that it need not be listed.
    assert surest <= sources <= surest | {("G9/8", "governor")}


@pytest.mark.parametrize(("hz", "rate"), [(0.1, 30), (1, 60), (2.5, 10), (3.75, 30), (4, 50)])
def test_a_swing_is_suspect_and_noise_is_not(hz, rate):
    for size, suspects in ((0.01, [0]), (0, [])):
        screen = OscillationScreen(2)
        screen.feed_rows(swinging(hz, size, rate))
        assert screen.suspects().tolist() == suspects


def test_a_silent_or_forgotten_machine_is_not_listed():
    screen, machines = OscillationScreen(1), [example_machine()]
    screen.feed_rows(swinging(1, 0.01, seconds=100))
    (unit,) = screen.shortlist(machines.__getitem__)
    assert 46 < np.ptp(unit.time) < 100 and (np.diff(unit.time) > 0).all()
    assert screen.shortlist(machines.__getitem__, also=[0]) == []
    screen.forget(0)
    assert not len(screen.suspects())


def test_a_clock_that_steps_back_starts_afresh():
    screen = OscillationScreen(1)
    screen.feed_rows(swinging(1, 0.01))
    screen.feed_rows(swinging(1, 0))
    assert not len(screen.suspects())


def test_a_row_for_no_slot_is_refused():
    with pytest.raises(InputError, match="slot"):
        OscillationScreen(1).feed_rows(rows_of(1, [0], [1], [1]))


def test_the_kept_samples_are_far_finer_than_any_noise():
    time = 1.8e9 + np.arange(4000) / 20
    turning = np.exp(0.37j * np.arange(4000))
    rows = np.zeros(len(time), ROW)
    rows["time"], rows["voltage"] = time, 1.02 * turning
    rows["current"] = (0.8 + 0.1 * np.sin(np.arange(4000) / 3)) * turning
    rows["current"][-5], rows["current"][-4] = -9 + 9j, 90
    screen = OscillationScreen(1)
    screen.feed_rows(rows)
    (unit,) = screen.shortlist(lambda _: example_machine(), [0])
    kept = rows[-len(unit.time) :]
    kept["current"][-4] = 16
    assert len(kept) == 1024 and abs(unit.time - kept["time"]).max() < 2e-6
    assert abs(unit.voltage - kept["voltage"]).max() < 2e-6
    assert abs(unit.current - kept["current"]).max() < 3e-6


@pytest.mark.parametrize("rate", [30, 60])
def test_among_many_machines_at_rest_only_a_faint_swing_is_suspect(rate):
    machines, random = 500, np.random.default_rng(0)
    screen, rows = OscillationScreen(machines), np.zeros((rate, machines), ROW)
    rows["slot"], suspects = np.arange(machines), set()
    for second in range(40):
        noise = 0.001 * random.standard_normal((2, *rows.shape, 2)) @ [1, 1j]
        rows["time"] = second + np.arange(rate)[:, None] / rate
        rows["voltage"], rows["current"] = 1 + noise[0], 0.8 + noise[1]
        rows["current"][:, 7] += 0.0022 * np.sin(2 * np.pi * rows["time"][:, 7]) * (second >= 20)
        screen.feed_rows(rows.ravel())
        suspects.update(screen.suspects().tolist())
    assert suspects == {7}
