"""Keeps something in this service in step with one bucket, which is the truth."""

import asyncio
import logging
import random
import sqlite3
from collections.abc import Awaitable, Callable, Mapping
from contextlib import aclosing, suppress
from weakref import WeakValueDictionary

from nats.js.api import DiscardPolicy

from rotorwatch.errors import InputError
from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.following import Stored, follow
from rotorwatch.service.cluster.link import TIMEOUT, Link
from rotorwatch.service.cluster.records import ChangedError, Record, Records, refusal
from rotorwatch.service.cluster.streams import origin_of
from rotorwatch.service.sharing import UnavailableError
from rotorwatch.service.tasks import Progress, cancel
from rotorwatch.service.worker import WorkerError

log = logging.getLogger("rotorwatch")

Apply = Callable[[list[Record]], Awaitable[Mapping[str, str] | None]]
"""Puts records in use, each key at most once. Gives, by key, the reason why any cannot be used.

If it raises an error of the disk, of a worker or of NATS, it is given the records again later, one by one.
It also gets every record again at each start, so applying one twice must do no harm.
"""

_PASSING = (*AWAY, WorkerError, sqlite3.Error)
# Seconds between attempts to apply a record that the disk or a worker has failed.
_RETRY = 1.0
# Seconds that a reader waits: for the leader to say what is new, and for that to be applied.
_ASKING, _APPLYING = 0.5, 5.0
# Attempts at a key that others keep changing, and the most seconds between them. In each, one writer wins.
_ATTEMPTS, _BACK_OFF = 30, 0.05
# Records that health names. The log has them all.
_MOST_PROBLEMS = 20


