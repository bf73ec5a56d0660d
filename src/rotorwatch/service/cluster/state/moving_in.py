"""Copies a data folder's records into NATS. It only reads the folder, so its service may be running."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rotorwatch.errors import InputError
from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.link import Link
from rotorwatch.service.cluster.records import ChangedError, Records
from rotorwatch.service.cluster.state.record_files import RecordFiles, record_files_in
from rotorwatch.service.cluster.state.shared_state import BUCKET
from rotorwatch.service.events.threshold_store import ThresholdStore
from rotorwatch.service.settings import NatsSettings
from rotorwatch.service.sharing import UnavailableError
from rotorwatch.service.tasks import cancel

# Seconds to wait for NATS, which are enough for it to choose a leader.
_PATIENCE = 15.0

Result = Literal["moved", "same", "differs", "damaged"]


@dataclass(frozen=True)
class Outcome:
    """What became of one record. `text` names it, and says why if it was left out."""

    result: Result
    text: str


async def move_in(
    folder: Path, settings: NatsSettings, overwrite: bool, tell: Callable[[Outcome], None]
) -> None:
    """Store each sound record that NATS lacks. With `overwrite`, also each that it has otherwise.

    Raises:
        InputError: The folder is no data folder, or NATS cannot be used. What was moved until then stays.
    """
    if not any(
        (folder / name).exists() for name in ("machines", "sources", "thresholds.json", "webhook.json")
    ):
        raise InputError(f"{folder} is not a service's data directory. Name one with --data-dir")
    thresholds = ThresholdStore(folder / "thresholds.json")
    thresholds.load()
    link = Link(settings, settings.name or "move-in")
    records = Records(link, BUCKET)
    tasks = [asyncio.create_task(link.run()), opening := asyncio.create_task(records.open())]
    try:
        await link.first_contact(_PATIENCE)
        if not (link.up and (await asyncio.wait([opening], timeout=_PATIENCE))[0]):
            raise InputError(f"cannot use NATS: {link.reason or link.problem or 'it does not answer'}")
        for files in record_files_in(folder, thresholds).values():
            for name in files.names():
                if isinstance(name, InputError):
                    tell(Outcome("damaged", str(name)))
                elif (content := files.read(name)) is not None:
                    tell(await _move(records, files, name, content, overwrite))
    except (UnavailableError, *AWAY) as error:
        if isinstance(error, OSError) and error.filename:
            raise
        cause = error if isinstance(error, UnavailableError) else "NATS went away"
        raise InputError(
            f"{cause}. What was moved before stays: run the command again for the rest"
        ) from None
    finally:
        await cancel(tasks)


async def _move(records: Records, files: RecordFiles, name: str, content: bytes, overwrite: bool) -> Outcome:
    key, title = files.key(name), files.title(name)
    while True:
        if latest := await records.latest(key):
            try:
                same = (await records.unpack(latest)).content == content
            except InputError:
                same = False
            if same:
                return Outcome("same", title)
            if not overwrite:
                how = "was deleted or reset in NATS" if latest.deleted else "is different in NATS"
                return Outcome("differs", f"{title}: this {how}")
        try:
            await asyncio.to_thread(files.check, name, content)
            await records.write(key, content, latest)
        except InputError as error:
            return Outcome("damaged", f"{title}: {error}")
        except ChangedError:
            continue
        return Outcome("moved", title)
