"""A text file of any usual encoding and line end, in pieces of whole lines."""

import csv
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rotorwatch.errors import InputError
from rotorwatch.files import detect_encoding
from rotorwatch.pmu.columns.channels import HEAD_BYTES

# Characters read at a time: enough to keep Arrow busy, and few enough to keep memory small.
PIECE_CHARACTERS = 1 << 20
# Characters. A longer line is damage, such as the zeros that a crash leaves.
_LONGEST_LINE = 1 << 20
# What zlib needs to be told to expect a gzip header.
_GZIP_WBITS = 16 + zlib.MAX_WBITS
SPACES = " "

_BAD_GZIP = "the gzip file is damaged or cut short. Copy it again, or unpack what is left of it."
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a compressed Parquet file",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"{": "JSON",
}


@dataclass(frozen=True)
class Piece:
    text: str
    """Lines that end in a line feed, bar perhaps the last of the file."""
    first_line: int
    line_count: int
    share: float


class TextFile:
    def __init__(self, path: Path, head: bytes, encoding: str | None) -> None:
        self.zipped = head.startswith(b"\x1f\x8b")
        if self.zipped:
            try:
                head = zlib.decompressobj(wbits=_GZIP_WBITS).decompress(head, HEAD_BYTES)
            except zlib.error:
                raise InputError(_BAD_GZIP) from None
        for mark, kind in _OTHER_FORMATS.items():
            if head.startswith(mark):
                raise InputError(
                    f"this file is {kind}, which Rotorwatch cannot read. Unpack it, or save it as CSV."
                )
        self._path, self.encoding = path, encoding or detect_encoding(head)

    def pieces(self, skip: int = 0) -> Iterator[Piece]:
        """The text after the first `skip` lines."""
        with open(self._path, "rb") as raw, gzip.GzipFile(fileobj=raw) if self.zipped else raw as data:
            size = max(os.fstat(raw.fileno()).st_size, 1)
            file, line = io.TextIOWrapper(data, self.encoding, errors="replace"), skip + 1
            try:
                for _ in range(skip):
                    _rest_of_line(file)
                while text := file.read(PIECE_CHARACTERS):
                    if not text.endswith("\n"):
                        text += _rest_of_line(file)
                    count = text.count("\n") + (not text.endswith("\n"))
                    yield Piece(text.replace("\ufeff", ""), line, count, min(raw.tell() / size, 1.0))
                    line += count
            except UnicodeError:
                raise InputError(
                    f"the text is not {self.encoding}. Give the file's true encoding with --encoding."
                ) from None
            except (EOFError, gzip.BadGzipFile, zlib.error):
                raise InputError(_BAD_GZIP) from None


def _rest_of_line(file: io.TextIOWrapper) -> str:
    """Read to the line's end. An overlong line is skipped, and leaves a mark that makes it unreadable."""
    text = tail = file.readline(_LONGEST_LINE)
    while len(tail) == _LONGEST_LINE and not tail.endswith("\n"):
        tail, text = file.readline(_LONGEST_LINE), "\ufffd\n"
    return text


def split(line: str, separator: str) -> list[str]:
    """One line's cells. A quote that is left open ends with its line, and so swallows no other."""
    if '"' not in line:
        return line.split() if separator == SPACES else line.split(separator)
    if separator == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
