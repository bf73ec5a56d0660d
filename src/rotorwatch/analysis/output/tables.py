"""Writing estimates as CSV or Parquet. Both give each float back exactly."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from rotorwatch.estimates import FIELDS, STATUS_NAMES, Estimates

_SCHEMA = pa.schema([(name, pa.string() if name == "status" else pa.float64()) for name in FIELDS])
# Each row group is held in memory, and each adds to a footer that is held until the end.
_GROUP_ROWS = 1 << 17

Write = Callable[[Estimates, np.ndarray], None]


@contextmanager
def csv_writer(path: Path) -> Iterator[Write]:
    """Give a function that appends estimates with their status codes. NaN becomes an empty cell."""
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none", batch_size=4096)
    with open(path, "wb") as file:
        # Arrow would put the names in quotes.
        file.write(",".join(FIELDS).encode() + b"\n")
        with pyarrow.csv.CSVWriter(file, _SCHEMA, write_options=options) as writer:
            yield lambda estimates, codes: writer.write_batch(_batch(estimates, codes))


@contextmanager
def parquet_writer(path: Path, metadata: Mapping[str, str]) -> Iterator[Write]:
    """The same for Parquet, where NaN becomes null."""
    held: list[pa.RecordBatch] = []

    def flush() -> None:
        if held:
            writer.write_table(pa.Table.from_batches(held))
            held.clear()

    def write(estimates: Estimates, codes: np.ndarray) -> None:
        held.append(_batch(estimates, codes))
        if sum(map(len, held)) >= _GROUP_ROWS:
            flush()

    schema = _SCHEMA.with_metadata({key: text.encode(errors="replace") for key, text in metadata.items()})
    with (
        open(path, "wb") as file,
        pyarrow.parquet.ParquetWriter(file, schema, use_dictionary=["status"]) as writer,
    ):
        yield write
        flush()


def _batch(estimates: Estimates, codes: np.ndarray) -> pa.RecordBatch:
    names = pa.array([STATUS_NAMES.get(code) for code in range(max(STATUS_NAMES) + 1)], pa.string())
    columns = [
        names.take(codes) if name == "status" else pa.array(estimates[name], from_pandas=True)
        for name in FIELDS
    ]
    return pa.record_batch(columns, schema=_SCHEMA)
