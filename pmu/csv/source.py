"""Opening a CSV recording: its layout, its generator, the style of its numbers and its time base."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotorwatch.errors import InputError
from rotorwatch.model import Array
from rotorwatch.pmu import timebase
from rotorwatch.pmu.channels import listing, title
from rotorwatch.pmu.csv.cells import read_columns
from rotorwatch.pmu.csv.layout import CLOCK, SEPARATORS, find_layout
from rotorwatch.pmu.csv.numbers import NumberStyle, find_styles
from rotorwatch.pmu.csv.rows import CsvRows, RowFilter
from rotorwatch.pmu.csv.text import TextFile
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.words import matching, words

_SAMPLE_ROWS = 1000
_MAX_GENERATORS = 10_000
_NAME_COLUMN = re.compile(r"(generator|gen|machine|unit|pmu|station|device) ?(name|id)?|name|id ?code")


class CsvSource:
    def __init__(self, path: Path, head: bytes, declared: Declared, machine_name: str) -> None:
        self._file, self._declared = TextFile(path, head, declared.encoding), declared
        start = ""
        for piece in self._file.pieces():
            start += piece.text
            if len(start) >= len(head):
                break
        self._layout = find_layout(start)
        self.channels = self._layout.channels
        self._filter = self._choose_rows(machine_name)
        self.generator = self._filter.name if self._filter else None

    def select(self, wanted: Sequence[int]) -> CsvRows:
        times, date, fraction = timebase.time_columns(self._layout, self._declared, wanted[0])
        extras = [index for index in (*times, date, fraction) if index is not None]
        cells = self._sample(wanted, extras)
        stamped = {k for k in times if pc.any(pc.match_substring_regex(cells[k], CLOCK.pattern)).as_py()}
        numeric = [k for k in (*wanted, *times, fraction) if k is not None and k not in stamped]
        found = find_styles([cells[k] for k in numeric], self._declared.decimal)
        styles = dict(zip(numeric, found, strict=True))
        numbers = {k: style.parse(cells[k]) for k, style in styles.items()}
        sample = np.array([numbers[k] for k in wanted])
        for index in wanted:
            if not np.isfinite(numbers[index]).any():
                raise self._no_numbers(index, cells[index])
        if not np.isfinite(sample).all(axis=0).any():
            raise InputError("no row near the start holds all its values. Export the channels side by side")

        for index in times:
            if (
                min(wanted) < index < max(wanted)
                and times[0] < min(wanted)
                and cells[index] != cells[times[0]]
            ):
                raise InputError(
                    f"columns {times[0] + 1} and {index + 1} give the channels different times. Export them "
                    "on one time base, or if the rows do line up, choose one with --column time=NUMBER"
                )
        time = self._time_base(times, date, fraction, cells, numbers)
        used = {k: styles[k] for k in (*wanted, *time.numbers)}
        notes = self._notes(used, time)
        sample = sample[:, np.isfinite(sample).all(axis=0)]
        return CsvRows(notes, sample, self._file, self._layout, list(wanted), used, time, self._filter)

    def _choose_rows(self, machine_name: str) -> RowFilter | None:
        """In a file whose rows name their generator, find the name to keep."""
        for index, channel in enumerate(self.channels):
            if not _NAME_COLUMN.fullmatch(" ".join(words(str(channel)))):
                continue
            seen: dict[str, None] = {}
            for piece in self._file.pieces(self._layout.skip):
                cells = read_columns(piece, self._layout, {}, [index])[index]
                seen |= dict.fromkeys(pc.utf8_trim_whitespace(pc.unique(cells)).to_pylist())
                if len(seen) > _MAX_GENERATORS:
                    break
            names = [name for name in seen if name and name != str(channel)]
            wanted = self._declared.generator
            found = matching(wanted or machine_name, names)
            if len(found) == 1 and (wanted or len(names) > 1):
                return RowFilter(index, names[found[0]])
            if len(names) > 1:
                raise InputError(
                    f"the column {title(self.channels, index)} names several generators. "
                    f"Choose among {listing(names)} with --generator NAME"
                )
        return None

    def _sample(self, wanted: Sequence[int], extras: list[int]) -> dict[int, pa.Array]:
        """The text of the first rows in which the PMU was alive, or failing that, of the very first."""
        indices = [*wanted, *extras, *([self._filter.column] if self._filter else [])]
        first = alive = pa.schema([(str(index), pa.string()) for index in set(indices)]).empty_table()
        for piece in self._file.pieces(self._layout.skip):
            cells = read_columns(piece, self._layout, {}, indices)
            table = pa.table({name: cells[int(name)] for name in first.column_names})
            if self._filter:
                table = table.filter(self._filter.owns(cells[self._filter.column]))
            first = first if len(first) else table[:_SAMPLE_ROWS]
            for index in wanted:
                digits = "[1-9]" if index == wanted[0] else r"\d"
                table = table.filter(pc.match_substring_regex(table[str(index)], digits))
            alive = pa.concat_tables([alive, table])[:_SAMPLE_ROWS] if len(table) else alive
            if len(alive) == _SAMPLE_ROWS:
                break
        return {index: (alive if len(alive) else first)[str(index)].combine_chunks() for index in indices}

    def _time_base(
        self,
        times: list[int],
        date: int | None,
        fraction: int | None,
        cells: dict[int, pa.Array],
        numbers: dict[int, Array],
    ) -> timebase.TimeBase:
        if self._declared.rate:
            return timebase.counted_time(self._declared.rate)
        failures = []
        for index in times:
            texts = [text for text in cells[index].to_pylist() if text]
            example, length = next(filter(CLOCK.search, texts), texts[0] if texts else ""), len(cells[index])
            try:
                if index in numbers and np.isfinite(numbers[index]).any():
                    base = timebase.numeric_time(self.channels, index, numbers[index], self._declared)
                else:
                    base = timebase.stamped_time(self.channels, index, date, example, self._declared)
                columns = cells | numbers | {k: cells[k] for k in base.texts}
                seconds = base.start()(columns, length)
                if fraction is not None and not np.nan_to_num(seconds % 1).any():
                    base = timebase.with_fraction(base, self.channels, fraction)
                    seconds = base.start()(columns, length)
                if len(base.texts) > 1:
                    example = f"{cells[base.texts[0]][0].as_py()} {example}"
                timebase.check_times(seconds, title(self.channels, index), example)
            except InputError as failure:
                failures.append(failure)
            else:
                return base
        raise failures[0]

    def _no_numbers(self, index: int, cells: pa.Array) -> InputError:
        example = next((cell for cell in cells.to_pylist() if cell and cell.strip()), None)
        found = f"holds text such as {example!r:.40}" if example else "is empty"
        return InputError(
            f"no frame is usable: {title(self.channels, index)} {found}. "
            "Export it as plain numbers, or check --column and --decimal"
        )

    def _notes(self, styles: dict[int, NumberStyle], time: timebase.TimeBase) -> list[str]:
        marks = sorted({"point" if style.mark == "." else "comma" for style in styles.values()})
        notes = [
            f"format: CSV in {self._file.encoding}, separated by {SEPARATORS[self._layout.separator]}, "
            f"with a decimal {' or '.join(marks)}; frames from line {self._layout.skip + 1}"
        ]
        if self._filter:
            notes.append(f"rows: where {title(self.channels, self._filter.column)} is {self._filter.name!r}")
        return [*notes, f"time: {time.note}"]
