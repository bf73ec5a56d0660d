"""What the search for oscillations takes and gives. Every size is an amplitude: half of peak to peak."""

from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

from rotorwatch.machine import Machine

Kind = Literal["sustained", "ringdown"]
Loop = Literal["governor", "exciter"]
Confidence = Literal["high", "medium"]
Origin = Literal["metered", "elsewhere", "unclear", "natural"]


@dataclass(frozen=True, eq=False)
class Unit:
    """One generator's frames, as in `Unit(machine, *read_recording(path, machine).read())`.

    Attributes:
        machine: Its parameters. Results call the unit by `machine.name`.
        time: Each frame's time stamp, in seconds, on the same clock for all units.
        voltage: The voltage phasors, per unit on the machine's base.
        current: The current phasors, per unit and flowing out of the machine.
        stat: The PMU's C37.118 STAT word: one for all frames, or one for each.
    """

    machine: Machine
    time: ArrayLike
    voltage: ArrayLike
    current: ArrayLike
    stat: ArrayLike = 0


@dataclass(frozen=True)
class Swing:
    """One unit's part in an oscillation, at the oscillation's frequency.

    Attributes:
        machine: The unit's name.
        mw: The swing of its active power, in MW.
        mvar: The swing of its reactive power, in Mvar.
        voltage: The swing of its measured voltage, per unit.
        speed_mhz: The swing of its rotor's speed, in mHz.
        phase_deg: How far that swing leads the largest one's, from −180° to 180°. This is the mode's shape.
        energy: The oscillation's energy that it sends into the grid, in MW·rad/s: the slope of the
            dissipating energy flow. It is negative if the unit damps the oscillation.
        torque: The swing of its mechanical torque, per unit. This and the next three are None in a
            ringdown, where they cannot be told reliably.
        field_voltage: The swing of its field voltage, per unit.
        torque_ratio: `torque` over the per-unit swing of speed. A governor keeps it below 1/droop.
        field_ratio: `field_voltage` over `voltage`.
    """

    machine: str
    mw: float
    mvar: float
    voltage: float
    speed_mhz: float
    phase_deg: float
    energy: float
    torque: float | None
    field_voltage: float | None
    torque_ratio: float | None
    field_ratio: float | None


@dataclass(frozen=True)
class Source:
    """A unit that drives an oscillation.

    Attributes:
        machine: The unit's name.
        loop: "governor" for the turbine and its controls, "exciter" for the excitation system with its
            stabiliser, or None if the frames do not show which.
        confidence: "high" if the evidence is far beyond what noise and the parameters' tolerances could
            give, and otherwise "medium". On weaker evidence no unit is named.
        reason: The evidence, in whole sentences that do not hold the unit's name.
    """

    machine: str
    loop: Loop | None
    confidence: Confidence
    reason: str


@dataclass(frozen=True)
class Oscillation:
    """One oscillation, with its harmonics, as all the units saw it.

    Attributes:
        hz: Its mean frequency.
        kind: "sustained" if it holds or grows, or "ringdown" if it dies away after a disturbance.
        start: When it began, in seconds on the frames' clock.
        end: When it ended, or the last frame's stamp if it is `ongoing`.
        mw: The largest swing of any unit's active power, in MW. That unit is the first of `swings`.
        damping: The damping ratio, so that 0.05 is 5%. A sustained oscillation's is near zero, and
            negative while it grows.
        origin: "metered" if `sources` names a unit. "elsewhere" if the metered units only respond, so that
            the source is not among them. "unclear" if the frames cannot tell. "natural" for the grid's
            own mode: a ringdown, a hardly damped mode that a disturbance set off, or an unstable mode that
            grows with no sign of forcing.
        explanation: Why that is the origin, in whole sentences.
        sources: The units that drive it, the surest first.
        swings: Each unit's part, the largest swing of active power first.
        groups: The units that swing with the largest swing of speed, and those that swing against it, each
            with the largest first. The second is empty if all swing together. Small swings are left out.
        harmonics: The frequencies of the harmonics that belong to it, in Hz.
        hz_range: Its lowest and highest frequency, which differ if it drifts.
        from_outset: Whether it was there from the first frames, so that it may have begun before `start`.
        ongoing: Whether it was still there in the last frames.
        envelope: Its size over time, for a plot: pairs of a time and the first unit's swing in MW.
    """

    hz: float
    kind: Kind
    start: float
    end: float
    mw: float
    damping: float
    origin: Origin
    explanation: str
    sources: tuple[Source, ...]
    swings: tuple[Swing, ...] = field(repr=False)
    groups: tuple[tuple[str, ...], tuple[str, ...]]
    harmonics: tuple[float, ...]
    hz_range: tuple[float, float]
    from_outset: bool
    ongoing: bool
    envelope: tuple[tuple[float, float], ...] = field(repr=False)
