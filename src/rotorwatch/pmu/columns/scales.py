"""A channel's unit: as stated, or else as its level shows. Where that leaves doubt, the user is asked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array
from rotorwatch.pmu.units import DEGREE, KILO, MEGA, ROOT_3

# Per unit. The voltage's band is narrower than √3, so that no level fits both references.
VOLTAGE_BAND = (0.8, 1.2)
# Per unit. A current or a power that states no unit must lie between a light load and a heavy overload.
LOAD_BAND = (0.02, 2.5)
# Radians. An angle that starts beyond a whole turn, with room for rounding, must be in degrees.
LARGEST_RADIANS = math.tau + 0.1
# The frames that count as the start. Their median ignores a stray value or two.
_START_FRAMES = 5

_JUDGED = " (judged from the values)"
_SHOWN = {"kv": "kV", "v": "V", "a": "A", "ka": "kA", "pu": "per unit of the machine's base"}
_SHOWN |= {"mw": "MW", "kw": "kW", "w": "W", "mvar": "Mvar"}


@dataclass(frozen=True)
class Scale:
    base: float
    """The value that is 1 per unit. For an angle, the radians in one of its units."""
    text: str


def spelled(unit: str) -> str:
    """A unit as its flag takes it."""
    return unit if unit == "pu" else _SHOWN[unit]


def voltage_readings(machine: Machine) -> dict[tuple[str, str], Scale]:
    """Each way to give a voltage, by its unit and by whether it is to `line` or to `neutral`."""
    return {
        (unit, end): Scale(1.0, _SHOWN[unit])
        if unit == "pu"
        else Scale(factor * machine.base_kv / divisor, f"{_SHOWN[unit]} line to {end}")
        for unit, factor in (("kv", 1), ("v", KILO), ("pu", 1))
        for end, divisor in (("line", 1.0), ("neutral", ROOT_3))
    }


def flow_bases(machine: Machine, is_power: bool) -> dict[str, float]:
    """What 1 per unit is in each unit of power, or of current."""
    if not is_power:
        return {"a": machine.base_amp, "ka": machine.base_amp / KILO, "pu": 1.0}
    bases = {"mw": machine.mva, "kw": KILO * machine.mva, "w": MEGA * machine.mva}
    return bases | {"mvar": bases["mw"], "kvar": bases["kw"], "var": bases["w"], "pu": 1.0}


def voltage_scale(name: str, unit: str | None, to: str | None, level: float, machine: Machine) -> Scale:
    _check(name, unit, ["kv", "v", "pu"], "--voltage-unit")
    readings = [
        scale
        for (option, end), scale in voltage_readings(machine).items()
        if unit in (None, option) and to in (None, end)
    ]
    if len(set(readings)) == 1:
        return readings[0]
    fitting = {scale for scale in readings if VOLTAGE_BAND[0] <= level / scale.base <= VOLTAGE_BAND[1]}
    if len(fitting) == 1:
        scale = fitting.pop()
        return Scale(scale.base, scale.text + _JUDGED)
    raise InputError(
        f"the voltage {name} is about {level:.4g}, which does not match the machine's {machine.base_kv:g} kV "
        "in any usual unit. Check that the gain was designed for this generator. If the PMU is on the high "
        "side of the step-up transformer, the machine file needs a `transformer`. Otherwise give the unit "
        "with --voltage-unit kV|V|pu and --voltage-to line|neutral."
    )


def flow_scales(
    is_power: bool, stated: Sequence[tuple[str, str | None]], level: float, per_unit: bool, machine: Machine
) -> list[Scale]:
    """The scales of a current's channels, or of P and Q. `per_unit` says that the voltage is so given."""
    flag, usual = ("--power-unit MW|kW|W|pu", "mw") if is_power else ("--current-unit A|kA|pu", "a")
    bases = flow_bases(machine, is_power)
    for name, unit in stated:
        _check(name, unit, list(bases), flag)
    fallback, remark = next((unit for _, unit in stated if unit), None), ""
    if fallback is None:
        # 21 may be the kiloamperes of full load or the amperes of no load, so only a usual unit is assumed.
        options = (usual, "pu") if per_unit else (usual,)
        fitting = [unit for unit in options if LOAD_BAND[0] <= level / bases[unit] <= LOAD_BAND[1]]
        if len(fitting) != 1:
            raise InputError(
                f"{stated[0][0]} states no unit, and the unit cannot be told from its values of about "
                f"{level:.4g}. Give the unit with {flag}."
            )
        fallback, remark = fitting[0], _JUDGED
    units = [unit or fallback for _, unit in stated]
    if is_power:
        units[1] = {"mw": "mvar", "kw": "kvar", "w": "var"}.get(units[1], units[1])
    return [Scale(bases[unit], _SHOWN.get(unit, unit) + remark) for unit in units]


def angle_scale(name: str, stated: str | None, declared: str | None, angles: Sequence[Array]) -> Scale:
    unit = declared or stated
    _check(name, unit, ["deg", "rad"], "--angle-unit")
    # Unwrapped radians grow without limit, so only the start of the file is evidence.
    start = max(float(np.median(abs(angle[:_START_FRAMES]))) for angle in angles)
    if unit == "rad" and not declared and start > LARGEST_RADIANS:
        raise InputError(
            f"{name} is labelled as radians, but the angles start at {start:.4g}, so they are probably "
            "degrees. Add --angle-unit deg. If they really are radians that run on past a whole turn, add "
            "--angle-unit rad."
        )
    if unit:
        return Scale(DEGREE, "degrees") if unit == "deg" else Scale(1.0, "radians")
    if start > LARGEST_RADIANS:
        return Scale(DEGREE, "degrees" + _JUDGED)
    raise InputError(
        f"{name} states no unit, and the angles are small enough to be degrees or radians. "
        "Give the unit with --angle-unit deg|rad."
    )


def _check(name: str, unit: str | None, known: list[str], flag: str) -> None:
    if unit is not None and unit not in known:
        raise InputError(
            f"{name} is in {unit!r:.30}, which is not a known unit for this quantity. Give the right unit "
            f"with {flag}."
        )
