"""A three-phase fault, and the networks that its clearing leaves."""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Phasors
from rotorwatch.sim.power_system.grid import Case, listing, neighbours
from rotorwatch.sim.power_system.network import Reduced, bus_admittance, reduce_to_machines, two_port


@dataclass(frozen=True)
class Fault:
    """A bolted three-phase fault at one end of a branch, which is cleared by opening the branch for good.

    Attributes:
        bus: The number of the bus at the faulted end.
        to_bus: The number of the bus at the far end. Of parallel branches, the first is faulted.
        start: When the fault begins, in seconds.
        clear_near: The seconds after `start` at which the breaker at `bus` opens.
        clear_far: The seconds after `start` at which the far end opens, and stops feeding the fault.

    Raises:
        InputError: A time is negative or not finite, or the far end opens before the near one.
    """

    bus: int = 32
    to_bus: int = 30
    start: float = 1.0
    clear_near: float = 0.05
    clear_far: float = 0.1

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise InputError(f"the fault time is {self.start:g} s. Give a finite time of 0 s or later.")
        if not 0 <= self.clear_near <= self.clear_far < math.inf:
            raise InputError(
                f"the clearing times are {self.clear_near:g} s (near) and {self.clear_far:g} s (far). "
                "Give finite times, counted from the start of the fault. Neither may be negative, and "
                "the near end "
                "must not open later than the far end."
            )


@dataclass(frozen=True, eq=False)
class Stage:
    """The reduced network that holds from time `start` until the next stage."""

    start: float
    network: Reduced

    @property
    def admittance(self) -> Phasors:
        return self.network.admittance


def stages(case: Case, loads: Phasors, fault: Fault | None) -> list[Stage]:
    """The run's networks in order, given each bus's load admittance."""
    intact = bus_admittance(case, case.branches) + np.diag(loads)
    before = Stage(0.0, reduce_to_machines(case, intact))
    if fault is None:
        return [before]
    index = _faulted_branch(case, fault)
    branch, others = case.branches[index], case.branches[:index] + case.branches[index + 1 :]
    if apart := case.cut_off(others):
        raise InputError(
            f"opening branch {fault.bus}-{fault.to_bus} would cut off bus {listing(apart)}, and islands "
            "are not simulated. Put the fault on a branch that is part of a loop."
        )
    opened = bus_admittance(case, others) + np.diag(loads)
    # Shorted at its open end, the branch is a shunt at the other.
    far_end, far_row = int(branch.to_bus == fault.to_bus), case.positions()[fault.to_bus]
    fed_from_afar = opened.copy()
    fed_from_afar[far_row, far_row] += two_port(branch)[far_end, far_end]
    return [
        before,
        Stage(fault.start, reduce_to_machines(case, intact, shorted=fault.bus)),
        Stage(fault.start + fault.clear_near, reduce_to_machines(case, fed_from_afar)),
        Stage(fault.start + fault.clear_far, reduce_to_machines(case, opened)),
    ]


def _faulted_branch(case: Case, fault: Fault) -> int:
    for index, branch in enumerate(case.branches):
        if {branch.from_bus, branch.to_bus} == {fault.bus, fault.to_bus}:
            return index
    if fault.bus not in case.positions():
        raise InputError(
            f"the fault is at bus {fault.bus}, which this case lacks. "
            f"Put it on a branch between two of its buses: {listing(case.positions())}."
        )
    raise InputError(
        f"there is no branch {fault.bus}-{fault.to_bus} to put the fault on. "
        f"Choose a neighbour of bus {fault.bus}: {listing(neighbours(case.branches)[fault.bus])}."
    )
