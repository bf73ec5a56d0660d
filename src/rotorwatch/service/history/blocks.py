"""The encoding of the history's blocks. Each block keeps the format in which it was written."""

import numpy as np

from rotorwatch.row import record_of, repack

_PARTS_OF_1 = (
    *("time", "voltage", "current", "states", "load_angle", "bounds"),
    *("predicted", "residual", "status", "gap", "stat"),
)
# A block in these formats is its records, one after the other. A released format never changes.
RECORDS = {1: record_of(*_PARTS_OF_1), 2: record_of(*_PARTS_OF_1, "margins", "load_angle_margin")}

BLOCK_FORMAT = 2
"""The format in which new blocks are written."""
RECORD = RECORDS[BLOCK_FORMAT]


def decode(block_format: int, content: bytes) -> np.ndarray:
    """A stored block as rows of `RECORD`, with NaN for the numbers that its format lacks.

    Raises:
        ValueError: The format is unknown, or the content does not fit it.
    """
    if block_format not in RECORDS:
        raise ValueError(f"there is no block format {block_format!r:.20}")
    rows = np.frombuffer(content, RECORDS[block_format])
    return rows if block_format == BLOCK_FORMAT else repack(rows, RECORD)
