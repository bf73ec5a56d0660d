"""What a check is told about the frames, and what it answers."""

from dataclasses import dataclass, field

from rotorwatch.pmu.declared import Declared


@dataclass(frozen=True)
class Reading:
    """How a source's numbers became per unit, so that a finding can name the reading that would fit."""

    voltage_base: float
    """The source's number for 1 per unit."""
    current_base: float
    """Likewise for the current, or for P and Q if `is_power`."""
    is_power: bool = False
    angle_unit: str | None = "deg"
    """None for rectangular parts."""
    nominal: float | None = None
    """The nominal frequency that the source states."""
    declared: Declared = field(default_factory=Declared)
    has_angle: bool = True
    """False if the source has no voltage angle, so that the phasors are against the voltage itself."""
    is_live: bool = False
    """A live feed cannot declare its units, so a guess about them must not cost it its status."""


@dataclass(frozen=True)
class Finding:
    cause: str
    """Sentences that hold for any source of frames."""
    flags: str = ""
    """What settles it for a recording."""
    firm: bool = True
    """False if sound frames can look the same, so that the estimates keep their status."""
    ratio: complex | None = None
    """If a jump showed the mistake: how the voltage answered it, over how it should have."""
    signs: tuple[str, ...] = ()
    """The declarations whose other choice may settle it, the likeliest first. `advice` tries them."""

    def __str__(self) -> str:
        return f"{self.cause} {self.flags}".strip()
