"""Columns in which a historian or a PMU grades a frame's time or its values, other than the STAT word."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rotorwatch.pmu.columns.channels import Channel
from rotorwatch.pmu.columns.spelling import Words, holds, words
from rotorwatch.pmu.time_quality import CODE_BITS, ClockFaults, is_poor
from rotorwatch.stat_word import PMU_ERROR, SYNC_LOST

# A final number is what pandas adds to a repeated name.
_NAME = re.compile(
    r"(?P<owner>.*?) ?\b(?:(?P<time>(?:time|clock|timestamp) ?qual(?:ity)?|tq|tmq|qf)"
    r"|(?P<state>state ?flags)|(?P<any>(?:data )?qual(?:ity)?|flags|status))(?: codes?| flags?)?(?: \d+)?"
)
_ABSENT = ("", "nan", "null", "none", "na", "n/a")

# openHistorian's state flags that spoil a value or its time, with their bits.
_BAD_VALUE = {"baddata": 0, "suspectdata": 1, "overrangeerror": 2, "underrangeerror": 3, "receivedasbad": 11}
_BAD_VALUE |= {"calculationerror": 13, "discardedvalue": 22}
_BAD_TIME = {"badtime": 16, "suspecttime": 17, "latetimealarm": 18, "futuretimealarm": 19}
# Grades in words: those, and OPC's, which may run on, as in BadSensorFailure. The first match counts.
_GRADES = [
    (re.compile(pattern), bits)
    for pattern, bits in (
        ("|".join([*_BAD_TIME, "unlocked", "unsync", "notsync", "synclost", "clockfail"]), SYNC_LOST),
        ("|".join([*_BAD_VALUE, "bad", "uncertain", "questionable", "suspect", "invalid"]), PMU_ERROR),
        ("good|normal|ok|valid|locked|alarm|warning|calcul?ated|calcuated|(up|down)sampled|userdefined", 0),
    )
]
# OPC's quality as a number is good if it has both of these bits.
_OPC_GOOD = 0xC0
# A time quality code may stand where FRACSEC has it, in the top byte of 32 bits.
_FRACSEC_SHIFT = 24

Grade = Callable[[str], int | None]
"""From a cell to the bits that it adds to STAT. None if it is unreadable."""


def is_quality(channel: Channel) -> bool:
    """Whether the name is that of a grade, such as `Time Quality` or `V1 angle quality`."""
    return bool(_name(channel))


def find_qualities(channels: Sequence[Channel], wanted: Sequence[int]) -> list[int]:
    """The columns that grade any of the `wanted` channels."""
    found = {k: name for k, channel in enumerate(channels) if (name := _name(channel)) and k not in wanted}
    owners: dict[int, Words] = {
        k: tuple(word for word in name["owner"].split() if word != "pmu") for k, name in found.items()
    }
    kinds = [(owners[k], name.lastgroup) for k, name in found.items()]
    names, own = [words(str(channels[k])) for k in wanted], []
    for (index, owner), kind in zip(owners.items(), kinds, strict=True):
        # Columns of one name each grade the value before them.
        before = next((k for k in reversed(range(index)) if k not in found), None)
        if before in wanted if kinds.count(kind) > 1 else any(holds(name, owner) for name in names):
            own.append(index)
    return own


@dataclass(frozen=True)
class QualityColumn:
    """How one column's cells are read."""

    title: str
    scheme: str
    """What its cells are, for a message."""
    grade: Grade
    unreadable: int
    """The STAT bits for a cell that cannot be read, which must not pass as a good one."""

    def mark(self, stat: np.ndarray, cells: pa.Array, faults: ClockFaults) -> None:
        """Add each cell's grade to its frame's word in `stat`."""
        coded = cells.cast(pa.string()).fill_null("").dictionary_encode()
        texts = [text.strip() for text in coded.dictionary.to_pylist()]
        grades = [0 if text.lower() in _ABSENT else self.grade(text) for text in texts]
        table = np.array([self.unreadable if grade is None else grade for grade in grades], np.uint16)
        bits = table[coded.indices.to_numpy()]
        stat |= bits
        faults.mark(stat, bits & SYNC_LOST != 0, f"{self.title} says that the time cannot be trusted")


def quality_column(channel: Channel, title: str, sample: pa.Array) -> QualityColumn | None:
    """None if the sample follows no known scheme. A bare 0 is good to some historians, and bad to others."""
    name = _name(channel)
    kind = name.lastgroup if name else None
    cells = [cell.strip() for cell in sample.cast(pa.string()).fill_null("").to_pylist()]
    cells = [cell for cell in cells if cell.lower() not in _ABSENT]
    schemes: list[tuple[str, Grade]] = [("grades in words", _time_words if kind == "time" else _in_words)]
    if kind == "time":
        schemes.insert(0, ("C37.118 time quality codes", _time_code))
    elif kind == "state":
        schemes.insert(0, ("openHistorian's state flags", _state_flags))
    elif _OPC_GOOD in map(_integer, set(cells)):
        schemes.insert(0, ("OPC quality codes", _opc))
    for scheme, grade in schemes:
        known = {cell for cell in set(cells) if grade(cell) is not None}
        if sum(cell in known for cell in cells) >= len(cells) / 2:
            return QualityColumn(title, scheme, grade, SYNC_LOST if kind == "time" else PMU_ERROR)
    return None


def _name(channel: Channel) -> re.Match[str] | None:
    return _NAME.fullmatch(" ".join(words(str(channel))))


def _integer(cell: str) -> int | None:
    if re.fullmatch(r"(?i)0x[0-9a-f]{1,8}|0?[a-f]", cell):
        return int(cell, 16)
    if re.fullmatch(r"(?i)[0-9]{1,10}([.,][0-9]*)?(e\+?0?[0-9])?", cell):
        number = float(cell.replace(",", "."))
        return int(number) if number.is_integer() else None
    return None


def _time_code(cell: str) -> int | None:
    if (number := _integer(cell)) is None:
        return None
    return SYNC_LOST * is_poor((number >> _FRACSEC_SHIFT or number) & CODE_BITS)


def _state_flags(cell: str) -> int | None:
    if (number := _integer(cell)) is None:
        return None
    value, time = (any(number >> bit & 1 for bit in flags.values()) for flags in (_BAD_VALUE, _BAD_TIME))
    return PMU_ERROR * value | SYNC_LOST * time


def _opc(cell: str) -> int | None:
    return None if (number := _integer(cell)) is None else PMU_ERROR * (number & _OPC_GOOD != _OPC_GOOD)


def _in_words(cell: str) -> int | None:
    stat = 0
    for part in re.split(r"[,;|]", re.sub(r"[\s_-]", "", cell.lower())):
        if (bits := next((bits for pattern, bits in _GRADES if pattern.match(part)), None)) is None:
            return None
        stat |= bits
    return stat


def _time_words(cell: str) -> int | None:
    return _in_words(cell) and SYNC_LOST
