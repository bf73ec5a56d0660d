"""When a swing began, and whether it may be blamed on something outside the metered units."""

import numpy as np
import pytest

from rotorwatch.analysis.oscillations.finding import find_oscillations
from rotorwatch.analysis.oscillations.records import Unit
from support import example_machine

MACHINE = example_machine()
T = np.arange(0, 70, 1 / 30)


def rotor(*waves, fault=None):
    """A rotor behind x′d. Each wave is its Hz, its swing of power over time, and its torque over speed."""
    power, angle = np.zeros((2, len(T)))
    for hz, size, ratio in waves:
        s = 2j * np.pi * hz
        swing = size * np.exp(s * T)
        power += swing.real
        angle += (swing * MACHINE.omega0 / (s * (ratio - 2 * MACHINE.h * s))).real
    voltage = np.exp(1j * (angle - MACHINE.xd_p * power))
    current = (0.8 + power) * voltage
    if fault:
        voltage[(fault <= T) & (fault + 0.11 > T)] *= 0.7
    noise = 0.00002 * np.random.default_rng(0).standard_normal((2, len(T), 2)) @ [1, 1j]
    return [Unit(MACHINE, T, voltage + noise[0], current + noise[1])]


def at(hz, units):
    (found,) = (one for one in find_oscillations(units) if abs(one.hz - hz) < 0.03)
    return found


def since(start, size):
    """A size that is reached within half a second, so that the rotor's angle does not jump."""
    return size * np.clip(2 * (T - start), 0, 1)


@pytest.mark.parametrize("fault", [5, 30, 58])
def test_an_undamped_mode_begins_with_the_fault_that_set_it_off(fault):
    found = at(0.6, rotor((0.6, since(15, 0.004) + since(fault, 0.06), -4), fault=fault))
    assert (found.kind, found.origin, found.from_outset) == ("sustained", "natural", False)
    assert found.start == pytest.approx(fault, abs=0.2)
    assert abs(found.damping) < 0.005


def test_a_mode_that_dies_away_slowly_is_a_ringdown():
    found = at(0.6, rotor((0.6, since(10, 0.06) * np.exp(-0.006 * T), -4), fault=10))
    assert (found.kind, found.origin) == ("ringdown", "natural")
    assert found.damping == pytest.approx(0.006 / (2 * np.pi * 0.6), rel=0.15)


def test_a_swing_that_builds_up_after_a_fault_is_forced():
    found = at(0.6, rotor((0.6, since(20, 0.06) * (1 - np.exp((20 - T) / 6)), -4), fault=20))
    assert (found.kind, found.origin) == ("sustained", "elsewhere")


def test_a_much_smaller_swing_before_is_not_the_start():
    found = at(0.6, rotor((0.6, since(15, 0.004) + since(58, 0.06), -4)))
    assert found.start == pytest.approx(58, abs=2)


def test_a_small_swing_that_begins_with_a_large_one_is_not_blamed_on_another_source():
    units = rotor((0.9, since(25, 0.08), -4), (0.4, since(25, 0.01), -4))
    assert (at(0.9, units).origin, at(0.4, units).origin) == ("elsewhere", "unclear")


def test_a_suspect_governor_is_not_cleared_and_only_a_suspect_is_named_for_a_harmonic():
    suspect, sound = ((0.3, since(25, 0.02), ratio) for ratio in (-5 - 41j, -4))
    harmonic = (0.9, since(25, 0.01), 60)
    assert at(0.3, rotor(suspect)).origin == "unclear"
    assert [source.loop for source in at(0.3, rotor(suspect, harmonic)).sources] == ["governor"]
    assert not at(0.3, rotor(sound, harmonic)).sources


def test_a_ringdown_has_no_torque_or_field_voltage():
    found = at(0.6, rotor((0.6, since(10, 0.3) * np.exp(-0.15 * T), -4), fault=10))
    (swing,) = found.swings
    assert found.kind == "ringdown"
    assert {swing.torque, swing.field_voltage, swing.torque_ratio, swing.field_ratio} == {None}
