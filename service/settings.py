"""What an operator can set."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rotorwatch.files import StrPath


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: StrPath = "rotorwatch-data"
    """Where uploads are kept. It is created if need be."""
    token: str | None = field(default=None, repr=False)
    """The bearer token that every request must carry, or None for an open service on loopback."""
    allowed_sources: Sequence[str] = ()
    """Networks such as `10.20.0.0/16`. If there are any, a C37.118 source must lie in one."""
    udp_host: str = "127.0.0.1"
    """The address on which sources open their UDP ports."""

    @property
    def folder(self) -> Path:
        return Path(self.data_dir)
