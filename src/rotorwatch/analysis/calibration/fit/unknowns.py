"""The numbers that are fitted, and the machine that each choice of them makes.

A value is fitted as the logarithm of its ratio to the starting file's, and an instrument's error as it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rotorwatch.analysis.smoothing.filtering import smoothed_as
from rotorwatch.machine import Machine
from rotorwatch.machine.file import orders_in
from rotorwatch.machine.model import Array
from rotorwatch.machine.tolerance import INSTRUMENTS
from rotorwatch.machine.uncertainty import deviations, with_errors

# Two parameters that have an order are kept this share apart, unless the starting file has them closer.
_APART = 0.03

# Time constants follow the windings' temperature, and the quickest are blurred by the PMU's filter. An
# instrument transformer's error changes little with the current.
_LOOSENESS = {
    **dict.fromkeys(("td0_p", "tq0_p"), 2.0),
    **dict.fromkeys(("td0_pp", "tq0_pp", "s10", "s12", "kis", "kw", "ra", "d"), 4.0),
    **dict.fromkeys(("voltage_magnitude", "current_magnitude"), 0.05),
    **dict.fromkeys(("voltage_angle_deg", "current_angle_deg"), 3.0),
    **dict.fromkeys(("field_voltage", "field_current"), 0.1),
}


@dataclass(frozen=True)
class Unknowns:
    """The unknowns of one calibration.

    Attributes:
        names: Those of `deviations`, and then any further ones.
        spread: Each one's standard deviation before the fit.
        order, room: A possible machine has `order @ values <= room`.
    """

    start: Machine
    names: tuple[str, ...]
    spread: Array
    order: Array
    room: Array

    @classmethod
    def of(cls, start: Machine, further: dict[str, float]) -> "Unknowns":
        spreads = deviations(smoothed_as(start)) | further
        order, room = [], []
        # Of two rules for one pair, the later is the stricter.
        for (smaller, larger), rule in {(r.smaller, r.larger): r for r in orders_in(start)}.items():
            if low := rule.times * getattr(start, smaller):
                order.append([(name == smaller) - (name == larger) for name in spreads])
                room.append(max(np.log(getattr(start, larger) / low) - _APART, 0))
        return cls(
            start,
            tuple(spreads),
            np.array(list(spreads.values())),
            np.array(order, float).reshape(len(room), len(spreads)),
            np.array(room),
        )

    @cached_property
    def of_machine(self) -> np.ndarray:
        """Which unknowns are values of the machine file."""
        own = deviations(self.start)
        return np.array([name in own and name not in INSTRUMENTS for name in self.names])

    @cached_property
    def looseness(self) -> Array:
        """How much each unknown differs between events, and from the truth, beside a reactance."""
        return np.array([_LOOSENESS.get(name, 1.0) for name in self.names])

    @cached_property
    def per_share(self) -> Array:
        """The share, or the radians, in one of each unknown's own unit."""
        return np.array([np.pi / 180 if name.endswith("_deg") else 1.0 for name in self.names])

    def possible_step(self, values: Array, step: Array) -> Array:
        """The values after as much of this step as a machine can take."""
        closing, gap = self.order @ step, np.maximum(self.room - self.order @ values, 0) + _APART / 2
        return np.asarray(values + step * np.min(gap / np.maximum(closing, gap), initial=1))

    def machine(self, values: Array) -> Machine:
        ratios = zip(self.names, np.expm1(values).tolist(), self.of_machine, strict=True)
        return with_errors(self.start, {name: share for name, share, own in ratios if own})

    def named(self, values: Array) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))
