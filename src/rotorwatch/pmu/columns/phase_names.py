"""Which channels are the three phases of one quantity, however the phases are named.

One name cannot tell. VR may be a real part and V1 the positive sequence, but beside VS and VT, or V2 and V3,
each is the first phase.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

from rotorwatch.pmu.columns.spelling import LONGEST_NAME, Words, words
from rotorwatch.pmu.units import PAIRS, PHASES

_Member = TypeVar("_Member")

_SINGLES = [
    *map(tuple, ("abc", "rst", "123", "uvw", "ryb")),
    ("red", "yellow", "blue"),
    ("red", "white", "blue"),
]
_FAMILIES = [dict(zip(marks, PHASES, strict=True)) for marks in _SINGLES]
_FAMILIES += [dict(zip((a + b, b + c, c + a), PAIRS, strict=True)) for a, b, c in _SINGLES]

_START, _END, _GAP = r"(?<![^\W_])", r"(?![^\W_])", r"[ _.-]?"
_COLOUR = "red|yellow|white|blue"
_MARK = rf"(?P<mark>{_COLOUR}|l?[123](?:-?l?[123])?|[abcrstuvwy](?:-?[abcrstuvwy])??)(?:-?[neg])?"
_QUANTITY = "voltage|volt|current|curr|[vui]"
_PART = rf"(?=(?:mag\w*|ang\w*|re(?:al)?|im(?:ag)?|[ma])?{_END})"
# What a pattern matches is cut out of the name, but for `keep`. A `doubtful` mark may name a unit or a line.
_PATTERNS = [
    re.compile(_START + pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<keep>{_QUANTITY})(?:(?P<doubtful>[ _.-])(?=\d)|{_GAP}){_MARK}{_PART}",
        rf"(?P<keep>[vi])(?P<mark>[abc])(?P<terminal>[stuwxyz]){_END}",  # SEL's IAW and VAY.
        rf"ph(?:ase)?{_GAP}{_MARK}(?:{_END}|(?={_QUANTITY}))",
        rf"{_MARK}{_GAP}ph(?:ase)?{_END}(?<!\d.phase)",
        rf"(?P<keep>(?:{_QUANTITY}){_GAP}(?:mag|ang)[a-z]*)"
        rf"(?:(?P<doubtful>[ _.-])(?=\d)|[ _.-]){_MARK}{_END}",
        rf"(?P<doubtful>)(?=l\d|{_COLOUR}){_MARK}{_END}",
        rf"(?P<doubtful>)(?<![^:])(?=[a-z]){_MARK}(?={_GAP}(?:{_QUANTITY}){_END})",
    )
]
_KEPT = ("keep", "terminal")
# Before another quantity, U1 is a unit. Beside V1 or I1, L1 is a line.
_UNIT_ONE = re.compile(
    rf"(?=.*{_START}u\d{_END}).*{_START}(?<![(\[])(?:[vipq]|[vi][1ma]|volt|curr|mw|mvar)", re.I
)
_SEQUENCE = re.compile(rf"{_START}(?:[vi]1{_END}|pos)|\+", re.IGNORECASE)
# A historian or a recorder numbers its channels, so these words differ among the phases of one quantity.
_COUNTER = re.compile(r"(?:p[ma]|ch|chan|channel|ai)\d+")


def marked_phases(names: Sequence[str], doubtful: bool = True) -> dict[int, tuple[str, str]]:
    """For each name that is one of three phases: the name without its mark, and its phase or pair of phases.

    Without `doubtful`, names such as `Voltage 1` and `L1 voltage` are left to stand for several generators.
    """
    groups: dict[Words, dict[str, list[tuple[int, str]]]] = defaultdict(lambda: defaultdict(list))
    names = [name[:LONGEST_NAME] for name in names]
    units = bool(named_units(names))
    for index, name in enumerate(names):
        for mark, stem in _stems(name, doubtful, units).items():
            groups[uncounted(words(stem))][mark].append((index, stem))
    return {
        index: (stem, phase)
        for marks in groups.values()
        for family in _FAMILIES
        if family.keys() <= marks.keys()
        for mark, phase in family.items()
        for index, stem in marks[mark]
    }


def named_units(names: Sequence[str]) -> dict[int, re.Match[str]]:
    """If the table has several units named U1, U2 and so on: where each name holds that word."""
    found = {k: unit for k, name in enumerate(names) if (unit := re.search(rf"(?i){_START}u\d{_END}", name))}
    sure = {unit[0].lower() for k, unit in found.items() if _UNIT_ONE.match(names[k][:LONGEST_NAME])}
    return found if len(sure) > 1 else {}


def three_phase_sets(members: Sequence[tuple[Words, str, _Member]]) -> list[tuple[Words, dict[str, _Member]]]:
    """Sort things that have a label and a phase into sets, each with its label and its members by phase.

    A set holds phases or pairs of phases, in their order, and may lack some.
    """
    sets: list[tuple[Words, dict[str, _Member]]] = []
    for phases in (PHASES, PAIRS):
        found: list[tuple[Words, dict[str, _Member]]] = []
        alike: dict[Words, list[dict[str, _Member]]] = defaultdict(list)
        for label, phase, member in members:
            if phase in phases:
                rivals = alike[uncounted(label)]
                if (own := next((rival for rival in rivals if phase not in rival), None)) is None:
                    rivals.append(own := {})
                    found.append((uncounted(label), own))
                own[phase] = member
        # Three lone phases in a row belong together, even if their labels differ.
        for k in reversed(range(len(found) - 2)):
            if [tuple(own) for _, own in found[k : k + 3]] == [(phase,) for phase in phases]:
                (one, a), (two, b), (three, c) = found[k : k + 3]
                found[k : k + 3] = [(tuple(word for word in one if word in two and word in three), a | b | c)]
        sets += [(label, {phase: own[phase] for phase in phases if phase in own}) for label, own in found]
    return sets


def _stems(name: str, doubtful: bool, units: bool) -> dict[str, str]:
    """Each mark that may be the name's phase, with the name that is left without it."""
    cuts: dict[str, dict[int, tuple[int, str]]] = defaultdict(dict)
    for pattern in _PATTERNS:
        for found in pattern.finditer(name):
            parts = found.groupdict()
            if parts.get("doubtful") is not None and (not doubtful or _SEQUENCE.search(name)):
                continue
            if units and re.fullmatch(r"[uU]\d", found[0]):
                continue
            mark = re.sub(r"l(?=\d)|-", "", found["mark"].lower())
            if not any(
                start <= found.end() - 1 and found.start() < end for start, (end, _) in cuts[mark].items()
            ):
                cuts[mark][found.start()] = found.end(), " ".join(filter(None, map(parts.get, _KEPT)))
    stems = dict.fromkeys(cuts, name)
    for mark, places in cuts.items():
        for start, (end, keep) in sorted(places.items(), reverse=True):
            stems[mark] = stems[mark][:start] + keep + stems[mark][end:]
    return stems


def uncounted(label: Words) -> Words:
    """The label without the channel's number, such as PM3."""
    return tuple(word for word in label if not _COUNTER.fullmatch(word))
