"""Which channels of a stream give a machine's voltage and current, and with what weights.

Captures and live sources both come through `Choice`. They differ only in who says what a channel measures.
For a capture that is the channel's name. For a live source it is the user's `Mapping`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import ConfigDict, field_validator

from rotorwatch.document import Document, Positive
from rotorwatch.errors import InputError
from rotorwatch.machine import Machine
from rotorwatch.pmu.c37118.channel_names import Directory
from rotorwatch.pmu.c37118.configuration import Quantity
from rotorwatch.pmu.units import PAIRS, PHASES, ROOT_3, TURNS

Channels = str | int | tuple[str | int, str | int, str | int]


class Definition(Document):
    # The base of what a user writes about a stream. Its keywords may be in either case.
    model_config = ConfigDict(use_attribute_docstrings=True)

    @field_validator("transport", "voltage_to", "current_direction", mode="before", check_fields=False)
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value


class Mapping(Definition):
    """A channel is `NAME`, `STATION/NAME`, or its number from 1."""

    voltage: Channels
    """The positive sequence, or phases A, B and C."""
    current: Channels
    voltage_to: Literal["neutral", "line"] = "neutral"
    """With `line`, three channels are AB, BC and CA, and a positive sequence is √3 times too large."""
    current_direction: Literal["out", "in"] | None = None
    """Whether current counts out of the machine, as is assumed, or into it."""
    voltage_scale: Positive = 1.0
    """Primary volts for one of the device's units: 1000 for kV, or the VT's ratio."""
    current_scale: Positive = 1.0
    """Primary amperes for one of the device's units."""

    @field_validator("voltage", "current", mode="before")
    @classmethod
    def _one_or_three(cls, value: Any) -> Any:
        names = list(value) if isinstance(value, list | tuple) else [value]
        sound = all(type(name) is int or (isinstance(name, str) and name.isprintable()) for name in names)
        if not sound or len(names) not in (1, 3):
            raise ValueError('give one channel, such as "V1", or three phases, such as ["VA", "VB", "VC"]')
        return names[0] if len(names) == 1 else tuple(names)


@dataclass(frozen=True)
class Choice:
    """The one or three channels of a voltage or a current, by their places in the configuration."""

    indices: tuple[int, ...]
    components: Sequence[str | None]
    """The phase, or the pair of phases, that each channel is taken to measure."""
    scale: float = 1.0

    @classmethod
    def as_named(cls, directory: Directory, indices: tuple[int, ...]) -> Self:
        """Each channel measures what its name says. Three whose names do not say are A, B and C."""
        named = [directory.channels[index].component for index in indices]
        return cls(indices, named if len(named) == 1 or set(named) <= TURNS.keys() else PHASES)

    @property
    def weights(self) -> np.ndarray:
        """The channels' sum with these weights is the positive sequence."""
        turns = np.array([TURNS.get(component or "", 1) for component in self.components])
        return turns / len(turns) * self.scale

    @np.errstate(invalid="ignore")
    def combine(self, phasors: np.ndarray) -> np.ndarray:
        """The positive sequence of each frame, from a column for each of the chosen channels."""
        return (phasors * self.weights).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Wiring:
    """Row 0 is the voltage and row 1 the current. A single channel is repeated twice, with no weight."""

    channels: np.ndarray
    weights: np.ndarray
    """They give volts line to neutral, and amperes out of the machine."""
    f_nominals: frozenset[int]
    """The nominal frequencies, in Hz, to which the channels' PMUs are set."""

    @classmethod
    def of(cls, directory: Directory, voltage: Choice, current: Choice) -> Self:
        """The wiring of the channels that were chosen from `directory`."""
        return cls(
            np.array([(choice.indices * 3)[:3] for choice in (voltage, current)]),
            np.array([[*choice.weights, 0, 0][:3] for choice in (voltage, current)], complex),
            frozenset(directory.channels[index].f_nominal for index in voltage.indices + current.indices),
        )


def bases(machine: Machine) -> tuple[float, float]:
    """The volts line to neutral, and the amperes, that are 1 per unit."""
    return 1000 * machine.base_kv / ROOT_3, machine.base_amp


def wire(mapping: Mapping, directory: Directory) -> Wiring:
    """Raises `InputError` if a channel is missing, ambiguous, or of the wrong sort."""
    direction = -1 if mapping.current_direction == "in" else 1
    return Wiring.of(
        directory,
        _as_declared(directory, mapping.voltage, "voltage", mapping.voltage_scale, mapping.voltage_to),
        _as_declared(directory, mapping.current, "current", direction * mapping.current_scale),
    )


def _as_declared(
    directory: Directory, given: Channels, kind: Quantity, scale: float, to: str = "neutral"
) -> Choice:
    names, line = given if isinstance(given, tuple) else (given,), to == "line"
    found = tuple(directory.find(name, kind) for name in names)
    if len(set(found)) < len(found):
        raise InputError(f"the {kind} names one channel twice. Give phases A, B and C")
    named = [directory.channels[index].component for index in found]
    for name, index, component, phase, pair in zip(names, found, named, PHASES, PAIRS, strict=False):
        fitting = (None, phase, pair if line else None, "positive" if len(found) == 1 else None)
        # The component may be a guess from the name, so a number overrules it.
        if component in fitting or isinstance(name, int):
            continue
        if component == pair and kind == "voltage":
            raise InputError(f'{name!r:.80} is a line-to-line voltage. Declare "voltage_to": "line"')
        seems = f"phase {str(component).upper()}" if component in TURNS else f"{component} sequence"
        raise InputError(
            f"the channel {name!r:.80} seems to be {seems}. Give the positive sequence, or phases A, B and C "
            f"in that order. If it is the right channel, give its number, {index + 1}"
        )
    if line and (len(found) == 3 or named == ["ab"]):
        return Choice(found, PAIRS[: len(found)], scale)
    # A positive sequence that is given line to line is larger, but keeps the angle of phase A.
    return Choice(found, PHASES[: len(found)], scale / ROOT_3 if line else scale)


def suggest_mapping(directory: Directory, station_index: int) -> tuple[dict[str, Any], bool]:
    """The fields of a station's likeliest `Mapping`, and whether other channels would do as well.

    There are no fields if the station lacks a voltage or a current.
    """
    voltages, currents = (
        directory.candidates(station_index, "voltage"),
        directory.candidates(station_index, "current"),
    )
    if not (voltages and currents):
        return {}, False
    fields: dict[str, Any] = {}
    for kind, chosen in (("voltage", voltages[0]), ("current", currents[0])):
        references = [directory.reference(channel) for channel in chosen]
        fields[kind] = references if len(chosen) > 1 else references[0]
    if directory.channels[voltages[0][0]].component == "ab":
        fields["voltage_to"] = "line"
    return fields, len(voltages) > 1 or len(currents) > 1
