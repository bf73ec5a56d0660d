"""A power system as data. Network values are per unit on the case's `base_mva`."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rotorwatch.errors import InputError
from rotorwatch.machine import Machine

BusKind = Literal["swing", "pv", "pq"]

# Per-unit data need not state a terminal voltage, but a recording in kV and amperes needs one.
DEFAULT_KV = 20.0
# A message names this many buses, and counts the rest, so that it stays readable.
_LISTED_BUSES = 12


@dataclass(frozen=True)
class Bus:
    """A node. `voltage` and `angle` (rad) are set points where `kind` fixes them, and guesses elsewhere."""

    number: int
    kind: BusKind = "pq"
    voltage: float = 1.0
    angle: float = 0.0
    generation: complex = 0j
    load: complex = 0j
    shunt: complex = 0j
    q_min: float = -math.inf
    q_max: float = math.inf


@dataclass(frozen=True)
class Branch:
    """A π section behind an ideal transformer of ratio `tap`:1 at `from_bus`."""

    from_bus: int
    to_bus: int
    impedance: complex
    charging: float = 0.0
    tap: complex = 1 + 0j


@dataclass(frozen=True)
class Generator:
    """A machine, with its shares of the active and reactive generation at its bus."""

    machine: Machine
    bus: int
    p_share: float = 1.0
    q_share: float = 1.0


@dataclass(frozen=True)
class Case:
    """A connected grid with one swing bus. `load_case` makes one from a file.

    Attributes:
        buses: The buses, with their loads and generation per unit on `base_mva`.
        branches: The lines and transformers, per unit on `base_mva`.
        generators: The machines, each with its bus. Their parameters are on their own bases.
        base_mva: The system's base, in MVA.
        notes: Sentences on what the source file held that is not simulated.

    Raises:
        InputError: There is not exactly one swing bus, or a bus is cut off from the rest.
    """

    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    generators: tuple[Generator, ...]
    base_mva: float = 100.0
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        swings = [bus.number for bus in self.buses if bus.kind == "swing"]
        if len(swings) != 1:
            found = f"buses {listing(swings)} are all" if swings else "no bus is"
            raise InputError(f"{found} of type 1 (swing). Give exactly one bus that type.")
        if apart := self.cut_off(self.branches):
            raise InputError(
                f"no branch leads from the rest of the network to bus {listing(apart)}. "
                "Add the missing branch, or remove what is cut off."
            )

    @property
    def machines(self) -> tuple[Machine, ...]:
        """Each generator's machine, in the order of `generators`."""
        return tuple(generator.machine for generator in self.generators)

    def positions(self) -> dict[int, int]:
        """Each bus number's row in the network's matrices."""
        return {bus.number: row for row, bus in enumerate(self.buses)}

    def cut_off(self, branches: Iterable[Branch]) -> list[int]:
        """The buses outside the largest island that `branches` leave."""
        adjacent = neighbours(branches)
        numbers = {bus.number for bus in self.buses}
        unseen = set(numbers)
        largest: set[int] = set()
        while unseen:
            frontier = {min(unseen)}
            island: set[int] = set()
            while frontier:
                island |= frontier
                frontier = {far for near in frontier for far in adjacent[near]} - island
            unseen -= island
            largest = max(largest, island, key=len)
        return sorted(numbers - largest)


def neighbours(branches: Iterable[Branch]) -> defaultdict[int, set[int]]:
    adjacent: defaultdict[int, set[int]] = defaultdict(set)
    for branch in branches:
        adjacent[branch.from_bus].add(branch.to_bus)
        adjacent[branch.to_bus].add(branch.from_bus)
    return adjacent


def listing(numbers: Iterable[int], limit: int = _LISTED_BUSES) -> str:
    """Bus numbers for a message."""
    ordered = sorted(numbers)
    rest = f" and {len(ordered) - limit} more" if len(ordered) > limit else ""
    return ", ".join(map(str, ordered[:limit])) + rest
