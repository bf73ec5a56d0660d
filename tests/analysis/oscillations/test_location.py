import json
from dataclasses import replace

import numpy as np
import pytest

from rotorwatch import Machine
from rotorwatch.analysis.oscillations.finding import find_oscillations
from rotorwatch.analysis.oscillations.records import Unit
from rotorwatch.design import typical_machine
from rotorwatch.pmu import Declared, read_recording
from support import example_machine, shared

SOURCES = {0.9: {("G1", "exciter")}, 1.7: {("G3", "governor"), ("G9", "governor")}, 2.3: set()}


def sustained(units):
    return {round(one.hz, 1): one for one in find_oscillations(units) if one.kind == "sustained"}


def named(oscillation):
    return {(source.machine, source.loop) for source in oscillation.sources}


def check(found, expected):
    assert {hz: named(found[hz]) for hz in expected} == expected
    # The built-in grid has a mode that is hardly damped, and no unit is to blame for it.
    assert not any(found[hz].sources for hz in found.keys() - expected.keys())


def test_each_source_is_named_with_its_loop(forced_units):
    found = sustained(forced_units)
    check(found, SOURCES)
    assert found[2.3].origin == "elsewhere"
    assert all(swing.energy < 0 for swing in found[2.3].swings[:3])


def test_no_unit_takes_the_blame_for_sources_that_are_not_metered(forced_units):
    found = sustained([unit for unit in forced_units if unit.machine.name not in ("G1", "G3", "G9")])
    assert 1.7 in found and not any(one.sources for one in found.values())


def test_a_single_unit_is_named_only_for_its_own_forcing(forced_units):
    for unit in forced_units:
        for hz, found in sustained([unit]).items():
            assert named(found) <= SOURCES.get(hz, set())
    assert named(sustained([forced_units[2]])[1.7]) == {("G3", "governor")}


def test_units_may_differ_in_rate_start_and_length(forced_units):
    cuts = [slice(None), slice(95, None, 2), slice(1, -60, 3)]
    units = [
        Unit(unit.machine, unit.time[cut], unit.voltage[cut], unit.current[cut])
        for unit, cut in zip(forced_units, cuts * 6, strict=False)
    ]
    check(sustained(units), SOURCES)


def test_a_unit_whose_current_is_reversed_is_not_judged(forced_units):
    found = sustained([replace(unit, current=-unit.current) for unit in forced_units])[1.7]
    assert (found.origin, found.sources) == ("unclear", ())
    assert "direction" in found.explanation


def test_the_swings_are_the_true_ones(forced_runs):
    found = sustained([Unit(run.machine, run.time, run.voltage, run.current) for run in forced_runs])

    def true(run, state, hz):
        values, weights = getattr(run.truth, state)[-600:], np.hanning(600)
        return abs(
            2
            * np.average(
                (values - values.mean()) * np.exp(-2j * np.pi * hz * run.time[-600:]), weights=weights
            )
        )

    (governor,) = (swing for swing in found[1.7].swings if swing.machine == "G3")
    (exciter,) = (swing for swing in found[0.9].swings if swing.machine == "G1")
    assert governor.torque == pytest.approx(true(forced_runs[2], "tm", 1.7), rel=0.1)
    assert governor.speed_mhz == pytest.approx(
        true(forced_runs[2], "omega", 1.7) / (2 * np.pi) * 1000, rel=0.1
    )
    assert exciter.field_voltage == pytest.approx(true(forced_runs[0], "efd", 0.9), rel=0.1)


def swinging_rotor(name, *motions):
    """A rotor behind x′d. Each motion is a complex frequency, the rotor's angle and the torque."""
    machine, time = example_machine().model_copy(update={"name": name}), np.arange(0, 80, 1 / 30)
    angle = sum(size * np.exp(s * time) for s, size, _ in motions).real
    inertia = 2 * machine.h / machine.omega0
    power = sum((torque - inertia * s**2 * size) * np.exp(s * time) for s, size, torque in motions).real
    voltage = np.exp(1j * (angle - machine.xd_p * power))
    return Unit(machine, time, voltage, (0.8 + power) * voltage)


def test_two_sources_that_beat_are_told_apart():
    low, high = 2j * np.pi * 0.93, 2j * np.pi * 0.96
    units = [
        swinging_rotor("A", (low, -0.005j, 0.02), (high, 0.002, 0)),
        swinging_rotor("B", (low, 0.002, 0), (high, -0.004j, 0.02)),
    ]
    found = {round(one.hz, 2): named(one) for one in find_oscillations(units) if one.kind == "sustained"}
    assert found == {0.93: {("A", "governor")}, 0.96: {("B", "governor")}}


def test_an_unstable_mode_has_no_source_and_shows_who_swings_against_whom():
    s = 0.05 + 2j * np.pi * 0.7
    units = [swinging_rotor("A", (s, 0.001, 0)), swinging_rotor("B", (s, -0.001, 0))]
    found = sustained(units)[0.7]
    assert (found.origin, found.sources, sorted(found.groups)) == ("natural", (), [("A",), ("B",)])
    assert found.damping == pytest.approx(-s.real / abs(s), rel=0.05)


@pytest.mark.parametrize(
    "case", [*(f"contest-{number}" for number in (1, 3, 7, 10, 11)), "ieee39-exciter", "ieee39-ringdown"]
)
def test_the_shared_cases_give_their_answers(case):
    folder, units = shared(f"oscillation/{case}"), []
    for path in sorted(folder.glob("*.machine.json")):
        machine = Machine.load(path)
        units.append(Unit(machine, *read_recording(folder / f"{machine.name}.pmu.csv", machine).read()))
    answers = json.loads((folder / "answer.json").read_text())
    found = sorted(
        (one for one in find_oscillations(units) if one.kind == "sustained"), key=lambda one: one.hz
    )
    assert [one.hz for one in found] == pytest.approx([answer["hz"] for answer in answers], abs=0.005)
    for one, answer in zip(found, answers, strict=True):
        assert named(one) == {(answer["machine"], answer["loop"])} - {(None, None)}
        assert one.origin == ("metered" if answer["machine"] else "elsewhere")


def test_the_field_recordings_oscillation_is_found():
    path, units = shared("field/isone_case3_generators.csv"), []
    for name, mva, direction in (("Sub:6", 950, "in"), ("Sub:7", 600, "in"), ("Sub:8", 300, None)):
        machine = typical_machine("steam", mva=mva, kv=20, high_kv=345).model_copy(update={"name": name})
        declared = Declared(generator=name, current_direction=direction)
        units.append(Unit(machine, *read_recording(path, machine, declared).read()))
    for metered in (units, *([unit] for unit in units)):
        (found,) = sustained(metered).values()
        assert found.hz == pytest.approx(1.13, abs=0.01) and not found.sources
