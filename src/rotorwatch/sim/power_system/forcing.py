"""What keeps a grid moving between faults: forced oscillations, and the random changes of its loads."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.sim.power_system.dynamics import Plant
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.power_system.network import Reduced

Loop = Literal["governor", "exciter", "load"]
Waveform = Literal["sine", "square"]

# Hz. The integrator's longest step is a twelfth of this period.
_HIGHEST_HZ = 10.0
# Per unit, and a share of each load. A change of load acts to first order, which needs it small.
_LARGEST_SIZE, _LARGEST_AMBIENT = 0.5, 0.1
# Seconds: how long a load's random change lasts, and the time between its samples.
_AMBIENT_MEMORY, _AMBIENT_STEP = 1.0, 0.05


@dataclass(frozen=True)
class Forcing:
    """A periodic disturbance at one generator, which drives a forced oscillation.

    Attributes:
        machine: The generator's name, such as "G3".
        loop: "governor" adds it to the turbine's torque, and "exciter" to the voltage regulator's set point.
            "load" makes it a load at the generator's bus, so that the generator itself is innocent.
        hz: Its frequency, up to 10 Hz.
        size: Its amplitude, up to 0.5 per unit on the machine's base.
        start: When it begins, in seconds.
        end: When it stops, in seconds. By default it never does.
        waveform: "sine", or "square", which has harmonics.

    Raises:
        InputError: A value is not one of those above.
    """

    machine: str
    loop: Loop = "governor"
    hz: float = 0.8
    size: float = 0.02
    start: float = 0.0
    end: float = math.inf
    waveform: Waveform = "sine"

    def __post_init__(self) -> None:
        for name, kinds in (("loop", get_args(Loop)), ("waveform", get_args(Waveform))):
            if getattr(self, name) not in kinds:
                raise InputError(
                    f"the forcing's {name} is {getattr(self, name)!r}. Choose {', '.join(kinds)}."
                )
        if not 0 < self.hz <= _HIGHEST_HZ:
            raise InputError(
                f"the forcing is at {self.hz:g} Hz. Give more than 0 and at most {_HIGHEST_HZ:g} Hz."
            )
        if not 0 < self.size <= _LARGEST_SIZE:
            raise InputError(
                f"the forcing's size is {self.size:g}. Give more than 0 and at most {_LARGEST_SIZE:g} per "
                "unit."
            )
        if not 0 <= self.start < self.end:
            raise InputError(
                f"the forcing lasts from {self.start:g} s to {self.end:g} s. Give a start of 0 s or later, "
                "and an end after it."
            )

    def at(self, time: ArrayLike) -> Array:
        """Its value per unit at each `time`, which is in seconds."""
        since = np.asarray(time) - self.start
        wave = np.sin(2 * np.pi * self.hz * since)
        on = (since >= 0) & (since < self.end - self.start)
        return np.asarray(self.size * on * (np.sign(wave) if self.waveform == "square" else wave))


class Drive:
    """A case's forcings and ambient changes of load, as they act on its plant and its network."""

    def __init__(
        self, case: Case, forcings: Sequence[Forcing], ambient: float, seed: int, duration: float
    ) -> None:
        if not 0 <= ambient <= _LARGEST_AMBIENT:
            raise InputError(
                f"the ambient noise is {ambient:g}. Give a share of each load, from 0 to "
                f"{_LARGEST_AMBIENT:g}."
            )
        names = [machine.name for machine in case.machines]
        for forcing in forcings:
            if forcing.machine not in names:
                raise InputError(
                    f"there is no machine {forcing.machine!r} to force. Choose one of {', '.join(names)}."
                )
        self._case, self._forcings = case, [(names.index(one.machine), one) for one in forcings]
        self._changes = None
        if ambient:
            loads = np.array([bus.load for bus in case.buses])
            white = np.random.default_rng(seed).standard_normal(
                (int(duration / _AMBIENT_STEP) + 3, len(loads))
            )
            kept = math.exp(-_AMBIENT_STEP / _AMBIENT_MEMORY)
            self._changes = (
                ambient * loads.conj() * lfilter([math.sqrt(1 - kept**2)], [1, -kept], white, axis=0)
            )

    def added(self, loop: Loop, time: ArrayLike) -> Array:
        """The sum of this loop's forcings, with a last axis for the machines."""
        total = np.zeros((*np.shape(time), len(self._case.generators)))
        for index, forcing in self._forcings:
            if forcing.loop == loop:
                total[..., index] += forcing.at(time)
        return total

    def acting(self, plant: Plant, network: Reduced, time: float) -> tuple[Plant, Phasors]:
        """The plant and the network's admittance at this time."""
        if self._forcings:
            plant = replace(
                plant,
                v_ref=plant.v_ref + self.added("exciter", time),
                forced_torque=self.added("governor", time),
            )
        loaded = [(index, forcing) for index, forcing in self._forcings if forcing.loop == "load"]
        if self._changes is None and not loaded:
            return plant, network.admittance
        shunts = np.zeros(len(self._case.buses), complex)
        if self._changes is not None:
            sample, share = divmod(time / _AMBIENT_STEP, 1)
            shunts += [1 - share, share] @ self._changes[int(sample) : int(sample) + 2]
        for index, forcing in loaded:
            generator = self._case.generators[index]
            shunts[self._case.positions()[generator.bus]] += (
                forcing.at(time) * generator.machine.mva / self._case.base_mva
            )
        return plant, network.with_shunts(shunts)
