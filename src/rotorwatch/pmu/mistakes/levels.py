"""Voltages and currents of a size that no running machine has."""

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.machine.model import Phasors
from rotorwatch.pmu.columns.scales import LOAD_BAND, VOLTAGE_BAND, flow_bases, spelled, voltage_readings
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.units import ROOT_3

# Per unit. A stator bears the first for a minute or so, and a swing holds the second for under a second.
OVERLOAD, _BRIEF_OVERLOAD = 1.3, 2.2
# Seconds. A shorter recording may lie wholly within a swing.
_BRIEF_SECONDS = 10.0
# Per unit. No fault draws more current than the first. No wrong rating gives as much as the second.
_LARGEST_FAULT, _BEYOND_ANY_RATING = 10.0, 20.0
# Rated current in kA, read as amperes, stays below this many per unit.
THOUSANDTH = 0.002
# The current is too large if all but the first share of frames are, and too small if the second share are.
_LOW_QUANTILE, _HIGH_QUANTILE = 0.25, 0.9
# A load, unlike noise, has a power factor above the first, and changes by less than the second share a frame.
_LEAST_POWER_FACTOR, _STEADY_LOAD = 0.5, 0.05

# A run-up or a fault spends part of the time elsewhere, so this share of frames near rated voltage is enough.
_ENOUGH_NEAR_RATED = 0.1
# Per unit. Read in the right unit, a running machine's usual voltage lies this near to 1.
_NEAR_RATED = 0.12
# No grid runs above this many kV, so a larger number is in volts.
_HIGHEST_KV = 1200
# A step-up transformer raises the voltage by more than this ratio.
_LEAST_STEP_UP = 1.5


def wrong_voltage(machine: Machine, reading: Reading, voltage: Phasors, current: Phasors) -> Finding | None:
    """A voltage that is seldom near rated. The phasors are in per unit."""
    size = abs(voltage)
    level = float(np.median(size))
    if np.mean((VOLTAGE_BAND[0] <= size) & (size <= VOLTAGE_BAND[1])) > _ENOUGH_NEAR_RATED:
        return None
    # A long fault draws several times rated current.
    if level < 1 and OVERLOAD < np.median(abs(current)) < _LARGEST_FAULT:
        return None
    # A few seconds of a live feed may lie wholly within a run-up.
    if reading.is_live and THOUSANDTH < level < 1 and np.median(abs(current)) < LOAD_BAND[0]:
        return None
    seen = voltage_seen(machine, level)
    if fitting := fitting_voltage_reading(machine, level * reading.voltage_base, _NEAR_RATED):
        (unit, to), text = fitting, voltage_readings(machine)[fitting].text
        flags = f"--voltage-unit {spelled(unit)}" + (f" --voltage-to {to}" if unit != "pu" else "")
        return Finding(f"{seen} It is probably in {text}.", f"If so, declare {flags}.")
    return Finding(f"{seen} {other_voltage_cause(machine, level)}")


def voltage_seen(machine: Machine, level: float) -> str:
    """The sentence that states a voltage of `level` per unit."""
    return f"the voltage is {level:.3g} per unit of the machine's {machine.base_kv:g} kV."


def flow_seen(machine: Machine, name: str, level: float) -> str:
    """The clause that states a current or a power of `level` per unit."""
    return f"the {name} is {level:.3g} per unit of the machine's {machine.mva:g} MVA"


def fitting_voltage_reading(machine: Machine, value: float, tolerance: float) -> tuple[str, str] | None:
    """The key of `voltage_readings` under which the source's `value` is within `tolerance` of 1 per unit."""
    readings = voltage_readings(machine).items()
    return next((key for key, scale in readings if abs(value / scale.base - 1) <= tolerance), None)


def other_voltage_cause(machine: Machine, level: float) -> str:
    """The likely cause and remedy of a voltage of `level` per unit that no unit explains."""
    read_kv = level * machine.base_kv
    kv = read_kv / 1000 if read_kv > _HIGHEST_KV else read_kv
    if machine.transformer and any(abs(kv * ratio / machine.kv - 1) <= _NEAR_RATED for ratio in (1, ROOT_3)):
        return (
            "The PMU is probably at the terminals. "
            "If so, remove `transformer` from the machine file, and design the gain again."
        )
    if not machine.transformer and _LEAST_STEP_UP * machine.kv < kv < _HIGHEST_KV:
        return (
            "The PMU is probably on the high side of the step-up transformer. "
            "If so, add `transformer` to the machine file, and design the gain again."
        )
    return (
        "Check `kv` in the machine file. Check also that the gain was designed for this generator, "
        "and that the PMU gives primary values."
    )


def wrong_current(
    machine: Machine, reading: Reading, seconds: float, voltage: Phasors, current: Phasors
) -> Finding | None:
    """A current that is too large or too small for a load, in a recording that lasts `seconds`."""
    size, power = abs(current), voltage * current.conj()
    level, declared = float(np.median(size)), reading.declared
    name, flag = ("power", "--power-unit") if reading.is_power else ("current", "--current-unit")
    too_large = np.quantile(size, _LOW_QUANTILE) > (OVERLOAD if seconds > _BRIEF_SECONDS else _BRIEF_OVERLOAD)
    # Behind an open breaker the current is noise, or a capacitor's. A load keeps its angle to the voltage.
    too_small = (
        level > 0
        and np.quantile(size, _HIGH_QUANTILE) < THOUSANDTH
        and abs(np.median(np.cos(np.angle(power)))) > _LEAST_POWER_FACTOR
        and np.median(abs(np.diff(size))) < _STEADY_LOAD * level
        and not (declared.power_unit if reading.is_power else declared.current_unit)
    )
    if not (too_large or too_small):
        return None
    seen = flow_seen(machine, name, level)
    seen += "." if too_large else ". That is nearly nothing, yet it is as steady as a load."
    fitting = [
        spelled(unit)
        for unit, base in flow_bases(machine, reading.is_power).items()
        if LOAD_BAND[0] <= level * reading.current_base / base <= OVERLOAD and "var" not in unit
    ]
    flags = f"{flag} {'|'.join(fitting)}"
    if fitting and (too_small or level > _BEYOND_ANY_RATING):
        return Finding(f"{seen} It is probably in {' or '.join(fitting)}.", f"Declare its unit with {flags}.")
    if too_small:
        return Finding(
            f"{seen} Check its unit, and that it is a primary value.", f"Then declare the unit with {flag}."
        )
    return Finding(
        f"{seen} Probably `mva` in the machine file is too small, or the {name} is that of several units."
    )
