"""Looking for set-up mistakes in a machine's latest frames, when someone asks about that machine."""

import asyncio
import sqlite3
from functools import partial
from time import monotonic

import numpy as np

from rotorwatch.service.gains import gain_store
from rotorwatch.service.gains.registry import Registry
from rotorwatch.service.history.blocks import RECORD
from rotorwatch.service.history.reading import Reader
from rotorwatch.service.history.recorder import Recorder
from rotorwatch.service.live.hub import Current, Entry, Hub
from rotorwatch.service.live.latest_estimates import LatestEstimates

# Seconds of frames that are looked at, and for which the findings are kept.
_SPAN = 5.0
# Frames, which bounds the work where a feed repeats its stamps. The span holds 600 at 120 a second.
_MOST_FRAMES = 2000


class SetUpCheck:
    """Runs the checks of `rotorwatch.pmu.mistakes` on the last few seconds of a machine's history."""

    def __init__(
        self, hub: Hub, registry: Registry, recorder: Current[Recorder], latest: Current[LatestEstimates]
    ) -> None:
        self._registry, self._recorder, self._latest = registry, recorder, latest
        self._found: dict[str, tuple[float, str, list[str]]] = {}
        hub.on_remove.append(self._forget)

    async def mistakes(self, entry: Entry) -> list[str]:
        """A few sentences for each likely mistake. The answer is kept for a few seconds."""
        when, gain_id, found = self._found.get(entry.name, (0.0, "", []))
        if gain_id == entry.gain_id and monotonic() - when < _SPAN:
            return found
        reader = Reader(self._recorder().snapshot(), entry.name)
        try:
            rows = await asyncio.to_thread(_latest, reader, self._newest(entry))
        except sqlite3.Error:
            # The live estimate that this advice goes with must not be lost with the history.
            return [
                "the set-up was not checked for mistakes, because the history cannot be read. "
                "GET /readyz says what is wrong with it"
            ]
        if len(rows) == 0:
            return []
        found = await self._registry.read(entry.name, partial(gain_store.mistakes, rows))
        self._found[entry.name] = monotonic(), entry.gain_id, found
        return found

    def _newest(self, entry: Entry) -> float | None:
        """None while frames are being refused, since those frames are then the ones to look at."""
        latest = self._latest()
        return None if latest.is_refusing(entry) else latest.newest_stamp(entry)

    def _forget(self, entry: Entry) -> None:
        self._found.pop(entry.name, None)


def _latest(reader: Reader, stop: float | None) -> np.ndarray:
    if stop is None and (extent := reader.extent()):
        stop = extent[1]
    rows = np.empty(0, RECORD)
    for page in reader.pages(stop - _SPAN, stop) if stop is not None else ():
        rows = np.concatenate([rows, page.rows])[-_MOST_FRAMES:]
    return rows
