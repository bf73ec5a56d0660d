"""Stamps whose whole seconds are right, but whose fractions of a second are not."""

from collections.abc import Iterable, Iterator

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.channels import SAMPLE_FRAMES, Block

# The frames a second that IEEE C37.118.1 requires or encourages, and their doubles.
_RATES = np.array([10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240])
# A step is that of a rate if it is within this share of it.
_RATE_TOLERANCE = 0.01
# Lost frames may leave a second with this share of its frames.
_LEAST_FILLED = 0.8
# Fewer frames in a second show no pattern.
_FEWEST_FRAMES = 5
# Seconds. A float holds today's stamps far better than this, so a stamp this near to a second is on it.
SLACK = 2e-5
# Seconds by which rounding may move a step.
_ROUNDING = 1.1e-3
# A pattern is no chance if it lasts for this many seconds on end, or for the whole of a shorter recording.
_LASTING = 5
# A second ends early if this many steps, or else seconds, pass before the next.
EMPTY_STEPS, _EMPTY_SECONDS = 2.5, 0.3
# Seconds. The last stamps of crowded seconds agree this well, even if a frame or two is lost.
_SAME_END = 0.05
# Without leading zeros, a count falls from above the first fraction to below the second as it gains a digit.
_BEFORE_CARRY, _AFTER_CARRY = 0.45, 0.2
# The frames that are judged again with the next ones, so that no pattern is missed between two blocks.
_KEPT = (_LASTING + 2) * int(_RATES[-1])


def whole_seconds(time: Array) -> Array:
    return np.floor(time + SLACK)


def fraction_fault(time: Array) -> str | None:
    """The cause and the remedy, if these stamps have wrong fractions."""
    time = time[np.isfinite(time)]
    if len(time) < 2 * _FEWEST_FRAMES:
        return None
    with np.errstate(all="ignore"):
        return _unpadded(time) or _overflowing(time) or " ".join(crowding(time) or ()) or None


def checked(blocks: Iterable[Block]) -> Iterator[Block]:
    """Pass the blocks on, and raise `InputError` once their stamps show wrong fractions."""
    kept, fresh = np.empty(0), 0
    for block in blocks:
        kept, fresh = np.concatenate([kept[-_KEPT - fresh :], block.time]), fresh + len(block.time)
        if fresh >= SAMPLE_FRAMES:
            fresh = 0
            check_fractions(kept)
        yield block
    if fresh:
        check_fractions(kept)


def check_fractions(time: Array) -> None:
    if fault := fraction_fault(time):
        raise InputError(fault)


def overflows(time: Array) -> np.ndarray:
    """The first frame of each second but the first, if the fractions run on past 1. Otherwise none."""
    starts = np.flatnonzero(np.diff(time) < 0) + 1
    apart, spans = np.diff(whole_seconds(time[starts])), time[starts[1:] - 1] - time[starts[:-1]]
    regular = (apart == 1) & (spans > 1) & (np.diff(starts) >= _FEWEST_FRAMES)
    if not len(regular) or regular.mean() <= _LEAST_FILLED:
        return starts[:0]
    # A count without its leading zeros falls back too, but to a tenth of a second.
    return starts if np.median(time[starts] - whole_seconds(time[starts])) < _SAME_END else starts[:0]


def usual_step(time: Array) -> float:
    """The step between frames of one second, with rounding averaged out and lost frames left out."""
    steps = np.diff(time)
    steps = steps[steps > 0]
    if not len(steps):
        return 0.0
    short = float(np.quantile(steps, 0.25, method="lower"))
    return float(steps[steps < short + min(_ROUNDING, short / 2)].mean())


def _seconds(time: Array) -> tuple[np.ndarray, np.ndarray]:
    """Where each run of frames in one second starts, and how many it has."""
    starts = np.flatnonzero(np.diff(whole_seconds(time), prepend=np.inf))
    return starts, np.diff(starts, append=len(time))


