"""A recording of any format, as per-unit phasors."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, naming, read_bytes
from rotorwatch.machine import Machine
from rotorwatch.model import Array, Phasors
from rotorwatch.pmu.channels import Damage, Source
from rotorwatch.pmu.conversion import Conversion
from rotorwatch.pmu.csv.source import CsvSource
from rotorwatch.pmu.declared import Declared

_HEAD_BYTES = 1 << 18


class Frames(NamedTuple):
    """Seconds, and phasors per unit on the machine's base. An unreadable frame has NaN for its phasors."""

    time: Array
    voltage: Phasors
    current: Phasors


class Recording:
    """Gives `Frames` chunk by chunk, in bounded memory. Each iteration reads the file from its start."""

    def __init__(self, path: Path, source: Source, machine: Machine, declared: Declared) -> None:
        if source.generator is not None:
            declared = declared.model_copy(update={"generator": None})
        self._path, self._damage = path, Damage()
        self._conversion = Conversion(source.channels, machine, declared)
        self._selection = source.select(self._conversion.wanted)
        self.description = (*self._selection.notes, *self._conversion.settle(self._selection.sample))
        """How the columns and units were understood, in a few lines."""
        self.share_read = 0.0

    @property
    def unreadable(self) -> int:
        """How many of the frames read so far were unreadable."""
        return self._damage.count

    def warnings(self) -> list[str]:
        """What was amiss in the part read so far, with line numbers."""
        return self._damage.warnings()

    def __iter__(self) -> Iterator[Frames]:
        damage = self._damage = Damage()
        frames = 0
        with naming(self._path):
            for block in self._selection.blocks(damage):
                voltage, current = self._conversion.phasors(block.values)
                lost = ~(np.isfinite(voltage) & np.isfinite(current))
                if lost.any():
                    for k in np.flatnonzero(lost & np.isfinite(block.values).all(axis=0)):
                        damage.add(int(block.lines[k]), self._conversion.fault(block.values[:, k]))
                    voltage[lost] = current[lost] = np.nan
                frames, self.share_read = frames + len(block.time), block.share
                if len(block.time):
                    yield Frames(block.time, voltage, current)
            if frames == damage.count:
                raise InputError("\n".join(["no frame is usable. Correct the file.", *self.warnings()]))

    def read(self) -> Frames:
        """The whole recording at once."""
        return Frames(*(np.concatenate(column) for column in zip(*self, strict=True)))


def read_recording(path: StrPath, machine: Machine, declared: Declared | None = None) -> Recording:
    """Open a recording of `machine`. Where it is ambiguous, `InputError` says what to declare."""
    file, declared = Path(path), declared or Declared()
    if file.exists() and not file.is_file():
        kind = "a folder" if file.is_dir() else "a pipe or a device"
        raise InputError(f"cannot read {path}: it is {kind}. Name a file.")
    head = read_bytes(path, _HEAD_BYTES)
    with naming(path):
        return Recording(file, CsvSource(file, head, declared, machine.name), machine, declared)
