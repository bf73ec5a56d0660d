"""Where a CSV file's table stands: its separator, its header rows and its first frame."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel
from rotorwatch.pmu.columns.quantities import interpret
from rotorwatch.pmu.columns.spelling import unit_of
from rotorwatch.pmu.tables.csv.text import SPACES, split
from rotorwatch.pmu.timing.stamps import CLOCK

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}

_HEAD_LINES = 300
_NUMERIC = re.compile(r"[-+−]?(?:\d{1,3}(?:[.,'’\s]\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d*)?(?:[eE][-+]?\d+)?")
_ABSENT = re.compile(r"|-*|nan|n/?a|null|none|#\S*[!?a]", re.IGNORECASE)

Row = list[str]


@dataclass(frozen=True)
class Layout:
    separator: str
    channels: list[Channel]
    header: list[Row]
    skip: int
    """The number of lines before the first frame."""
    first_row: Row
    width: int
    """The usual number of cells in a row."""
    least: int
    """A row with fewer cells is damaged, as is one with text beyond the last channel."""


def find_layout(head: str) -> Layout:
    lines = head.split("\n", _HEAD_LINES)[:_HEAD_LINES]
    if not head.strip():
        raise InputError("the file is empty. Export the recording again")
    if "\0" in lines[0]:
        raise InputError(
            "this is not text. Give CSV, Parquet, COMTRADE or a C37.118 capture, or declare its --encoding"
        )
    separator = max(SEPARATORS, key=lambda option: _fit(lines[:60], lines[-20:], option))
    rows = _rows(lines, separator)
    full = [k for k, row in enumerate(rows) if _numbers(row) >= 3]
    # Export details may hold numbers too, but not for three rows on end.
    body = next((k for k, third in zip(full, full[2:], strict=False) if third == k + 2), None)
    names = _names_row(rows[: body if body is not None else full[-1] if full else len(rows)])

    if names is None:
        skip, header, channels = full[0] if full else len(rows), [], []
    else:
        skip = names + 1
        while skip < len(rows) and _is_heading(rows[skip]):
            skip += 1
        header = [row for row in rows[names:skip] if any(row)]
        above = next((row for row in reversed(rows[:names]) if any(row)), [])
        channels = _channels(above, header)
    frames = [rows[k] for k in full if k >= skip] or [row for row in rows[skip:] if any(row)]
    if not frames or (not header and not full):
        raise InputError(
            "found no rows of numbers. A recording has a header such as time,v_kv,v_deg,i_amp,i_deg, "
            "and then one row for each frame"
        )
    width = Counter(map(len, frames)).most_common(1)[0][0]
    channels = channels or [Channel("")] * width
    if sum(any(row[len(channels) :]) for row in frames) > len(frames) / 2:
        raise InputError(
            f"the header has {len(channels)} columns but the rows have {width}. Name every column, and if "
            "the numbers hold commas, export them in quotes or with semicolons between them"
        )
    named = max((k + 1 for k, channel in enumerate(channels) if str(channel)), default=width)
    first_row = next(row for row in frames if len(row) == width)
    return Layout(
        separator, channels, [above, *header] if header else [], skip, first_row, width, min(width, named)
    )


def _fit(start: list[str], end: list[str], separator: str) -> tuple[int, int]:
    rows = [[cell.strip() for cell in split(line, separator)] for line in start + end]
    numeric = sum(_numbers(row) >= 3 for row in rows)
    # Spaces also stand beside other separators, so they count only where nothing else serves.
    if separator == SPACES:
        return min(numeric, 1), -1
    return 2 * numeric, sum(len(row) >= 4 for row in rows)


def _rows(lines: list[str], separator: str) -> list[Row]:
    """One row for each line. A heading with a line break in its quotes leaves empty rows after it."""
    rows: list[Row] = []
    while len(rows) < len(lines):
        start = end = len(rows)
        if lines[start].count('"') % 2 and _numbers(split(lines[start], separator)) < 2:
            later = range(start + 1, min(start + 40, len(lines)))
            end = next((k for k in later if lines[k].count('"') % 2), start)
            if any(_numbers(split(line, separator)) >= 3 for line in lines[start : end + 1]):
                end = start
        line = re.sub(r"^[#%] ", "", " ".join(lines[start : end + 1]))
        rows += [[cell.strip() for cell in split(line, separator)]] + [[]] * (end - start)
    return rows


def _numbers(row: Row) -> int:
    return sum(len(cell) < 60 and bool(_NUMERIC.fullmatch(cell)) for cell in row)


def _words(row: Row) -> int:
    return sum(not _ABSENT.fullmatch(cell) for cell in row) - _numbers(row)


def _is_heading(row: Row) -> bool:
    timed = any(CLOCK.search(cell) for cell in row)
    is_rule = all(not cell.strip("-") for cell in row)
    return is_rule or (not timed and not _numbers(row) and _words(row) > 0)


def _is_units(row: Row) -> bool:
    return sum(unit_of(cell) is not None for cell in row) >= max(2, sum(map(bool, row)) / 2)


def _recognised(row: Row) -> int:
    return sum(bool(interpret(Channel(cell)).role) for cell in row)


def _names_row(rows: list[Row]) -> int | None:
    """The row that says what each column measures. In a header of four rows, that is the row of types."""
    wordy = [k for k, row in enumerate(rows) if _words(row) >= 3 > _numbers(row)]
    wordy = [k for k in wordy if not any(map(CLOCK.search, rows[k]))]
    units = next((k for k in wordy[1:] if _is_units(rows[k]) and k - 1 in wordy), None)
    if units is not None:
        return max((k for k in wordy if k < units), key=lambda k: (k >= units - 2, _recognised(rows[k]), k))
    widest = max((len(rows[k]) for k in wordy), default=0)
    return max(wordy, key=lambda k: (_recognised(rows[k]), len(rows[k]) == widest, -k), default=None)


def _channels(above: Row, header: list[Row]) -> list[Channel]:
    names = header[0]
    units = next((row for row in header[1:] if _is_units(row)), [])
    measured = [name.casefold() for name in names if interpret(Channel(name)).role]
    typed = bool(units) and sum(map(bool, above)) >= sum(map(bool, names))
    # The row above may be a mere title, so it counts only where these names do not stand on their own.
    needed = len(set(measured)) < len(measured) or (len(measured) < 3 and _recognised(above) >= 2)
    if not (typed or needed) or not any(above[1:]):
        return [
            Channel(name, unit=unit) for name, unit in zip(names, units + [""] * len(names), strict=False)
        ]
    channels, group = [], ""
    for name, kind, unit in list(zip_longest(above, names, units, fillvalue=""))[: len(names)]:
        group = name or group  # A merged cell is saved in its first column only.
        channels.append(Channel(group if kind or name else "", kind, unit))
    return channels
