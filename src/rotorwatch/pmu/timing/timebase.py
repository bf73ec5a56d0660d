"""How a table's time columns are to be read."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.channels import Channel, title
from rotorwatch.pmu.columns.spelling import UNITS, unit_of, words
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.timing.fractions import check_fractions, fraction_fault
from rotorwatch.pmu.timing.stamps import CLOCK, DAY, SPREADSHEET_1970, StampReader, states_zone
from rotorwatch.pmu.timing.time_columns import PER_SECOND, TimeColumns
from rotorwatch.pmu.units import NANOSECONDS_PER_SECOND, unix_seconds

_SHOWN = {"s": "seconds", "ticks": "ticks of 100 ns", "days": "spreadsheet days"}
_SECONDS_TO_1970 = {"ticks": 62_135_596_800, "days": SPREADSHEET_1970 * DAY}
# A PMU's frames are this many seconds apart, and its clock reads between 1990 and 2100.
_STEPS, _YEARS = (2e-3, 0.5), (6.3e8, 4.1e9)
# A time column is refused if more than this share of its steps stand still, or run backwards. Sending every
# frame twice stays below it. Fewer steps than the second number are too few to judge by.
_MOST_BAD_STEPS, _FEWEST_STEPS = 0.7, 8
# Frames a second. A higher declared rate is a slip.
_FASTEST_FRAMES = 1000

Columns = Mapping[int, Array | pa.Array]


@dataclass(frozen=True)
class TimeBase:
    note: str
    numbers: tuple[int, ...]
    texts: tuple[int, ...]
    start: Callable[[], Callable[[Columns, int], Array]]
    """Gives a function from a block's columns and length to its seconds, for one pass through the file."""
    zoned: bool = True
    """As in a `Block`."""


def choose_time(
    channels: list[Channel],
    declared: Declared,
    options: TimeColumns,
    cells: Mapping[int, pa.Array],
    numbers: Mapping[int, Array],
) -> TimeBase:
    """The first column whose sample reads as a time. `numbers` has the columns that are not stamped."""
    if declared.rate:
        return _counted_time(declared.rate)
    (times, date, fraction), failures = options, []
    for index in times:
        sample, length = cells[index], len(cells[index])
        shown = sample.cast(pa.int64()) if pa.types.is_timestamp(sample.type) else sample
        texts = [text for text in shown.cast(pa.string()).to_pylist() if text]
        example = next(filter(CLOCK.search, texts), texts[0] if texts else "")
        try:
            if index in numbers and np.isfinite(numbers[index]).any():
                base = _numeric_time(channels, index, numbers[index], declared)
            elif pa.types.is_timestamp(sample.type) or pa.types.is_duration(sample.type):
                base = _typed_time(channels, index, bool(getattr(sample.type, "tz", None)))
            else:
                base = _stamped_time(channels, index, date, example, declared)
            columns = {**cells, **numbers} | {k: cells[k] for k in base.texts}
            seconds = base.start()(columns, length)
            if fraction in numbers and fraction is not None and not np.nan_to_num(seconds % 1).any():
                base = _with_fraction(base, channels, fraction)
                seconds = base.start()(columns, length)
            if len(base.texts) > 1:
                example = f"{cells[base.texts[0]].cast(pa.string())[0].as_py()} {example}"
            _check_times(seconds, title(channels, index), example, bool(declared.restamp))
        except InputError as failure:
            failures.append(failure)
        else:
            return base
    raise failures[0]


