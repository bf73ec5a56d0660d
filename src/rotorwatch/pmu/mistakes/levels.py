"""Voltages and currents of a size that no running machine has."""

import math

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.machine.model import Phasors
from rotorwatch.pmu.columns.scales import LOAD_BAND, VOLTAGE_BAND, flow_bases, spelled, voltage_readings
from rotorwatch.pmu.mistakes.finding import Finding, Reading

# Per unit. A stator bears the first for a minute or so, and a swing holds the second for under a second.
_OVERLOAD, _BRIEF_OVERLOAD, _BRIEF_SECONDS = 1.3, 2.2, 10.0
# Rated current in kA, read as amperes, stays below this many per unit.
_THOUSANDTH = 0.002
_HIGHEST_KV = 1200


def wrong_voltage(machine: Machine, reading: Reading, voltage: Phasors, current: Phasors) -> Finding | None:
    size = abs(voltage)
    level = float(np.median(size))
    # A run-up or a fault spends part of the time elsewhere. A long fault draws several times rated current.
    if np.mean((VOLTAGE_BAND[0] <= size) & (size <= VOLTAGE_BAND[1])) > 0.1:
        return None
    if level < 1 and _OVERLOAD < np.median(abs(current)) < 10:
        return None
    seen = f"the voltage is {level:.3g} per unit of the machine's {machine.base_kv:g} kV."
    for (unit, to), scale in voltage_readings(machine).items():
        if 0.88 <= level * reading.voltage_base / scale.base <= 1.12:
            flags = f"--voltage-unit {spelled(unit)}" + (f" --voltage-to {to}" if unit != "pu" else "")
            return Finding(f"{seen} It is probably in {scale.text}.", f"If so, declare {flags}.")
    return Finding(f"{seen} {_other_place(machine, level * machine.base_kv)}")


def _other_place(machine: Machine, read_kv: float) -> str:
    kv = read_kv / 1000 if read_kv > _HIGHEST_KV else read_kv
    if machine.transformer and any(0.88 <= kv * ratio / machine.kv <= 1.12 for ratio in (1, math.sqrt(3))):
        return "The PMU is probably at the terminals. If so, design again without `transformer`."
    if not machine.transformer and 1.5 * machine.kv < kv < _HIGHEST_KV:
        return (
            "The PMU is probably on the high side of the step-up transformer. "
            "If so, add `transformer` to the machine file, and design again."
        )
    return (
        "Check `kv` in the machine file, that the gain is this generator's, and that the values are primary."
    )


def wrong_current(
    machine: Machine, reading: Reading, seconds: float, voltage: Phasors, current: Phasors
) -> Finding | None:
    size, power = abs(current), voltage * current.conj()
    level, declared = float(np.median(size)), reading.declared
    name, flag = ("power", "--power-unit") if reading.is_power else ("current", "--current-unit")
    too_large = np.quantile(size, 0.25) > (_OVERLOAD if seconds > _BRIEF_SECONDS else _BRIEF_OVERLOAD)
    # Behind an open breaker the current is noise, or a capacitor's. A load keeps its angle to the voltage.
    too_small = (
        level > 0
        and np.quantile(size, 0.9) < _THOUSANDTH
        and abs(np.median(np.cos(np.angle(power)))) > 0.5
        and np.median(abs(np.diff(size))) < 0.05 * level
        and not (declared.power_unit if reading.is_power else declared.current_unit)
    )
    if not (too_large or too_small):
        return None
    seen = f"the {name} is {level:.3g} per unit of the machine's {machine.mva:g} MVA"
    seen += "." if too_large else ", yet is as steady as a load."
    fitting = [
        spelled(unit)
        for unit, base in flow_bases(machine, reading.is_power).items()
        if LOAD_BAND[0] <= level * reading.current_base / base <= _OVERLOAD and "var" not in unit
    ]
    flags = f"{flag} {'|'.join(fitting)}"
    if fitting and (too_small or level > 20):
        return Finding(f"{seen} It is probably in {' or '.join(fitting)}.", f"Declare its unit, as {flags}.")
    if too_small:
        return Finding(f"{seen} Check its unit, and that it is a primary value.", f"Then declare {flag}.")
    return Finding(
        f"{seen} Probably `mva` in the machine file is too small, or the {name} is that of several units."
    )
