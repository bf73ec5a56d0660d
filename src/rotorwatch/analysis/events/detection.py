"""The compiled rules that raise and clear events, run over every row."""

import math
from typing import Any

import numpy as np
from numba import njit

from rotorwatch.analysis.events.event import KINDS, Thresholds
from rotorwatch.machine.model import DELTA, EFD, OMEGA
from rotorwatch.status import Status

DATA_LOSS = KINDS.index("data_loss")

THRESHOLDS = np.dtype([(name, "f8") for name in Thresholds.model_fields])
WATCH = np.dtype(
    [
        ("seen", "?"),
        ("active", "u1", len(KINDS)),
        ("held", "f8", len(KINDS)),  # how long the opposite of `active` has been true
        ("since", "f8", len(KINDS)),  # and from when
        *(
            (name, "f8")
            for name in ("time", "v", "p", "speed", "efd", "misfit", "advance", "last_p", "angle")
        ),
        ("silent_from", "f8"),  # the stamp before a gap that the next frame may confirm, or NaN
    ],
    align=True,
)
CHANGE = np.dtype(
    [("slot", "i8"), ("kind", "i8"), ("raised", "?"), ("time", "f8"), ("value", "f8")], align=True
)

_REFUSED, _SPIKE, _RESTARTED = Status.INVALID.value, Status.SPIKE.value, Status.RESTARTED.value
_HIGH_RESIDUAL = Status.HIGH_RESIDUAL.value

_inlined = njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@njit(cache=True, error_model="numpy")
def detect(
    watches: np.ndarray, settings: np.ndarray, rows: np.ndarray, changes: np.ndarray
) -> tuple[int, int]:
    """Fill `changes`. Give how many rows were read, fewer than all if it filled up, and how many changes."""
    limit, count = settings[0], 0
    for k in range(len(rows)):
        if count + len(KINDS) > len(changes):
            return k, count
        row = rows[k]
        if row.status >= _REFUSED or row.status == _SPIKE:
            continue
        watch = watches[row.slot]
        step, signs = _signs(watch, limit, row)
        for kind in range(len(signs)):
            present, absent, patience, value = signs[kind]
            if not (absent if watch.active[kind] else present):
                watch.held[kind] = -1.0
                continue
            if watch.held[kind] < 0:
                watch.held[kind], watch.since[kind] = 0.0, row.time
            else:
                watch.held[kind] += step
            if watch.held[kind] >= (limit.clear_seconds if watch.active[kind] else patience):
                watch.active[kind], watch.held[kind] = 1 - watch.active[kind], -1.0
                change = changes[count]
                change.slot, change.kind, change.raised = row.slot, kind, watch.active[kind]
                change.time, change.value = watch.since[kind], value
                count += 1
    return len(rows), count


@_inlined
def _signs(watch: Any, limit: Any, row: Any) -> tuple[float, tuple[tuple[bool, bool, float, float], ...]]:
    """For each of `KINDS`: whether it shows, whether it is over, how long it must show, and its size."""
    v = math.sqrt(row.voltage.real**2 + row.voltage.imag**2)
    power, angle = row.voltage * row.current.conjugate(), row.load_angle
    step = row.time - watch.time

    silence, silent_from = watch.seen and step > limit.silence_seconds, watch.silent_from
    # One wild stamp looks like a gap too, until the next frame.
    lost = watch.seen and 0 < step <= limit.silence_seconds and not math.isnan(silent_from)
    watch.silent_from = watch.time if silence else math.nan
    if not watch.seen or row.status == _RESTARTED or not 0 < step <= 1:
        watch.v, watch.p, watch.speed, watch.efd = v, power.real, row.states[OMEGA], row.states[EFD]
        watch.advance, watch.last_p, watch.angle, step = 0.0, power.real, angle, 0.0
        if not watch.seen:
            watch.held[:] = -1.0
    watch.seen, watch.time = True, row.time

    slow, quick = step / (step + 1.0), step / (step + 0.25)
    change = max(abs(v - watch.v) / limit.voltage_step, abs(power.real - watch.p) / limit.power_step)
    watch.v += slow * (v - watch.v)
    watch.p += slow * (power.real - watch.p)
    watch.efd += quick * (row.states[EFD] - watch.efd)
    misfits = row.residual > limit.residual or row.status == _HIGH_RESIDUAL
    watch.misfit += quick * (misfits - watch.misfit)
    slipped = _slips(watch, row, v, power.real, step)
    degrees = abs(angle) * (180 / math.pi)
    unexcited = watch.efd < limit.least_efd and power.imag < -0.1
    return step, (
        (change > 1, change < 0.5, 0.001, v),
        (degrees > limit.load_angle_deg and v > 0.5, degrees < limit.load_angle_deg - 10, 0.2, degrees),
        (slipped, not slipped and change < 4, 0.0, row.states[DELTA]),
        (unexcited, watch.efd > 2 * limit.least_efd and power.imag > -0.4, 0.7, watch.efd),
        (watch.misfit > 0.5, watch.misfit < 0.2, limit.mismatch_seconds, row.residual),
        (lost, not (silence or lost), 0.0, silent_from),
    )


@_inlined
def _slips(watch: Any, row: Any, v: float, p: float, step: float) -> bool:
    """Whether the rotor has just passed opposite the grid.

    If the swing's centre is in the machine, the load angle passes 180°. If it is in the network, the
    terminal voltage turns with the rotor, and the sign is power that reverses under a heavy current.
    """
    slip = row.states[OMEGA] - watch.speed
    watch.speed += step / (step + 5.0) * slip
    watch.advance = (watch.advance + slip * step) / (1 + step / 5.0)
    through = abs(row.load_angle - watch.angle) > 4 and v > 0.2
    reverses = p * slip < 0 <= watch.last_p * slip and row.current.real**2 + row.current.imag**2 > 1
    watch.angle, watch.last_p = row.load_angle, p
    return watch.advance * slip > 0 and (
        (through and abs(watch.advance) > 0.8) or (reverses and abs(slip) > 1.5 and abs(watch.advance) > 1.3)
    )
