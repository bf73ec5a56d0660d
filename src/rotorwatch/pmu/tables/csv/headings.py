"""A header line's cells, however a simulator or a script has quoted them."""

import re
from collections.abc import Iterator

from rotorwatch.pmu.columns.spelling import bare
from rotorwatch.pmu.tables.csv.text import SPACES, split

# NumPy, gnuplot and MATLAB mark a header as a remark.
_REMARK = re.compile(r"\s*(?:[#%]+|//)\s*")
_LIST = re.compile(r"\[(['\"].*['\"])\]|\{(['\"].*['\"])\}|\((['\"].*['\"])\)")
# A quoted cell, whose quotes may be single, curly or doubled, with blanks around it. Any other cell is kept
# whole if it has the separator within brackets, as in V(1,2) or VOLT 101 [NUC-A 21.600].
_CELL = (
    r"""[{blank}]*(?:(?:""(?=[^"{end}])|"+(?=[^{end}])|['‘’“”]+).*?["'‘’“”]+(?=[{blank}]*(?:[{end}]|$))"""
    r"""|(?:[ ]?\([^()]*\)|[ ]?\[[^][]*\]|[^{end}])*)[{blank}]*"""
)
# Characters. A longer line is no header, and the pattern above would be slow on it.
_LONGEST_LINE = 50_000


def heading_cells(line: str, separator: str, width: int) -> list[str]:
    """The first reading that has a name for each of `width` columns, or else that of plain CSV."""
    if remark := _REMARK.match(line):
        # A first column may be called "#", and hold the rows' numbers.
        rest = line[remark.end() :]
        if not rest.startswith(separator) and not (separator == "\t" and "\t" in remark[0]):
            line = rest
    if listed := _LIST.fullmatch(line.strip()):
        line = next(filter(None, listed.groups()))
    plain = split(line, separator)
    readings = _readings(line, separator, plain) if len(line) < _LONGEST_LINE else ()
    return [bare(cell) for cell in next((cells for cells in readings if len(cells) == width), plain)]


def _readings(line: str, separator: str, plain: list[str]) -> Iterator[list[str]]:
    # A spreadsheet that took the header for one cell saves it in one pair of quotes.
    if len(filled := [cell for cell in plain if cell.strip()]) == 1:
        line = filled[0]
        plain = split(line, separator)
    yield plain
    yield _leniently(line, separator)
    # Columns of fixed width may have single blanks within their names.
    yield re.split(r"\s{2,}|\t", line.strip())
    # A script writes its header as it was typed, whatever separates the numbers.
    for other in ",;" + SPACES:
        yield _leniently(line, other)


def _leniently(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return re.findall(rf"(?=\S){_CELL.format(blank=chr(0), end=' ')}", line.replace("\t", " "))
    end, blank = re.escape(separator), " " if separator == "\t" else " \t"
    return re.findall(rf"(?:^|{end})({_CELL.format(blank=blank, end=end)})", line)
