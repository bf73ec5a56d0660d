"""The independent errors that a machine's tolerances allow, and what they do to it and to its phasors."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

from rotorwatch.machine.file import Machine
from rotorwatch.machine.tolerance import INSTRUMENTS, SIGMAS

# The values that a tolerance covers, where it is not the machine's own parameter of the same name.
_COVERED = {
    "transformer_x": ("transformer.x",),
    "transformer_r": ("transformer.r",),
    "exciter": tuple(f"exciter.{name}" for name in ("ka", "ta", "ke", "te", "kf", "tf")),
    "governor": tuple(f"governor.{name}" for name in ("gain", "ts", "tc", "t3", "t4", "t5")),
}


def deviations(machine: Machine) -> dict[str, float]:
    """The standard deviation of each error that can move an estimate: a share, or degrees for an angle.

    A name is that of an instrument's tolerance or of a value, such as "xq" or "transformer.x".
    """
    found = {}
    for key, half_width in machine.tolerances().items():
        for name in _COVERED.get(key, (key,)) if half_width else ():
            if name in INSTRUMENTS or (machine.uses(name.partition(".")[0]) and _value(machine, name)):
                found[name] = half_width / SIGMAS
    return found


def with_errors(machine: Machine, errors: Mapping[str, float]) -> Machine:
    """The machine with each named value larger by that share. The result is not checked for sense."""
    for name, share in errors.items():
        if name not in INSTRUMENTS:
            part, _, inner = name.partition(".")
            value: Any = _value(machine, name) * (1 + share)
            value = getattr(machine, part).model_copy(update={inner: value}) if inner else value
            machine = machine.model_copy(update={part: value})
    return machine


def instrument_factors(errors: Mapping[str, float]) -> tuple[complex, complex]:
    """What instruments with these errors multiply the voltage and the current by."""
    voltage, current = (
        cmath.rect(1 + errors.get(f"{name}_magnitude", 0), math.radians(errors.get(f"{name}_angle_deg", 0)))
        for name in ("voltage", "current")
    )
    return voltage, current


def _value(machine: Machine, name: str) -> float:
    part, _, inner = name.partition(".")
    value = getattr(machine, part)
    return (getattr(value, inner, 0.0) if inner else value) or 0.0
