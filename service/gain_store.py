"""Uploaded gains on disk: one file for each machine, replaced whole or not at all."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator

from rotorwatch.document import Document
from rotorwatch.files import sync_folder, write_text
from rotorwatch.gain import Gain
from rotorwatch.service.names import check_name, file_stem


class StoredGain(Document):
    format_version: Literal[1]
    name: Annotated[str, AfterValidator(check_name)]
    allow_uncertified: bool
    gain: Gain


class GainStore:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "machines"
        self._folder.mkdir(parents=True, exist_ok=True)
        for leftover in self._folder.glob(".*.partial"):
            leftover.unlink()

    def paths(self) -> list[Path]:
        return sorted(self._folder.glob("*.json"))

    def path(self, name: str) -> Path:
        return self._folder / f"{file_stem(name)}.json"

    def save(self, stored: StoredGain) -> None:
        """Returns once the gain is on the disk."""
        write_text(self.path(stored.name), stored.model_dump_json(exclude_none=True))

    def load(self, name: str) -> Gain:
        return StoredGain.load(self.path(name)).gain

    def delete(self, name: str) -> None:
        self.path(name).unlink(missing_ok=True)
        sync_folder(self._folder)
