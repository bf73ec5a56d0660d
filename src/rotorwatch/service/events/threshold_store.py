"""The thresholds on disk."""

import asyncio
import logging
from pathlib import Path
from typing import Literal

from rotorwatch.analysis.events.event import Thresholds
from rotorwatch.document import Document
from rotorwatch.errors import InputError

log = logging.getLogger("rotorwatch")


class _Stored(Document):
    format_version: Literal[1]
    thresholds: Thresholds


class ThresholdStore:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.problem: str | None = None
        self.turn = asyncio.Lock()

    def load(self) -> Thresholds:
        try:
            return _Stored.load(self._path).thresholds if self._path.exists() else Thresholds()
        except InputError as error:
            self.problem = (
                "the stored event thresholds could not be read, so the defaults are in use. "
                f"Save your thresholds again. The cause was: {error}"
            )
            log.error("%s", self.problem)
            return Thresholds()

    def save(self, thresholds: Thresholds) -> None:
        _Stored(format_version=1, thresholds=thresholds).save(self._path)
        self.problem = None
