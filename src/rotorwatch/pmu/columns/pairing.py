"""Which channels hold the generator's voltage, and which its current."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel, Meaning, find_channel, listing
from rotorwatch.pmu.columns.phase_names import three_phase_sets, uncounted
from rotorwatch.pmu.columns.quantities import interpret_all
from rotorwatch.pmu.columns.spelling import Words, matching, words
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.units import PAIRS, PHASES

_FORMS = {
    "voltage": (("v", "v_angle"), ("v_real", "v_imag")),
    "current": (("i", "i_angle"), ("i_real", "i_imag"), ("p", "q")),
}


@dataclass(frozen=True)
class Phasor:
    """A complex quantity in two channels, or in two for each of the phases A, B and C."""

    roles: tuple[str, str]
    pairs: tuple[tuple[int, int], ...]
    label: Words = ()
    between_phases: bool = False
    """Whether the three are AB, BC and CA."""

    @property
    def indices(self) -> list[int]:
        return [index for pair in self.pairs for index in pair]


def find_phasors(
    channels: Sequence[Channel], declared: Declared, machine_name: str
) -> tuple[Phasor, Phasor, list[Meaning]]:
    """The voltage, the current (or P and Q), and what each channel means."""
    meanings = _adopt_angles(interpret_all(channels, declared))
    named = {role: find_channel(channels, role, name) for role, name in declared.columns.items()}
    if len(set(named.values())) < len(named):
        raise InputError("--column gives two roles to the same column. Give each role its own column.")
    voltages, currents = (_candidates(quantity, channels, meanings, named) for quantity in _FORMS)

    wanted = declared.generator
    if wanted is not None or len(voltages) > 1 or len(currents) > 1:
        own_voltages, own_currents = (
            _belonging(wanted or machine_name, phasors, channels) for phasors in (voltages, currents)
        )
        if wanted is not None and not own_voltages and not own_currents:
            known = _names([*voltages, *currents], channels)
            remedy = f"Choose from {known}." if known else "Its columns name none, so leave out --generator."
            raise InputError(f"the file has no generator {wanted!r:.60}. {remedy}")
        voltages, currents = (
            own_voltages or _unclaimed(voltages, currents, own_currents),
            own_currents or _unclaimed(currents, voltages, own_voltages),
        )
    for quantity, phasors in (("current", currents), ("voltage", voltages)):
        if not phasors:
            raise _missing(quantity, channels, meanings)
        if len(phasors) > 1:
            known, (first, second) = _names(phasors, channels), phasors[0].roles
            raise InputError(
                f"the file holds {len(phasors)} {quantity}s, and it is not clear which is this generator's. "
                + (f"Choose among {known} with --generator NAME, or name" if known else "Name")
                + f" the columns with --column {first}=NAME --column {second}=NAME."
            )
    return voltages[0], currents[0], meanings


def _adopt_angles(meanings: list[Meaning]) -> list[Meaning]:
    """Give a column that says only "angle" to the magnitude beside it, or to the only magnitude."""
    magnitudes = [meaning for meaning in meanings if meaning.role in ("v", "i")]
    adopted = list(meanings)
    # Angles follow their magnitudes, unless the first has none before it and the last has one after it.
    roles = ["", *(meaning.role for meaning in meanings), ""]
    places = [k for k, role in enumerate(roles) if role == "angle"]
    side = (
        1 if places and roles[places[0] - 1] not in ("v", "i") and roles[places[-1] + 1] in ("v", "i") else -1
    )
    for k, angle in enumerate(meanings):
        if angle.role != "angle":
            continue
        owners = magnitudes if len(magnitudes) == 1 else meanings[k + side : k + side + 1]
        for owner in owners:
            # A rotor angle or a load angle has a word of its own. Pandas numbers repeated names.
            own_words = {word for word in angle.label if not word.isdecimal() or owner.label}
            if owner.role in ("v", "i") and own_words <= set(owner.label):
                adopted[k] = replace(owner, role=f"{owner.role}_angle", unit=angle.unit)
    return adopted


def _candidates(
    quantity: str, channels: Sequence[Channel], meanings: list[Meaning], named: dict[str, int]
) -> list[Phasor]:
    free = {k: meaning for k, meaning in enumerate(meanings) if k not in named.values()}
    forms = [roles for roles in _FORMS[quantity] if named.keys() & roles]
    if len(forms) > 1:
        raise InputError(
            f"--column gives the {quantity} in two forms. Name only {' and '.join(forms[0])}, or only "
            f"{' and '.join(forms[1])}."
        )
    if forms:
        return [_complete(forms[0], named, meanings, free)]
    found: list[Phasor] = []
    for roles in _FORMS[quantity]:
        # A generator's P and Q are not a second generator beside its current.
        found += [new for new in _phasors(roles, free) if not any(_akin(new.label, x.label) for x in found)]
    if not found:
        raise _missing(quantity, channels, meanings)
    return found


def _complete(
    roles: tuple[str, str], named: dict[str, int], meanings: list[Meaning], free: dict[int, Meaning]
) -> Phasor:
    """The phasor of which the user has named one channel or both."""
    given = meanings[next(named[role] for role in roles if role in named)]
    pair = []
    for role in roles:
        found = [named[role]] if role in named else [k for k in free if free[k].role == role]
        if role not in named and given.role:
            found = [k for k in found if (free[k].label, free[k].phase) == (given.label, given.phase)]
        if len(found) != 1:
            raise InputError(
                f"{' and '.join(roles)} are both needed, but it is not clear which column holds {role}. Name "
                f"it with --column {role}=NAME."
            )
        pair.append(found[0])
    return Phasor(roles, ((pair[0], pair[1]),))


def _phasors(roles: tuple[str, str], meanings: dict[int, Meaning]) -> list[Phasor]:
    firsts, seconds = ([k for k in meanings if meanings[k].role == role] for role in roles)
    groups: dict[Words, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
    partners = defaultdict(list)
    for k in seconds:
        partners[meanings[k].label, meanings[k].phase].append(k)
    for k in firsts:
        label, phase = meanings[k].label, meanings[k].phase
        groups[label][phase] += [(k, partner) for partner in partners[label, phase][:2]]
    if len(firsts) == len(seconds) == 1:
        first, second = meanings[firsts[0]], meanings[seconds[0]]
        if first.phase == second.phase and _akin(first.label, second.label):
            groups[first.label][first.phase] = [(firsts[0], seconds[0])]

    found = [Phasor(roles, (pair,), label) for label, phases in groups.items() for pair in phases["1"]]
    members = [
        (label, phase, pair) for label in groups for phase in groups[label] for pair in groups[label][phase]
    ]
    for label, own in three_phase_sets(members) if roles[0] != "p" else []:
        # The positive sequence comes first, then the phases to neutral, then those between phases.
        between = tuple(own) == PAIRS and roles[0].startswith("v")
        rivals = [other for other in found if uncounted(other.label) == label]
        if (between and not rivals) or (
            tuple(own) == PHASES and all(len(other.pairs) > 1 for other in rivals)
        ):
            found.append(Phasor(roles, tuple(own.values()), label, between))
    return found


def _akin(one: Words, other: Words) -> bool:
    return set(one) <= set(other) or set(other) <= set(one)


def _belonging(generator: str, phasors: list[Phasor], channels: Sequence[Channel]) -> list[Phasor]:
    found = matching(generator, [" ".join(phasor.label) for phasor in phasors]) or matching(
        generator, [channels[phasor.indices[0]].name for phasor in phasors]
    )
    return [phasors[k] for k in found]


def _unclaimed(phasors: list[Phasor], others: list[Phasor], chosen: list[Phasor]) -> list[Phasor]:
    """Leave out what belongs to another generator. A bus voltage that several share belongs to none."""
    rivals = {other.label for other in others if chosen and other not in chosen and other.label}
    return [phasor for phasor in phasors if phasor.label not in rivals]


def _names(phasors: list[Phasor], channels: Sequence[Channel]) -> str:
    names = [(channels[phasor.indices[0]].name, phasor.label) for phasor in phasors if phasor.label]
    return listing(name if words(name) == label else " ".join(label) for name, label in names)


def _missing(quantity: str, channels: Sequence[Channel], meanings: list[Meaning]) -> InputError:
    first, second = _FORMS[quantity][0]
    roles = {meaning.role for meaning in meanings}
    lacking = f"{quantity} angle" if first in roles and second not in roles else f"{quantity} phasor"
    where = f"among the columns {listing(channels)}" if any(map(str, channels)) else "without a header row"
    return InputError(
        f"found no positive-sequence {lacking} for the generator {where}. "
        f"Name its columns with --column {first}=NAME --column {second}=NAME"
        + (", or name its power with --column p=NAME --column q=NAME" if quantity == "current" else "")
        + ". You can give a column's number, counting from 1, in place of its name."
    )
