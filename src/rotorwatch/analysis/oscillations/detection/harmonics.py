"""Telling an oscillation's harmonics from independent oscillations near a multiple of its frequency."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from rotorwatch.analysis.oscillations.detection.sustained import Episode
from rotorwatch.machine.model import Array

# A harmonic's phase keeps step with the multiple of the fundamental's. This is the least size of the mean of
# e^(j·difference), which allows the two to drift apart by a quarter of a turn in all.
_LOCKED = 0.9
# A multiple of the phase has that multiple of its error. Above this order, a weak harmonic is allowed for
# that.
_EXACT_ORDER = 4
# It shares at least this much of its time with the fundamental.
_SHARED = 0.6
# The highest harmonic that is sought above half the frame rate, from where it appears mirrored.
_HIGHEST_MIRRORED = 45
# A square wave's harmonic has 1/order of its size. A mirrored one may have this many times that.
_MIRRORED_SIZE = 3.0
# A mirrored harmonic, or the sum or difference of two frequencies, has at most this share of its parents'
# size.
_WEAKER = 0.3


def families(episodes: Sequence[Episode], rates: Sequence[float]) -> list[tuple[Episode, list[Episode]]]:
    """Each independent oscillation with its harmonics. `rates` are the units' frame rates."""
    found: list[tuple[Episode, list[Episode]]] = []
    for episode in sorted(episodes, key=lambda episode: episode.hz):
        parents = [
            family
            for family in found
            if _locked(episode, family[0], round(episode.hz / family[0].hz) * family[0].phase)
        ]
        if parents:
            parents[0][1].append(episode)
        else:
            found.append((episode, []))
    heads = [head for head, _ in found]
    return [
        family
        for family in found
        if not any(_locked(family[0], *mix) for mix in _mixtures(family[0], heads, rates))
    ]


def _mixtures(
    episode: Episode, heads: Sequence[Episode], rates: Sequence[float]
) -> Iterator[tuple[Episode, Array]]:
    """The phases of the weak products of stronger oscillations, each on the times of its first parent."""
    stronger = [
        head
        for head in heads
        if head.shared_seconds(episode) > 0 and episode.size.max() < _WEAKER * head.size.max()
    ]
    for head, rate in product(stronger, rates):
        for order in range(2, _HIGHEST_MIRRORED + 1):
            folds = round(order * head.hz / rate)
            if folds and order * episode.level < _MIRRORED_SIZE * head.level:
                sign = np.sign(order * head.hz - folds * rate)
                yield (
                    head,
                    sign * (order * head.phase - 2 * np.pi * folds * rate * (head.time - head.time[0])),
                )
    for (low, high), sign in product(combinations(stronger, 2), (1, -1)):
        yield high, high.phase + sign * np.interp(high.time, low.time, low.phase)


def _locked(episode: Episode, parent: Episode, phase: Array) -> bool:
    if episode.shared_seconds(parent) < _SHARED * min(episode.seconds, parent.seconds):
        return False
    # The parent's onset spreads over all frequencies.
    settled = parent.time[0] + min(episode.carrier.window, parent.seconds / 4)
    both = (episode.time >= settled) & (episode.time <= parent.time[-1])
    if not both.any():
        return False
    apart = episode.phase[both] - np.interp(episode.time[both], parent.time, phase)
    if episode.level < _WEAKER * parent.level:
        apart /= max(1, episode.hz / parent.hz / _EXACT_ORDER)
    return bool(abs(np.average(np.exp(1j * apart), weights=episode.size[both] ** 2)) > _LOCKED)
