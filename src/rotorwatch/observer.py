"""The observer for one machine, and for many."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.errors import InputError
from rotorwatch.estimates import Estimate, Estimates
from rotorwatch.gain import Gain
from rotorwatch.kernel.engine import Engine
from rotorwatch.kernel.preparation import prepare
from rotorwatch.machine.model import DELTA
from rotorwatch.row import ROW
from rotorwatch.stat_word import LARGEST_WORD
from rotorwatch.status import Status


class Observer:
    """Estimates one machine's states from the phasors at its terminals.

    It runs the machine's own equations, and corrects them by the gain L times the misfit r between the
    measured and the modelled voltage: dx̂/dt = f(x̂, V, I) + L·r. It starts from the steady state that the
    first frame implies, so no initial state is needed.

    Args:
        gain: The machine and its gain, from `design_gain` or `Gain.load`.
        initial: States to start from in place of the steady ones, by name and in their own units.
        allow_uncertified: Run a gain whose certificate is absent or false. Its estimates have no bounds.

    Raises:
        UncertifiedError: The certificate does not hold, and that was not allowed.
        InputError: `initial` names no state of the model, or is not finite.

    >>> observer = Observer(Gain.load("G1.gain.json"))
    >>> estimate = observer.step(time=0.0, voltage=1.0, current=0.8 - 0.2j)
    >>> round(estimate.tm, 2), estimate.status
    (0.8, 'settling')
    """

    def __init__(
        self, gain: Gain, *, initial: Mapping[str, float] | None = None, allow_uncertified: bool = False
    ) -> None:
        self._gain, self._initial = gain, dict(initial or {})
        self._states = states = gain.model.states
        for name, value in self._initial.items():
            if name not in states or not math.isfinite(value):
                raise InputError(f"initial {name} = {value}: give finite values for {', '.join(states)}")
        self._engine = Engine()
        self._prepared = prepare(gain, allow_uncertified)
        self._slot = self._engine.add(self._prepared)
        self.certified = self._prepared.verdict.holds

    @property
    def state(self) -> dict[str, float]:
        """Every state of the model at the last frame, the dampers' and controllers' too."""
        x = self._engine.state(self._slot)
        return {} if x is None else dict(zip(self._states, x.tolist(), strict=False))

    def step(self, time: float, voltage: complex, current: complex, stat: int = 0) -> Estimate:
        """Take one frame, and give the estimate at its time stamp.

        Args:
            time: The frame's time stamp, in seconds.
            voltage: The voltage phasor, per unit on the machine's base.
            current: The current phasor, per unit and flowing out of the machine.
            stat: The PMU's C37.118 STAT word, where there is one.

        Raises:
            InputError: The frame was refused, and the message says why. The state is as it was.
        """
        estimate: Estimate = self.run([time], [voltage], [current], stat)[0]
        if refusal := Status[estimate.status.upper()].refusal:
            raise InputError(refusal)
        return estimate

    def run(self, time: ArrayLike, voltage: ArrayLike, current: ArrayLike, stat: ArrayLike = 0) -> Estimates:
        """Take many frames, carrying on from the last call. A refused frame gets a row of NaN.

        Args:
            time: Each frame's time stamp, in seconds.
            voltage: The voltage phasors, per unit on the machine's base.
            current: The current phasors, per unit and flowing out of the machine.
            stat: The PMU's C37.118 STAT word: one for all frames, or one for each.

        Raises:
            InputError: The arguments are not numbers, or differ in length.
        """
        rows = frame_rows(time, voltage, current, stat)
        rows["slot"] = self._slot
        if self._initial:
            self._displace(rows)
        self._engine.run(rows)
        return Estimates(rows)

    def _displace(self, rows: np.ndarray) -> None:
        # A trial start shows where the kernel would begin.
        trial = Engine()
        trial.add(self._prepared)
        for k in range(len(rows)):
            trial.run(rows[k : k + 1].copy())
            if (rest := trial.state(self._slot)) is not None:
                break
        else:
            return
        shift = np.array(
            [self._initial.get(name, x) - x for name, x in zip(self._states, rest, strict=False)]
        )
        shift[DELTA] = math.remainder(shift[DELTA], math.tau)
        self._engine.displace_start(self._slot, self._gain, shift)
        self._initial = {}


class Fleet:
    """Many named observers behind one call. Each gives the numbers that an `Observer` of its own would.

    >>> fleet, gain = Fleet(), Gain.load("G1.gain.json")
    >>> fleet.put("north", gain)
    >>> fleet.put("south", gain)
    >>> fleet.run(["north", "south"], 0.0, [1.0, 1.0], [0.8, 0.5])["tm"].round(2).tolist()
    [0.8, 0.5]
    """

    def __init__(self) -> None:
        self._engine = Engine()
        self._slots: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._slots)

    def __contains__(self, name: str) -> bool:
        return name in self._slots

    def put(self, name: str, gain: Gain, *, allow_uncertified: bool = False) -> None:
        """Add the machine `name` with its `gain`, or replace its gain without losing its state.

        A gain whose certificate does not hold raises `UncertifiedError`, unless `allow_uncertified` is set.
        """
        prepared = prepare(gain, allow_uncertified)
        if name in self._slots:
            self._engine.replace(self._slots[name], prepared)
        else:
            self._slots[name] = self._engine.add(prepared)

    def remove(self, name: str) -> None:
        """Forget the machine `name` and its state. Raises `InputError` if there is no such machine."""
        self._engine.remove(self._slots_of([name])[0])
        del self._slots[name]

    def run(
        self,
        names: Sequence[str],
        time: ArrayLike,
        voltage: ArrayLike,
        current: ArrayLike,
        stat: ArrayLike = 0,
    ) -> Estimates:
        """Pass frame k to the machine `names[k]`, in order, and give an estimate for each frame.

        `time`, `voltage`, `current` and `stat` are as in `Observer.run`, but `time` may also be one stamp for
        all frames. Raises `InputError` if a name is unknown, or the arguments differ in length.
        """
        rows = frame_rows(np.full(len(names), time) if np.ndim(time) == 0 else time, voltage, current, stat)
        if len(rows) != len(names):
            raise InputError(f"{len(names)} names came with {len(rows)} frames. Give one name for each")
        rows["slot"] = self._slots_of(names)
        self._engine.run(rows)
        return Estimates(rows)

    def _slots_of(self, names: Sequence[str]) -> np.ndarray:
        try:
            return np.fromiter(map(self._slots.__getitem__, names), np.int64, len(names))
        except KeyError as error:
            raise InputError(f"the fleet has no machine {error}. Add it with `put`") from None


def frame_rows(time: ArrayLike, voltage: ArrayLike, current: ArrayLike, stat: ArrayLike) -> np.ndarray:
    try:
        columns = np.asarray(time, float), np.asarray(voltage, complex), np.asarray(current, complex)
    except (TypeError, ValueError):
        raise InputError("time must be in seconds, and voltage and current complex numbers") from None
    if any(column.ndim != 1 or column.shape != columns[0].shape for column in columns):
        raise InputError("time, voltage and current must be flat sequences of the same length")
    rows = np.zeros(len(columns[0]), ROW)
    rows["time"], rows["voltage"], rows["current"] = columns
    words = np.asarray(stat)
    whole = words.dtype.kind in "iu" or words.size == 0
    if not whole or words.shape not in ((), rows.shape) or ((words < 0) | (words > LARGEST_WORD)).any():
        raise InputError("stat must be one whole number from 0 to 65535, or one for each frame")
    rows["stat"] = words
    return rows
