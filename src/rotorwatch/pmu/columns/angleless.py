"""The channels of a file that has no voltage angle: V with P and Q, or with I and a power factor."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel, Meaning, find_channel
from rotorwatch.pmu.columns.pairing import Phasor, find_phasors
from rotorwatch.pmu.columns.quantities import interpret_all
from rotorwatch.pmu.columns.spelling import matching, words
from rotorwatch.pmu.declared import Declared

_POWER_FACTOR = re.compile(r"(.*?) ?\b(?:pf|power ?factor|cos ?(?:phi|φ))\b ?(.*)")
_ANGLE_ROLES = {"v_angle", "v_real", "v_imag", "i_angle", "i_real", "i_imag"}


def choose_phasors(
    channels: Sequence[Channel], declared: Declared, machine_name: str
) -> tuple[Phasor, Phasor, list[Meaning]]:
    """As `find_phasors`, but if the voltage has no angle, its index lies past the last channel.

    The current is then P and Q, or else a magnitude with the power factor in the place of its angle.
    """
    try:
        return find_phasors(channels, declared, machine_name)
    except InputError:
        meanings = interpret_all(channels, declared)
        named = {role: find_channel(channels, role, name) for role, name in declared.columns.items()}
        stand_ins = _stand_ins(channels, meanings, named, declared.generator or machine_name)
        if named.keys() & _ANGLE_ROLES or not stand_ins:
            raise
    columns = {{"pf": "i_angle"}.get(role, role): index + 1 for role, index in named.items()}
    return find_phasors(stand_ins, declared.model_copy(update={"columns": columns}), machine_name)


def _stand_ins(
    channels: Sequence[Channel], meanings: list[Meaning], named: dict[str, int], generator: str
) -> list[Channel]:
    """The channels with an angle added for each voltage, or none if the file is not of this kind."""
    angled = {meaning.label for meaning in meanings if meaning.role in ("v_angle", "v_real")}
    if angled:
        # Only other generators may have angles, and their names must show that they are others.
        own = set(matching(generator, [" ".join(meaning.label) for meaning in meanings]))
        if () in angled or any(meanings[k].label in angled for k in own):
            return []
        meanings = [meaning if k in own else Meaning() for k, meaning in enumerate(meanings)]
    meanings = [Meaning() if meaning.role in (*_ANGLE_ROLES, "angle") else meaning for meaning in meanings]
    roles = {meaning.role for meaning in meanings} | named.keys()
    if "pf" in named or not roles >= {"p", "q"}:
        factors = [_POWER_FACTOR.fullmatch(" ".join(words(str(channel)))) for channel in channels]
        if "i" not in roles or not ("pf" in named or any(factors)):
            return []
        for k, found in enumerate(factors):
            if found:
                meanings[k] = Meaning("i_angle", label=tuple(" ".join(found.groups()).split()))
    if "v" in named:
        voltages = [meanings[named["v"]]]
    else:
        # Magnitudes of single phases have no positive sequence.
        voltages = [meaning for meaning in meanings if meaning.role == "v" and meaning.phase == "1"]
    angles = [Channel("", meaning=replace(voltage, role="v_angle")) for voltage in voltages]
    known = [replace(channel, meaning=meaning) for channel, meaning in zip(channels, meanings, strict=True)]
    return known + angles if angles else []
