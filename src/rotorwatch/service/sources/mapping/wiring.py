"""A machine's mapping, resolved against a configuration: which phasors, and with what weights."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine import Machine
from rotorwatch.pmu.c37118.configuration import Quantity
from rotorwatch.pmu.c37118.naming import POSITIVE_SEQUENCE, Directory
from rotorwatch.service.sources.definition import Channels, Mapping

_PHASES, _PAIRS = ("a", "b", "c"), ("ab", "bc", "ca")
_ROOT_3 = math.sqrt(3)


@dataclass(frozen=True, eq=False)
class Wiring:
    """Row 0 is the voltage and row 1 the current. Each is a weighted sum of three channels, or one thrice."""

    channels: np.ndarray
    weights: np.ndarray
    """They give volts line to neutral, and amperes out of the machine."""
    f_nominals: frozenset[int]

    def misfit(self, machine: Machine) -> str | None:
        if self.f_nominals == {machine.f_nominal}:
            return None
        return (
            f"the device is set for {110 - machine.f_nominal:g} Hz, but the machine's f_nominal is "
            f"{machine.f_nominal:g}. Correct whichever is wrong"
        )


def bases(machine: Machine) -> tuple[float, float]:
    """The volts line to neutral, and the amperes, that are 1 per unit."""
    return 1000 * machine.base_kv / _ROOT_3, machine.base_amp


def wire(mapping: Mapping, directory: Directory) -> Wiring:
    """Raises `InputError` if a channel is missing, ambiguous, or of the wrong sort."""
    line = mapping.voltage_to == "line"
    voltages = _find(mapping.voltage, "voltage", directory, line)
    currents = _find(mapping.current, "current", directory, False)
    of_voltage = complex(mapping.voltage_scale)
    if line:
        # The voltage from A to B leads phase A's by 30°.
        leads = len(voltages) == 3 or directory.channels[voltages[0]].component == "ab"
        of_voltage /= cmath.rect(_ROOT_3, math.pi / 6 * leads)
    of_current = -mapping.current_scale if mapping.current_direction == "in" else mapping.current_scale
    shares = [POSITIVE_SEQUENCE if len(found) == 3 else (1, 0, 0) for found in (voltages, currents)]
    return Wiring(
        np.array([(found * 3)[:3] for found in (voltages, currents)]),
        np.array(shares) * [[of_voltage], [of_current]],
        frozenset(directory.channels[index].f_nominal for index in voltages + currents),
    )


def _find(given: Channels, kind: Quantity, directory: Directory, line: bool) -> list[int]:
    names = given if isinstance(given, tuple) else (given,)
    found = [directory.find(name, kind) for name in names]
    if len(set(found)) < len(found):
        raise InputError(f"the {kind} names one channel twice. Give phases A, B and C")
    for name, index, phase, pair in zip(names, found, _PHASES, _PAIRS, strict=False):
        component = directory.channels[index].component
        fitting = (None, phase, pair if line else None, "positive" if len(found) == 1 else None)
        # The component may be a guess from the name, so a number overrules it.
        if component in fitting or isinstance(name, int):
            continue
        if component == pair and kind == "voltage":
            raise InputError(f'{name!r:.80} is a line-to-line voltage. Declare "voltage_to": "line"')
        seems = (
            f"phase {str(component).upper()}" if component in _PHASES + _PAIRS else f"{component} sequence"
        )
        raise InputError(
            f"{name!r:.80} seems to be {seems}. Give the positive sequence, or phases A, B and C in that "
            f"order. If it is the right channel, give its number, {index + 1}"
        )
    return found
