"""What an analysis finds. These records are the content of findings.json."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from rotorwatch.analysis.events.event import DetectedEvent
from rotorwatch.analysis.oscillations.records import Oscillation
from rotorwatch.analysis.report.traces import Traces
from rotorwatch.pmu.units import Dates


@dataclass(frozen=True)
class Peak:
    """Where an estimate had most surely moved in one direction.

    Attributes:
        value: The estimate there, per unit.
        margin: Its 95% half-width.
        after: The seconds since the disturbance began.
        clear: Whether it had moved by more than the margin. If not, errors could explain the move.
    """

    value: float
    margin: float
    after: float
    clear: bool


@dataclass(frozen=True)
class Change:
    """How an estimate moved in a disturbance.

    Attributes:
        before: Its value just before, per unit.
        rise, fall: Its peaks above and below that. Each is None unless it moved by half its margin.
    """

    before: float
    rise: Peak | None
    fall: Peak | None


@dataclass(frozen=True)
class Response:
    """What one unit went through in a disturbance. A value is None if it could not be estimated.

    Attributes:
        machine: The unit's name.
        lowest_voltage: The lowest measured voltage, per unit.
        voltage_before: The voltage just before, per unit.
        mw_before, mw_after: The active power just before, and in the last second that was examined.
        largest_load_angle_deg: The load angle that was furthest from zero.
        load_angle_margin_deg: Its 95% half-width.
        speed_swing_hz: The rotor's largest departure from its earlier speed. It is negative if it slowed.
        governor: The mechanical torque's response.
        exciter: The field voltage's response.
    """

    machine: str
    lowest_voltage: float
    voltage_before: float
    mw_before: float
    mw_after: float
    largest_load_angle_deg: float | None
    load_angle_margin_deg: float | None
    speed_swing_hz: float | None
    governor: Change | None
    exciter: Change | None


@dataclass(frozen=True)
class Disturbance:
    """One abrupt event in the grid, such as a fault with its clearing, or a trip.

    Attributes:
        start: When it began, in seconds on the frames' clock.
        end: The end of the time over which the responses were measured.
        machines: The response of each unit that saw it, with the deepest dip of voltage first.
    """

    start: float
    end: float
    machines: tuple[Response, ...]


@dataclass(frozen=True)
class Examined:
    """A unit that the analysis used.

    Attributes:
        machine: Its name.
        mva: Its rating.
        typical: The kind of unit, if its parameters are only typical of it.
        file: Its recording's name, if it came from a file.
        frames: How many frames it had.
        used: How many of those were sound.
        start, end: The first and last of those, in seconds on the frames' clock.
        correction: What was changed in its frames and why, if anything was.
        doubts: Signs of a wrong set-up that sound frames can show too.
        notes: Warnings about its recording, such as unreadable lines.
        unusual: Warnings about values in its machine file.
        description: How its recording's columns and units were understood.
    """

    machine: str
    mva: float
    typical: str | None
    file: str | None
    frames: int
    used: int
    start: float
    end: float
    correction: str | None
    doubts: tuple[str, ...]
    notes: tuple[str, ...]
    unusual: tuple[str, ...]
    description: tuple[str, ...]


def concurrent(units: Sequence[Examined]) -> list[Examined]:
    """The largest group of units whose recordings are joined by overlaps in time."""
    groups: list[list[Examined]] = [[]]
    end = math.inf
    for unit in sorted(units, key=lambda unit: unit.start):
        if unit.start > end:
            groups.append([])
        end = max(end, unit.end) if groups[-1] else unit.end
        groups[-1].append(unit)
    return max(groups, key=len)


@dataclass(frozen=True)
class Skipped:
    """A unit or a file that was left out.

    Attributes:
        machine: The unit's name, if that is known.
        file: The name of the file at fault, if there is one.
        reason: What is wrong, and what to do about it.
    """

    machine: str | None
    file: str | None
    reason: str

    @property
    def label(self) -> str:
        """The unit and its file, as far as they are known."""
        return (
            f"{self.machine} ({self.file})" if self.machine and self.file else self.machine or self.file or ""
        )


@dataclass(frozen=True)
class Findings:
    """What happened to a group of generators.

    Attributes:
        oscillations: The sustained oscillations and the ringdowns, in the order of their starts.
        disturbances: The faults, trips and other abrupt events, in the order of their starts.
        events: Pole slips, losses of excitation, large load angles and losses of data.
        machines: The units that were used.
        skipped: The units and files that were left out.
        dates: "utc" or "unzoned" if the times count from 1970, and otherwise None.
        conclusions: All of that in plain sentences, with the gravest first.
        traces: Each unit's curves by its name, for plots. They are not part of findings.json.
    """

    oscillations: tuple[Oscillation, ...]
    disturbances: tuple[Disturbance, ...]
    events: tuple[DetectedEvent, ...]
    machines: tuple[Examined, ...]
    skipped: tuple[Skipped, ...]
    dates: Dates | None
    conclusions: tuple[str, ...] = ()
    traces: dict[str, Traces] = field(default_factory=dict, repr=False, compare=False)
