"""The free format that raw and dyr files share: fields parted by commas or blanks, up to a slash."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, decode, read_bytes

# A quote closes a name only before a separator if it can, since exporters write 'O'HARE' unescaped.
_TOKEN = re.compile(r"""'.{0,80}?'(?=[\s,/]|$)|'[^']*'|"[^"]*"|[,/]|[^\s,/]+""")
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([ED][+-]?[0-9]+)?", re.IGNORECASE)
# What word processors put in, and DOS's end-of-file mark. A byte-order mark stays where files were joined.
_PLAIN = str.maketrans({"‘": "'", "’": "'", "“": '"', "”": '"', "−": "-", "\x1a": " ", "\ufeff": " "})
# PSS/E's bus numbers have six digits. Other tools allow more, but a number this large is something else.
_BUS_LIMIT = 1e9
# A binary file has a zero byte within its first block.
_SNIFFED_CHARACTERS = 4096


class Unit(NamedTuple):
    """What PSS/E knows a generator by."""

    bus: int
    id: str

    def __str__(self) -> str:
        return f"bus {self.bus} unit {self.id:.20}"


@dataclass(frozen=True)
class Record:
    """Fields as written, quotes included. An empty one asks for the default."""

    line: int
    fields: tuple[str, ...]
    closed: bool
    """Whether a slash followed."""
    comment: str = ""
    """What stands after that slash."""

    def text(self, index: int) -> str:
        field = self.fields[index] if index < len(self.fields) else ""
        quoted = len(field) > 1 and field[0] == field[-1] and field[0] in "'\""
        return (field[1:-1] if quoted else field).strip()

    def value(self, index: int) -> float | None:
        """The field, if it is a number. One in single quotes is a name, such as a circuit's '1'."""
        text = self.text(index)
        if not _NUMBER.fullmatch(text) or self.fields[index].startswith("'"):
            return None
        value = float(text.upper().replace("D", "E"))
        return value if math.isfinite(value) else None

    def number(self, index: int, name: str, default: float | None = None) -> float:
        text = self.text(index)
        value = self.value(index) if text else default
        if value is None:
            found = f"is {self.fields[index]:.30}" if text else "is missing"
            raise InputError(f"{name} should be a number, but {found}")
        return value

    @property
    def bus(self) -> int | None:
        """The first field, if it is a bus number or the 0 that ends a section."""
        value = self.value(0)
        return int(value) if value is not None and value.is_integer() and 0 <= value < _BUS_LIMIT else None

    def unit(self, id_index: int) -> Unit | None:
        return Unit(self.bus, self.text(id_index).upper() or "1") if self.bus else None


def read_lines(path: StrPath) -> Iterator[Record]:
    """Give each line as a record, blank ones too. A line that begins with `@!` is a comment, and left out."""
    return (_split(number, line) for number, line in text_lines(path) if not line.lstrip().startswith("@!"))


def text_lines(path: StrPath) -> Iterator[tuple[int, str]]:
    """Each line with its number, and with plain quotes and signs."""
    text = decode(read_bytes(path))
    if "\0" in text[:_SNIFFED_CHARACTERS]:
        raise InputError(
            f"{path} is not text. In PSS/E, export a .sav case as a raw file, and a .snp snapshot as "
            "a dyr file. In PSLF, write the dynamic data as a dyd file"
        )
    return enumerate(re.split(r"\r?\r\n|[\r\n]", text.translate(_PLAIN)), start=1)


def _split(number: int, line: str) -> Record:
    fields: list[str] = []
    due = True
    for match in _TOKEN.finditer(line):
        if (token := match[0]) == "/":
            return Record(number, tuple(fields), closed=True, comment=line[match.end() :])
        if token != ",":
            fields.append(token)
        elif due:
            fields.append("")
        due = token == ","
    return Record(number, tuple(fields), closed=False)
