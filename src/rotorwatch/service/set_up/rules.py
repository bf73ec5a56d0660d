"""The compiled rules by which the screen finds frames that are worth a review, run over every row."""

import math
from typing import Any

import numpy as np

from rotorwatch.kernel.compiler.cache import cached
from rotorwatch.kernel.compiler.instructions import prefetch
from rotorwatch.kernel.compiler.options import inlined
from rotorwatch.kernel.fetching import AHEAD, slot_ahead
from rotorwatch.kernel.layout import CACHE_LINE
from rotorwatch.pmu.columns.scales import LOAD_BAND, VOLTAGE_BAND
from rotorwatch.pmu.mistakes.dynamics import LEAST_POWER
from rotorwatch.pmu.mistakes.jumps import (
    AFTERMATH_SECONDS,
    EDGE_SECONDS,
    LEAST_BEND,
    LEAST_CHANGE,
    QUIET_SECONDS,
    USUAL_REACTANCE,
)
from rotorwatch.pmu.mistakes.levels import OVERLOAD, THOUSANDTH
from rotorwatch.pmu.mistakes.stretches import LONGEST_GAP
from rotorwatch.pmu.timing.fractions import EMPTY_STEPS
from rotorwatch.service.live.recent_frames import is_usable, keep

# Frames that are kept of each machine: over 10 s at 60 frames a second, which an overload needs to count.
FRAMES = 640
# A machine that waits for its review for this many frames has them copied, before the ring drops them.
_MOST_WAIT = 128

# Seconds from a jump to its review, and those at its start over which its reactance is summed.
_REVIEW_DELAY, _SUMMED_SECONDS = AFTERMATH_SECONDS + 0.15, 0.2
# A bend is abrupt above this many times the mean one, which noise is three times in a million.
_STANDS_OUT = 4.0
# Frames over which the usual bends and the phasors' turning are averaged, and the fewest that give a mean.
_MEMORY, _FEWEST_FRAMES = 90, 8
# A bend counts towards the mean with at most this many times the mean, so that a fault leaves that as it was.
_MOST_COUNTED = 2.5
# The most frames that lie within a PMU's edge, at 120 frames a second.
_LONGEST_LAG = 4
# A jump that moves the power for fewer frames than this was a spike.
_LASTING_FRAMES = 4
# Bends show about this share more than the machine's reactance, since the dampers' flux decays within one.
_BEND_BIAS = 0.07
# A jump whose reactance is within this share of that needs no review. A mistake is several times as far off.
_CLEARLY_SOUND = 0.17
# This many of the voltage's mean bends are put down to noise first.
_NOISE_ALLOWED = 0.5

# Seconds over which the share of odd frames is averaged, and the shares at which a feed turns odd and back.
_ODD_SECONDS, _TURNS_ODD, _TURNS_USUAL = 0.5, 0.7, 0.3
# Seconds of loaded frames, none of them odd, that make a feed plausible.
_PLAUSIBLE_SECONDS = 0.4
# Q over P. Radians that were read as degrees leave less than this, as does a power factor of 1.
_LEAST_REACTIVE = 0.11
# A load in the wrong unit changes its size by less than this share a frame, unlike noise.
_STEADY = 0.05
# Rad/s, or about 5 Hz. Phasors that turn faster may be from a PMU with the wrong nominal frequency.
_FAST_TURNING = 30.0
# Seconds between the reviews of a feed that stays odd. The wait doubles from the first to the second.
_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0
# Seconds. Crowded seconds end this near to one second apart.
_SECOND_SLACK = 0.1

# The urgency of a review that no jump has asked for. A jump's is its share of error, so large ones go first.
_ROUTINE = 0.3

STATE = np.dtype(
    [
        # What the caller sets.
        ("impedance", "c16"),  # the machine's, per unit
        ("plausible", "?"),  # as `Standing.plausible`
        ("flagged", "?"),  # it has any finding
        ("flagged_at_rest", "?"),
        # Above zero while a review is wanted, and the frames that have come since.
        ("urgency", "f8"),
        ("waited", "i8"),
        # Seconds of frames, which neither a gap nor a wild stamp upsets. The next times are on this clock.
        ("clock", "f8"),
        *((name, "f8") for name in ("abrupt_at", "jumped_at", "review_at", "wait", "usual_for", "odd_share")),
        ("odd", "?"),
        ("crowded", "?"),
        ("emptied_at", "f8"),  # the stamp that ended the last gap before a whole second
        ("turn", "c16"),
        ("voltage_bend", "f8"),
        ("current_bend", "f8"),
        # The jump that is being followed.
        ("following", "?"),
        ("lasted", "i8"),
        ("power", "c16"),
        ("size", "f8"),
        ("product", "c16"),
        ("square", "f8"),
    ],
    align=True,
)

