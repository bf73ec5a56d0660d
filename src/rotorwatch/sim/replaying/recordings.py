"""Reading a folder of recordings, with their gains and their truth, for a replay."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath
from rotorwatch.gain import Gain
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors

_RECORDING, _GAIN, _MACHINE, _TRUTH = ".pmu.csv", ".gain.json", ".machine.json", ".truth.csv"


@dataclass(frozen=True, eq=False)
class Tape:
    """One machine's frames, per unit. `truth` has a column for each known state, with NaN where unknown."""

    name: str
    gain: Gain | None
    """None if the tape is only for a PMU to send."""
    time: Array
    voltage: Phasors
    current: Phasors
    truth: Mapping[str, Array]
    machine: Machine

    def reading(self, row: int, stamp: float) -> tuple[str, float, complex, complex, dict[str, float]]:
        return self.name, stamp, complex(self.voltage[row]), complex(self.current[row]), self.truth_at(row)

    def truth_at(self, row: int) -> dict[str, float]:
        return {
            state: float(column[row]) for state, column in self.truth.items() if math.isfinite(column[row])
        }


def load_tapes(folder: StrPath, *, need_gains: bool = True) -> tuple[list[Tape], list[str]]:
    """The recordings that have a gain, with G2 before G10, and notes on what is left out or doubtful.

    Without `need_gains`, a machine file serves as well, and the tapes hold no gain and no truth.
    """
    try:
        paths = sorted((path for path in Path(folder).iterdir() if path.name[0] != "."), key=_natural)
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}. Name a folder of recordings.") from None
    recordings, gains, machines, truths = (
        {path.name[: -len(suffix)]: path for path in paths if path.name.lower().endswith(suffix)}
        for suffix in (_RECORDING, _GAIN, _MACHINE, _TRUTH)
    )
    if not recordings:
        raise InputError(
            f"{folder} holds no file named NAME{_RECORDING}. Rename your recordings in that way, or "
            "make some with `rotorwatch simulate`."
        )
    usable = gains.keys() if need_gains else gains.keys() | machines.keys()
    if not recordings.keys() & usable:
        raise InputError(
            f"no recording in {folder} has a NAME{_GAIN} beside it. Design the gains with "
            "`rotorwatch design DIR -o DIR`."
            if need_gains
            else f"no recording in {folder} has a NAME{_MACHINE} beside it, which gives its rating and "
            "frequency. Copy the machine files there, or make them with `rotorwatch typical`."
        )
    tapes, notes = [], []
    for name, path in recordings.items():
        if name not in usable:
            notes.append(
                f"{path.name} is left out, since there is no {name}{_GAIN if need_gains else _MACHINE}."
            )
        elif need_gains:
            gain = Gain.load(gains[name])
            # Simulating another case into the folder leaves the old gains there, under the same names.
            if name in machines and not _describes(machines[name], gain.machine):
                notes.append(
                    f"{gains[name].name} was not designed for {machines[name].name} as it is now, so its "
                    "estimates and bounds may be wrong. Design it again."
                )
            tapes.append(_tape(name, gain.machine, gain, path, truths.get(name), notes))
        else:
            tapes.append(_tape(name, _machine(machines.get(name), gains.get(name)), None, path, None, notes))
    return tapes, notes


def _machine(machine_path: Path | None, gain_path: Path | None) -> Machine:
    """The machine file's, or else the gain's. Either will do, so one that cannot be read is passed over."""
    try:
        if machine_path:
            return Machine.load(machine_path)
    except InputError:
        if not gain_path:
            raise
    assert gain_path
    return Gain.load(gain_path).machine


def _tape(
    name: str, machine: Machine, gain: Gain | None, path: Path, truth_path: Path | None, notes: list[str]
) -> Tape:
    # These bring in pyarrow, which a simulation should not wait for.
    from rotorwatch.pmu import read_recording
    from rotorwatch.sim.replaying.truth import read_truth

    recording = read_recording(path, machine)
    if not recording.has_angle:
        raise InputError(
            f"{path} has no voltage angle, which the service needs. Use `rotorwatch estimate` on it instead."
        )
    frames = recording.read()
    notes += [f"{path.name}: {warning}" for warning in recording.warnings()]
    if frames.stat.any():
        notes.append(
            f"{path.name} has STAT words (the PMU's quality flags), which are not replayed. Flagged "
            "frames are sent as good ones."
        )
    stamped = np.isfinite(frames.time)
    time = frames.time[stamped]
    truth: dict[str, Array] = {}
    if truth_path:
        truth, lacking = read_truth(truth_path, machine.name, time)
        if lacking:
            notes.append(
                f"{truth_path.name} has no readable row for {lacking} frames, so their errors are not scored."
            )
    return Tape(name, gain, time, frames.voltage[stamped], frames.current[stamped], truth, machine)


def _describes(path: Path, machine: Machine) -> bool:
    try:
        return Machine.load(path).model_copy(update={"name": machine.name}).same_as(machine)
    except InputError:
        return False


def _natural(path: Path) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split("([0-9]+)", path.name))]
