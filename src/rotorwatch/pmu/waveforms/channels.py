"""Which channels of a table may be waves of voltage and current, and how each gives a phase."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel, Meaning, find_channel
from rotorwatch.pmu.columns.phase_names import three_phase_sets
from rotorwatch.pmu.columns.quantities import interpret_all
from rotorwatch.pmu.columns.spelling import Words, words
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.units import PAIRS, PHASES, TURNS

QUANTITIES = ("v", "i")
# Recorders store these beside the waves: results of their own, and the neutral's and the field's channels.
_NO_PHASE = re.compile(
    r"rms|mag|magnitude|ang|angle|neutral|ground|earth|residual|field|dc|3?[vui](?:[0ngf]|dc|fd)"
)


@dataclass(frozen=True)
class Wave:
    """A phase's phasor, as a weighted sum of the phasors of the table's channels."""

    name: str
    meaning: Meaning
    weights: Mapping[int, complex]
    remark: str = ""
    """What was assumed to get it."""


def find_waves(channels: Sequence[Channel], declared: Declared) -> list[Wave]:
    """Each set of three phases, and each lone phase as the positive sequence that it would be if balanced."""
    meanings = list(map(_as_wave, channels, interpret_all(channels, declared)))
    waves = []
    for quantity in QUANTITIES:
        if quantity in declared.columns:
            sets: list[tuple[Words, dict[str, int]]] = [
                ((), _named(channels, meanings, quantity, declared.columns[quantity]))
            ]
        else:
            own = [k for k, meaning in enumerate(meanings) if meaning.role == quantity]
            sets = _sets(
                meanings, [k for k in own if not any(map(_NO_PHASE.fullmatch, words(str(channels[k]))))]
            )
        for label, members in sets:
            waves += _waves(channels, meanings, Meaning(quantity, label=label), members)
    return waves


def _as_wave(channel: Channel, meaning: Meaning) -> Meaning:
    """Among phasors a lone VA is the voltage's angle. Among waves it is phase A."""
    quantity = meaning.role[:1]
    if meaning.phase == "1" and f"{quantity}a" in words(channel.name) and meaning.unit not in ("deg", "rad"):
        return replace(meaning, role=quantity, phase="a")
    return meaning


def _named(
    channels: Sequence[Channel], meanings: list[Meaning], role: str, names: str | int
) -> dict[str, int]:
    found = [find_channel(channels, role, name.strip()) for name in str(names).split(",")]
    phases = [meanings[k].phase for k in found]
    if len(set(found)) < len(found) or len(found) > len(PHASES):
        raise InputError(f"--column {role} takes up to three different waves, as in --column {role}=A,B,C.")
    for family in (PHASES, PAIRS):
        if len(set(phases) & set(family)) == len(found):
            return dict(sorted(zip(phases, found, strict=True)))
    return dict(zip(PHASES, found, strict=False))


def _sets(meanings: list[Meaning], indices: list[int]) -> list[tuple[Words, dict[str, int]]]:
    """The fullest set of each label, or failing any, the channels that name no phase."""
    sets = three_phase_sets([(meanings[k].label, meanings[k].phase, k) for k in indices])
    best: dict[Words, tuple[int, bool]] = {}
    ranks = [(len(members), members.keys() <= set(PHASES)) for _, members in sets]
    for (label, _), rank in zip(sets, ranks, strict=True):
        best[label] = max(best.get(label, rank), rank)
    fullest = [found for found, rank in zip(sets, ranks, strict=True) if rank == best[found[0]]]
    return fullest or [(meanings[k].label, {"a": k}) for k in indices if meanings[k].phase == "1"]


def _waves(
    channels: Sequence[Channel], meanings: list[Meaning], shared: Meaning, members: dict[str, int]
) -> list[Wave]:
    (phase, first), *_ = members.items()
    family = PAIRS if phase in PAIRS else PHASES
    if shared.role == "v":
        to = "line" if family == PAIRS else "neutral" if meanings[first].phase in PHASES else None
        shared = replace(shared, voltage_to=meanings[first].voltage_to or to)
    waves = {
        own: Wave(channels[k].name, replace(shared, phase=own, unit=_unit(channels[k], meanings[k])), {k: 1})
        for own, k in members.items()
    }
    # The voltages between phases add up to 0. So do a generator's currents, but for a few amperes to ground.
    if len(members) == 2 and (family == PAIRS or shared.role == "i"):
        (absent,) = set(family) - members.keys()
        names = " and ".join(wave.name for wave in waves.values())
        remark = f"the third phase is taken to add up to 0 with {names}"
        meaning = replace(waves[phase].meaning, phase=absent)
        waves[absent] = Wave(f"the rest of {names}", meaning, dict.fromkeys(members.values(), -1), remark)
    if len(waves) == len(family):
        return list(waves.values())
    name, turn = waves[phase].name, TURNS[phase]
    remark = f"{name} stands for all three phases, which holds only while they are balanced and turn ABC"
    return [Wave(name, replace(waves[phase].meaning, phase="1"), {first: turn / abs(turn)}, remark)]


def _unit(channel: Channel, meaning: Meaning) -> str | None:
    """A unit that is stated but unknown is passed on, to be refused."""
    return meaning.unit or channel.unit.strip(" -()[]") or None
