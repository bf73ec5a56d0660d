"""Finding the parts of a COMTRADE record: a .cfg with its .dat, or one .cff."""

import re
from dataclasses import dataclass
from pathlib import Path

from rotorwatch.errors import InputError
from rotorwatch.files import detect_encoding, read_bytes
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.tables.comtrade.configuration import COUNTS, Configuration, parse_configuration

# Bytes searched for the configuration, which is room for tens of thousands of channels.
_MOST_TEXT_BYTES = 1 << 23
# Bytes. They hold the first two lines, by which a configuration is recognised.
_OPENING_BYTES = 4096
_MARK = r"-{2,} ?file type: ?%s[^\r\n]*(?:\r\n?|\n)"


@dataclass(frozen=True)
class Record:
    configuration: Configuration
    files: tuple[Path, ...]
    """The last holds the data."""
    lines_before: int = 0
    bytes_before: int = 0


def configuration_file(path: Path, head: bytes) -> Path | None:
    """The file with the configuration, if `path` is any part of a COMTRADE record."""
    if _is_configuration(head):
        return path
    beside = _beside(path, ".cfg") if path.suffix.lower() == ".dat" else None
    return beside if beside and _is_configuration(read_bytes(beside, _OPENING_BYTES)) else None


def open_record(path: Path, declared: Declared) -> Record:
    data = read_bytes(path, _MOST_TEXT_BYTES)
    binary = re.search((_MARK % "DAT").encode(), data, re.IGNORECASE)
    text = _text(data[: binary.end()] if binary else data, declared.encoding)
    if not (begun := re.search(_MARK % "CFG", text, re.IGNORECASE)):
        configuration = parse_configuration(text, 1, declared.date_order)
        if not (samples := _beside(path, ".dat")):
            raise InputError(
                f"its COMTRADE data, {path.stem}.dat, is not beside it. Put both files in the same folder."
            )
        return Record(configuration, (path, samples))
    if not (ended := re.search(_MARK % "DAT", text, re.IGNORECASE)):
        raise InputError(
            "the COMTRADE file has no DAT section, which holds the samples. Copy or export it again."
        )
    section = re.split(_MARK % "", text[begun.end() :], maxsplit=1, flags=re.IGNORECASE)[0]
    configuration = parse_configuration(section, text.count("\n", 0, begun.end()) + 1, declared.date_order)
    return Record(configuration, (path,), text.count("\n", 0, ended.end()), binary.end() if binary else 0)


def _is_configuration(head: bytes) -> bool:
    lines = [line for line in _text(head[:_OPENING_BYTES], None).split("\n") if line.strip(", \t")][:2]
    combined = lines and re.match(_MARK % "CFG", lines[0].strip() + "\n", re.IGNORECASE)
    return bool(combined or (len(lines) == 2 and COUNTS.fullmatch(lines[1])))


def _text(data: bytes, encoding: str | None) -> str:
    try:
        text = data.decode(encoding or detect_encoding(data), errors="replace")
    except UnicodeError:
        raise InputError(
            f"the text is not {encoding}. Give the file's true encoding with --encoding."
        ) from None
    return re.sub(r"\r\n?", "\n", text).replace("\ufeff", "").replace("\xa0", " ")


def _beside(path: Path, suffix: str) -> Path | None:
    options = (path.with_suffix(spelling) for spelling in (suffix, suffix.upper(), suffix.title()))
    return next((option for option in options if option.is_file()), None)
