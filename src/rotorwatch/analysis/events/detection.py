"""The compiled rules that raise and clear events, run over every row."""

import math
from typing import Any

import numpy as np
from numba import njit

from rotorwatch.analysis.events.event import KINDS, Thresholds
from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.instructions import prefetch
from rotorwatch.kernel.fetching import slot_ahead
from rotorwatch.machine.model import DELTA, EFD, OMEGA
from rotorwatch.status import Status

DATA_LOSS, _POLE_SLIP = KINDS.index("data_loss"), KINDS.index("pole_slip")
_DISTURBANCE = KINDS.index("disturbance")

# For each kind with a rule: whether its worst size is the largest (1) or the least (-1), or else the first.
_WORSE = (-1.0, 1.0, 0.0, -1.0, 0.0, 0.0)

# Marks a condition that is not being timed.
NOT_HELD = -1.0

# Seconds. After a longer gap the observer restarts, and the running means start afresh with it.
_LONGEST_STEP = 1.0
# Time constants of the running means, in seconds. A step in voltage or power is measured against the first.
# The second smooths the noise out of the field voltage and the share of frames that disagree with the model.
_BASELINE_SECONDS, _SMOOTHING_SECONDS = 1.0, 0.25

# Seconds that a condition must last before its event starts.
_DISTURBANCE_SECONDS = 0.001  # any second frame will do, so that one bad frame raises nothing
_LOAD_ANGLE_SECONDS = 0.2  # longer than a normally cleared fault
_EXCITATION_SECONDS = 0.7  # longer than the dip of the estimated field voltage in a swing

# A change is abrupt if the voltage or the power leaves its mean over this many seconds by half its step,
# and besides by so many times what its recent mean rate explains. A sine wave never reaches 1.6 times.
_INSTANT_SECONDS, _ABRUPT_SHARE, _ABRUPT_FACTOR = 0.05, 0.5, 4.0
# Seconds after an abrupt change in which a disturbance that starts is put down to it.
_ABRUPT_SECONDS = 0.5
# Seconds in which a further abrupt change is the same disturbance: the clearing of its fault, even by backup.
_CLEARING_SECONDS = 1.0

# Each event ends at an easier level than it starts, so that a value near its limit gives only one event.
_CALM_SHARE = 0.5  # of the voltage and power steps
_LOAD_ANGLE_RESET_DEG = 10.0  # below the limit
_EFD_RESET_FACTOR = 2.0  # times the least field voltage
_SLIP_CALM_FACTOR = 4.0  # times the voltage and power steps, which a slipping machine far exceeds
# The share of recent frames that disagree with the model, at which a mismatch starts and ends.
_MISMATCH_SHARE, _MISMATCH_RESET_SHARE = 0.5, 0.2
# Reactive power, per unit. A low field voltage is an alarm only below the first, since a machine without
# field draws its excitation from the grid. The event cannot end below the second.
_DRAWING_Q, _DRAWING_HEAVILY_Q = -0.1, -0.4
# Voltage, per unit. Below the first a fault is on, and a large load angle says nothing of stability.
# Below the second the voltage's angle is too uncertain to show a pole slip.
_LOAD_ANGLE_LEAST_V, _SLIP_LEAST_V = 0.5, 0.2

# Seconds over which the rotor's mean speed stands in for the grid's frequency. A slip takes far less.
_GRID_SPEED_SECONDS = 5.0
# Rad. The load angle jumps by nearly 2π when it passes ±180°, and no real swing does so between two frames.
_WRAP_RAD = 4.0
# Per unit. Power that reverses under more than rated current is a slip, and not a load rejection.
_HEAVY_CURRENT = 1.0
# Rad/s, about 0.24 Hz. A slower rotor is swinging with the grid when its power reverses.
_LEAST_SLIP_SPEED = 1.5
# Seconds. Across a longer gap the observer guesses the rotor's path, and needs the second time to catch up.
# Stamps that are crowded into a part of each second leave such a gap in every second.
_BLIND_GAP, _CATCHING_UP = 0.15, 1.0
# Rad that the rotor must have gained on the grid, to confirm a load angle that wraps, or power that reverses.
_ADVANCE_FOR_WRAP, _ADVANCE_FOR_REVERSAL = 0.8, 1.3

