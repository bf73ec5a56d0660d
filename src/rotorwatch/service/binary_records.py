"""Compiled copies between the hub's rows and the records of the binary messages, each in one pass.

NumPy would go through all the rows once for each field. The records are those of `service/encoding.py`.
"""

from typing import Any

import numpy as np

from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.options import inlined
from rotorwatch.kernel.fetching import fetch_row_ahead
from rotorwatch.machine.model import STATES

_STATES = len(STATES)
_compiled = cached("service/binary_records.py")


@_compiled
def read_frames(records: np.ndarray, slots: np.ndarray, rows: np.ndarray) -> bool:
    """Put each record's frame in its row. Give False, and stop, at an index that has no slot in `slots`."""
    for k in range(len(records)):
        fetch_row_ahead(rows, k)
        record, row = records[k], rows[k]
        if record["index"] >= len(slots) or slots[record["index"]] < 0:
            return False
        row.slot, row.time, row.stat = slots[record["index"]], record.time, record.stat
        row.voltage, row.current = record.voltage, record.current
    return True


@_compiled
def write_estimates(rows: np.ndarray, indices: np.ndarray, records: np.ndarray) -> None:
    """Fill in a record of the first form for each row."""
    for k in range(len(rows)):
        fetch_row_ahead(rows, k)
        _write_estimate(rows[k], indices[k], records[k])


@_compiled
def write_estimates_with_margins(rows: np.ndarray, indices: np.ndarray, records: np.ndarray) -> None:
    """The same for the second form. A half-width too large for it becomes infinite, which is still true."""
    for k in range(len(rows)):
        fetch_row_ahead(rows, k)
        row, record = rows[k], records[k]
        _write_estimate(row, indices[k], record)
        for state in range(_STATES):
            record.margins[state] = row.margins[state]
        record.load_angle_margin = row.load_angle_margin


@inlined
def _write_estimate(row: Any, index: int, record: Any) -> None:
    record["index"], record.time, record.status = index, row.time, row.status
    record.load_angle = row.load_angle
    for state in range(_STATES):
        record.states[state], record.bounds[state] = row.states[state], row.bounds[state]
