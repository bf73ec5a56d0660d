"""Looking for set-up mistakes in a machine's latest frames, when someone asks about that machine."""

import asyncio
from functools import partial
from time import monotonic

import numpy as np

from rotorwatch.service import gain_store
from rotorwatch.service.history.database import RECORD
from rotorwatch.service.history.reading import Reader
from rotorwatch.service.history.recorder import Recorder
from rotorwatch.service.hub import Entry, Hub
from rotorwatch.service.registry import Registry

# Seconds of frames that are looked at, and for which the findings are kept.
_SPAN = 5.0
_MOST_FRAMES = 2000


class Advisor:
    def __init__(self, hub: Hub, registry: Registry, recorder: Recorder) -> None:
        self._registry, self._recorder = registry, recorder
        self._found: dict[str, tuple[float, str, list[str]]] = {}
        hub.on_remove.append(self._forget)

    async def mistakes(self, entry: Entry) -> list[str]:
        when, gain_id, found = self._found.get(entry.name, (0.0, "", []))
        if gain_id == entry.gain_id and monotonic() - when < _SPAN:
            return found
        rows = await asyncio.to_thread(_latest, Reader(self._recorder.snapshot(), entry.name))
        if len(rows) == 0:
            return []
        found = await self._registry.read(entry.name, partial(gain_store.mistakes, rows))
        self._found[entry.name] = monotonic(), entry.gain_id, found
        return found

    def _forget(self, entry: Entry) -> None:
        self._found.pop(entry.name, None)


def _latest(reader: Reader) -> np.ndarray:
    extent, rows = reader.extent(), np.empty(0, RECORD)
    for page in reader.pages(extent[1] - _SPAN, extent[1]) if extent else ():
        rows = np.concatenate([rows, page.rows])[-_MOST_FRAMES:]
    return rows