# What a row needs of its state, and of its ring: the last frames, and the place of the next.
_STATE_BYTES, _RING_BYTES = STATE.itemsize + CACHE_LINE, 3 * CACHE_LINE


@cached(
    "service/set_up/rules.py",
    "service/live/packed_frames.py",
    "service/live/recent_frames.py",
    "pmu/mistakes",
    "pmu/timing/fractions.py",
    "pmu/columns/scales.py",
)
def screen_rows(rings: np.ndarray, heads: np.ndarray, states: np.ndarray, rows: np.ndarray) -> int:
    """Give the number of rows done, which stops short at a machine whose review is overdue."""
    for k in range(len(rows)):
        row, further, next_up = rows[k], slot_ahead(rows, k, 2 * AHEAD), slot_ahead(rows, k)
        prefetch(heads[further], 0, CACHE_LINE)
        prefetch(states[next_up], 0, _STATE_BYTES)
        prefetch(rings[next_up, (heads[next_up].count - _LONGEST_LAG) % FRAMES], 0, _RING_BYTES)
        if not is_usable(row):
            continue
        ring, head, state = rings[row.slot], heads[row.slot], states[row.slot]
        state.waited = state.waited + 1 if state.urgency else 0
        if state.waited > _MOST_WAIT:
            return k
        if head.count:
            last, step = ring[(head.count - 1) % FRAMES], row.time - head.time
            passed = step if 0 < step < LONGEST_GAP else EDGE_SECONDS
            state.clock += min(max(step, passed), _FIRST_WAIT)
            _watch_stamps(state, row.time, step, last.step)
            _watch_levels(state, row, last, passed)
            _watch_jumps(state, row, ring, head.count, passed)
        keep(ring, head, row.time, row.voltage, row.current)
    return len(rows)


@inlined
def _square(phasor: complex) -> float:
    return phasor.real**2 + phasor.imag**2


@inlined
def _watch_stamps(state: Any, time: float, step: float, last_step: float) -> None:
    since = time - state.emptied_at
    crowded = state.crowded and 0 <= since < 1 + _SECOND_SLACK
    if step > EMPTY_STEPS * last_step and time - math.floor(time + last_step / 2) < last_step:
        crowded, state.emptied_at = abs(since - 1) < _SECOND_SLACK, time
    if crowded != state.crowded:
        state.crowded, state.urgency = crowded, max(state.urgency, _ROUTINE)
        state.wait, state.review_at = _FIRST_WAIT, state.clock + _FIRST_WAIT


@inlined
def _watch_levels(state: Any, row: Any, last: Any, passed: float) -> None:
    if state.plausible and not (state.flagged_at_rest or state.crowded):
        return
    v, i, power = _square(row.voltage), _square(row.current), row.voltage * row.current.conjugate()
    odd = (
        v > VOLTAGE_BAND[1] ** 2
        or (v < VOLTAGE_BAND[0] ** 2 and i > LOAD_BAND[0] ** 2)
        or i > OVERLOAD**2
        or (min(v, i) < THOUSANDTH**2 and _is_steady(row, last, v < i))
        or power.real < -LEAST_POWER
        or abs(power.imag) < _LEAST_REACTIVE * power.real
        or (i > LEAST_POWER**2 and _square(row.voltage - last.voltage) > v * (_FAST_TURNING * passed) ** 2)
    )
    state.odd_share += passed / (passed + _ODD_SECONDS) * (odd - state.odd_share)
    state.usual_for = 0.0 if odd or power.real < LEAST_POWER else state.usual_for + passed
    state.plausible = state.usual_for > _PLAUSIBLE_SECONDS and not state.flagged_at_rest
    if state.odd_share < _TURNS_USUAL if state.odd else state.odd_share > _TURNS_ODD:
        state.odd, state.wait, state.review_at = not state.odd, _FIRST_WAIT, state.clock
    if (state.odd or state.crowded or state.flagged_at_rest) and state.clock >= state.review_at:
        state.urgency, state.review_at = max(state.urgency, _ROUTINE), state.clock + state.wait
        state.wait = min(max(2 * state.wait, _FIRST_WAIT), _LONGEST_WAIT)