def _typed_time(channels: list[Channel], index: int, zoned: bool) -> TimeBase:
    def read(columns: Columns, length: int) -> Array:
        cells: pa.Array = columns[index]
        per_second = round(PER_SECOND[cells.type.unit])
        whole, part = np.divmod(cells.cast(pa.int64()).fill_null(0).to_numpy(), per_second)
        known = cells.is_valid().to_numpy(zero_copy_only=False)
        return np.where(known, unix_seconds(whole, part * (NANOSECONDS_PER_SECOND // per_second)), np.nan)

    return TimeBase(
        f"{title(channels, index)} as stored, in UTC unless it has a zone", (), (index,), lambda: read, zoned
    )


def _counted_time(rate: float) -> TimeBase:
    if rate > _FASTEST_FRAMES:
        raise InputError(
            f"no PMU sends {rate:g} frames a second. Give a rate of at most {_FASTEST_FRAMES}. "
            "Waveforms are read only from COMTRADE files."
        )

    def start() -> Callable[[Columns, int], Array]:
        done = 0

        def read(columns: Columns, length: int) -> Array:
            nonlocal done
            done += length
            return np.arange(done - length, done) / rate

        return read

    return TimeBase(f"counted from 0 at {rate:g} rows a second", (), (), start)


def _numeric_time(channels: list[Channel], index: int, sample: Array, declared: Declared) -> TimeBase:
    name, unit, remark = title(channels, index), declared.time_unit or _stated_unit(channels[index]), ""
    steps = abs(np.diff(sample[np.isfinite(sample)]))
    step, level = float(np.median(steps[steps > 0])) if steps.any() else 0.0, float(np.nanmedian(sample))
    if unit is None and step and not _STEPS[0] <= step <= _STEPS[1] and not _is_now(level, "s"):
        fitting = [
            option
            for option, count in PER_SECOND.items()
            if _STEPS[0] <= step / count <= _STEPS[1] and _is_now(level, option)
        ]
        if not fitting and (declared.restamp or fraction_fault(sample)):
            # Wrong fractions spoil the step, so the level must tell.
            fitting = [next((option for option in PER_SECOND if _is_now(level, option)), "s")]
        if len(fitting) != 1:
            raise InputError(
                f"the time column {name} states no unit. It advances by {step:.3g} from row to row, which "
                "does not fit a PMU if the unit is seconds. Give the unit with --time-unit "
                f"{'|'.join(PER_SECOND)}. If the column only counts frames, give the frames per second with "
                "--rate."
            )
        unit, remark = fitting[0], " (judged from the values)"
    settled = unit or "s"
    origin = _SECONDS_TO_1970.get(settled, 0) if _is_now(level, settled) else 0

    def read(columns: Columns, length: int) -> Array:
        return columns[index] / PER_SECOND[settled] - origin

    # Unix time is UTC by definition, but ticks and a spreadsheet's days may be any clock's.
    return TimeBase(
        f"{name} in {_SHOWN.get(settled, settled)}{remark}", (index,), (), lambda: read, not origin
    )


def _stamped_time(
    channels: list[Channel], index: int, date: int | None, example: str, declared: Declared
) -> TimeBase:
    own_date = not re.match(r"[\s']*\d\d?:", example)
    date = None if own_date or date == index else date

    def start() -> Callable[[Columns, int], Array]:
        reader = StampReader(declared.date_order, own_date or date is not None)
        return lambda columns, _: reader.read(*(pc.cast(columns[k], pa.string()) for k in texts[::-1]))

    texts = (index,) if date is None else (date, index)
    how = (
        "as a date and time, in UTC unless it gives a zone"
        if own_date or date is not None
        else "as a time of day"
    )
    return TimeBase(
        f"{' with '.join(title(channels, k) for k in texts)} {how}", (), texts, start, states_zone(example)
    )


def _with_fraction(base: TimeBase, channels: list[Channel], index: int) -> TimeBase:
    """Add a column of milliseconds or microseconds to stamps in whole seconds."""
    per_second = PER_SECOND[_stated_unit(channels[index]) or "ms"]

    def start() -> Callable[[Columns, int], Array]:
        read = base.start()
        return lambda columns, length: read(columns, length) + columns[index] / per_second

    note = f"{base.note}, plus {title(channels, index)}"
    return replace(base, note=note, numbers=(*base.numbers, index), start=start)


def _check_times(seconds: Array, name: str, example: str, restamped: bool) -> None:
    """Refuse a time base with which nearly every frame would be refused."""
    known = seconds[np.isfinite(seconds)]
    if not len(known):
        raise InputError(
            f"cannot read {example!r:.50} in {name} as a time. The column should hold seconds, or a date and "
            "time such as 2025-03-01 12:00:00.020. Check --date-order, or name another column with --column "
            "time=NAME."
        )
    steps = np.diff(known)
    if not restamped:
        check_fractions(known)
    if not restamped and len(steps) >= _FEWEST_STEPS and np.mean(steps == 0) > _MOST_BAD_STEPS:
        raise InputError(
            f"most time stamps in {name} repeat, like {example!r:.50}. A spreadsheet may have dropped their "
            "fractions of a second. Export the time stamps in full, or give the frames per second with "
            "--restamp to work out the fractions, or with --rate to ignore the stamps."
        )
    if len(steps) >= _FEWEST_STEPS and np.mean(steps < 0) > _MOST_BAD_STEPS:
        raise InputError(f"the time in {name} runs backwards. Sort the rows with the oldest first.")


def _stated_unit(channel: Channel) -> str | None:
    stated = [unit_of(channel.unit), *(UNITS.get(word) for word in words(str(channel)))]
    return next((unit for unit in stated if unit in PER_SECOND), None)


def _is_now(value: float, unit: str) -> bool:
    return _YEARS[0] < value / PER_SECOND[unit] - _SECONDS_TO_1970.get(unit, 0) < _YEARS[1]
