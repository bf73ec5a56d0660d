"""Uploads and removals, in the order that keeps the disk and the live fleet in step."""

import asyncio
import logging

from rotorwatch.engine import Prepared, prepare
from rotorwatch.errors import InputError
from rotorwatch.files import naming
from rotorwatch.gain import Gain
from rotorwatch.service.gain_store import GainStore, StoredGain
from rotorwatch.service.hub import Hub
from rotorwatch.service.limits import MAX_MACHINES
from rotorwatch.service.names import check_name

log = logging.getLogger("rotorwatch")


class Registry:
    def __init__(self, hub: Hub, store: GainStore) -> None:
        self._hub, self._store = hub, store
        self._lock = asyncio.Lock()

    def restore(self) -> None:
        """Load what was stored. Each gain is verified again, and one that fails does not stop the rest."""
        for path in self._store.paths():
            try:
                stored = StoredGain.load(path)
                with naming(path):
                    self._hub.put(stored.name, prepare(stored.gain, stored.allow_uncertified))
            except InputError as error:
                log.error("a stored gain was not loaded: %s", error)

    async def put(self, name: str, body: bytes, allow_uncertified: bool) -> bool:
        """Verify, store and install a gain file. True if the machine is new."""
        stored, prepared = await asyncio.to_thread(_examine, check_name(name), body, allow_uncertified)
        async with self._lock:
            new = name not in self._hub.entries
            if new and len(self._hub.entries) >= MAX_MACHINES:
                raise InputError(f"the service holds its limit of {MAX_MACHINES} machines. Delete some")
            await asyncio.to_thread(self._store.save, stored)
            self._hub.put(name, prepared)
        return new

    async def get(self, name: str) -> Gain:
        async with self._lock:
            return await asyncio.to_thread(self._store.load, self._hub.entry(name).name)

    async def delete(self, name: str) -> None:
        async with self._lock:
            await asyncio.to_thread(self._store.delete, self._hub.entry(name).name)
            self._hub.remove(name)


def _examine(name: str, body: bytes, allow_uncertified: bool) -> tuple[StoredGain, Prepared]:
    gain = Gain.from_json(body)
    stored = StoredGain(format_version=1, name=name, allow_uncertified=allow_uncertified, gain=gain)
    return stored, prepare(gain, allow_uncertified)