class Mirror:
    """One bucket, as a part of a cluster. Each key's values are applied in order, though some may be skipped.

    Args:
        link: The connection.
        name: The bucket's name, without the prefix.
        apply: Is called for this service's own changes too, and never twice at once.
        wanted: Says whether a key is known to this release. Others are passed over.
        most: How many keys the bucket keeps, after which the longest unchanged go. None is for all.
    """

    def __init__(
        self,
        link: Link,
        name: str,
        apply: Apply,
        wanted: Callable[[str], object] = bool,
        most: int | None = None,
    ) -> None:
        self._wanted, self._most = wanted, most
        config = {"max_msgs": most, "discard": DiscardPolicy.OLD} if most else {}
        self._link, self._apply, self._records = link, apply, Records(link, name, **config)
        self.origin: str | None = None
        """Tells this bucket from another of the same name, as in a NATS that has been emptied."""
        self.revisions: dict[str, int] = {}
        """Every key that the bucket has or has had, with the last revision that was dealt with."""
        self.position = 0
        """The revision up to which every key has been dealt with."""
        self.caught_up = False
        """Whether all has been applied that the bucket held when NATS was last reached."""
        self.unusable: dict[str, str] = {}
        """Why a key's value is not in use."""
        self._stuck: dict[str, Stored] = {}
        self._applying, self._progress = asyncio.Lock(), Progress()
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._lagging = asyncio.Event()

    @property
    def problems(self) -> list[str]:
        return [_problem(key, reason) for key, reason in list(self.unusable.items())[:_MOST_PROBLEMS]]

    async def run(self, on_caught_up: Callable[[], Awaitable[None]] | None = None) -> None:
        """Follow the bucket until cancelled. `on_caught_up` runs before `caught_up` becomes true."""
        await self._records.open()
        menders = [asyncio.create_task(self._retry()), asyncio.create_task(self._recover())]
        try:
            async with aclosing(follow(self._link, self._records.stream)) as batches:
                async for batch in batches:
                    async with self._applying:
                        if batch.restarted:
                            self.position, self.caught_up = 0, False
                            self.revisions, self.unusable, self._stuck = {}, {}, {}
                        self.origin = batch.origin
                    await self._take(batch.messages)
                    self.position = batch.messages[-1].sequence if batch.messages else self.position
                    if on_caught_up and batch.caught_up and not self.caught_up:
                        await on_caught_up()
                    self.caught_up = batch.caught_up
                    self._progress.step()
        finally:
            await cancel(menders)

    async def refresh(self) -> None:
        """Wait until all that any service has acknowledged is applied here, unless NATS is away or slow."""
        if self._link.up and self.origin and not self._lagging.is_set() and not await self._reach_the_end():
            # Readers are better served late news than none, so they do not wait again until that has worked.
            self._lagging.set()

    async def _reach_the_end(self) -> bool:
        with suppress(*AWAY):
            async with asyncio.timeout(_ASKING):
                state = (await self._link.streams.info(self._records.stream)).state
            await self._progress.until(
                lambda: not state.messages or self.position >= state.last_seq, _APPLYING
            )
            return True
        return False

    async def _recover(self) -> None:
        while await self._lagging.wait():
            if await self._reach_the_end():
                self._lagging.clear()
            else:
                await asyncio.sleep(_BACK_OFF)

    async def change(self, key: str, draft: Callable[[bytes | None], Awaitable[bytes | None]]) -> None:
        """Store what `draft` makes of the key's value, and apply it here. None stands for no value.

        The key's latest value is applied before `draft` is called. If another service changes it meanwhile,
        that is done again.

        Raises:
            UnavailableError: NATS is away. The message says whether the change may have been made.
        """
        async with self._turns.setdefault(key, asyncio.Lock()):
            for _ in range(_ATTEMPTS):
                latest, old = await self._latest(key)
                try:
                    record = await self._records.write(key, await draft(old), latest)
                except ChangedError:
                    await asyncio.sleep(random.uniform(0, _BACK_OFF))
                else:
                    return await self._take_own(record)
        raise UnavailableError("other services keep changing this. Nothing was changed. Try again")

    async def _latest(self, key: str) -> tuple[Stored | None, bytes | None]:
        if not self._link.up:
            raise refusal(self._link)
        try:
            await self._progress.until(lambda: self.origin is not None, TIMEOUT)
            origin = origin_of(await self._link.streams.info(self._records.stream))
            await self._progress.until(lambda: self.origin == origin, 2 * TIMEOUT)
            if not (latest := await self._records.latest(key)):
                return None, None
            content = None
            with suppress(InputError):
                content = (await self._records.unpack(latest)).content
        except AWAY:
            raise refusal(self._link) from None
        await self._take([latest])
        if key in self._stuck:
            raise UnavailableError(f"{_problem(key, self.unusable[key])}. Nothing was changed")
        return latest, content

    async def _take_own(self, record: Record) -> None:
        """Does not wait for the record to come back, since NATS may go away first."""
        async with self._applying:
            if record.revision <= self.revisions.get(record.key, 0):
                return
            try:
                await self._use([record])
            except _PASSING as error:
                raise UnavailableError(
                    f"the change is stored in NATS, but this service cannot use it yet: {_cause(error)}"
                ) from None

    async def _take(self, messages: list[Stored]) -> None:
        async with self._applying:
            fresh = {m.key: m for m in messages if m.sequence > self.revisions.get(m.key, 0)}
            fresh = {key: message for key, message in fresh.items() if self._wanted(key)}
            records = []
            try:
                for message in fresh.values():
                    try:
                        records.append(await self._records.unpack(message))
                    except InputError as error:
                        self._settle(message.key, message.sequence, str(error))
                await self._use(records)
            except _PASSING as error:
                for key, message in fresh.items():
                    if message.sequence > self.revisions.get(key, 0):
                        self._stuck[key], self.unusable[key] = message, _cause(error)

    async def _use(self, records: list[Record]) -> None:
        try:
            reasons = (await self._apply(records) if records else None) or {}
        except _PASSING:
            raise
        except Exception as error:
            # Every service meets the record at every start, so it must cost no more than itself.
            if len(records) > 1:
                for record in records:
                    await self._use([record])
                return
            log.exception("the record %s in NATS has met an unforeseen error", records[0].key)
            reasons = {records[0].key: f"it caused a {type(error).__name__}"}
        for record in records:
            self._settle(record.key, record.revision, reasons.get(record.key))

    def _settle(self, key: str, revision: int, reason: str | None) -> None:
        self._forget(key)
        self.revisions[key] = revision
        if self._most and len(self.revisions) > self._most:
            self._forget(next(iter(self.revisions)))
        if reason:
            self.unusable[key] = f"{reason.rstrip('.')}. Store it again or delete it, or upgrade this service"
            log.error("%s", _problem(key, self.unusable[key]))

    def _forget(self, key: str) -> None:
        for known in self.revisions, self._stuck, self.unusable:
            known.pop(key, None)

    async def _retry(self) -> None:
        while True:
            await asyncio.sleep(_RETRY)
            for key in list(self._stuck):
                if message := self._stuck.get(key):
                    await self._take([message])


def _problem(key: str, reason: str) -> str:
    return f"the record {key} in NATS is not in use here: {reason}"


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"the data directory cannot be written: {error.strerror}"
    return str(error) or "NATS does not answer"
