"""What an operator can set."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath


@dataclass(frozen=True, kw_only=True)
class Settings:
    data_dir: StrPath = "rotorwatch-data"
    """Where gains and history are kept. It is created if need be."""
    token: str | None = field(default=None, repr=False)
    """The bearer token that allows everything, or None for an open service on loopback."""
    read_token: str | None = field(default=None, repr=False)
    """A second token, which allows only reading and subscribing."""
    history_days: float = 30.0
    history_gb: float = 5.0
    allowed_sources: Sequence[str] = ()
    """Networks such as `10.20.0.0/16`. If there are any, a C37.118 source must lie in one."""
    udp_host: str = "127.0.0.1"
    """The address on which sources open their UDP ports."""

    def __post_init__(self) -> None:
        if "" in (self.token, self.read_token):
            raise InputError("a token must not be empty. Give a long random text")
        if self.read_token and self.token in (None, self.read_token):
            raise InputError("a read-only token needs a different full token beside it. Set ROTORWATCH_TOKEN")
        if not (0 < self.history_days < 1e6 and 0.001 <= self.history_gb < 1e9):
            raise InputError("the history must be kept for more than 0 days, in at least 0.001 GB")

    @property
    def folder(self) -> Path:
        return Path(self.data_dir)
