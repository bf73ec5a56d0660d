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
from rotorwatch.pmu.columns.channels import HEAD_BYTES, Damage, Source, is_history
from rotorwatch.pmu.conversion import Conversion
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.formats import open_source
from rotorwatch.pmu.mistakes.examination import examine
from rotorwatch.pmu.mistakes.excerpts import Excerpts
from rotorwatch.pmu.mistakes.finding import Finding
from rotorwatch.pmu.waveforms.source import as_phasors
from rotorwatch.stat_word import BAD_DATA


class Frames(NamedTuple):
    """Consecutive frames as four arrays of one length, in the order that `Observer.run(*frames)` takes."""

    time: Array
    """Seconds. They count from 1970 in UTC if the recording gives dates."""
    voltage: Phasors
    """The complex voltage, per unit on the machine's base. It is NaN in an unreadable frame."""
    current: Phasors
    """The complex current out of the machine, per unit on its base. It is NaN in an unreadable frame."""
    stat: NDArray[np.uint16]
    """The PMU's C37.118 STAT words, or 0 if the recording has none."""


class Recording:
    """An opened recording, as `read_recording` returns it.

    Iterating over it gives `Frames` chunk by chunk, so that a file of any length fits in memory. Each
    iteration reads the file from its start, and raises `InputError` for the same causes as `read`.

    Args:
        path: The file, as messages will name it.
        source: The reader of the file's format.
        machine: The machine whose ratings turn the file's units into per unit.
    """

    def __init__(self, path: Path, source: Source, machine: Machine) -> None:
        declared = source.declared
        self.files = source.files
        """The paths that make up the recording. A COMTRADE record may have two."""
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
        """How much of the file has been read, from 0 to 1."""

    @property
    def unreadable(self) -> int:
        """How many of the frames read so far were unreadable."""
        return self._damage.count

    def warnings(self) -> list[str]:
        """Return what was wrong in the part read so far, as messages with line numbers."""
        return self._damage.warnings()

    def mistakes(
        self, gain: Gain | None = None, progress: Callable[[float], None] | None = None
    ) -> list[Finding]:
        """Read the whole recording, and return the set-up mistakes that it shows, such as a reversed current.

        Args:
            gain: The machine's gain. If it is certified for motoring, power into the machine is no mistake.
            progress: Called with the share of the file that has been read, from 0 to 1.

        Raises:
            InputError: For the same causes as `read`.
        """
        excerpts = Excerpts()
        for frames, frequency in self._chunks():
            sound = frames.stat & BAD_DATA == 0
            excerpts.add(
                *(column[sound] for column in (frames.time, frames.voltage, frames.current, frequency))
            )
            if progress:
                progress(self.share_read)
        return examine(gain or self._machine, self._reading, *excerpts.columns())

    def __iter__(self) -> Iterator[Frames]:
        return (frames for frames, _ in self._chunks())

    def read(self) -> Frames:
        """Return the whole recording at once. Unreadable frames are kept, with NaN for their phasors.

        Raises:
            InputError: No frame is usable, or the file is damaged beyond single frames.
        """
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
                raise InputError(
                    "\n".join(
                        [
                            "no frame is usable. Correct the faults below, or export the recording again.",
                            *self.warnings(),
                        ]
                    )
                )


def read_recording(path: StrPath, machine: Machine, declared: Declared | None = None) -> Recording:
    """Open a PMU recording, and work out its format, its columns and their units.

    Args:
        path: A CSV, Parquet or COMTRADE file of phasors or waveforms, or a C37.118 capture.
        machine: The recorded generator. Its ratings are the per-unit base, and its name picks it out of a
            file that holds several generators.
        declared: How to read the file, where its own labels are missing or wrong.

    Returns:
        The opened recording. Call `read()` for all its frames, or iterate over it for chunks of them.

    Raises:
        InputError: The file cannot be read, or it is ambiguous. The message says what to declare.

    Example:
        >>> from rotorwatch import Machine
        >>> recording = read_recording("examples/G1.pmu.csv", Machine.load("examples/G1.machine.json"))
        >>> frames = recording.read()
        >>> print(f"{len(frames.time)} frames, starting at {abs(frames.voltage[0]):.2f} per unit")
        901 frames, starting at 1.00 per unit
    """
    file, declared = Path(path), declared or Declared()
    if declared.nominal_frequency not in (None, machine.f_nominal):
        raise InputError(
            f"the nominal frequency is declared as {declared.nominal_frequency} Hz, but the machine file has "
            f"{machine.f_nominal:g} Hz. Correct `f_nominal` in the machine file, and design the gain again."
        )
    if file.exists() and not file.is_file():
        kind = "a folder" if file.is_dir() else "a pipe or a device"
        raise InputError(f"cannot read {path}: it is {kind}. Name a file.")
    head = read_bytes(path, HEAD_BYTES)
    with naming(path):
        return Recording(file, as_phasors(open_source(file, head, declared, machine.name), machine), machine)
