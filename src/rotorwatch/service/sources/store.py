"""Sources on the disk: one file for each, replaced whole or not at all."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator

from rotorwatch.document import Document
from rotorwatch.files import sync_folder
from rotorwatch.service.names import check_name, file_stem
from rotorwatch.service.sources.definition import Source


class StoredSource(Document):
    format_version: Literal[1]
    name: Annotated[str, AfterValidator(check_name)]
    source: Source


class SourceStore:
    def __init__(self, data_dir: Path) -> None:
        self._folder = data_dir / "sources"
        for leftover in self._folder.glob(".*.partial"):
            leftover.unlink()

    def paths(self) -> list[Path]:
        return sorted(self._folder.glob("*.json"))

    def path(self, name: str) -> Path:
        return self._folder / f"{file_stem(name)}.json"

    def save(self, name: str, source: Source) -> None:
        """Returns once the source is on the disk."""
        StoredSource(format_version=1, name=name, source=source).save(self.path(name))
        sync_folder(self._folder.parent)

    def delete(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        sync_folder(self._folder)
