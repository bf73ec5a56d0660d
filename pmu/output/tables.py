"""Writing estimates as CSV, with the shortest digits that give each float back exactly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from rotorwatch.estimates import FIELDS, Estimates
from rotorwatch.status import Status

_SCHEMA = pa.schema([(name, pa.string() if name == "status" else pa.float64()) for name in FIELDS])


@contextmanager
def estimate_writer(path: Path) -> Iterator[Callable[[Estimates, np.ndarray], None]]:
    """Give a function that appends estimates with their status codes. NaN becomes an empty cell."""
    spelled = {status.value: str(status) for status in Status}
    names = pa.array([spelled.get(code) for code in range(max(spelled) + 1)], pa.string())
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none", batch_size=4096)

    def write(estimates: Estimates, codes: np.ndarray) -> None:
        columns = [
            names.take(codes) if name == "status" else pa.array(estimates[name], from_pandas=True)
            for name in FIELDS
        ]
        writer.write_batch(pa.record_batch(columns, schema=_SCHEMA))

    with open(path, "wb") as file:
        # Arrow would put the names in quotes.
        file.write(",".join(FIELDS).encode() + b"\n")
        with pyarrow.csv.CSVWriter(file, _SCHEMA, write_options=options) as writer:
            yield write