def _lasting(marked: np.ndarray) -> np.ndarray:
    """The places of the longest run of marks, if that is too long for chance."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    start, stop = max(edges.tolist(), key=lambda run: run[1] - run[0], default=(0, 0))
    return np.arange(start, stop if stop - start >= min(_LASTING, len(marked)) else start)


def _remedy(counts: np.ndarray) -> str:
    most = int(np.quantile(counts, 0.75, method="higher"))
    rate = next((rate for rate in _RATES.tolist() if _LEAST_FILLED * rate < most <= rate), most)
    return (
        f"If the PMU sends {rate} frames a second, add --restamp {rate}, which keeps each stamp's second and "
        f"works out its fraction. Or add --rate {rate} to ignore the stamps, if no row is missing."
    )


def _unpadded(time: Array) -> str | None:
    (starts, counts), fraction = _seconds(time), time - whole_seconds(time)
    carries = np.r_[False, (fraction[:-1] > _BEFORE_CARRY) & (fraction[1:] < _AFTER_CARRY)]
    carries[starts] = False
    carried = np.logical_or.reduceat(carries, starts)
    # The recording may start after a carry, or end before one.
    judged = np.flatnonzero(carried | ((starts > 0) & (starts < starts[-1])))
    if not len(found := judged[_lasting(carried[judged])]):
        return None
    k = int(np.flatnonzero(carries)[0])
    return (
        f"the time stamps fall back within each second, as from {fraction[k - 1]:.3f} to {fraction[k]:.3f}. "
        "Their fractions are probably milliseconds or a frame count, written without leading zeros. "
        + _remedy(counts[found])
    )


def _overflowing(time: Array) -> str | None:
    if not len(starts := overflows(time)):
        return None
    return (
        f"the time stamps run on for {time[starts[1] - 1] - time[starts[0]]:.3g} s after each whole second, "
        "and then fall back to the next. FRACSEC was probably divided by too small a time base. "
        + _remedy(np.diff(starts))
    )


def crowding(time: Array) -> tuple[str, str] | None:
    """The cause, and the remedy for a recording, if these finite stamps end early in each second."""
    (starts, counts), whole = _seconds(time), whole_seconds(time)
    if len(starts) < 2:
        return None
    # Each second is judged by its end, which the last one may lack.
    lasts, counts = starts[1:] - 1, counts[:-1]
    ends, gaps = time[lasts] - whole[lasts], time[lasts + 1] - time[lasts]
    steps = (time[lasts] - time[starts[:-1]]) / np.maximum(counts - 1, 1)
    early = (whole[lasts + 1] - whole[lasts] == 1) & (gaps > np.minimum(EMPTY_STEPS * steps, _EMPTY_SECONDS))
    early &= (counts >= _FEWEST_FRAMES) | (starts[:-1] == 0)
    if not early.any():
        return None
    early &= abs(ends - np.median(ends[early])) < _SAME_END
    if not len(found := _lasting(early)) or counts[found].max() < _FEWEST_FRAMES:
        return None
    end, remedy = float(ends[found].max()), _remedy(counts[found])
    if not steps[found].any():
        return "the time stamps are whole seconds. A spreadsheet may have dropped their fractions.", remedy
    step = usual_step(time[starts[found[0]] : lasts[found[-1]] + 1])
    rates = _RATES[abs(_RATES * step - 1) < _RATE_TOLERANCE]
    if len(rates) and not (len(found) > 1 and np.isin(np.median(counts[found]), _RATES)):
        return None  # The frames are as far apart as a PMU's, so the rest of each second is really lost.
    if len(rates):
        remedy += f" If the rest of each second is really missing, confirm that with --restamp {rates[0]}."
    return (
        f"the time stamps are crowded into the first {1000 * (end + step):.3g} ms of each second. Probably "
        "FRACSEC was divided by the wrong time base, or a frame count stands in the place of the fraction.",
        remedy,
    )
