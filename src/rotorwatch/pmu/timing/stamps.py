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
from rotorwatch.pmu.units import NANOSECONDS_PER_SECOND, SECOND_DECIMALS, unix_seconds

# Seconds.
MINUTE, HOUR, DAY = 60, 3600, 86400
# The day that a spreadsheet counts for 1 January 1970.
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
_HOURS_IN_DAY, _NOON = 24, 12
# Characters. Anything shorter than this lacks a part of the date or of the time.
_SHORTEST_ISO = len("2025-03-01T12:00:00")
# Characters. No date is spelled at greater length, so the rest of a damaged cell is not searched.
_LONGEST_DATE = 60
_EPOCH = date(1970, 1, 1)
# A year of two digits is taken to lie in the hundred years from the epoch on.
_CENTURY = 100
# A year up to this one is a stand-in for "no date", such as 0001 or 1601, or a misread field.
_PLACEHOLDER_YEAR = 1800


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
        hour = np.where(
            np.isnan(half), np.where(hour < _HOURS_IN_DAY, hour, np.nan), _twelve_hour(hour, half)
        )
        whole = HOUR * hour + MINUTE * minute + second - _each(text["rest"], _zone_seconds)
        if self._dated:
            whole += DAY * _each(text["date"] if dates is None else tidy(dates), self._day)
        else:
            whole = self._past_midnight(whole + _each(text["date"], lambda text: math.nan if text else 0))
        return unix_seconds(whole, _integers(pc.utf8_rpad(fraction, SECOND_DECIMALS, "0")))

    def _day(self, text: str) -> float:
        readings = {order: day for order in self._orders if (day := days_since_1970(text, order)) is not None}
        if len(set(readings.values())) > 1 and self._last_day is not None:
            following = {order: day for order, day in readings.items() if 0 <= day - self._last_day <= 1}
            readings = following or readings
        if len(set(readings.values())) > 1:
            raise InputError(
                f"the date {text.strip()!r:.40} does not show which number is the day and which the month. "
                f"Give the order of day, month and year with --date-order {'|'.join(readings)}."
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
    if stamps.null_count or not len(stamps) or pc.min(pc.binary_length(stamps)).as_py() < _SHORTEST_ISO:
        return None
    for kind in (pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
        with suppress(pa.ArrowInvalid):
            stamps[:1].cast(kind)  # A cast is slow to fail on a whole column.
            return unix_seconds(
                *np.divmod(stamps.cast(kind).cast(pa.int64()).to_numpy(), NANOSECONDS_PER_SECOND)
            )
    return None


def states_zone(stamp: str) -> bool:
    """Whether a stamp ends in a zone or an offset from UTC."""
    rest = _REST.fullmatch(
        re.split(r"\d:\d\d:\d\d[\d.,:]*|\d{8}[T_ ]\d{6}[\d.,]*", stamp, maxsplit=1)[-1].strip("' ").lower()
    )
    return bool(rest and (rest[2] or rest[3]))


def days_since_1970(text: str, order: str) -> int | None:
    """`order` counts only where the spelling leaves it open."""
    text = re.sub(r"[t ]0?0:00(:00)?([.,]0+)?$|(?<=\d)(t$|st|nd|rd|th)", "", text.strip().lower())
    if serial := re.fullmatch(r"(\d{5})([.,]0*)?", text):
        return int(serial[1]) - SPREADSHEET_1970
    parts = [
        part for part in re.findall(r"[0-9]+|[a-z]+", text[:_LONGEST_DATE]) if not part.startswith(_WEEKDAYS)
    ]
    if len(parts) == 1 and (packed := re.fullmatch(r"(.{4})(..)(..)", parts[0])):
        parts = list(packed.groups())
    if len(parts) != len(order):
        return None
    named = next((k for k, part in enumerate(parts[:2]) if part.startswith(_MONTHS)), None)
    if named is not None:
        parts[named] = str(_MONTHS.index(parts[named][: len("jan")]) + 1)
    if len(parts[0]) == len("yyyy"):
        order = "ymd"
    elif named is not None:
        order = ("mdy", "dmy")[named]
    field = dict(zip(order, parts, strict=True))
    try:
        year = int(field["y"])
        if len(field["y"]) == 2:
            year = _EPOCH.year + (year - _EPOCH.year) % _CENTURY
        day = date(year, int(field["m"]), int(field["d"]))
        return (day - _EPOCH).days if year > _PLACEHOLDER_YEAR else None
    except (ValueError, OverflowError):
        return None


def _half_of_day(rest: str) -> float:
    found = _REST.fullmatch(rest.lower())
    return {"a": 0, "p": _NOON}[found[1]] if found and found[1] else math.nan


def _twelve_hour(hour: Array, half: Array) -> Array:
    return np.where(hour <= _NOON, hour % _NOON + half, np.nan)


def _zone_seconds(rest: str) -> float:
    found = _REST.fullmatch(rest.lower())
    if not found or found[2] not in _ZONES:
        return math.nan
    if not found[3]:
        return HOUR * _ZONES[found[2]]
    return offset_seconds(found[3], found[4], found[5])


def offset_seconds(sign: str, hours: str, minutes: str | None) -> int:
    """An offset from UTC, from the parts of its text."""
    return (HOUR * int(hours) + MINUTE * int(minutes or 0)) * (-1 if sign == "-" else 1)


def _integers(digits: pa.Array) -> Array:
    return digits.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _each(cells: pa.Array, read: Callable[[str], float]) -> Array:
    """Apply `read` once to each distinct cell, in the order in which they first appear."""
    coded = cells.dictionary_encode()
    results = np.array([*map(read, coded.dictionary.to_pylist()), math.nan])
    return results[coded.indices.fill_null(-1).to_numpy()]
