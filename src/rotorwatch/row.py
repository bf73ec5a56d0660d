"""The estimate's fields, declared once in `Estimate`, and the row of numbers that holds them.

The kernel's `ROW`, the columns of JSON, CSV and Parquet, and the records of the binary messages and of the
history all derive from that class. A field called `<state>_<kind>` joins the six of its kind in one part of
the row, such as `bounds`, and any other field is a part by itself.
"""

from dataclasses import dataclass, fields
from functools import cache
from typing import NamedTuple

import numpy as np

from rotorwatch.machine.model import STATES


@dataclass(frozen=True, slots=True)
class Estimate:
    """The machine's state at one frame's time stamp.

    `delta_margin`, `omega_margin`, `eq_p_margin`, `ed_p_margin`, `tm_margin`, `efd_margin` and
    `load_angle_margin` are the half-widths of 95% intervals, each in the unit of its state. They count the
    noise, the observer's lag, the parameters' tolerances and the instruments' errors.

    `delta_bound`, `omega_bound`, `eq_p_bound`, `ed_p_bound`, `tm_bound` and `efd_bound` are the largest
    errors that the certificate allows, in the same units.

    A margin or a bound is None where it cannot be given. Rely on an estimate only while its `status` is "ok".
    """

    time: float
    """The frame's time stamp, in seconds."""
    delta: float
    """The rotor angle in rad, in the PMU's reference frame. It starts within ±π and runs on past that."""
    omega: float
    """The rotor's speed, in electrical rad/s."""
    eq_p: float
    """The transient voltage e′q, per unit."""
    ed_p: float
    """The transient voltage e′d, per unit."""
    tm: float
    """The mechanical torque, per unit."""
    efd: float
    """The field voltage, per unit."""
    load_angle: float
    """The angle in rad by which the rotor leads the measured voltage."""
    status: str
    """Whether the estimate can be relied on, and if not, why not."""
    delta_bound: float | None
    omega_bound: float | None
    eq_p_bound: float | None
    ed_p_bound: float | None
    tm_bound: float | None
    efd_bound: float | None
    delta_margin: float | None = None
    omega_margin: float | None = None
    eq_p_margin: float | None = None
    ed_p_margin: float | None = None
    tm_margin: float | None = None
    efd_margin: float | None = None
    load_angle_margin: float | None = None


class Place(NamedTuple):
    """Where a field is kept: the row's part, and the state's number if that part holds all six."""

    part: str
    state: int | None = None


def _place_of(field: str) -> Place:
    if field in STATES:
        return Place("states", STATES.index(field))
    state, _, kind = field.rpartition("_")
    return Place(f"{kind}s", STATES.index(state)) if state in STATES else Place(field)


PLACES = {field.name: _place_of(field.name) for field in fields(Estimate)}
FIELDS = tuple(PLACES)
BOUNDS = tuple(field for field, place in PLACES.items() if place.part == "bounds")
MARGINS = tuple(field for field in FIELDS if field.endswith("_margin"))

# What the caller fills in. The kernel writes the rest of the row.
_FRAME_PARTS = {
    "slot": "i8",  # which of the engine's machines the frame is for
    "time": "f8",
    "voltage": "c16",
    "current": "c16",
    "stat": "u2",  # the PMU's STAT word, as C37.118 defines it
}
_ESTIMATE_PARTS = {
    place.part: "u1" if field == "status" else "f8" if place.state is None else f"({len(STATES)},)f8"
    for field, place in PLACES.items()
}
_DIAGNOSTIC_PARTS = {
    "predicted": "f8",  # the size of the voltage that the estimate implies
    "residual": "f8",  # its distance from the measured one
    "gap": "?",  # frames were lost before this one, whatever its status
}
_PARTS = {part: np.dtype(kind) for part, kind in (_FRAME_PARTS | _ESTIMATE_PARTS | _DIAGNOSTIC_PARTS).items()}

# One frame and its estimate. The narrow parts come last, so that no bytes are lost to alignment.
ROW = np.dtype(sorted(_PARTS.items(), key=lambda part: -part[1].alignment), align=True)
FRAME = tuple(_FRAME_PARTS)


def record_of(*parts: str | tuple[str, str]) -> np.dtype:
    """A format for a file or a message: these parts of the row in this order, packed and little-endian.

    A part that the row lacks is given with its type. A released format lists its parts by name, and so
    stays as it is when the row grows.
    """
    return np.dtype(
        [(part, ROW[part].newbyteorder("<")) if isinstance(part, str) else part for part in parts]
    )


def repack(rows: np.ndarray, record: np.dtype) -> np.ndarray:
    """Copy rows into another format, part by part and by name. Numbers that the rows lack become NaN."""
    packed = np.empty(len(rows), record)
    source, target, others = _copying_plan(rows.dtype, record)
    from_runs, to_runs = rows.view(source), packed.view(target)
    for run in source.names or ():
        to_runs[run] = from_runs[run]
    for part in others:
        absent = np.nan if record[part].base.kind in "fc" else 0
        packed[part] = rows[part] if part in (rows.dtype.names or ()) else absent
    return packed


@cache
def _copying_plan(source: np.dtype, target: np.dtype) -> tuple[np.dtype, np.dtype, list[str]]:
    """Both formats as the runs of bytes that they share, and the target's parts that lie in no run.

    Parts that follow one another in both formats are copied together, which is several times quicker.
    """
    assert source.fields and target.fields
    runs: list[list[int]] = []
    others = []
    for part, (kind, to, *_) in target.fields.items():
        if part not in source.fields or source[part] != kind:
            others.append(part)
        elif runs and [start + runs[-1][2] for start in runs[-1][:2]] == [source.fields[part][1], to]:
            runs[-1][2] += kind.itemsize
        else:
            runs.append([source.fields[part][1], to, kind.itemsize])

    def as_runs(record: np.dtype, side: int) -> np.dtype:
        names, formats = [f"run{k}" for k in range(len(runs))], [f"V{run[2]}" for run in runs]
        offsets = [run[side] for run in runs]
        return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": record.itemsize})

    return as_runs(source, 0), as_runs(target, 1), others


def offset_of(field: str) -> int:
    """How many bytes into a `ROW` one of the estimate's fields begins."""
    assert ROW.fields
    part, state = PLACES[field]
    return ROW.fields[part][1] + (state or 0) * ROW[part].base.itemsize
