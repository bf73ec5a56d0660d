"""Which of a table's columns may hold the time."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel, find_channel, listing
from rotorwatch.pmu.columns.spelling import UNITS, words
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.timing.stamps import CLOCK, DAY

_TIME_WORDS = {"time", "timestamp", "utc", "soc", "epoch", "zeit", "uhrzeit", "temps", "heure", "hora"}
# What PSCAD and Simulink call the time.
_SIMULATORS_TIMES = ({"domain"}, {"tout"})
_DATE_WORDS = {"date", "day", "datum", "fecha"}
_OTHER_WORDS = {"quality", "zone", "error", "lock", "locked", "flag", "flags", "base", "sync", "offset"}

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "ticks": 1e7, "days": 1 / DAY}

TimeColumns = tuple[list[int], int | None, int | None]
"""The columns that may hold the time, best first, and those of a separate date and fraction."""


def is_typed(kind: pa.DataType) -> bool:
    return pa.types.is_timestamp(kind) or pa.types.is_duration(kind) or pa.types.is_time(kind)


def is_stamped(cells: pa.Array) -> bool:
    """Whether a column holds times that are no plain numbers."""
    if pa.types.is_string(cells.type):
        return bool(pc.any(pc.match_substring_regex(cells, CLOCK.pattern)).as_py())
    return is_typed(cells.type)


def time_columns(
    channels: list[Channel], clocks: Sequence[int], declared: Declared, voltage: int
) -> TimeColumns:
    """`clocks` are the columns that look like times, whatever their names."""
    if declared.rate:
        return [], None, None
    named = {
        role: find_channel(channels, role, name)
        for role, name in declared.columns.items()
        if role in ("time", "date")
    }
    names = [set(words(str(channel))) for channel in channels]
    units = [{UNITS.get(word, word) for word in name} for name in names]
    dates = [k for k, name in enumerate(names) if name & _DATE_WORDS and not name & _TIME_WORDS]
    times = [k for k, name in enumerate(names) if name & _TIME_WORDS and not name & _OTHER_WORDS]
    stamps = {*times, *dates}
    # Tables may stand side by side, each after its own time.
    times.sort(key=lambda k: (k > voltage, len(set(range(k, voltage)) - stamps), names[k] != {"time"}))
    times += [k for k, name in enumerate(units) if name - PER_SECOND.keys() == {"t"} or name == {"s"}]
    times += [k for k, name in enumerate(names) if name in _SIMULATORS_TIMES]
    times += clocks
    times = [named["time"]] if "time" in named else list(dict.fromkeys(times or dates))
    if not times:
        raise InputError(
            f"none of the columns {listing(channels)} looks like the time. Name the time column with "
            "--column time=NAME. If there is none and the rows are evenly spaced, give the frames per second "
            "with --rate."
        )
    fraction = next((k for k, name in enumerate(units) if name in ({"ms"}, {"us"})), None)
    return times, named.get("date", min(dates, key=lambda k: abs(k - times[0]), default=None)), fraction
