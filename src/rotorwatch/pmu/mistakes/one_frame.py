"""The checks that need only one frame of a live source, with their remedies as fields of its mapping."""

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.pmu.c37118.wiring import Mapping, Wiring, bases
from rotorwatch.pmu.columns.scales import VOLTAGE_BAND, voltage_readings
from rotorwatch.pmu.mistakes import levels
from rotorwatch.pmu.mistakes.angles import other_nominal
from rotorwatch.pmu.mistakes.dynamics import LEAST_POWER, drawn_power
from rotorwatch.pmu.units import positive_sequence

# One frame may fall in a swing, so these limits are wider than those for a whole recording.
# Per unit. A voltage in this band raises no doubt, and neither does a current below this size.
_PLAUSIBLE_VOLTAGE, _PLAUSIBLE_CURRENT = (0.7, 1.3), 3.0
# Per unit. Read in the right unit, the voltage lies this near to 1.
_NEAR_RATED = 0.15
# Phases in the wrong order have a positive sequence of less than this share of their size.
_LEAST_BALANCE = 0.5
# Per unit. Smaller phases may be noise, which is never balanced.
_LEAST_LEVEL = 0.05


def mistakes_in_frame(mapping: Mapping, wiring: Wiring, machine: Machine, phasors: np.ndarray) -> list[str]:
    """The first mistake that a frame shows, if any. `phasors` has all its channels, in the device's units."""
    parts, weights = phasors[wiring.channels], wiring.weights / np.reshape(bases(machine), (2, 1))
    for name, phases, weight in zip(("voltage", "current"), parts, weights, strict=True):
        size = abs(phases).mean()
        judged = isinstance(getattr(mapping, name), tuple) and size * abs(weight).sum() > _LEAST_LEVEL
        if judged and abs(positive_sequence(phases)) < _LEAST_BALANCE * size:
            return [
                f"the {name}'s three phases are far from balanced, so two of them are probably swapped. "
                "List them in the order in which they peak."
            ]
    voltage, current = (parts * weights).sum(axis=1)
    if abs(voltage) > 0 and not _PLAUSIBLE_VOLTAGE[0] < abs(voltage) < _PLAUSIBLE_VOLTAGE[1]:
        return [
            f"{levels.voltage_seen(machine, abs(voltage))} {_voltage_remedy(mapping, machine, abs(voltage))}"
        ]
    # A fault draws as much, but then the voltage is low.
    if abs(voltage) > VOLTAGE_BAND[0] and abs(current) > _PLAUSIBLE_CURRENT:
        return [
            f"{levels.flow_seen(machine, 'current', abs(current))}. "
            "Check `current_scale` in the source, and `mva` in the machine file."
        ]
    if (power := (voltage * current.conjugate()).real) < -LEAST_POWER and mapping.current_direction is None:
        return [
            f"{drawn_power(power)} If the current is measured into the plant, declare "
            '"current_direction": "in". If the machine is a motor, declare "current_direction": "out".'
        ]
    return []


def _voltage_remedy(mapping: Mapping, machine: Machine, level: float) -> str:
    readings = voltage_readings(machine)
    volts = level * readings["v", mapping.voltage_to].base
    unit, to = levels.fitting_voltage_reading(machine, volts, _NEAR_RATED) or ("", "")
    if unit not in ("kv", "v"):
        return (
            f"{levels.other_voltage_cause(machine, level)} Secondary values need `voltage_scale` and "
            "`current_scale`. If the machine is not running, ignore this warning."
        )
    fields = ['"voltage_scale": 1000'] if unit == "kv" else []
    if to != mapping.voltage_to:
        fields.append(f'"voltage_to": "{to}"')
    return f"It is probably in {readings[unit, to].text}. If so, declare {' and '.join(fields)}."


def wrong_device_frequency(wiring: Wiring, machine: Machine) -> str | None:
    """Why the machine cannot be fed, if its PMU is set to the other nominal frequency."""
    if wiring.f_nominals == {machine.f_nominal}:
        return None
    return (
        f"the device is set for {other_nominal(machine):g} Hz, but the machine's f_nominal is "
        f"{machine.f_nominal:g} Hz. Correct the device's setting or the machine file, whichever is wrong"
    )