THRESHOLDS = np.dtype([(name, "f8") for name in Thresholds.model_fields])
_TREND = np.dtype([("mean", "f8"), ("rate", "f8")], align=True)
WATCH = np.dtype(
    [
        ("seen", "?"),
        ("worsened", "?"),  # whether an active event's `worst` has changed since the caller cleared this
        ("jumping", "?"),  # whether the last frame changed abruptly
        ("struck", "?"),  # whether it may have begun a new disturbance, inside the one that is active
        ("active", "u1", len(KINDS)),
        ("held", "f8", len(_WORSE)),  # how long the opposite of `active` has been true
        ("since", "f8", len(_WORSE)),  # and from when
        ("v_trend", _TREND),
        ("p_trend", _TREND),
        ("abrupt_for", "f8"),  # the seconds for which the last abrupt change still counts
        *(
            (name, "f8")
            for name in ("time", "v", "p", "speed", "efd", "misfit", "advance", "last_p", "angle")
        ),
        ("catching_up", "f8"),  # the seconds for which a gap still rules out a pole slip
        ("silent_from", "f8"),  # the stamp before a gap that the next frame may confirm, or NaN
        ("struck_at", "f8"),  # the stamp and the voltage of the frame that set `struck`
        ("struck_v", "f8"),
        ("began", "f8", len(_WORSE)),  # the start of each active event
        ("worst", "f8", len(_WORSE)),  # and its worst size
    ],
    align=True,
)
CHANGE = np.dtype(
    [("slot", "i8"), ("kind", "i8"), ("raised", "?"), ("time", "f8"), ("value", "f8"), ("abrupt", "?")],
    align=True,
)
_WATCH_BYTES, _THRESHOLDS_BYTES = WATCH.itemsize, THRESHOLDS.itemsize

_REFUSED, _SPIKE, _RESTARTED = Status.INVALID.value, Status.SPIKE.value, Status.RESTARTED.value
_HIGH_RESIDUAL, _MISCONFIGURED = Status.HIGH_RESIDUAL.value, Status.MISCONFIGURED.value

