"""The configuration of a COMTRADE record, in the revisions of 1991, 1999 and 2013."""

import math
import re
from dataclasses import dataclass

from rotorwatch.errors import InputError
from rotorwatch.pmu.timing.stamps import DAY, HOUR, MINUTE, days_since_1970, offset_seconds
from rotorwatch.pmu.timing.time_columns import PER_SECOND

COUNTS = re.compile(r"\s*(\d+)\s*,\s*(\d+)\s*A\s*,\s*(\d+)\s*D[\s,]*", re.ASCII | re.IGNORECASE)
_FORMS = ("ASCII", "BINARY", "BINARY32", "FLOAT32")
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]?\d):([0-6]?\d)(?:\.(\d{0,12}))?", re.ASCII)
# A time code, such as -5, +5h30 or ut. A final t comes from file names, where it marks the trigger's time.
_ZONE = re.compile(r"(?:utc?|gmt|z)?(?:([-+]?)([01]?\d|2[0-3])(?:h|(?:h-?|:)?([0-5]\d)|h0)?)?t?", re.ASCII)
# The time codes that give no offset: not applicable, and local time.
_NO_ZONE = ("", "x", "lt")
# The first revision states no year. The offset from UTC came with that of 2013.
FIRST_REVISION, _REVISION_WITH_ZONE = 1991, 2013
# Status channels are stored this many to a word, and a STAT word fills one.
WORD_BITS = 16
# The cells in a channel's line. The first revision has only the fewest.
_FEWEST_STATUS_CELLS, _FEWEST_ANALOG_CELLS, _ANALOG_CELLS = 3, 10, 13
# No real setting is this large, and a larger one could overflow when it scales a sample.
_LARGEST_NUMBER = 1e30
# Characters. A longer line of channel counts is damage, and its numbers could be too long to convert.
_LONGEST_COUNTS = 40
# The stamps count nanoseconds if the start time has more decimals than this, and otherwise microseconds.
_MICROSECOND_DECIMALS = 6
# Samples a second. PMUs report at up to four times the nominal frequency.
_FASTEST_PHASORS = 240


@dataclass(frozen=True)
class Analog:
    """A channel whose value is `factor`·x + `offset`, for the stored number x."""

    name: str
    phase: str
    unit: str
    factor: float
    offset: float
    ratio: float
    """What turns the value into a primary one. NaN if it is secondary and the ratio is missing."""
    skew: float = 0.0
    """Seconds from a sample's stamp to the moment at which this channel is sampled."""


@dataclass(frozen=True)
class Digital:
    name: str
    phase: str


@dataclass(frozen=True)
class Configuration:
    revision: int
    analogs: list[Analog]
    digitals: list[Digital]
    nominal: float
    rates: list[tuple[float, int]]
    """Samples a second, or 0 if only the stamps tell, and the number of the last sample at that rate."""
    start: tuple[int, float]
    """The first sample's whole seconds since 1970 in UTC, and its fraction."""
    form: str
    tick: float
    """The seconds in one count of a sample's stamp."""
    zone: str = ""
    """The time code, if it gives the stamps' offset from UTC."""
    time_quality: str = ""
    leap_second: str = ""
    """The standard's `tmq_code` and `leapsec`, as written. Empty before the revision of 2013."""

    @property
    def samples_waves(self) -> bool:
        """Whether it states a rate that is too high for phasors."""
        return self.rates[0][0] > _FASTEST_PHASORS


class _Lines:
    """The cells of each line that is not empty, and complaints that name the line."""

    def __init__(self, text: str, first: int) -> None:
        numbered = enumerate(text.replace("\x1a", "").split("\n"), first)
        self._rest = ((number, line) for number, line in numbered if line.strip(", \t"))
        self._number = first

    def take(self, what: str = "", cells: int = 1) -> list[str]:
        """The next line, padded with empty cells. Without `what` it may be absent."""
        self._number, line = next(self._rest, (self._number, ""))
        row = [cell.strip().strip('"') for cell in line.split(",")]
        if what and not line:
            raise InputError(f"the COMTRADE configuration ends before {what}. Copy or export it again.")
        if what and len(row) < cells:
            raise self.error(what, line)
        return row + [""] * _ANALOG_CELLS

    def number(self, what: str, cell: str, default: float | None = None) -> float:
        if not cell and default is not None:
            return default
        try:
            if abs(value := float(cell)) < _LARGEST_NUMBER:
                return value
        except ValueError:
            pass
        raise self.error(what, cell)

    def error(
        self, what: str, found: str, remedy: str = "Correct that line, or export the record again."
    ) -> InputError:
        return InputError(
            f"line {self._number} of the COMTRADE configuration should give {what}, "
            f"but has {found!r:.60}. {remedy}"
        )


