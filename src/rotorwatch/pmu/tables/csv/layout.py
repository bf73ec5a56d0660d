"""Where a CSV file's table stands: its separator, its header rows and its first frame."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel
from rotorwatch.pmu.columns.quantities import interpret
from rotorwatch.pmu.columns.spelling import unit_of
from rotorwatch.pmu.tables.csv.descriptions import described_channels, is_described
from rotorwatch.pmu.tables.csv.headings import heading_cells
from rotorwatch.pmu.tables.csv.text import SPACES, split
from rotorwatch.pmu.timing.stamps import CLOCK

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", SPACES: "spaces"}

# The lines in which the header and the first frames are sought. Exports put far fewer details on top.
_HEAD_LINES = 300
# The separator is judged on this many of the first and of the last of them, to see both header and frames.
_FIRST_LINES, _LAST_LINES = 60, 20
# The fewest numbers in a frame, and names in a header. One of the four phasor parts may be missing.
_FEWEST_VALUES = 3
# The cells in the narrowest table: the four phasor parts, without a time.
_FEWEST_CELLS = 4
# Lines. A quote that stays open for longer is a stray one, and not a heading with line breaks.
_TALLEST_HEADING = 40
# Characters. No number is this long, and the pattern below would be slow on a damaged cell.
_LONGEST_NUMBER = 60
# The fewest known units or quantities that make a row one of units or of names. One could be chance.
_FEWEST_KNOWN = 2
# Rows. The names, or the types, stand at most this far above the units.
_ABOVE_UNITS = 2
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
        raise InputError("the file is empty. Export the recording again.")
    if "\0" in lines[0]:
        raise InputError(
            "this is not text, nor any other format that Rotorwatch reads. Give a CSV, Parquet or COMTRADE "
            "file, or a C37.118 capture. If it is text in an unusual encoding, name that with --encoding."
        )
    separator = max(SEPARATORS, key=lambda option: _fit(lines[:_FIRST_LINES], lines[-_LAST_LINES:], option))
    rows = _rows(lines, separator)
    full = [k for k, row in enumerate(rows) if _numbers(row) >= _FEWEST_VALUES]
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
            "and then one row for each frame."
        )
    width = Counter(map(len, frames)).most_common(1)[0][0]
    channels = channels or [Channel("")] * width
    if len(channels) == width - 1 and _are_numbered(frames):
        channels.insert(0, Channel(""))
    if sum(any(row[len(channels) :]) for row in frames) > len(frames) / 2:
        raise InputError(
            f"the header has {len(channels)} columns but the rows have {width}. Give every column a name. If "
            "the numbers contain commas, export them in quotes, or with semicolons between the columns."
        )
    named = max((k + 1 for k, channel in enumerate(channels) if str(channel)), default=width)
    first_row = next(row for row in frames if len(row) == width)
    return Layout(
        separator, channels, [above, *header] if header else [], skip, first_row, width, min(width, named)
    )


def _fit(start: list[str], end: list[str], separator: str) -> tuple[int, int]:
    rows = [[cell.strip() for cell in split(line, separator)] for line in start + end]
    numeric = sum(_numbers(row) >= _FEWEST_VALUES for row in rows)
    # Spaces also stand beside other separators, so they count only where nothing else serves.
    if separator == SPACES:
        return min(numeric, 1), -1
    return 2 * numeric, sum(len(row) >= _FEWEST_CELLS for row in rows)


def _rows(lines: list[str], separator: str) -> list[Row]:
    """One row for each line. A heading with a line break in its quotes leaves empty rows after it."""
    rows: list[Row] = []
    ends = [[cell.strip() for cell in split(line, separator)] for line in lines[-_LAST_LINES:]]
    widths = Counter(len(row) for row in ends if _numbers(row) >= _FEWEST_VALUES)
    width = max(widths, key=widths.__getitem__, default=0)
    while len(rows) < len(lines):
        start = end = len(rows)
        if lines[start].count('"') % 2 and _numbers(split(lines[start], separator)) < 2:
            later = range(start + 1, min(start + _TALLEST_HEADING, len(lines)))
            end = next((k for k in later if lines[k].count('"') % 2), start)
            if any(_numbers(split(line, separator)) >= _FEWEST_VALUES for line in lines[start : end + 1]):
                end = start
        line = " ".join(lines[start : end + 1])
        row = [cell.strip() for cell in split(re.sub(r"^[#%] ", "", line), separator)]
        # Names hold numbers too, as in VOLT 101 [NUC-A 21.600], but not more numbers than words.
        if _numbers(row) < _FEWEST_VALUES or (separator == SPACES and _words(row) > _numbers(row)):
            row = heading_cells(line, separator, width)
        rows += [row] + [[]] * (end - start)
    return rows


def _are_numbered(frames: list[Row]) -> bool:
    """Whether each row starts with its own number, for which R's write.table writes no name."""
    numbers = [int(row[0]) if row[0].isdecimal() and len(row[0]) < _LONGEST_NUMBER else 0 for row in frames]
    return numbers[0] > 0 and all(later > earlier for earlier, later in pairwise(numbers))


