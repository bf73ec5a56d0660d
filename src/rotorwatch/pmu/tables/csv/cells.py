"""A piece of CSV text as columns, with exactly one entry for each line, however damaged."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from statistics import median

import pyarrow as pa
import pyarrow.csv

from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.numbers import NumberStyle
from rotorwatch.pmu.tables.csv.layout import Layout
from rotorwatch.pmu.tables.csv.text import SPACES, Piece, split

# Fewer rows than this do not show how many decimals a column usually has.
_FEWEST_TO_COMPARE = 3


def read_columns(
    piece: Piece, layout: Layout, numbers: Mapping[int, NumberStyle], texts: Sequence[int]
) -> dict[int, Array | pa.Array]:
    """Floats for the columns in `numbers`, and text for `texts`. A misshapen row is NaN and null."""
    as_text = dict.fromkeys(texts, pa.string())
    marks = {style.mark for style in numbers.values()}
    if len(marks) == 1:
        types = dict.fromkeys(numbers, pa.float64()) | as_text
        if (cells := _with_arrow(piece, layout, types, marks.pop())) is not None:
            return cells | {index: cells[index].to_numpy(zero_copy_only=False) for index in numbers}
    types = dict.fromkeys(numbers, pa.string()) | as_text
    cells = _with_arrow(piece, layout, types, ".") or _line_by_line(piece, layout, list(types))
    return cells | {index: style.parse(cells[index]) for index, style in numbers.items()}


def _with_arrow(
    piece: Piece, layout: Layout, types: dict[int, pa.DataType], mark: str
) -> dict[int, pa.Array] | None:
    """The quick way. None if any line is amiss."""
    if layout.separator == SPACES or max(types) >= layout.width or f'{layout.separator} "' in piece.text:
        return None
    beyond = dict.fromkeys(range(len(layout.channels), layout.width), pa.null())
    named = {str(index): kind for index, kind in (types | beyond).items()}
    data = piece.text.encode(errors="replace")
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(layout.width))), use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=named, include_columns=list(named), decimal_point=mark),
        )
        if table.num_rows == piece.line_count:
            return {index: table[str(index)].combine_chunks() for index in types}
    return None


def _line_by_line(piece: Piece, layout: Layout, indices: list[int]) -> dict[int, pa.Array]:
    rows = [split(line, layout.separator) for line in piece.text.split("\n")[: piece.line_count]]
    rows = [row if len(row) == layout.least or not misshapen(row, layout) else [] for row in rows]
    return {k: pa.array([row[k] if k < len(row) else None for row in rows], pa.string()) for k in indices}


def misshapen(row: list[str], layout: Layout) -> bool:
    """Whether cells are missing or in excess, so that the rest may stand in the wrong columns."""
    return len(row) < layout.least or any(cell.strip() for cell in row[len(layout.channels) :])


def is_cut(last: str, earlier: Sequence[str]) -> bool | None:
    """Whether a file's last cell, with no line end after it, has lost digits. None if it cannot be told."""
    lengths, own = [_decimals(cell) for cell in earlier], _decimals(last)
    if len(lengths) >= _FEWEST_TO_COMPARE and own < min(lengths):
        return True
    return False if own and lengths and own >= median(lengths) else None


def _decimals(cell: str) -> int:
    found = re.search(r"[.,]([^.,]*)$", cell.strip())
    return len(found[1]) if found else 0
