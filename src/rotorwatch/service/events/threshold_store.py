"""The fleet's thresholds, and those of single machines, on disk."""

import asyncio
import logging
from pathlib import Path
from typing import Literal

from rotorwatch.analysis.events.event import Thresholds
from rotorwatch.document import Document, Number
from rotorwatch.errors import InputError

log = logging.getLogger("rotorwatch")


class _Stored(Document):
    format_version: Literal[1]
    thresholds: Thresholds
    machines: dict[str, dict[str, Number]] | None = None


class ThresholdStore:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.problem: str | None = None
        self.turn = asyncio.Lock()
        self.own: dict[str, dict[str, float]] = {}
        """By machine, the thresholds that are set for it alone."""

    def load(self) -> Thresholds:
        """Give the fleet's thresholds, and read `own`."""
        if not self._path.exists():
            return Thresholds()
        try:
            stored = _Stored.load(self._path)
            for own in (stored.machines or {}).values():
                Thresholds.from_dict(own)
            self.own = stored.machines or {}
            return stored.thresholds
        except InputError as error:
            self.problem = (
                "the stored event thresholds could not be read, so the defaults are in use. "
                f"Save your thresholds again. The cause was: {error}"
            )
            log.error("%s", self.problem)
            return Thresholds()

    def save(self, thresholds: Thresholds, own: dict[str, dict[str, float]] | None = None) -> None:
        """Store the fleet's thresholds. `own` replaces those of the machines that it names."""
        machines = {name: values for name, values in (self.own | (own or {})).items() if values}
        _Stored(format_version=1, thresholds=thresholds, machines=machines or None).save(self._path)
        self.own, self.problem = machines, None
