"""What every recording format gives: named channels with units, on a time base."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.model import Array

_EXAMPLES = 5
_LISTED = 12


@dataclass(frozen=True)
class Channel:
    """A column as its file describes it. `kind` is a separate type code, such as JSIS's VPM."""

    name: str
    kind: str = ""
    unit: str = ""

    def __str__(self) -> str:
        return " ".join(f"{self.name} {self.kind}".split())


@dataclass(frozen=True)
class Block:
    """Consecutive frames: seconds, and `values[channel, frame]` in the file's units. NaN marks damage."""

    time: Array
    values: Array
    lines: np.ndarray
    """Where in the file each frame stands, for messages."""
    share: float
    """How much of the file has been read."""


@dataclass
class Damage:
    """The frames that could not be read. Only the first few are kept, so that memory stays bounded."""

    count: int = 0
    examples: list[tuple[int, str]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def add(self, line: int, reason: str) -> None:
        self.count += 1
        if len(self.examples) < _EXAMPLES or line < self.examples[-1][0]:
            self.examples = sorted([*self.examples, (line, reason)])[:_EXAMPLES]

    def warnings(self) -> list[str]:
        if not self.count:
            return list(self.doubts)
        found = [f"line {line}: {reason}" for line, reason in self.examples]
        if self.count > len(found):
            found.append(f"and {self.count - len(found):,} more")
        title = f"{self.count:,} unreadable {'frame was' if self.count == 1 else 'frames were'} refused:"
        return ["\n  ".join([title, *found]), *self.doubts]


class Selection(Protocol):
    """Some channels of a source, ready to be read."""

    @property
    def notes(self) -> list[str]:
        """How the file and its time base were understood."""

    @property
    def sample(self) -> Array:
        """`values` of some early frames in which the PMU was alive."""

    def blocks(self, damage: Damage) -> Iterator[Block]:
        """Read from the start, and enter in `damage` each frame that holds a NaN."""


class Source(Protocol):
    """An opened recording, of any format."""

    channels: list[Channel]
    generator: str | None
    """Set if the format itself has picked one generator's frames from several."""

    def select(self, wanted: Sequence[int]) -> Selection: ...


def find_channel(channels: Sequence[Channel], role: str, name: str | int) -> int:
    """The index of the channel that `--column role=name` means."""
    wanted = str(name).casefold().split()
    found = [
        index
        for index, channel in enumerate(channels)
        if any(wanted == text.casefold().split() for text in (str(channel), channel.name))
    ]
    if len(found) == 1:
        return found[0]
    if found:
        numbers = ", ".join(str(index + 1) for index in found)
        raise InputError(f"columns {numbers} are all named {name!r}. Give one, as --column {role}=NUMBER")
    if str(name).isdecimal() and 1 <= float(name) <= len(channels):
        return int(name) - 1
    raise InputError(
        f"--column {role}: there is no column {name!r:.60}. Give a number from 1 to {len(channels)}, "
        f"or one of {listing(channels)}"
    )


def listing(things: Iterable[object]) -> str:
    """Quote the first few distinct names, for a message."""
    names = [f"{name[:80]!r}" for name in dict.fromkeys(map(str, things))]
    return ", ".join(names[:_LISTED]) + (f" and {len(names) - _LISTED} more" if len(names) > _LISTED else "")


def title(channels: Sequence[Channel], index: int) -> str:
    name = str(channels[index])
    return repr(name[:80]) if name else f"column {index + 1}"
