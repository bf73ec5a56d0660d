"""A recording of any format, as per-unit phasors."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, naming, read_bytes
from rotorwatch.gain import Gain
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.columns.channels import Damage, Source, is_history
from rotorwatch.pmu.conversion import Conversion
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.formats import open_source
from rotorwatch.pmu.mistakes.examination import examine
from rotorwatch.pmu.mistakes.excerpts import Survey
from rotorwatch.pmu.mistakes.finding import Finding
from rotorwatch.pmu.units import BAD_DATA

_HEAD_BYTES = 1 << 18


class Frames(NamedTuple):
    """What `Observer.run` takes: seconds, phasors per unit on the machine's base, and STAT words.

    An unreadable frame has NaN for its phasors. STAT is 0 where the recording has none.
    """

    time: Array
    voltage: Phasors
    current: Phasors
    stat: NDArray[np.uint16]


class Recording:
    """Gives `Frames` chunk by chunk, in bounded memory. Each iteration reads the file from its start."""

    def __init__(self, path: Path, source: Source, machine: Machine) -> None:
        self.files, declared = source.files, source.declared
        self.is_history = is_history(source.channels)
        """Whether the service exported it, so that its refused frames are on record already."""
        if self.is_history:
            declared = declared.model_copy(update={"nominal_frequency": machine.f_nominal})
        self._path, self._machine, self._damage = path, machine, Damage()
        self._conversion = Conversion(source.channels, machine, declared)
        self._selection = source.select(self._conversion.wanted, self._conversion.companions)
        self.description = (*self._selection.notes, *self._conversion.settle(self._selection.sample))
        """How the columns and units were understood, in a few lines."""
        self._reading = self._conversion.reading(source.nominal)
        self.share_read = 0.0

    @property
    def unreadable(self) -> int:
        """How many of the frames read so far were unreadable."""
        return self._damage.count

    def warnings(self) -> list[str]:
        """What was amiss in the part read so far, with line numbers."""
        return self._damage.warnings()

    def mistakes(
        self, gain: Gain | None = None, progress: Callable[[float], None] | None = None
    ) -> list[Finding]:
        """Read it through for set-up mistakes. A `gain` that is certified for motoring allows that."""
        survey = Survey()
        for frames, frequency in self._chunks():
            sound = frames.stat & BAD_DATA == 0
            survey.add(*(column[sound] for column in (*frames[:3], frequency)))
            if progress:
                progress(self.share_read)
        return examine(gain or self._machine, self._reading, *survey.columns())

    def __iter__(self) -> Iterator[Frames]:
        return (frames for frames, _ in self._chunks())

    def read(self) -> Frames:
        """The whole recording at once."""
        return Frames(*(np.concatenate(column) for column in zip(*self, strict=True)))

    def _chunks(self) -> Iterator[tuple[Frames, Array]]:
        damage = self._damage = Damage(expects_gaps=self.is_history)
        usable = False
        with naming(self._path):
            for block in self._selection.blocks(damage):
                voltage, current = self._conversion.phasors(block.values)
                lost = ~(np.isfinite(voltage) & np.isfinite(current))
                if lost.any():
                    for k in np.flatnonzero(lost & np.isfinite(block.values).all(axis=0)):
                        damage.add(int(block.lines[k]), self._conversion.fault(block.values[:, k]))
                    voltage[lost] = current[lost] = np.nan
                usable, self.share_read = usable or not lost.all(), block.share
                if count := len(block.time):
                    stat = np.zeros(count, np.uint16) if block.stat is None else block.stat
                    frequency = np.full(count, np.nan) if block.frequency is None else block.frequency
                    yield Frames(block.time, voltage, current, stat), frequency
            if not usable:
                raise InputError("\n".join(["no frame is usable. Correct the file.", *self.warnings()]))


def read_recording(path: StrPath, machine: Machine, declared: Declared | None = None) -> Recording:
    """Open a recording of `machine`. Where it is ambiguous, `InputError` says what to declare."""
    file, declared = Path(path), declared or Declared()
    if declared.nominal_frequency not in (None, machine.f_nominal):
        raise InputError(
            f"the grid is declared to be of {declared.nominal_frequency} Hz, but the machine file has "
            f"{machine.f_nominal:g}. Correct `f_nominal`, and design again"
        )
    if file.exists() and not file.is_file():
        kind = "a folder" if file.is_dir() else "a pipe or a device"
        raise InputError(f"cannot read {path}: it is {kind}. Name a file.")
    head = read_bytes(path, _HEAD_BYTES)
    with naming(path):
        return Recording(file, open_source(file, head, declared, machine.name), machine)
