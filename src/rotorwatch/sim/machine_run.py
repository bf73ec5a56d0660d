"""One machine's simulated recording, with the truth behind it."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, replacing
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors


@dataclass(frozen=True, eq=False)
class Truth:
    """The states at the frames' stamps: `delta` in rad, in the PMU's frame and unwrapped, `omega` in
    electrical rad/s, and the rest per unit."""

    delta: Array
    omega: Array
    eq_p: Array
    ed_p: Array
    tm: Array
    efd: Array


@dataclass(frozen=True, eq=False)
class MachineRun:
    """One machine's simulated PMU recording. Each array has one entry for each frame.

    Attributes:
        machine: The machine's parameters.
        time: The time stamps, in seconds.
        voltage: The complex terminal voltage, per unit on the machine's base.
        current: The complex current out of the machine, per unit on the same base.
        truth: The machine's true states at those times.
    """

    machine: Machine
    time: Array
    voltage: Phasors
    current: Phasors
    truth: Truth

    def save(self, folder: StrPath) -> None:
        """Write NAME.machine.json, NAME.pmu.csv and NAME.truth.csv, creating `folder` if need be.

        Raises:
            InputError: The folder cannot be written.
        """
        name = self.machine.name
        frames = {
            "v_kv": abs(self.voltage) * self.machine.kv,
            "v_deg": np.degrees(np.angle(self.voltage)),
            "i_amp": abs(self.current) * self.machine.base_amp,
            "i_deg": np.degrees(np.angle(self.current)),
        }
        truth = {field.name: getattr(self.truth, field.name) for field in fields(Truth)}
        try:
            self.machine.save(Path(folder, f"{name}.machine.json"))
            self._write(Path(folder, f"{name}.pmu.csv"), frames)
            self._write(Path(folder, f"{name}.truth.csv"), truth)
        except OSError as error:
            raise InputError(
                f"cannot write to {folder}: {error.strerror}. Name a folder that you can write to."
            ) from None

    def _write(self, path: Path, columns: dict[str, Array]) -> None:
        table = np.column_stack([self.time, *columns.values()])
        with replacing(path) as scratch:
            np.savetxt(scratch, table, "%.9f", ",", header=",".join(["time", *columns]), comments="")
