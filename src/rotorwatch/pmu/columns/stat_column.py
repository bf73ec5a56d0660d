"""STAT words from a column of numbers or of text."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel, find_channel, title
from rotorwatch.pmu.columns.quality import QualityColumn, is_quality, quality_column
from rotorwatch.pmu.columns.stat_and_frequency import is_stat
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.time_quality import ClockFaults
from rotorwatch.stat_word import LARGEST_WORD, PMU_ERROR

# A word that cannot be read must not pass as a good one.
_UNREADABLE = PMU_ERROR
_ABSENT = ("", "nan", "null", "none", "na", "n/a")
# A column is hexadecimal only if more than this share of its cells have four digits, as padded words do.
_PADDED_SHARE = 0.9


@dataclass(frozen=True)
class StatColumns:
    """The columns in use: STAT words, each with whether its bare digits are hexadecimal, and other grades."""

    hexadecimal: Mapping[int, bool]
    notes: list[str]
    qualities: Mapping[int, QualityColumn]

    @property
    def indices(self) -> list[int]:
        return [*self.hexadecimal, *self.qualities]

    def read(self, columns: Mapping[int, pa.Array], length: int, faults: ClockFaults) -> np.ndarray:
        stat = np.zeros(length, np.uint16)
        for index, hexadecimal in self.hexadecimal.items():
            coded = columns[index].cast(pa.string()).fill_null("").dictionary_encode()
            found = map(partial(_word, hexadecimal=hexadecimal), coded.dictionary.to_pylist())
            table = np.array([_UNREADABLE if word is None else word for word in found], np.uint16)
            stat |= table[coded.indices.to_numpy()]
        faults.count_stat(stat)
        for index, quality in self.qualities.items():
            quality.mark(stat, columns[index], faults)
        return stat


def stat_columns(
    channels: Sequence[Channel], samples: Mapping[int, pa.Array], declared: Declared
) -> StatColumns:
    styles, notes, qualities = {}, [], {}
    named = find_channel(channels, "stat", declared.columns["stat"]) if "stat" in declared.columns else None
    for index, sample in samples.items():
        if index != named and is_quality(channels[index]) and not is_stat(channels[index]):
            if quality := quality_column(channels[index], title(channels, index), sample):
                qualities[index] = quality
                notes.append(f"quality: {quality.title}, as {quality.scheme}")
            else:
                notes.append(
                    f"quality: {title(channels, index)} is not read, since its codes are of no known kind. "
                    "If they are C37.118 STAT words, name it with --column stat=NAME"
                )
            continue
        cells = [cell.strip().lower() for cell in sample.cast(pa.string()).fill_null("").to_pylist()]
        cells = [cell for cell in cells if cell not in _ABSENT]
        padded = [cell for cell in cells if re.fullmatch(r"[0-9a-f]{4}", cell)]
        hexadecimal = len(padded) > _PADDED_SHARE * len(cells) and any(
            re.search("^0|[a-f]", cell) for cell in padded
        )
        other = [cell for cell in cells if _word(cell, hexadecimal) is None]
        if len(other) <= len(cells) / 2:
            styles[index] = hexadecimal
            notes.append(f"STAT: {title(channels, index)}" + " in hexadecimal" * hexadecimal)
            continue
        cause = f"{title(channels, index)} holds {other[0]!r:.40}, which is not a C37.118 STAT word"
        if "stat" in declared.columns:
            raise InputError(f"{cause}. Name another column for stat, or leave out --column stat.")
        notes.append(f"STAT: not read, since {cause}")
    return StatColumns(styles, notes, qualities)


def _word(cell: str, hexadecimal: bool) -> int | None:
    """The low 16 bits, since historians store the word signed, or with flags of their own above it."""
    cell = cell.strip().lower()
    if cell in _ABSENT:
        return 0
    if re.fullmatch(r"(0x)?[0-9a-f]{1,8}", cell) and (hexadecimal or cell.startswith("0x")):
        return int(cell, 16) & LARGEST_WORD
    if re.fullmatch(r"[01]{16}", cell):
        return int(cell, 2)
    # A word is a whole number, so 8.192 has a separator of thousands, and 8.000 has decimals.
    if grouped := re.fullmatch(r"(-?[1-9][0-9]{0,2}(?:[.,'’\s](?!000$)[0-9]{3})+)(?:[.,]0*)?", cell):
        cell = re.sub(r"[^-0-9]", "", grouped[1])
    if not re.fullmatch(r"[-+]?[0-9]{1,10}([.,][0-9]*)?(e[-+]?[0-9]{1,2})?", cell):
        return None
    number = float(cell.replace(",", "."))
    return int(number) & LARGEST_WORD if number.is_integer() else None
