"""Uploaded gains on disk: a file for each machine, replaced whole or not at all. The worker runs these."""

import hashlib
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator

from rotorwatch.document import Document
from rotorwatch.errors import InputError
from rotorwatch.files import naming, sync_folder, write_text
from rotorwatch.gain import Gain
from rotorwatch.gain.description import assumptions, capability_chart
from rotorwatch.kernel.preparation import Prepared, prepare
from rotorwatch.service.gains.summary import Accuracy, accuracy_of
from rotorwatch.service.names import check_name, file_stem

# Hexadecimal digits of a gain's hash in its id. The history stores these ids.
_ID_DIGITS = 15


class StoredGain(Document):
    format_version: Literal[1]
    name: Annotated[str, AfterValidator(check_name)]
    allow_uncertified: bool
    gain: Gain


@dataclass(frozen=True)
class Loaded:
    name: str
    prepared: Prepared
    gain_id: str
    """Tells this gain from any other, in the history."""
    packed: bytes
    """The gain file, compressed."""


def path_of(folder: Path, name: str) -> Path:
    return folder / f"{file_stem(name)}.json"


def store(folder: Path, name: str, body: bytes, allow_uncertified: bool) -> Loaded:
    """Verify a gain file, and return once it is on the disk."""
    gain = Gain.from_json(body)
    stored = StoredGain(format_version=1, name=name, allow_uncertified=allow_uncertified, gain=gain)
    loaded = _verified(stored)
    write_text(path_of(folder, name), stored.model_dump_json(exclude_none=True))
    return loaded


def restore(paths: list[Path]) -> list[Loaded | InputError]:
    """Each gain is verified again, and one that fails does not stop the rest."""
    results: list[Loaded | InputError] = []
    for path in paths:
        try:
            stored = StoredGain.load(path)
            with naming(path):
                if path != path_of(path.parent, stored.name):
                    raise InputError(f"the file holds the gain of {stored.name!r}, but was copied or renamed")
                results.append(_verified(stored))
        except InputError as error:
            results.append(error)
    return results


def delete(path: Path) -> None:
    path.unlink(missing_ok=True)
    sync_folder(path.parent)


def gain_file(path: Path) -> str:
    return StoredGain.load(path).gain.to_json()


def accuracy(path: Path) -> Accuracy:
    return accuracy_of(StoredGain.load(path).gain)


def promises(path: Path) -> dict[str, Any]:
    """What a verified certificate assumes, and where it holds."""
    gain = StoredGain.load(path).gain
    if gain.certificate is None:
        return {"assumptions": [], "chart": None}
    p, q, inside = capability_chart(gain)
    return {
        "assumptions": assumptions(gain),
        "chart": {"p": p.tolist(), "q": q.tolist(), "inside": inside.tolist()},
    }


def _verified(stored: StoredGain) -> Loaded:
    prepared = prepare(stored.gain, stored.allow_uncertified)
    content = stored.gain.model_dump_json(exclude_none=True).encode()
    # The letter keeps a spreadsheet from reading the id as a number.
    gain_id = f"g{hashlib.sha256(content).hexdigest()[:_ID_DIGITS]}"
    return Loaded(stored.name, prepared, gain_id, zlib.compress(content, 1))
