"""The observer for one machine, and for many."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.engine import Engine, prepare
from rotorwatch.errors import InputError
from rotorwatch.estimates import Estimate, Estimates
from rotorwatch.gain import Gain
from rotorwatch.kernel.frames import plausible
from rotorwatch.model import DELTA, OMEGA, Array, Phasors
from rotorwatch.status import Status


class Observer:
    """Estimates one machine's states from its terminal phasors.

    Phasors are complex and per unit on the machine's base, with the current flowing out of it. The observer
    starts from the steady state that the first frame implies; `initial` overrides states of that by name.
    A gain whose certificate does not hold raises `UncertifiedError` unless `allow_uncertified` is set.
    """

    def __init__(
        self, gain: Gain, *, initial: Mapping[str, float] | None = None, allow_uncertified: bool = False
    ) -> None:
        self._gain, self._initial = gain, dict(initial or {})
        states = gain.model.states
        for name, value in self._initial.items():
            if name not in states or not math.isfinite(value):
                raise InputError(f"initial {name} = {value}: give finite values for {', '.join(states)}")
        self._engine = Engine()
        prepared = prepare(gain, allow_uncertified)
        self._slot = self._engine.add(prepared)
        self.certified = prepared.verdict.holds

    def step(self, time: float, voltage: complex, current: complex) -> Estimate:
        """Take one frame. A refused frame raises `InputError` and leaves the state as it was."""
        estimate: Estimate = self.run([time], [voltage], [current])[0]
        if refusal := Status[estimate.status.upper()].refusal:
            raise InputError(refusal)
        return estimate

    def run(self, time: ArrayLike, voltage: ArrayLike, current: ArrayLike) -> Estimates:
        """Take many frames, carrying on from the last call."""
        frames = _columns(time, voltage, current)
        if self._initial:
            self._displace(*frames)
        return Estimates(self._engine.run(np.full(len(frames[0]), self._slot, np.int64), *frames))

    def _displace(self, time: Array, voltage: Phasors, current: Phasors) -> None:
        first = next((frame for frame in zip(time, voltage, current, strict=True) if plausible(*frame)), None)
        if first is None:
            return
        model = self._gain.model
        rest = model.steady_state(first[1], first[2])
        rest[OMEGA] += self._gain.machine.omega0
        shift = np.array([self._initial.get(name, x) - x for name, x in zip(model.states, rest, strict=True)])
        shift[DELTA] = math.remainder(shift[DELTA], math.tau)
        self._engine.displace_start(self._slot, self._gain, shift)
        self._initial = {}


class Fleet:
    """Many named observers behind one call. Each gives the numbers that an `Observer` of its own would."""

    def __init__(self) -> None:
        self._engine = Engine()
        self._slots: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, name: str) -> bool:
        return name in self._slots

    def put(self, name: str, gain: Gain, *, allow_uncertified: bool = False) -> None:
        """Add a machine, or replace its gain without losing its state."""
        prepared = prepare(gain, allow_uncertified)
        if name in self._slots:
            self._engine.replace(self._slots[name], prepared)
        else:
            self._slots[name] = self._engine.add(prepared)

    def remove(self, name: str) -> None:
        self._engine.remove(self._slots_of([name])[0])
        del self._slots[name]

    def run(self, names: Sequence[str], time: ArrayLike, voltage: ArrayLike, current: ArrayLike) -> Estimates:
        """Pass frame k to the machine `names[k]`, in order. `time` may be one stamp for all of them."""
        frames = _columns(np.full(len(names), time) if np.ndim(time) == 0 else time, voltage, current)
        if len(frames[0]) != len(names):
            raise InputError(f"{len(names)} names came with {len(frames[0])} frames. Give one name for each")
        return Estimates(self._engine.run(self._slots_of(names), *frames))

    def _slots_of(self, names: Sequence[str]) -> np.ndarray:
        try:
            return np.fromiter(map(self._slots.__getitem__, names), np.int64, len(names))
        except KeyError as error:
            raise InputError(f"the fleet has no machine {error}. Add it with `put`") from None


def _columns(time: ArrayLike, voltage: ArrayLike, current: ArrayLike) -> tuple[Array, Phasors, Phasors]:
    # Copies, because Numba compiles afresh for a read-only or strided array.
    columns = np.array(time, np.float64), np.array(voltage, np.complex128), np.array(current, np.complex128)
    if any(column.ndim != 1 or column.shape != columns[0].shape for column in columns):
        raise InputError("time, voltage and current must be flat sequences of the same length")
    return columns
