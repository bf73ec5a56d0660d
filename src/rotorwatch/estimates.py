"""The observer's output, for one frame or many."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from rotorwatch.machine.model import STATES, Array
from rotorwatch.status import Status

BOUNDS = tuple(f"{state}_bound" for state in STATES)
STATUS_NAMES = {status.value: str(status) for status in Status}

# The time and the estimate in a `ROW`. Reading them field by field through NumPy takes ten times as long.
_ESTIMATE_PART = struct.Struct("=8x d 32x 13d 16x B")


@dataclass(frozen=True, slots=True)
class Estimate:
    """The machine's state at one frame's time stamp. A bound is None where the certificate gives none."""

    time: float
    delta: float
    """Rad, in the PMU's reference frame. It runs on past ±π, and starts within it."""
    omega: float
    """Electrical rad/s."""
    eq_p: float
    ed_p: float
    tm: float
    efd: float
    load_angle: float
    """Rad by which the rotor leads the measured voltage."""
    status: str
    delta_bound: float | None
    omega_bound: float | None
    eq_p_bound: float | None
    ed_p_bound: float | None
    tm_bound: float | None
    efd_bound: float | None


FIELDS = tuple(field.name for field in fields(Estimate))


class Estimates:
    """One estimate for each frame. A field's name gives its column, and a number gives one `Estimate`.

    A refused frame has a row too, with NaN for its values and the cause as its status.
    """

    def __init__(self, records: np.ndarray) -> None:
        self._records = records

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, key: str | int) -> Any:
        if not isinstance(key, str):
            return Estimate(**as_dict(self._records[key]))
        if key == "status":
            return np.array([STATUS_NAMES[code] for code in self._records["status"].tolist()], dtype=str)
        return number_column(self._records, key)

    def __iter__(self) -> Iterator[Estimate]:
        return (self[row] for row in range(len(self)))


def status_codes(estimates: Estimates) -> np.ndarray:
    """Each frame's `Status` as a number, for callers that cannot afford to spell millions out."""
    return estimates._records["status"]


def number_column(records: np.ndarray, name: str) -> Array:
    if name in STATES:
        return records["states"][:, STATES.index(name)]
    if name in BOUNDS:
        return records["bounds"][:, BOUNDS.index(name)]
    if name not in FIELDS:
        raise KeyError(f"an estimate has no {name!r}. Its fields are {', '.join(FIELDS)}")
    return records[name]


def as_dict(record: np.void) -> dict[str, Any]:
    """One of the kernel's rows under the names of `Estimate`."""
    *numbers, status = _ESTIMATE_PART.unpack_from(record.tobytes())
    first_bound = len(numbers) - len(BOUNDS)
    bounds = [None] * len(BOUNDS) if math.isnan(numbers[first_bound]) else numbers[first_bound:]
    return dict(zip(FIELDS, (*numbers[:first_bound], STATUS_NAMES[status], *bounds), strict=True))