def parse_configuration(text: str, first_line: int, date_order: str | None) -> Configuration:
    lines = _Lines(text, first_line)
    year = lines.take("the station")[2]
    revision = int(year) if re.fullmatch(r"[0-9]{4}", year) else FIRST_REVISION
    counted = ",".join(lines.take("the numbers of channels")).rstrip(",")
    if not (counts := COUNTS.fullmatch(counted)) or len(counted) > _LONGEST_COUNTS:
        raise lines.error("the numbers of channels, such as 6,4A,2D", counted)
    analogs = [_analog(lines) for _ in range(int(counts[2]))]
    digitals = [
        Digital(*lines.take("a status channel", _FEWEST_STATUS_CELLS)[1:3]) for _ in range(int(counts[3]))
    ]

    nominal = _alone(lines, "the nominal frequency")
    count, rates = int(_alone(lines, "the number of sample rates")), []
    for _ in range(max(count, 1)):
        rate, last = (
            lines.number("a rate and a sample", cell) for cell in lines.take("a sample rate", 2)[:2]
        )
        rates.append((rate if count and rate > 0 else 0.0, int(last)))
    whole, digits = _moment(lines, date_order or ("mdy" if revision == FIRST_REVISION else "dmy"))
    lines.take("the trigger's time", 2)
    form = lines.take("the data's form")[0].upper()
    if form not in _FORMS:
        raise lines.error(f"one of {', '.join(_FORMS)}", form)
    multiplier = lines.number("the stamps' multiplier", lines.take()[0], 1.0)
    zone, quality, leap = "", "", ""
    if revision >= _REVISION_WITH_ZONE:
        zone, offset = _zone(lines)
        whole -= offset
        quality, leap = lines.take()[:2]
    tick = multiplier * (1 / PER_SECOND["ns" if len(digits) > _MICROSECOND_DECIMALS else "us"])
    start = whole, float(f"0.{digits}")
    return Configuration(revision, analogs, digitals, nominal, rates, start, form, tick, zone, quality, leap)


def _zone(lines: _Lines) -> tuple[str, int]:
    """The time code, and the seconds by which the stamps are ahead of UTC."""
    code = lines.take()[0]
    if code.lower() in _NO_ZONE:
        return "", 0
    if not (found := _ZONE.fullmatch(code.lower().replace(" ", ""))):
        raise lines.error("the offset from UTC, such as -5 or +5h30, or else x", code)
    return code, offset_seconds(found[1], found[2] or "0", found[3])


def _alone(lines: _Lines, what: str) -> float:
    """A line of one number. More cells show that the channels were miscounted."""
    first, *others = lines.take(what)
    return lines.number(what, ",".join([first, *others]).rstrip(","))


def _analog(lines: _Lines) -> Analog:
    row = lines.take("an analog channel", _FEWEST_ANALOG_CELLS)
    _, name, phase, _, unit, a, b, skew, _, _, *windings, side = row[:_ANALOG_CELLS]
    if any(row[_ANALOG_CELLS:]) or side.upper() not in ("", "P", "S"):
        raise lines.error(f"an analog channel in {_ANALOG_CELLS} cells, the last P or S", ",".join(row))
    ratio = 1.0
    if side.upper() == "S":
        primary, secondary = (lines.number("a transformer's ratio", cell, 0.0) for cell in windings)
        ratio = primary / secondary if primary > 0 and secondary > 0 else math.nan
    factor, offset = lines.number("a multiplier", a), lines.number("an offset", b, 0.0)
    return Analog(
        name, phase, unit, factor, offset, ratio, lines.number("a skew", skew, 0.0) / PER_SECOND["us"]
    )


def _moment(lines: _Lines, order: str) -> tuple[int, str]:
    date, clock = lines.take("the first sample's date and time", 2)[:2]
    day, found = days_since_1970(date, order), _CLOCK.fullmatch(clock)
    if day is None or not found:
        raise lines.error(
            "the first sample's date and time",
            f"{date},{clock}",
            "Correct that line, or give the order of day, month and year with --date-order.",
        )
    return DAY * day + HOUR * int(found[1]) + MINUTE * int(found[2]) + int(found[3]), found[4] or ""
