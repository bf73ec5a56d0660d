"""The observer's output, for one frame or many."""

import struct
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, get_type_hints

import numpy as np

from rotorwatch.machine.model import Array
from rotorwatch.row import BOUNDS as BOUNDS
from rotorwatch.row import FIELDS, PLACES, ROW, offset_of
from rotorwatch.row import Estimate as Estimate
from rotorwatch.status import Status

STATUS_NAMES = {status.value: str(status) for status in Status}


class Estimates:
    """One estimate for each frame, as `Observer.run` and `Fleet.run` give them.

    A field's name gives that column as an array, a number gives one `Estimate`, and a slice gives those
    frames as `Estimates`. A refused frame has a row too, with NaN for its values and the cause as its
    status. An unknown name raises `KeyError`, and a number beyond the end raises `IndexError`.

    Args:
        records: The kernel's rows. Programs get `Estimates` from an observer, and do not make them.

    >>> from rotorwatch import Gain, Observer
    >>> estimates = Observer(Gain.load("G1.gain.json")).run([0.0, 0.02, 0.04], [1.0] * 3, [0.8] * 3)
    >>> estimates["tm"].round(2).tolist(), estimates[-1].time, len(estimates[1:])
    ([0.8, 0.8, 0.8], 0.04, 2)
    """

    def __init__(self, records: np.ndarray) -> None:
        self._records = records

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, key: str | int | slice) -> Any:
        if isinstance(key, str):
            if key == "status":
                return np.array([STATUS_NAMES[code] for code in self._records[key].tolist()], dtype=str)
            return number_column(self._records, key)
        chosen = self._records[key]
        return Estimates(chosen) if isinstance(chosen, np.ndarray) else Estimate(**as_dict(chosen))

    def __iter__(self) -> Iterator[Estimate]:
        return (self[row] for row in range(len(self)))


def rows_of(estimates: Estimates) -> np.ndarray:
    """The kernel's rows, with each frame's phasors and residual beside its estimate."""
    return estimates._records


def status_codes(estimates: Estimates) -> np.ndarray:
    """Each frame's `Status` as a number, for callers that cannot afford to spell millions out."""
    return estimates._records["status"]


def number_column(records: np.ndarray, name: str) -> Array:
    if name not in PLACES:
        raise KeyError(f"an estimate has no {name!r}. Its fields are {', '.join(FIELDS)}")
    part, state = PLACES[name]
    return records[part] if state is None else records[part][:, state]


def _reader(names: list[str]) -> struct.Struct:
    """Reads these fields from a row's bytes. NumPy takes ten times as long to read them one by one."""
    layout = "="
    for name in names:
        layout += f"{offset_of(name) - struct.calcsize(layout)}x{ROW[PLACES[name].part].base.char}"
    return struct.Struct(layout)


_AS_STORED = sorted(FIELDS, key=offset_of)
_read, _as_declared = _reader(_AS_STORED).unpack_from, itemgetter(*map(_AS_STORED.index, FIELDS))
_OPTIONAL = [name for name, kind in get_type_hints(Estimate).items() if kind == float | None]


def as_dict(record: np.void) -> dict[str, Any]:
    """One of the kernel's rows under the names of `Estimate`."""
    values = dict(zip(FIELDS, _as_declared(_read(record.tobytes())), strict=False))
    values["status"] = STATUS_NAMES[values["status"]]
    for name in _OPTIONAL:
        if values[name] != values[name]:
            values[name] = None
    return values
