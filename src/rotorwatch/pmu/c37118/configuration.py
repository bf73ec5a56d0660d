"""What a stream holds: its stations, their channels, and how the numbers are written."""

from dataclasses import dataclass
from enum import IntFlag
from functools import cached_property
from typing import Literal

from rotorwatch.pmu.c37118.components import Component, guess_components

Quantity = Literal["voltage", "current"]


class Format(IntFlag):
    """A station's FORMAT word. Without a flag, a number is a 16-bit integer and a phasor is rectangular."""

    POLAR = 1
    FLOAT_PHASORS = 2
    FLOAT_ANALOGS = 4
    FLOAT_FREQUENCY = 8


@dataclass(frozen=True)
class Phasor:
    """The value is `scale` times what a data frame holds, turned back by `angle_offset` radians."""

    name: str
    kind: Quantity
    scale: float = 1.0
    angle_offset: float = 0.0
    component: Component | None = None
    """Only CFG-3 states it."""


@dataclass(frozen=True)
class Station:
    """One PMU's part of a stream."""

    name: str
    id_code: int
    format: Format
    phasors: tuple[Phasor, ...]
    f_nominal: int = 60
    analogs: tuple[str, ...] = ()
    digitals: tuple[str, ...] = ()
    """Sixteen names for each word."""
    change_count: int = 0


@dataclass(frozen=True)
class Channel:
    """One phasor of a stream, as users name it. `str(channel)` is `STATION/NAME`.

    Attributes:
        station: The name of the PMU that measures it.
        name: The channel's own name.
        kind: "voltage" or "current".
        component: Its phase or sequence, such as "a", "ab" or "positive", as CFG-3 states it or else as the
            name suggests. None if neither tells.
        station_index: Its PMU's place in `Configuration.stations`, and column in `Block.stat`.
        f_nominal: The nominal frequency to which its PMU is set, in Hz.
    """

    station: str
    name: str
    kind: Quantity
    component: Component | None
    station_index: int
    f_nominal: int

    def __str__(self) -> str:
        return f"{self.station}/{self.name}"


@dataclass(frozen=True)
class Configuration:
    """What a stream holds, as its CFG-2 or CFG-3 frame describes it.

    Attributes:
        id_code: The stream's IDCODE. Each station has its own too.
        time_base: The number of parts into which a time stamp divides one second.
        data_rate: Frames a second, or if negative, seconds a frame. `rate` is always frames a second.
        stations: The PMUs in the stream. A concentrator's stream has several.
        extended: Whether it came as a CFG-3, and not as a CFG-2.
    """

    id_code: int
    time_base: int
    data_rate: int
    stations: tuple[Station, ...]
    extended: bool = False

    @property
    def rate(self) -> float:
        """Frames a second."""
        return self.data_rate if self.data_rate >= 0 else -1 / self.data_rate

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """Every station's phasors, in the order of the data."""
        found = []
        for index, station in enumerate(self.stations):
            phasors = station.phasors
            # Zero sequence has the code 0, so a device that fills in nothing says so of every channel.
            stated = any(phasor.component not in (None, "zero") for phasor in phasors)
            components = (
                [p.component for p in phasors] if stated else guess_components([p.name for p in phasors])
            )
            found += [
                Channel(station.name, phasor.name, phasor.kind, component, index, station.f_nominal)
                for phasor, component in zip(phasors, components, strict=True)
            ]
        return tuple(found)
