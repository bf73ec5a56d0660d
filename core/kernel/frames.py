"""One frame through the observer, and the entry points that Python calls."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import njit

from rotorwatch.kernel import clock
from rotorwatch.kernel.assurance import assess, forget
from rotorwatch.kernel.bridging import bridge
from rotorwatch.kernel.integration import integrate, start_at_rest
from rotorwatch.kernel.layout import REPORTED, N, Record, compiled, inlined
from rotorwatch.kernel.phasors import Sample, sample_of, wrap
from rotorwatch.kernel.smoothness import kink_at, needs_bridge
from rotorwatch.model import DELTA, OMEGA
from rotorwatch.status import Status

# Per unit. No machine gives more, even in a fault, so a larger value is a wrong unit or a corrupt frame.
MAX_VOLTAGE, MAX_CURRENT = 5.0, 100.0
MAX_TIME = 1e11

# An observer that has misfit the voltage grossly for this many seconds, or is this far off speed, is lost.
_LOST_TIME, _LOST_SPEED = 1.0, 0.5


@compiled
def _restart(plant: Record, track: Record, sample: Sample) -> None:
    start_at_rest(plant, track, sample)
    forget(track)
    track.restarting = track.restarting or track.started
    track.started, track.suspect, track.unrest = True, False, 1.0
    track.interval = track.last_step = track.usual_bend = track.misfit = track.lost_for = 0.0
    track.stray_count = 0


@inlined
def _estimate(plant: Record, track: Record, out: Record) -> Status:
    time, voltage = out.time, out.voltage
    action = clock.judge(track, time)
    if action == clock.REPEAT:
        return Status.REPEATED
    if action == clock.BEHIND:
        return Status.OUT_OF_ORDER

    step, excess, gap = time - track.time, 0.0, False
    sample = sample_of(plant, track, voltage, out.current, step)
    if action == clock.ADVANCE:
        gap = clock.note_step(track, step)
        kink = kink_at(plant, track, sample)
        excess = kink.excess
        if needs_bridge(kink, step, gap) and not plant.paper:
            bridge(plant, track, sample, kink.current, False)
            forget(track)
            track.unrest = max(track.unrest, step)
        else:
            integrate(plant, track, sample)
    if action == clock.START or _lost(plant, track):
        _restart(plant, track, sample)
        step, excess = 0.0, 0.0
    track.time = time
    status = assess(plant, track, step, excess, out.bounds)

    for k in range(REPORTED):
        out.states[k] = track.x[k]
    out.states[DELTA] += track.e_angle + math.tau * track.turns
    out.states[OMEGA] += plant.omega0
    out.load_angle = wrap(track.x[DELTA] + track.e_angle - math.atan2(voltage.imag, voltage.real))
    if track.restarting:
        track.restarting = False
        return Status.RESTARTED
    return Status.BRIDGED if gap and status in (Status.OK, Status.SETTLING) else status


@inlined
def _lost(plant: Record, track: Record) -> bool:
    size = 0.0
    for k in range(N):
        size += abs(track.x[k])
    return (
        not (size < 1e6 and abs(track.x[OMEGA]) < _LOST_SPEED * plant.omega0) or track.lost_for > _LOST_TIME
    )


def plausible(time: float, voltage: complex, current: complex) -> bool:
    return (
        abs(time) < MAX_TIME
        and voltage.real**2 + voltage.imag**2 < MAX_VOLTAGE**2
        and current.real**2 + current.imag**2 < MAX_CURRENT**2
    )


_plausible = compiled(plausible)


def _entry_point(sources: str) -> Callable[..., None]:
    # Numba's cache notices a change to this file only. It also keys on closures, hence `sources`.
    @njit(cache=True, nogil=True, error_model="numpy")
    def advance(plants: np.ndarray, tracks: np.ndarray, undo: np.ndarray, rows: np.ndarray) -> None:
        """Pass each row's frame to the machine in its slot, in order, and write the estimate beside it."""
        _ = sources
        for k in range(len(rows)):
            row = rows[k]
            slot, row.load_angle = row.slot, math.nan
            for state in range(REPORTED):
                row.states[state] = row.bounds[state] = math.nan
            if not _plausible(row.time, row.voltage, row.current):
                row.status = Status.INVALID.value
                continue
            if clock.resumes(undo[slot], tracks[slot], row.time):
                tracks[slot] = undo[slot]
            leaps = clock.leaps(tracks[slot], row.time)
            if leaps:
                undo[slot] = tracks[slot]
            status = _estimate(plants[slot], tracks[slot], row)
            if status.value < Status.INVALID.value:
                tracks[slot].leapt = leaps
            row.status = status.value

    return advance


def _fingerprint() -> str:
    core = Path(__file__).parent.parent
    paths = sorted([*core.glob("*.py"), *core.glob("kernel/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


advance = _entry_point(_fingerprint())
