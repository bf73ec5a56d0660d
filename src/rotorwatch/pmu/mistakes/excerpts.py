"""The parts of a long recording that are worth examining, in bounded memory."""

import heapq

import numpy as np

# Frames in a window: 20 s at 60 frames a second, which holds several swings.
_WINDOW_FRAMES = 1200
# The most windows that are kept: evenly spread ones, and those with the largest jumps or swings.
_SPREAD, _LIVELIEST = 16, 4

Window = tuple[np.ndarray, ...]


class Excerpts:
    """Keeps windows that are spread evenly, and those in which the power jumps or swings the most."""

    def __init__(self) -> None:
        self._rest: Window | None = None
        self._count, self._stride = 0, 1
        self._spread: dict[int, Window] = {}
        self._liveliest: tuple[list[tuple[float, int, Window]], ...] = ([], [])

    def add(self, *columns: np.ndarray) -> None:
        """Take the time, the voltage, the current and any further columns."""
        if self._rest:
            columns = tuple(map(np.concatenate, zip(self._rest, columns, strict=True)))
        whole = len(columns[0]) - len(columns[0]) % _WINDOW_FRAMES
        for start in range(0, whole, _WINDOW_FRAMES):
            self._keep(tuple(column[start : start + _WINDOW_FRAMES].copy() for column in columns))
        self._rest = tuple(column[whole:] for column in columns)

    def columns(self) -> Window:
        kept = self._spread | {number: window for heap in self._liveliest for _, number, window in heap}
        windows = [kept[number] for number in sorted(kept)] + ([self._rest] if self._rest else [])
        return tuple(map(np.concatenate, zip(*windows, strict=True)))

    def _keep(self, window: Window) -> None:
        if self._count % self._stride == 0:
            self._spread[self._count] = window
        if len(self._spread) > _SPREAD:
            self._stride *= 2
            self._spread = {
                number: kept for number, kept in self._spread.items() if number % self._stride == 0
            }
        with np.errstate(all="ignore"):
            power = np.nan_to_num(window[1] * window[2].conj())
            # A spike makes only one of two such changes large.
            changes = np.minimum(abs(power[4:] - power[1:-3])[:-1], abs(power[5:] - power[:-5]))
        for heap, score in zip(self._liveliest, (changes.max(), changes.mean()), strict=True):
            push = heapq.heappush if len(heap) < _LIVELIEST else heapq.heappushpop
            push(heap, (float(score), self._count, window))
        self._count += 1
