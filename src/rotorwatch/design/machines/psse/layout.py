"""Where a raw file keeps its buses and generators. The records decide, since headers are often wrong."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from rotorwatch.design.machines.psse.fields import Record
from rotorwatch.errors import InputError

OLDEST, NEWEST = 30, 36
# The revisions that brought fixed shunts, system-wide data, NREG before MBASE, and voltage droop controls.
_SHUNTS, _SYSTEM_DATA, _NREG, _DROOP = 31, 34, 35, 36
# The commonest revision. It stands for 31 to 33, which differ in nothing that is read here.
_USUAL = 33
# The sections after the buses, as far as the newest revision's generators.
_SECTIONS = ("load", "fixed shunt", "voltage droop control", "generator")
# A generator's fields: PG, QG, QT and QB, then VS, and the first after IREG.
_POWERS, _VS, _AFTER_IREG = range(2, 6), 6, 8
# Per unit. A branch has its rating where a generator has its scheduled voltage.
_LEAST_VS, _MOST_VS = 0.5, 1.5
# Up to revision 23, a bus has its name and voltage here, after its load and shunt.
_ANCIENT_NAME = 9
_TITLES = 2


@dataclass(frozen=True)
class Layout:
    """`revision` is the header's, or else the one that the records fit. `notes` say what was assumed."""

    revision: int
    buses: list[Record]
    generators: list[Record]
    mbase_index: int
    notes: tuple[str, ...]


def read_layout(lines: Iterator[Record], stated: int | None) -> Layout:
    """`lines` follow the header, whose revision is `stated`. Raises `InputError` if data are missing."""
    head = list(islice(lines, _TITLES))
    titles = _count_titles(head)
    filled = (line for line in chain(head[titles:], lines) if any(line.fields))
    records, system_data = _past_system_data(filled)
    buses = _buses(records)
    place, generators = _generators(records, stated or _USUAL)
    modern = system_data or stated is None or stated >= _SYSTEM_DATA
    nreg = modern and _has_nreg(generators, stated or _USUAL)

    fitting = _NREG if nreg else _SYSTEM_DATA if system_data else _USUAL
    fitting = {_place(OLDEST): OLDEST, _place(_DROOP): _DROOP}.get(place, fitting)
    notes = []
    if titles < _TITLES:
        lack = "has only one of its two title lines" if titles else "has no title lines"
        notes.append(f"the raw file {lack}, so its data are assumed to begin on line {head[titles].line}.")
    if stated is None:
        notes.append(f"the raw file states no revision, so {fitting} is assumed, which its records fit.")
    elif place != _place(stated) or (system_data and stated < _SYSTEM_DATA):
        notes.append(
            f"the raw file states revision {stated}, but {fitting} is assumed, which its records fit."
        )
    return Layout(stated or fitting, buses, generators, _AFTER_IREG + nreg, tuple(notes))


def _count_titles(head: list[Record]) -> int:
    """Two lines of free text should follow the header. They may be blank, or look like a section's end."""
    count = len(head)
    for index in reversed(range(len(head))):
        line = head[index]
        if _is_bus(line) or _is_system_data(line) or (line.bus == 0 and "SYSTEM" in line.comment.upper()):
            count = index
        elif any(line.fields) and line.bus != 0:
            break
    return count


def _is_bus(line: Record) -> bool:
    """A number, a name, a voltage and a kind. A title may well begin with a number, such as a year."""
    kind, quoted = line.value(3), line.fields[1:2] and line.fields[1].startswith(("'", '"'))
    known_kind = kind is not None and abs(kind) in (1, 2, 3, 4)
    return bool(line.bus and line.value(2) is not None and (known_kind or (quoted and not line.text(3))))


def _is_system_data(line: Record) -> bool:
    return bool(re.fullmatch(r"GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING", line.text(0).upper())) and (
        line.text(0).upper() == "RATING" or any("=" in field for field in line.fields)
    )


def _past_system_data(records: Iterator[Record]) -> tuple[Iterator[Record], bool]:
    """Its lines begin with a keyword. Some exporters leave out the section, and with it the closing 0."""
    present = False
    for record in records:
        if record.bus == 0:
            return records, True
        if not record.text(0).isalpha():
            return chain([record], records), present
        present |= _is_system_data(record)
    return records, present


def _buses(records: Iterator[Record]) -> list[Record]:
    buses, end = _section(records)
    for record in buses:
        if record.bus is None:
            raise InputError(
                f"line {record.line} should be a bus's record, but begins with {record.text(0)!r:.30}. "
                "Check that no more than two title lines follow the first, and that buses have numbers"
            )
        if record.value(1) is not None and record.text(_ANCIENT_NAME) and record.value(_ANCIENT_NAME) is None:
            raise InputError(
                f"line {record.line} is a bus's record of revision 23 or older. Export the case as revision "
                f"{OLDEST} to {NEWEST}"
            )
    if end is None or end.bus != 0:
        raise _incomplete("bus")
    return buses


def _place(revision: int) -> int:
    """How many sections stand between the buses and the generators."""
    return 1 + (revision >= _SHUNTS) + (revision >= _DROOP)


def _generators(records: Iterator[Record], revision: int) -> tuple[int, list[Record]]:
    """The first section that looks like generators, or else the one that the revision keeps for them."""
    expected, fallback = _place(revision), None
    for place, name in enumerate(_SECTIONS):
        section, end = _section(records)
        found = place > 0 and 2 * sum(map(_is_generator, section)) > len(section)
        if end and found:
            return place, section
        if end and place == expected:
            fallback = section
        if end is None or end.bus != 0:
            if found or fallback is None:
                raise _incomplete("generator" if found or place == expected else name)
            break
    return expected, fallback or []


def _is_generator(record: Record) -> bool:
    """Shunts and droop controls are shorter, and a branch has a circuit's name or a rating among these."""
    voltage = record.value(_VS) if record.text(_VS) else 1
    return (
        bool(record.bus and record.text(_AFTER_IREG))
        and all(record.value(index) is not None or not record.text(index) for index in _POWERS)
        and voltage is not None
        and _LEAST_VS <= voltage <= _MOST_VS
    )


def _section(records: Iterator[Record]) -> tuple[list[Record], Record | None]:
    """The records, and the 0 that ends them or the Q that ends the data. None means that the file ended."""
    found: list[Record] = []
    for record in records:
        if record.bus == 0 or record.text(0).upper() == "Q":
            return found, record
        found.append(record)
    return found, None


def _incomplete(name: str) -> InputError:
    return InputError(f"the file ends within the {name} data, so it is incomplete. Export or copy it again")


def _has_nreg(generators: list[Record], revision: int) -> bool:
    """Whether NREG stands before MBASE. It does from 35 on, and 34 is met both ways, so the values decide.

    The two fields after IREG are either a node's number and a rating, or a rating and a small resistance.
    """
    votes = 0
    for record in generators:
        first, second = record.value(_AFTER_IREG), record.value(_AFTER_IREG + 1)
        if second is not None:
            votes += 1 if second >= 1 or first == 0 else -1
    return votes > 0 if votes else revision >= _NREG
