"""Cells of text as numbers, with a decimal point or comma and any usual grouping of thousands."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array

_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class NumberStyle:
    mark: str = "."
    grouped: bool = False
    """Whether 1,234 (or 1.234) is a whole number in this column. Elsewhere it is a slip, and unreadable."""

    def parse(self, cells: pa.Array) -> Array:
        """NaN stands for each cell that is not wholly a number."""
        cells = tidy(cells)
        valid = _matches(cells, self.mark, self.grouped)
        digits = pc.replace_substring_regex(cells, f"[{_OTHER[self.mark]} '’]", "")
        digits = pc.if_else(valid, pc.replace_substring(digits, ",", "."), None)
        return pc.cast(digits, pa.float64()).to_numpy(zero_copy_only=False)

    def parse_quickly(self, cells: pa.Array) -> Array:
        """The same, for a column that has no thousands."""
        with suppress(pa.ArrowInvalid):
            return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)
        return self.parse(cells)


def tidy(cells: pa.Array) -> pa.Array:
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
    # Some programs put cells in single quotes, which a CSV reader leaves in place.
    return pc.utf8_trim(pc.utf8_trim_whitespace(cells), "'")


def find_styles(columns: Sequence[pa.Array], declared: str | None) -> list[NumberStyle]:
    """Each column's style. One whose cells could be read either way follows the others."""
    columns = [tidy(cells) for cells in columns]
    leanings = [_count(_matches(cells, ".", True)) - _count(_matches(cells, ",", True)) for cells in columns]
    commas = [cell for cells in columns for cell in cells.filter(_has_groups(cells, ",")).to_pylist()]
    if commas and not any(leanings) and not declared:
        raise InputError(
            f"the comma in {commas[0]!r} may mark decimals or thousands. "
            "Add --decimal comma if it marks decimals, or --decimal point if it marks thousands."
        )
    styles = []
    for cells, leaning in zip(columns, leanings, strict=True):
        is_comma = declared == "comma" if declared else (leaning or sum(leanings)) < 0
        mark = "," if is_comma else "."
        groups = _has_groups(cells, _OTHER[mark])
        decimals = pc.match_substring(cells, mark)
        grouped = _count(pc.and_(groups, decimals)) > 0 or (_count(groups) > 0 and not _count(decimals))
        styles.append(NumberStyle(mark, grouped))
    return styles


def _matches(cells: pa.Array, mark: str, grouped: bool) -> pa.Array:
    point, other = f"[{mark}]", f"[{_OTHER[mark]}]"
    lead = "[1-9][0-9]{0,2}"
    forms = [
        rf"(\d+{point}?\d*|{point}\d+)([eE][-+]?\d+)?",
        rf"{lead}([ '’]\d{{3}})+({point}\d*)?",
        rf"{lead}({other}\d{{3}})+({point}\d*){'?' if grouped else ''}",
    ]
    return pc.match_substring_regex(cells, f"^[-+]?({'|'.join(forms)})$")


def _has_groups(cells: pa.Array, separator: str) -> pa.Array:
    return pc.match_substring_regex(cells, rf"^[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+([.,]\d*)?$")


def _count(flags: pa.Array) -> int:
    return int(np.count_nonzero(flags.fill_null(False).to_numpy(zero_copy_only=False)))
