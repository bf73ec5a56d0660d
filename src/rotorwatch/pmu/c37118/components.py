"""What a channel's name says of its phase or sequence. CFG-2 has no other way to tell."""

import re
from collections.abc import Sequence
from typing import Literal

from rotorwatch.pmu.columns.phase_names import marked_phases

Component = Literal["positive", "negative", "zero", "a", "b", "c", "ab", "bc", "ca"]

_MARK = r"(AB|BC|CA|[ABC0-3+]|POS|NEG|ZERO)"
# Tried in turn, on a name in capitals.
_PATTERNS = [
    re.compile(rf"(?<![A-Z0-9])(?:{pattern})(?![A-Z0-9])")
    for pattern in (
        r"(POS|NEG|ZERO)(?:ITIVE|ATIVE)?(?:SEQ)?",
        rf"[VUI]_?{_MARK}",
        rf"[VI]{_MARK}[A-Z]?PM",  # SEL's V1LPM and IAWPM
        r"([ABC])[VI]",
        r"PH(?:ASE)?[ _-]?([ABC])",
    )
]
_MEANINGS: dict[str, Component] = {
    "1": "positive",
    "+": "positive",
    "POS": "positive",
    "2": "negative",
    "NEG": "negative",
    "0": "zero",
    "ZERO": "zero",
    "A": "a",
    "B": "b",
    "C": "c",
    "AB": "ab",
    "BC": "bc",
    "CA": "ca",
}


def guess_components(names: Sequence[str]) -> list[Component | None]:
    """For the phasors of one station."""
    marks = [_mark(name.upper()) for name in names]
    # Beside a V3, V1 and V2 count phases or feeders, and are no sequences.
    counting = "3" in marks
    guesses = [None if counting and mark.isdigit() else _MEANINGS.get(mark) for mark in marks]
    for index, (_, phase) in marked_phases(names, doubtful=False).items():
        if not marks[index].isdigit():
            guesses[index] = _MEANINGS[phase.upper()]
    return guesses


def _mark(name: str) -> str:
    for pattern in _PATTERNS:
        if found := pattern.search(name):
            return found[1]
    return ""
