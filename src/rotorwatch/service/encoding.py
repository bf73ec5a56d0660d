"""Rows as JSON and as bytes."""

from typing import Any

import msgspec
import numpy as np

from rotorwatch.estimates import FIELDS, STATUS_NAMES, number_column
from rotorwatch.row import record_of, repack
from rotorwatch.status import Status

REFUSALS = {str(status): status.refusal for status in Status if status.refusal}

# The binary form: a mark of eight bytes, and then records, all little-endian.
FRAMES_MARK, ESTIMATES_MARK = b"RWFRAME1", b"RWESTIM1"
_INDEX = ("index", "<u4")
BINARY_FRAME = record_of(_INDEX, "time", "voltage", "current", "stat")
BINARY_ESTIMATE = record_of(_INDEX, "time", "states", "load_angle", "bounds", "status")

_STATUS_NAMES = np.array([STATUS_NAMES.get(code) for code in range(256)], object)
_NamedEstimate = msgspec.defstruct("_NamedEstimate", ("machine", *FIELDS), gc=False)
_Estimate = msgspec.defstruct("_Estimate", FIELDS, gc=False)


def encode(content: Any) -> str:
    """JSON, with null for NaN."""
    return msgspec.json.encode(content).decode()


def status_names(rows: np.ndarray) -> list[str]:
    return _STATUS_NAMES[rows["status"]].tolist()


def columns(rows: np.ndarray) -> dict[str, list[Any]]:
    return {
        name: status_names(rows) if name == "status" else number_column(rows, name).tolist()
        for name in FIELDS
    }


def estimates(rows: np.ndarray) -> list[Any]:
    """Ready for `encode`."""
    return list(map(_Estimate, *columns(rows).values()))


def named_estimates(names: list[Any], rows: np.ndarray) -> list[Any]:
    """Each row with its machine's name, ready for `encode`. A refused frame's row gives an error."""
    fields = columns(rows)
    replies: list[Any] = list(map(_NamedEstimate, names, *fields.values()))
    for k in np.flatnonzero(rows["status"] >= Status.INVALID).tolist():
        replies[k] = {"machine": names[k], "error": REFUSALS[fields["status"][k]]}
    return replies


def binary_estimates(indices: np.ndarray, rows: np.ndarray) -> bytes:
    records = repack(rows, BINARY_ESTIMATE)
    records["index"] = indices
    return ESTIMATES_MARK + records.tobytes()