@inlined
def _is_steady(row: Any, last: Any, of_voltage: bool) -> bool:
    now, before = (row.voltage, complex(last.voltage)) if of_voltage else (row.current, complex(last.current))
    return abs(_square(now) - _square(before)) < 2 * _STEADY * _square(now)


@inlined
def _watch_jumps(state: Any, row: Any, ring: np.ndarray, count: int, passed: float) -> None:
    lag = min(max(int(EDGE_SECONDS / passed + 0.5), 1), _LONGEST_LAG)
    if count < 2 * lag:
        return
    near, far = ring[(count - lag) % FRAMES], ring[(count - 2 * lag) % FRAMES]
    turn = state.turn / math.sqrt(_square(state.turn)) if _square(state.turn) else 1 + 0j
    v_bend = row.voltage + turn * (turn * far.voltage - 2 * near.voltage)
    i_bend = row.current + turn * (turn * far.current - 2 * near.current)
    v_size, i_size = math.sqrt(_square(v_bend)), math.sqrt(_square(i_bend))
    v_limit = max(USUAL_REACTANCE * LEAST_BEND, _STANDS_OUT * state.voltage_bend)
    i_limit = max(LEAST_BEND, _STANDS_OUT * state.current_bend)
    warm = count > _FEWEST_FRAMES + 2 * lag
    abrupt = warm and (v_size > v_limit or i_size > i_limit)

    weight, most = 1 / min(count - 2 * lag + 1, _MEMORY), _MOST_COUNTED / _STANDS_OUT if warm else math.inf
    state.voltage_bend += weight * (min(v_size, most * v_limit) - state.voltage_bend)
    state.current_bend += weight * (min(i_size, most * i_limit) - state.current_bend)
    if not abrupt or not state.following:
        turned = row.voltage * near.voltage.conjugate()
        # A phasor of any size has the same say, so that a wild one has little.
        state.turn += weight * (turned / (abs(turned.real) + abs(turned.imag) or 1.0) - state.turn)

    power, size = row.voltage * row.current.conjugate(), _square(row.voltage)
    # A feed can be changed, or mended, while the machine is still in a disturbance.
    stepped = i_size > LEAST_CHANGE or v_size > LEAST_CHANGE
    starts = abrupt and state.clock - state.abrupt_at > QUIET_SECONDS
    if state.following and (starts or state.clock - state.jumped_at > _REVIEW_DELAY):
        _conclude(state)
    if starts or (abrupt and stepped and not state.following):
        state.following, state.jumped_at, state.lasted, state.product, state.square = (
            True,
            state.clock,
            0,
            0j,
            0.0,
        )
        state.power, state.size = far.voltage * far.current.conjugate(), _square(far.voltage)
    if abrupt:
        state.abrupt_at = state.clock
    if state.following:
        moved = _square(power - state.power) > LEAST_BEND**2 or abs(size - state.size) > LEAST_BEND
        state.lasted += moved
        if abrupt and state.clock - state.jumped_at < _SUMMED_SECONDS:
            state.product -= v_bend * i_bend.conjugate()
            state.square += i_size**2


@inlined
def _conclude(state: Any) -> None:
    state.following = False
    expected = (1 + _BEND_BIAS) * state.square * state.impedance
    error = math.sqrt(_square(state.product - expected) / _square(expected)) if _square(expected) else 1.0
    if _square(expected):
        error -= _NOISE_ALLOWED * state.voltage_bend * math.sqrt(state.square / _square(expected))
    if state.lasted >= _LASTING_FRAMES and (error > _CLEARLY_SOUND or state.flagged):
        state.urgency = max(state.urgency, error, _CLEARLY_SOUND)
        state.wait, state.review_at = _FIRST_WAIT, state.clock + _FIRST_WAIT
