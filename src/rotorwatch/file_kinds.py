"""Recognising a file by its content, so that one given in the place of another can be named."""

import re
from enum import Enum

from rotorwatch.files import decode

# Bytes. That reaches past the comments and load models with which a large dyd file begins.
HEAD = 1 << 20


class FileKind(Enum):
    """Each value names the kind in a message."""

    GAIN = "a gain file"
    MACHINE = "a machine file"
    RAW = "a PSS/E raw file"
    DYR = "a PSS/E dyr file"
    DYD = "a PSLF dyd file"
    RECORDING = "a recording"


# Parquet, gzip, pcap in its four forms, pcapng, and the sync word of a C37.118 frame.
_BINARY_RECORDING = re.compile(
    rb"PAR1|\x1f\x8b|(?:\xd4\xc3|M<)\xb2\xa1|\xa1\xb2(?:\xc3\xd4|<M)|\n\r\r\n|\xaa[\x01-\x53]"
)
# JSON is recognised by its keys and not parsed, so that a file with a slip in it is still named.
_JSON = re.compile(r"(?:\s|//[^\r\n]*+|#[^\r\n]*+|/\*(?s:.*?)\*/)*+[{\[]")
_KEYS = {
    FileKind.GAIN: re.compile(r"""["'](?:L["']\s*:\s*\[|machine["']\s*:\s*\{)"""),
    FileKind.MACHINE: re.compile(r"""\b(?:xd|xd_p|td0_p|mva)["']?\s*:"""),
}
_LINE = r"(?:\A|(?<=[\r\n]))[ \t]*+"
_SIGNS = {
    # A combined COMTRADE file, or a configuration, whose second line counts its channels.
    FileKind.RECORDING: re.compile(
        r"\A(?:--- *file type|[^\r\n]*+[\r\n]++ *\d+, *\d+A, *\d+D)", re.IGNORECASE
    ),
    FileKind.DYR: re.compile(
        _LINE + r"""\d++[ \t,]++(?:['"]? *(?:GEN(?:RO|SA|CL|TP|QE)|USRMDL)|'[A-Z]\w++ *'[^/]{0,400}+/)""",
        re.IGNORECASE,
    ),
    FileKind.DYD: re.compile(
        _LINE + r'[A-Za-z]\w*+[ \t,]++\d++[ \t,]++["“][^"”\r\n]*+["”][ \t,]*+[\d.]++[^:\r\n]{1,99}+:'
    ),
}
_RAW = re.compile(
    r"\A(?:\s|@![^\r\n]*+)*+[01][ \t,]++[1-9][\d.]*+[ \t]*+(?:[/\r\n]|[, \t]*+[23]\d[ \t,/\r\n])"
)
# Three rows in which at least three fields are numbers or stamps.
_TABLE = re.compile(rf"(?:{_LINE}(?:\"?[-+.\d][^,;\t\r\n]{{0,40}}+[,;\t] *){{3}}[^\r\n]*+[\r\n]++){{3}}")


def kind_of(data: str | bytes) -> FileKind | None:
    """What a file is, if its first `HEAD` bytes show that."""
    if isinstance(data, bytes) and _BINARY_RECORDING.match(data):
        return FileKind.RECORDING
    text = data[:HEAD] if isinstance(data, str) else decode(data[:HEAD])
    if _JSON.match(text):
        return next((kind for kind, keys in _KEYS.items() if keys.search(text)), None)
    if _RAW.match(text):
        return FileKind.RAW
    found = next((kind for kind, sign in _SIGNS.items() if sign.search(text)), None)
    return found or (FileKind.RECORDING if _TABLE.search(text) else None)


def mix_up(found: FileKind, wanted: FileKind) -> str:
    """Say that a file is not the gain file or machine file that is `wanted`, and how to get that."""
    if found is FileKind.GAIN:
        remedy = "Give the machine file that it was designed from, which it also holds under `machine`"
    elif found is FileKind.MACHINE:
        remedy = "Make a gain file from it with `rotorwatch design`"
    elif found is FileKind.RECORDING:
        remedy = "Check that you chose the right file, and in a command, the order of the files"
    else:
        remedy = "Make machine files from it with `rotorwatch import-psse`"
        remedy += ", and gains from those with `rotorwatch design`" if wanted is FileKind.GAIN else ""
    return f"this is {found.value}, not {wanted.value}. {remedy}"
