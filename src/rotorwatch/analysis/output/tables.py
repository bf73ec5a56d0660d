"""Writing estimates as CSV or Parquet. Both give each float back exactly."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from rotorwatch.estimates import FIELDS, STATUS_NAMES, Estimates
from rotorwatch.machine.model import Array
from rotorwatch.pmu.units import Dates, is_date

# The last column, for a recording that has dates.
DATE_COLUMN = "datetime"
_MICROSECONDS = 10**6
_SCHEMA = pa.schema([(name, pa.string() if name == "status" else pa.float64()) for name in FIELDS])
# Each row group is held in memory, and each adds to a footer that is held until the end.
_GROUP_ROWS = 1 << 17

Write = Callable[[Estimates, np.ndarray], None]


@contextmanager
def csv_writer(path: Path, dates: Dates | None = None) -> Iterator[Write]:
    """Give a function that appends estimates with their status codes. NaN becomes an empty cell."""
    schema = _SCHEMA.append(pa.field(DATE_COLUMN, pa.string())) if dates else _SCHEMA
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none", batch_size=4096)
    with open(path, "wb") as file:
        # Arrow would put the names in quotes.
        file.write(",".join(schema.names).encode() + b"\n")
        with pyarrow.csv.CSVWriter(file, schema, write_options=options) as writer:
            yield lambda estimates, codes: writer.write_batch(_batch(estimates, codes, schema, dates))


@contextmanager
def parquet_writer(path: Path, metadata: Mapping[str, str], dates: Dates | None = None) -> Iterator[Write]:
    """The same for Parquet, where NaN becomes null."""
    held: list[pa.RecordBatch] = []

    def flush() -> None:
        if held:
            writer.write_table(pa.Table.from_batches(held))
            held.clear()

    def write(estimates: Estimates, codes: np.ndarray) -> None:
        held.append(_batch(estimates, codes, schema, dates))
        if sum(map(len, held)) >= _GROUP_ROWS:
            flush()

    schema = _SCHEMA.append(pa.field(DATE_COLUMN, _timestamp(dates))) if dates else _SCHEMA
    schema = schema.with_metadata({key: text.encode(errors="replace") for key, text in metadata.items()})
    with (
        open(path, "wb") as file,
        pyarrow.parquet.ParquetWriter(file, schema, use_dictionary=["status"]) as writer,
    ):
        yield write
        flush()


def _batch(estimates: Estimates, codes: np.ndarray, schema: pa.Schema, dates: Dates | None) -> pa.RecordBatch:
    names = pa.array([STATUS_NAMES.get(code) for code in range(max(STATUS_NAMES) + 1)], pa.string())
    columns = [
        names.take(codes) if name == "status" else pa.array(estimates[name], from_pandas=True)
        for name in FIELDS
    ]
    if dates:
        columns.append(_date_column(estimates["time"], dates, schema.field(DATE_COLUMN).type))
    return pa.record_batch(columns, schema=schema)


def _timestamp(dates: Dates) -> pa.DataType:
    return pa.timestamp("us", "UTC" if dates == "utc" else None)


def _date_column(time: Array, dates: Dates, kind: pa.DataType) -> pa.Array:
    """The stamps to the microsecond, which is as much as a float holds of today's."""
    dated = is_date(time)
    whole, fraction = np.divmod(np.where(dated, time, 0), 1)
    counts = whole.astype(np.int64) * _MICROSECONDS + np.rint(fraction * _MICROSECONDS).astype(np.int64)
    stamps = pa.array(counts, pa.timestamp("us"), mask=~dated)
    if not pa.types.is_string(kind):
        return stamps.cast(kind)
    text = pc.replace_substring(stamps.cast(kind), " ", "T")
    return pc.binary_join_element_wise(text, "Z", "") if dates == "utc" else text
