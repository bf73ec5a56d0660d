"""Names as lower-case words, so that spelling, case and punctuation do not matter."""

import re
import unicodedata
from collections.abc import Sequence

Words = tuple[str, ...]

_UNIT_SPELLINGS = {
    "kv": "kv kilovolt kilovolts",
    "v": "v volt volts",
    "a": "a amp amps ampere amperes",
    "ka": "ka kamp kamps kiloamps",
    "pu": "pu",
    "deg": "deg degs degree degrees",
    "rad": "rad rads radian radians",
    "mw": "mw",
    "kw": "kw",
    "w": "w watt watts",
    "mvar": "mvar mvars mvr",
    "kvar": "kvar kvars",
    "var": "var vars",
    "s": "s sec secs second seconds",
    "ms": "ms msec millisecond milliseconds",
    "us": "us μs usec microsecond microseconds",
    "ns": "ns nanosecond nanoseconds",
    "ticks": "ticks",
    "days": "days",
    # No channel is read in these, but knowing them keeps a column in one from passing as unmarked.
    "hz": "hz",
    "mv": "mv",
    "ma": "ma",
    "mrad": "mrad",
    "%": "percent",
}
UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split()}

# Characters. No real name is longer, and the patterns below would be slow on a damaged header.
LONGEST_NAME = 300
_JOIN = r"[\s_-]*"
_PHRASES = [
    (re.compile(rf"(?<![^\W_])(?:{pattern})(?![^\W_])"), word)
    for pattern, word in (
        (rf"p\.u|per{_JOIN}unit", "pu"),
        (rf"l-l|(?:line|phase){_JOIN}(?:to)?{_JOIN}(?:line|phase)|ph-ph", "ll"),
        (rf"l-[ng]|(?:line|phase){_JOIN}(?:to)?{_JOIN}(?:neutral|ground|earth)|ph-n", "ln"),
        (rf"(?:active|real){_JOIN}power", "p"),
        (rf"reactive(?:{_JOIN}power)?", "q"),
        (rf"(?:phase|ph){_JOIN}([abc])|([abc]){_JOIN}(?:phase|ph)", r"phase\1\2"),
        (rf"time{_JOIN}stamp|date{_JOIN}time", "timestamp"),
        # PowerFactory's variables, such as m:phiu1 and m:P:bus1, and then PowerWorld's.
        (r"b:tnow", "time"),
        (r"[mn]:phi([ui])1?(?::bus1)?", r"\1 angle"),
        (r"[mns]:(u1?|ut)(?::bus1)?", "u"),
        (r"[mns]:ul(?::bus1)?", "u ll"),
        (r"[ms]:([pqi])(?:1|sum)?(?::bus1)?", r"\1"),
        (r"m:fe(?:hz)?", "frequency"),
        (r"tsbusvpu", "voltage pu"),
        (r"tsbus ?deg", "voltage angle deg"),
        (r"tsgenp", "p mw"),
        (r"tsgenq", "q mvar"),
        # Here A is no phase and no angle. R turns "I (A)" into "I..A.".
        (r"i(?:, | in |\.\.)a(?=\.?$)", "i amp"),
    )
]


# What may enclose a whole name, as in 'time', ""time"", [time] or {'time'}.
_ENCLOSED = re.compile(r"""["'‘’“”`]+(.*?)["'‘’“”`]+|\[([^][]*)\]|\{([^{}]*)\}|<([^<>]*)>""", re.DOTALL)
# openHistorian puts a point's number before its tag, and a magnitude and its angle have different ones.
_POINT_NUMBER = re.compile(r"^\[\d+\] (?=\S)")


def bare(name: str) -> str:
    """A name without the blanks, quotes and brackets around it."""
    name = name.strip()
    while len(name) < LONGEST_NAME and (found := _ENCLOSED.fullmatch(name)):
        name = "".join(filter(None, found.groups())).strip()
    return name


def words(text: str) -> Words:
    text = _POINT_NUMBER.sub("", text)
    text = unicodedata.normalize("NFKC", text[:LONGEST_NAME].replace("º", "°")).replace("°", " deg ")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).casefold()
    text = text.replace("+", " pos ").replace("%", " percent ")
    for pattern, word in _PHRASES:
        text = pattern.sub(word, text)
    return tuple(re.findall(r"[^\W_]+", text))


def unit_of(text: str) -> str | None:
    """The unit in a cell such as `kV`, `[deg]` or `kV L-N`, if it says nothing else."""
    rest = [word for word in words(text) if word not in ("ll", "ln", "rms")]
    return UNITS.get(rest[0]) if len(rest) == 1 else None


def holds(name: Words, label: Words) -> bool:
    """Whether the label's words all occur in the name, in their order."""
    rest = iter(name)
    return all(word in rest for word in label)


def matching(wanted: str, names: Sequence[str]) -> list[int]:
    """Which names are `wanted`, or failing that, hold its words in a row. G1 does not match G10."""
    part, wholes = words(wanted), [words(name) for name in names]
    if not part:
        return []
    return [k for k, whole in enumerate(wholes) if whole == part] or [
        k
        for k, whole in enumerate(wholes)
        if any(whole[start : start + len(part)] == part for start in range(len(whole)))
    ]
