"""What one frame shows to be wrong with a mapping."""

import math

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.pmu.c37118.naming import POSITIVE_SEQUENCE
from rotorwatch.service.sources.definition import Mapping
from rotorwatch.service.sources.mapping.wiring import Wiring, bases

# Per unit. A synchronous condenser draws less than this.
_LEAST_POWER = 0.05
_ROOT_3 = math.sqrt(3)


def hints(mapping: Mapping, wiring: Wiring, machine: Machine, phasors: np.ndarray) -> list[str]:
    """`phasors` has every channel of one frame."""
    parts = phasors[wiring.channels]
    (voltage, current), sizes = (parts * wiring.weights).sum(axis=1) / bases(machine), abs(parts).mean(axis=1)
    levels = sizes * abs(wiring.weights).sum(axis=1) / bases(machine)
    for name, given, phases, size, level in zip(
        ("voltage", "current"), (mapping.voltage, mapping.current), parts, sizes, levels, strict=True
    ):
        if isinstance(given, tuple) and level > _LEAST_POWER and abs(phases @ POSITIVE_SEQUENCE) < 0.5 * size:
            return [f"the {name}'s phases are far from balanced. List them in the order in which they peak"]
    if found := _of_voltage(mapping, abs(voltage)):
        return [f"the voltage is {abs(voltage):.3g} per unit. {found}"]
    if abs(voltage) > 0.8 and abs(current) > 3:
        return [f"the current is {abs(current):.3g} per unit. Check `current_scale`, and the machine's `mva`"]
    if (power := (voltage * current.conjugate()).real) < -_LEAST_POWER and mapping.current_direction is None:
        return [
            f"the machine seems to draw {-power:.2f} per unit of active power. Declare "
            '"current_direction": "in" if the current is measured into the plant, or "out" for a motor'
        ]
    return []


def _of_voltage(mapping: Mapping, size: float) -> str | None:
    def near(level: float) -> bool:
        return 0.85 < size / level < 1.15

    if not size > 0 or 0.7 < size < 1.3:
        return None
    if mapping.voltage_to == "neutral" and near(_ROOT_3):
        return 'If it is line to line, declare "voltage_to": "line"'
    if mapping.voltage_to == "line" and near(1 / _ROOT_3):
        return 'If it is line to neutral, declare "voltage_to": "neutral"'
    if near(1e-3) or near(_ROOT_3 * 1e-3):
        return 'If it is in kV, declare "voltage_scale": 1000'
    return (
        "If the machine is running, check its `kv`. Secondary values need `voltage_scale` and "
        "`current_scale`, and a PMU on the high side needs the machine's `transformer`"
    )