def _numbers(row: Row) -> int:
    return sum(len(cell) < _LONGEST_NUMBER and bool(_NUMERIC.fullmatch(cell.strip("'"))) for cell in row)


def _words(row: Row) -> int:
    return sum(not _ABSENT.fullmatch(cell) for cell in row) - _numbers(row)


def _is_heading(row: Row) -> bool:
    timed = any(CLOCK.search(cell) for cell in row)
    is_rule = all(not cell.strip("-") for cell in row)
    return is_rule or (not timed and not _numbers(row) and _words(row) > 0)


def _is_units(row: Row) -> bool:
    return sum(unit_of(cell) is not None for cell in row) >= max(_FEWEST_KNOWN, sum(map(bool, row)) / 2)


def _recognised(row: Row) -> int:
    return sum(bool(interpret(Channel(cell)).role) for cell in row)


def _names_row(rows: list[Row]) -> int | None:
    """The row that says what each column measures. In a header of four rows, that is the row of types."""
    wordy = [k for k, row in enumerate(rows) if _words(row) >= _FEWEST_VALUES > _numbers(row)]
    wordy = [k for k in wordy if not any(map(CLOCK.search, rows[k]))]
    units = next((k for k in wordy[1:] if _is_units(rows[k]) and k - 1 in wordy), None)
    if units is not None:
        return max(
            (k for k in wordy if k < units),
            key=lambda k: (k >= units - _ABOVE_UNITS, _recognised(rows[k]), k),
        )
    widest = max((len(rows[k]) for k in wordy), default=0)
    return max(wordy, key=lambda k: (_recognised(rows[k]), len(rows[k]) == widest, -k), default=None)


def _channels(above: Row, header: list[Row]) -> list[Channel]:
    names = header[0]
    for tags, descriptions in pairwise([above, *header]):
        if is_described(descriptions) and len(tags) >= len(descriptions) and all(tags[1:]):
            return described_channels(tags, descriptions)
    units = next((row for row in header[1:] if _is_units(row)), [])
    measured = [name.casefold() for name in names if interpret(Channel(name)).role]
    typed = bool(units) and sum(map(bool, above)) >= sum(map(bool, names))
    # The row above may be a mere title, so it counts only where these names do not stand on their own.
    needed = len(set(measured)) < len(measured) or (
        len(measured) < _FEWEST_VALUES and _recognised(above) >= _FEWEST_KNOWN
    )
    if not (typed or needed) or not any(above[1:]):
        return [
            Channel(name, unit=unit) for name, unit in zip(names, units + [""] * len(names), strict=False)
        ]
    channels, group = [], ""
    for name, kind, unit in list(zip_longest(above, names, units, fillvalue=""))[: len(names)]:
        group = name or group  # A merged cell is saved in its first column only.
        channels.append(Channel(group if kind or name else "", kind, unit))
    return channels
