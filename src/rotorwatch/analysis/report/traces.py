"""One unit's measurements and smoothed estimates, in an engineer's units and without the bad frames."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.estimates import number_column
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array


@dataclass(frozen=True, eq=False)
class Traces:
    """Arrays of one length, in the order of time. An estimate is NaN where there is none."""

    time: Array
    voltage: Array
    """Per unit, as are the torque and the field voltage."""
    mw: Array
    mvar: Array
    load_angle_deg: Array
    load_angle_margin_deg: Array
    speed_hz: Array
    torque: Array
    torque_margin: Array
    field_voltage: Array
    field_voltage_margin: Array

    @classmethod
    def of(cls, machine: Machine, rows: np.ndarray) -> "Traces":
        """The traces of these smoothed rows."""
        power = rows["voltage"] * rows["current"].conj() * machine.mva
        return cls(
            rows["time"].copy(),
            abs(rows["voltage"]),
            power.real,
            power.imag,
            np.degrees(rows["load_angle"]),
            np.degrees(rows["load_angle_margin"]),
            number_column(rows, "omega") / (2 * np.pi),
            *(number_column(rows, name).copy() for name in ("tm", "tm_margin", "efd", "efd_margin")),
        )

    def during(self, start: float, end: float) -> slice:
        """The frames from `start` to `end`, in seconds."""
        return slice(int(np.searchsorted(self.time, start)), int(np.searchsorted(self.time, end, "right")))
