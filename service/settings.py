"""What an operator can set."""

from dataclasses import dataclass, field
from pathlib import Path

from rotorwatch.files import StrPath


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: StrPath = "rotorwatch-data"
    """Where uploads are kept. It is created if need be."""
    token: str | None = field(default=None, repr=False)
    """The bearer token that every request must carry, or None for an open service on loopback."""

    @property
    def folder(self) -> Path:
        return Path(self.data_dir)
