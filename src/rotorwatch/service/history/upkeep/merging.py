"""Moving rows from a group's segments into each machine's own blocks, and summing up their seconds."""

from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from rotorwatch.service.history.batch import runs_of
from rotorwatch.service.history.blocks import BLOCK_FORMAT, BLOCK_SPAN, ROWS_AT_A_TIME, encode
from rotorwatch.service.history.codec.resolution import stamps_of
from rotorwatch.service.history.codec.summarising import summarise
from rotorwatch.service.history.damage import fetch
from rotorwatch.service.history.ledger import SECONDS
from rotorwatch.service.history.segments import Opened, group_and_commit
from rotorwatch.service.history.store import Segment, Store

# Seconds between a group's merges. A live feed's rows then fit in one block, even if a merge is late.
_PERIOD = BLOCK_SPAN - 4
# Each group's turn is this share of the period after the last one's, which spreads any number of them evenly.
_STAGGER = (5**0.5 - 1) / 2
# A small or short history is merged sooner, so that segments take only this share of its room and time.
_SHARE = 0.1
# The most bytes in one merge, which bounds its time and memory. A group that has half as many is due.
_MOST_BYTES = 10_000_000
# Seconds for which a segment is left alone. A reader who saw its rows still waiting has begun by then.
_YOUNG = 0.4

_size_of = attrgetter("size")


class Merging:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.yields = np.array([0.85, 0.04])
        """The bytes of blocks and of seconds that a byte of segments has lately become."""

    def step(self, now: float, everything: bool = False) -> bool:
        """Merge the group that has waited longest, if any is due."""
        groups, limits = self._store.segments, self._store.limits
        period = min(_PERIOD, limits.seconds * _SHARE)
        most = min(_MOST_BYTES / 2, limits.size * _SHARE / max(len(groups), 1))
        for group, segments in sorted(groups.items(), key=lambda item: item[1][0].stored):
            # A turn waits until all segments from before it are ripe. One that it left would be merged alone.
            turns = [(time / period + group * _STAGGER) // 1 for time in (segments[0].stored, now - _YOUNG)]
            due = everything or turns[0] != turns[1] or sum(map(_size_of, segments)) > most
            if due and (ripe := _ripe(segments, np.inf if everything else now)):
                found = fetch(self._store.query, "segments", "content", [segment.id for segment in ripe])
                with self._store.transaction():
                    self._merge(group, ripe, Opened.of(found.items()))
                return True
        return False

    def _merge(self, group: int, segments: list[Segment], opened: Opened) -> None:
        store, ids = self._store, [segment.id for segment in segments]
        # First, so that the blocks take the pages that this frees.
        store.delete("segments", f"id BETWEEN {ids[0]} AND {ids[-1]}")
        made = np.zeros(2)
        for chosen in self._portions(opened.runs):
            try:
                codes, series = opened.codes(chosen)
            except ValueError:
                opened.damaged.append(ids[0])
            else:
                made += self._add(codes, series, segments[0].stored)
        for number in opened.damaged:
            store.damage.note("segments", number)
        # A merge counts by its size, since a short one is mostly the blocks' first values.
        size = sum(map(_size_of, segments))
        weight = min(1, size / (_MOST_BYTES * _SHARE**2))
        self.yields += weight * (made / max(size, 1) - self.yields)
        store.ledger.merged = max(store.ledger.merged, group_and_commit(ids[-1])[1])
        del store.segments[group][: len(ids)]
        if not store.segments[group]:
            del store.segments[group]

    def _portions(self, runs: np.ndarray) -> Iterator[np.ndarray]:
        """The runs' numbers, machine by machine. Only a machine with very many rows is divided."""
        series, of_run = np.unique(runs["series"], return_inverse=True)
        firsts: dict[str, int] = {}
        names = (self._store.series.get(number, ("", ""))[0] for number in series.tolist())
        machines = np.array([firsts.setdefault(name, len(firsts)) if name else -1 for name in names], int)[
            of_run
        ]
        order = np.argsort(machines, kind="stable")[np.count_nonzero(machines < 0) :]
        counts = runs["count"][order].astype(np.int64)
        before = counts.cumsum() - counts
        began = np.maximum.accumulate(np.where(np.diff(machines[order], prepend=-1), before, 0))
        ends = np.diff(began // ROWS_AT_A_TIME) | np.diff((before - began) // ROWS_AT_A_TIME).clip(0)
        return filter(len, np.split(order, np.flatnonzero(ends) + 1))

    def _add(self, codes: np.ndarray, series: np.ndarray, stored: float) -> tuple[int, int]:
        store = self._store
        runs, edges = runs_of(series, stamps_of(codes))
        blocks, ids = list(encode(codes, edges)), store.ledger.next_ids("blocks", len(runs))
        rows = [
            (number, *store.series[key], start, stop, stored, block, BLOCK_FORMAT)
            for number, (key, _, _, start, stop), block in zip(ids, runs.tolist(), blocks, strict=True)
        ]
        store.insert("blocks", rows)
        return sum(map(len, blocks)), store.add_summaries(SECONDS, runs, *summarise(codes, edges), stored)


def _ripe(segments: list[Segment], now: float) -> list[Segment]:
    ripe, room = [], _MOST_BYTES
    for segment in segments:
        if room <= 0 or 0 <= now - segment.stored < _YOUNG:
            break
        ripe.append(segment)
        room -= segment.size
    return ripe
