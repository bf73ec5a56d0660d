"""Dates and clock times, as people spell them, into seconds since 1970."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.numbers import tidy
from rotorwatch.pmu.units import unix_seconds

DAY = 86400
SPREADSHEET_1970 = 25569
CLOCK = re.compile(r"\d:\d\d:\d\d|\d{8}[T_ ]\d{6}")

_STAMP = (
    r"^(?P<date>|.*?\D)(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-5]\d)"
    r"(?:[.,](?P<fraction>\d{1,9})\d*|:(?P<milli>\d{3}))?(?P<rest>|[^\d:.,].*)$"
)
_REST = re.compile(r"\s*(?:([ap])\.?m\.?)?\s*([a-z]*)\s*(?:([-+])(\d\d?):?([0-5]\d)?)?", re.ASCII)
# The zones that RFC 5322 names, and Central Europe's. Other abbreviations mean different things by country.
_ZONES = {"": 0, "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_ORDERS = ("dmy", "mdy", "ymd")


class StampReader:
    """Reads one file's stamps in order, since a date can depend on those before it."""

    def __init__(self, date_order: str | None, dated: bool) -> None:
        self._orders = [date_order] if date_order else list(_ORDERS)
        self._dated = dated
        self._last_day: int | None = None
        self._last_time = math.nan

    def read(self, stamps: pa.Array, dates: pa.Array | None = None) -> Array:
        """Seconds, with NaN for what is no time. Without a date, they count from the first midnight."""
        stamps = tidy(stamps)
        if dates is None and self._dated and (seconds := _iso(stamps)) is not None:
            return seconds
        if not pc.any(pc.match_substring(stamps, ":")).as_py():
            stamps = pc.replace_substring_regex(stamps, r"^(\d{8})[T_ ](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4")
        found = pc.extract_regex(stamps, _STAMP)
        text = {field.name: part for field, part in zip(found.type, found.flatten(), strict=True)}
        hour, minute, second = (_integers(text[name]) for name in ("hour", "minute", "second"))
        fraction = pc.binary_join_element_wise(text["fraction"], text["milli"], "")
        half = _each(text["rest"], _half_of_day)
        hour = np.where(np.isnan(half), np.where(hour < 24, hour, np.nan), _twelve_hour(hour, half))
        whole = 3600 * hour + 60 * minute + second - _each(text["rest"], _zone_seconds)
        if self._dated:
            whole += DAY * _each(text["date"] if dates is None else tidy(dates), self._day)
        else:
            whole = self._past_midnight(whole + _each(text["date"], lambda text: math.nan if text else 0))
        return unix_seconds(whole, _integers(pc.utf8_rpad(fraction, 9, "0")))

    def _day(self, text: str) -> float:
        readings = {order: day for order in self._orders if (day := days_since_1970(text, order)) is not None}
        if len(set(readings.values())) > 1 and self._last_day is not None:
            following = {order: day for order, day in readings.items() if 0 <= day - self._last_day <= 1}
            readings = following or readings
        if len(set(readings.values())) > 1:
            raise InputError(
                f"the date {text.strip()!r:.40} can be read in more than one order. "
                f"Declare --date-order {'|'.join(readings)}"
            )
        if not readings:
            return math.nan
        self._orders, self._last_day = list(readings), next(iter(readings.values()))
        return self._last_day

    def _past_midnight(self, seconds: Array) -> Array:
        known = np.isfinite(seconds)
        if known.any():
            start = seconds[known][0] if math.isnan(self._last_time) else self._last_time
            seconds[known] -= DAY * np.cumsum(np.round(np.diff(seconds[known], prepend=start) / DAY))
            self._last_time = seconds[known][-1]
        return seconds


def _iso(stamps: pa.Array) -> Array | None:
    """The quick way, for a column of nothing but ISO 8601."""
    if stamps.null_count or not len(stamps) or pc.min(pc.binary_length(stamps)).as_py() < 19:
        return None
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            stamps[:1].cast(kind)  # A cast is slow to fail on a whole column.
            return unix_seconds(*np.divmod(stamps.cast(kind).cast(pa.int64()).to_numpy(), 10**9))
    return None


def days_since_1970(text: str, order: str) -> int | None:
    """`order` counts only where the spelling leaves it open."""
    text = re.sub(r"[t ]0?0:00(:00)?([.,]0+)?$|(?<=\d)(t$|st|nd|rd|th)", "", text.strip().lower())
    if re.fullmatch(r"\d{5}([.,]0*)?", text):
        return int(text[:5]) - SPREADSHEET_1970
    parts = [part for part in re.findall(r"[0-9]+|[a-z]+", text[:60]) if not part.startswith(_WEEKDAYS)]
    if len(parts) == 1 and len(parts[0]) == 8:
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    if len(parts) != 3:
        return None
    named = next((k for k, part in enumerate(parts[:2]) if part[:3] in _MONTHS), None)
    if named is not None:
        parts[named] = str(_MONTHS.index(parts[named][:3]) + 1)
    if len(parts[0]) == 4:
        order = "ymd"
    elif named is not None:
        order = ("mdy", "dmy")[named]
    field = dict(zip(order, parts, strict=True))
    try:
        year = int(field["y"])
        if len(field["y"]) == 2:
            year += 2000 if year < 70 else 1900
        return (date(year, int(field["m"]), int(field["d"])) - date(1970, 1, 1)).days if year > 1800 else None
    except (ValueError, OverflowError):
        return None


def _half_of_day(rest: str) -> float:
    found = _REST.fullmatch(rest.lower())
    return {"a": 0, "p": 12}[found[1]] if found and found[1] else math.nan


def _twelve_hour(hour: Array, half: Array) -> Array:
    return np.where(hour <= 12, hour % 12 + half, np.nan)


def _zone_seconds(rest: str) -> float:
    found = _REST.fullmatch(rest.lower())
    if not found or found[2] not in _ZONES:
        return math.nan
    if not found[3]:
        return 3600 * _ZONES[found[2]]
    return (3600 * int(found[4]) + 60 * int(found[5] or 0)) * (-1 if found[3] == "-" else 1)


def _integers(digits: pa.Array) -> Array:
    return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _each(cells: pa.Array, read: Callable[[str], float]) -> Array:
    """Apply `read` once to each distinct cell, in the order in which they first appear."""
    coded = cells.dictionary_encode()
    results = np.array([*map(read, coded.dictionary.to_pylist()), math.nan])
    return results[coded.indices.fill_null(-1).to_numpy()]