_inlined = njit(error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


@cached("analysis/events")
def detect(
    watches: np.ndarray, settings: np.ndarray, rows: np.ndarray, changes: np.ndarray
) -> tuple[int, int]:
    """Fill `changes`. Give how many rows were read, fewer than all if it filled up, and how many changes.

    `watches` and `settings` are by slot. A change's value is the event's worst size. If a row's slot does not
    exist, no row is read, and the first number is −1.
    """
    for row in rows:
        if not 0 <= row.slot < len(watches):
            return -1, 0
    done, count = 0, 0
    while done < len(rows) and count + len(KINDS) <= len(changes):
        row, next_up = rows[done], slot_ahead(rows, done)
        prefetch(watches[next_up], 0, _WATCH_BYTES)
        prefetch(settings[next_up], 0, _THRESHOLDS_BYTES)
        done += 1
        if row.status >= _REFUSED or row.status == _SPIKE:
            continue
        watch, limit = watches[row.slot], settings[row.slot]
        step, signs = _signs(watch, limit, row)
        moved, _, _, v = signs[_DISTURBANCE]
        if _strikes_again(watch, row, moved, v):
            _switch(watch, changes[count], row.slot, _DISTURBANCE, watch.struck_at)
            count += 1
            watch.held[_DISTURBANCE], watch.since[_DISTURBANCE] = 0.0, watch.struck_at
            watch.worst[_DISTURBANCE] = watch.struck_v
        for kind in range(len(signs)):
            present, absent, patience, value = signs[kind]
            active = watch.active[kind]
            if not (active or present):
                watch.held[kind] = NOT_HELD
                continue
            if not active and watch.held[kind] < 0:
                watch.worst[kind] = value
            elif _WORSE[kind] * (value - watch.worst[kind]) > 0 and not (
                watch.struck and kind == _DISTURBANCE
            ):
                watch.worst[kind], watch.worsened = value, watch.worsened or active > 0
            if active and not absent:
                watch.held[kind] = NOT_HELD
                continue
            if watch.held[kind] < 0:
                watch.held[kind], watch.since[kind] = 0.0, row.time
            else:
                watch.held[kind] += step
            if watch.held[kind] >= (limit.clear_seconds if active else patience):
                _switch(watch, changes[count], row.slot, kind, watch.since[kind])
                count += 1
    # An event is reported only now, so it can have the worst size that these rows showed.
    for change in changes[:count]:
        watch = watches[change.slot]
        if change.raised and watch.active[change.kind] and watch.began[change.kind] == change.time:
            change.value = watch.worst[change.kind]
    return done, count


@_inlined
def _switch(watch: Any, change: Any, slot: int, kind: int, time: float) -> None:
    """Start an event, or end it if it is active, and say so in `change`."""
    watch.active[kind], watch.held[kind], watch.began[kind] = 1 - watch.active[kind], NOT_HELD, time
    change.slot, change.kind, change.raised = slot, kind, watch.active[kind]
    change.time, change.value, change.abrupt = time, watch.worst[kind], watch.abrupt_for > 0


@_inlined
def _strikes_again(watch: Any, row: Any, moved: bool, v: float) -> bool:
    """Whether this is the second frame of a new disturbance, while an earlier one is active."""
    struck = (
        watch.jumping
        and watch.active[_DISTURBANCE] > 0
        and watch.active[_POLE_SLIP] == 0
        and abs(row.time - watch.began[_DISTURBANCE]) > _CLEARING_SECONDS
    )
    confirmed = struck and watch.struck and moved
    watch.struck = struck and not confirmed
    if watch.struck:
        watch.struck_at, watch.struck_v = row.time, v
    return confirmed


@_inlined
def _note_jumps(watch: Any, limit: Any, v: float, p: float, step: float, slow: float) -> None:
    """Set `jumping` if the voltage or the power changes far faster than it has been swinging."""
    if step == 0:
        watch.v_trend.mean, watch.p_trend.mean = v, p
    lag = step + _INSTANT_SECONDS
    jumping = _jumps(watch.v_trend, v, limit.voltage_step, lag) or _jumps(
        watch.p_trend, p, limit.power_step, lag
    )
    # A jump's first frame may be a bad one, which must not make the next look like a jump too.
    if watch.jumping or not jumping:
        _follow(watch.v_trend, v, step, lag, slow)
        _follow(watch.p_trend, p, step, lag, slow)
    watch.jumping, watch.abrupt_for = jumping, _ABRUPT_SECONDS if jumping else watch.abrupt_for - step


@_inlined
def _jumps(trend: Any, value: float, threshold: float, lag: float) -> bool:
    return abs(value - trend.mean) > _ABRUPT_SHARE * threshold + _ABRUPT_FACTOR * trend.rate * lag


@_inlined
def _follow(trend: Any, value: float, step: float, lag: float, slow: float) -> None:
    rate = (value - trend.mean) / lag
    trend.rate += slow * (abs(rate) - trend.rate)
    trend.mean += step * rate


@_inlined
def _signs(watch: Any, limit: Any, row: Any) -> tuple[float, tuple[tuple[bool, bool, float, float], ...]]:
    """For each kind with a rule: whether it shows, whether it is over, how long it must show, its size."""
    v = math.sqrt(row.voltage.real**2 + row.voltage.imag**2)
    power, angle = row.voltage * row.current.conjugate(), row.load_angle
    step = row.time - watch.time

    silence, silent_from = watch.seen and step > limit.silence_seconds, watch.silent_from
    # One wild stamp looks like a gap too, until the next frame.
    lost = watch.seen and 0 < step <= limit.silence_seconds and not math.isnan(silent_from)
    watch.silent_from = watch.time if silence else math.nan
    if not watch.seen or row.status == _RESTARTED or not 0 < step <= _LONGEST_STEP:
        watch.v, watch.p, watch.speed, watch.efd = v, power.real, row.states[OMEGA], row.states[EFD]
        watch.advance, watch.last_p, watch.angle, step = 0.0, power.real, angle, 0.0
        if not watch.seen:
            watch.held[:] = NOT_HELD
    watch.seen, watch.time = True, row.time

    slow, quick = step / (step + _BASELINE_SECONDS), step / (step + _SMOOTHING_SECONDS)
    change = max(abs(v - watch.v) / limit.voltage_step, abs(power.real - watch.p) / limit.power_step)
    _note_jumps(watch, limit, v, power.real, step, slow)
    watch.v += slow * (v - watch.v)
    watch.p += slow * (power.real - watch.p)
    watch.efd += quick * (row.states[EFD] - watch.efd)
    misfits = row.residual > limit.residual or row.status == _HIGH_RESIDUAL
    watch.misfit += quick * (misfits - watch.misfit)
    # Estimates from a wrong set-up say nothing about the machine.
    credible = row.status != _MISCONFIGURED
    slipped = _slips(watch, row, v, power.real, step) and credible
    degrees = abs(angle) * (180 / math.pi)
    unexcited = watch.efd < limit.least_efd and power.imag < _DRAWING_Q and credible
    return step, (
        (change > 1, change < _CALM_SHARE, _DISTURBANCE_SECONDS, v),
        (
            degrees > limit.load_angle_deg and v > _LOAD_ANGLE_LEAST_V and credible,
            degrees < limit.load_angle_deg - _LOAD_ANGLE_RESET_DEG or not credible,
            _LOAD_ANGLE_SECONDS,
            degrees if v > _LOAD_ANGLE_LEAST_V and credible else 0.0,
        ),
        (slipped, not slipped and change < _SLIP_CALM_FACTOR, 0.0, row.states[DELTA]),
        (
            unexcited,
            (watch.efd > _EFD_RESET_FACTOR * limit.least_efd and power.imag > _DRAWING_HEAVILY_Q)
            or not credible,
            _EXCITATION_SECONDS,
            watch.efd,
        ),
        (
            # No model follows a machine that slips poles, and the machine file is not to blame for that.
            watch.misfit > _MISMATCH_SHARE and not watch.active[_POLE_SLIP],
            watch.misfit < _MISMATCH_RESET_SHARE,
            limit.mismatch_seconds,
            row.residual,
        ),
        (lost, not (silence or lost), 0.0, silent_from),
    )


@_inlined
def _slips(watch: Any, row: Any, v: float, p: float, step: float) -> bool:
    """Whether the rotor has just passed opposite the grid.

    If the swing's centre is in the machine, the load angle passes 180°. If it is in the network, the
    terminal voltage turns with the rotor, and the sign is power that reverses under a heavy current.
    """
    slip = row.states[OMEGA] - watch.speed
    watch.speed += step / (step + _GRID_SPEED_SECONDS) * slip
    watch.advance = (watch.advance + slip * step) / (1 + step / _GRID_SPEED_SECONDS)
    through = abs(row.load_angle - watch.angle) > _WRAP_RAD and v > _SLIP_LEAST_V
    heavy = row.current.real**2 + row.current.imag**2 > _HEAVY_CURRENT**2
    reverses = p * slip < 0 <= watch.last_p * slip and heavy
    watch.angle, watch.last_p = row.load_angle, p
    watch.catching_up = _CATCHING_UP if step > _BLIND_GAP else watch.catching_up - step
    return (
        watch.catching_up <= 0
        and watch.advance * slip > 0
        and (
            (through and abs(watch.advance) > _ADVANCE_FOR_WRAP)
            or (reverses and abs(slip) > _LEAST_SLIP_SPEED and abs(watch.advance) > _ADVANCE_FOR_REVERSAL)
        )
    )
