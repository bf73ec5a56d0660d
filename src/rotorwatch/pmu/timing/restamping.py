"""Working out each stamp's fraction of a second afresh, for a PMU whose rate is known.

The wrong fractions repeat from second to second. So a second that has all its frames is numbered in order,
and one that has lost some is matched against the pattern of the others.
"""

from collections.abc import Iterable, Iterator
from dataclasses import fields, replace

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.channels import Block, Damage
from rotorwatch.pmu.timing.fractions import SLACK, overflows, usual_step, whole_seconds

# Seconds of frames that are restamped together, so that some of those seconds are likely to be complete.
_BATCH_SECONDS = 60
# A fraction matches the pattern within this share of the pattern's smallest step.
_MATCH = 0.45
# The decimals in which a fraction may have been counted without its leading zeros.
_DECIMALS = (3, 6)
# If a larger share of the frames fits no pattern, the declared rate is wrong.
_MOST_UNPLACED = 0.5
# Some second must have more than this share of the declared frames, or the rate is too high.
_LEAST_FILLED = 0.85
_UNPLACED = "frames are lost or repeated in its second, and its stamp does not show which one it is"


def restamped(blocks: Iterable[Block], rate: int, damage: Damage) -> Iterator[Block]:
    """The same frames, with right stamps. A frame whose place cannot be told is entered in `damage`."""
    waiting: list[Block] = []
    count, first = 0, True
    for block in blocks:
        waiting.append(block)
        if (count := count + len(block.time)) > 2 * _BATCH_SECONDS * rate:
            batch = _joined(waiting)
            # The last seconds wait, since the next block may complete one, and will need a pattern.
            done = _restamp(batch, rate, first, damage, count - _BATCH_SECONDS * rate)
            yield done
            waiting, count, first = [_part(batch, slice(len(done.time), None))], count - len(done.time), False
    if count:
        yield _restamp(_joined(waiting), rate, first, damage, count)


def _restamp(batch: Block, rate: int, first: bool, damage: Damage, wanted: int) -> Block:
    """The batch's first `wanted` frames, and the rest of the last one's second."""
    known = np.flatnonzero(np.isfinite(batch.time))
    if not len(known):
        return _part(batch, slice(wanted))
    time = batch.time[known]
    whole = _seconds_of(time, rate, first)
    starts = np.flatnonzero(np.diff(whole)) + 1
    seconds = np.split(time - whole, starts)
    numbers = _numbers(seconds, rate, first)
    if np.isnan(numbers).mean() > _MOST_UNPLACED:
        raise InputError(
            f"the time stamps do not fit --restamp {rate}: a second usually has "
            f"{np.median([len(second) for second in seconds]):g} frames. Give the PMU's true rate."
        )
    stamps, values = batch.time.copy(), batch.values.copy()
    stamps[known] = whole + numbers / rate
    end = next((int(start) for start in known[starts] if start >= wanted), len(stamps))
    for k in known[np.isnan(numbers) & (known < end)].tolist():
        if np.isfinite(values[:, k]).all():
            damage.add(int(batch.lines[k]), _UNPLACED)
        values[:, k] = np.nan
    return _part(replace(batch, time=stamps, values=values), slice(end))


def _seconds_of(time: Array, rate: int, first: bool) -> Array:
    """Each stamp's own second, even if its fraction has run on into later ones."""
    if not len(starts := overflows(time)):
        return whole_seconds(time)
    seconds = whole_seconds(time[np.r_[0, starts]])
    if first:
        seconds[0] = seconds[1] - 1
    return np.repeat(seconds, np.diff(np.r_[0, starts, len(time)]))


def _numbers(seconds: list[Array], rate: int, first: bool) -> Array:
    """Each frame's number within its second, or NaN."""

    def by(pattern: Array) -> Array:
        gaps = np.diff(np.sort(pattern))
        reach = max(_MATCH * min(gaps[gaps > SLACK / 100], default=0), SLACK / 100)
        found = []
        for k, second in enumerate(seconds):
            if len(second) == rate:
                found.append(np.arange(rate, dtype=float))
                continue
            fits = abs(second[:, None] - pattern) <= reach
            early, late = _earliest(fits), rate - 1 - _earliest(fits[::-1, ::-1])[::-1]
            # The recording's first second lacks its start, and the last one its end.
            cut = early if k == len(seconds) - 1 else late if first and not k else None
            found.append(np.where(early == late, early, np.nan) if cut is None else cut)
        return np.concatenate(found)

    return min(map(by, _patterns(seconds, rate)), key=lambda numbers: int(np.isnan(numbers).sum()))


def _patterns(seconds: list[Array], rate: int) -> Iterator[Array]:
    """The fractions that the frames of a complete second may have, likeliest first."""
    if complete := [second for second in seconds if len(second) == rate]:
        yield np.median(complete, axis=0)
        return
    step, count = usual_step(np.concatenate(seconds)), np.arange(rate)
    # With too high a rate, the frames would fit the start of any even pattern.
    places = 1 + max(second.max() for second in seconds) / step if step else max(map(len, seconds))
    sound = abs(step * rate - 1) < 1 - _LEAST_FILLED or len(seconds) < 3
    yield np.asarray(count * (step if sound or places > _LEAST_FILLED * rate else np.nan), float)
    counts = [count, count + 1]
    counts += [whole(count * 10**places / rate) for places in _DECIMALS for whole in (np.rint, np.floor)]
    for digits in counts:
        yield np.array([float(f"0.{int(number)}") for number in digits])


def _earliest(fits: np.ndarray) -> Array:
    """The first place that each frame can have, in order. `fits` is indexed [frame, place]."""
    places, start = np.full(len(fits), np.nan), 0
    for k, row in enumerate(fits):
        if row[start:].any():
            start += int(row[start:].argmax()) + 1
            places[k] = start - 1
    # If more than a stray frame or two fit nowhere, the others fit by chance.
    return places if np.isfinite(places).mean() > _LEAST_FILLED else places * np.nan


def _arrays(block: Block) -> dict[str, np.ndarray]:
    parts = {field.name: getattr(block, field.name) for field in fields(block)}
    return {name: part for name, part in parts.items() if isinstance(part, np.ndarray)}


def _part(block: Block, rows: slice) -> Block:
    return replace(block, **{name: part[..., rows] for name, part in _arrays(block).items()})  # type: ignore[arg-type]


def _joined(blocks: list[Block]) -> Block:
    parts = [_arrays(block) for block in blocks]
    names = [name for name in parts[0] if all(name in part for part in parts)]
    joined = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in names}
    return replace(blocks[-1], **dict.fromkeys(parts[-1]) | joined)  # type: ignore[arg-type]
