"""The current's direction and the machine's rating, from the sign of the power and from how it moves.

A generator seen with every angle negated is exactly a motor seen with its current reversed. So the dynamics
show that one of the two signs is wrong, and only the sign of the power suggests which.
"""

import cmath
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import Array, Model
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.mistakes.flux import Response, response
from rotorwatch.pmu.mistakes.jumps import Jump
from rotorwatch.pmu.mistakes.stretches import Stretch
from rotorwatch.pmu.mistakes.swing import Swings

# Per unit. A synchronous condenser draws less than this.
LEAST_POWER = 0.05
# The power's sign is judged only if this share of the frames is loaded.
_ENOUGH_LOADED = 0.2
# Shares of the loaded frames in which power is drawn: by a motor, by a generator, and where none can tell.
_MOSTLY, _SELDOM, _UNDECIDED = 0.8, 0.2, 0.5
# Shares of the torque's swing that are left unexplained where the model fits closely, fits, and does not.
_FITS_CLOSELY, _FITS, _MISFITS = 0.15, 0.3, 0.55
# A reactance may be off by this many of its tolerances, which makes 4.5 standard deviations. The second is
# the least tolerance that is assumed, since even an exact model misses the PMU's filter and some saturation.
_TOLERANCES, _LEAST_TOLERANCE = 2.3, 0.1
# A model without dampers may show as little as this share of its reactance, since the real machine has them.
_LEAST_UNDAMPED = 0.82
# Standard deviations by which a ratio must clear those limits, and by which it must differ from a direction.
_SURE_OF_SIZE, _SURE_OF_ANGLE = 2.0, 4.0
# A ratio's size is judged only if its standard deviation is below this share of it, or of the second value.
_PRECISE, _SMALL_RATIO = 0.2, 0.5
# Radians. A machine's resistance and saliency, and a wrong scale, turn the ratio by less than this.
_ALIGNED = math.radians(35)
# A larger `Response.misfit` means that no ratio explains the jump. Sound feeds stay below 2.
_MOST_MISFIT = 4.0
# Exchanged phasors give a ratio of about −1/x², and so a reactance within this factor of 1/x.
_EXCHANGED = 2.0
# The factors on the current that are tried. One within this ratio of 1 may be an error of H alone.
_SCALES, _SCALE_TOLERANCE = np.geomspace(1 / 10, 10, 27), 1.6


class Dynamics:
    """What the jumps and swings in the frames show of the signs, the scale and the pairing of the phasors.

    Args:
        machine: The machine that the frames are said to be from.
        jumps: The jumps to judge.
        stretches: The frames in which to look for swings.
    """

    def __init__(self, machine: Machine, jumps: list[Jump], stretches: list[Stretch]) -> None:
        self._machine = machine
        self.responses = [
            seen for jump in jumps if (seen := response(self._model, machine.has_dampers, jump))
        ]
        """How the voltage answered each jump that could be judged, in order."""
        wrong = [seen for seen in self.responses if seen.stirs and self._is_wrong(seen)]
        sound = [seen for seen in self.responses if seen not in wrong and _points(seen, 1)]
        # One jump of many may have been spoiled by bad data.
        outvoted = len(wrong) < sum(map(_precise, sound))
        self._wrong = min(wrong, key=lambda seen: seen.error) if wrong and not outvoted else None
        self._swings = Swings(self._model, stretches) if stretches else None

        self.right_sign: bool | None = None
        self.ratio = self._wrong.ratio if self._wrong else None
        """As `Finding.ratio`."""
        if self._wrong:
            scaled = _points(self._wrong, 1) and self._wrong.misfit < _MOST_MISFIT
            if scaled or (_points(self._wrong, -1) and not self._exchanged):
                self.right_sign = self._wrong.ratio.real > 0
        elif sound:
            self.right_sign = True
        elif self._swings:
            as_read, reversed_ = self._swings.misfit(), self._swings.misfit(-1)
            if min(as_read, reversed_) < _FITS and max(as_read, reversed_) > _MISFITS:
                self.right_sign = as_read < reversed_
        self._by_jumps = bool(self._wrong or any(map(_precise, sound)))

    @cached_property
    def _model(self) -> Model:
        return build_model(self._machine)

    @property
    def _exchanged(self) -> bool:
        seen = -(self.ratio or 0).real * self._model.z.imag**2
        return 1 / _EXCHANGED < seen < _EXCHANGED

    def _is_wrong(self, seen: Response) -> bool:
        size, (low, high) = abs(seen.ratio), sound_ratios(self._machine)
        turned = min(abs(cmath.phase(seen.ratio)) - _ALIGNED, math.pi / 2)
        doubt = _SURE_OF_SIZE * seen.error
        return (
            seen.misfit > _MOST_MISFIT
            or size * math.sin(turned) > _SURE_OF_ANGLE * seen.error
            or (_precise(seen) and not low - doubt <= size <= high + doubt)
        )

    def wrong_pairing(self) -> Finding | None:
        """Phasors that no scale and no sign can make into those of one machine."""
        if not self._wrong or self.right_sign is not None:
            return None
        cause = (
            "They are probably exchanged with each other."
            if self._exchanged
            else "They are probably from different units or different phases, or their channels are swapped."
        )
        return Finding(
            f"in a disturbance, the voltage and the current do not move as one machine's would. {cause} "
            "Check which channel is which.",
            ratio=self.ratio,
        )

    def wrong_rating(self) -> Finding | None:
        machine = self._machine
        if self._wrong and self.right_sign:
            size, own = abs(self._wrong.ratio), self._model.z.imag
            behind = size > 1 and not machine.transformer
            hint = " If the PMU is on the high side, add `transformer` to the machine file." if behind else ""
            return Finding(
                f"when the current jumps, the voltage shows a reactance of {size * own:.2g} per unit, and "
                f"not the machine's {own:.2g}. That fits a rating near {_roughly(machine.mva / size)} MVA, "
                f"or a current that reads {_roughly(1 / size)} times its true value. Check the current's "
                f"scale, that both phasors are this unit's, and `mva` ({machine.mva:g}) and the reactances "
                f"in the machine file.{hint}",
                ratio=self.ratio,
            )
        if self._by_jumps:
            return None
        if machine.typical or not self._swings or self.right_sign is False or self._swings.misfit() < _FITS:
            return None
        misfit, scale = min((self._swings.misfit(scale), scale) for scale in _SCALES.tolist())
        if misfit > _FITS_CLOSELY or 1 / _SCALE_TOLERANCE < scale < _SCALE_TOLERANCE:
            return None
        return Finding(
            f"the machine swings like one of about {_roughly(machine.mva / scale)} MVA. Check `mva` "
            f"({machine.mva:g}) and `h` in the machine file, and the current's scale. "
            "They may all be right if its own turbine drives the oscillation.",
            firm=False,
        )


def sound_ratios(machine: Machine) -> tuple[float, float]:
    """The least and the greatest size of `Response.ratio` that the machine's tolerances explain."""
    tolerances = machine.tolerances()
    names = ("xd_pp" if machine.has_dampers else "xd_p", "voltage_magnitude", "current_magnitude")
    step_up = tolerances["transformer_x"] if machine.transformer else 0.0
    tolerance = max(math.hypot(*map(tolerances.__getitem__, names)), step_up, _LEAST_TOLERANCE)
    most = math.exp(_TOLERANCES * tolerance)
    return (1 if machine.has_dampers else _LEAST_UNDAMPED) / most, most


def _precise(seen: Response) -> bool:
    return seen.error < _PRECISE * max(abs(seen.ratio), _SMALL_RATIO)


def _points(seen: Response, sign: int) -> bool:
    """Whether the ratio is clearly a real number of this sign."""
    return abs(cmath.phase(sign * seen.ratio)) < _ALIGNED and abs(seen.ratio) > _SURE_OF_ANGLE * seen.error


def _roughly(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def drawn_power(power: float) -> str:
    """The sentence that states a negative active power, which is in per unit."""
    return f"the machine seems to draw {-power:.2f} per unit of active power."


def wrong_direction(
    reading: Reading, power: Array, may_motor: Callable[[], bool], dynamics: Dynamics | None
) -> Finding | None:
    """`power` is the active power out. `may_motor` says whether the gain was designed for drawing it."""
    loaded = power[abs(power) > LEAST_POWER]
    drawn = np.mean(loaded < 0) if len(loaded) > _ENOUGH_LOADED * len(power) else _UNDECIDED
    direction = reading.declared.current_direction
    name = "power" if reading.is_power else "current"
    cause = (
        f"{name} is probably reversed" if direction == "in" else f"{name} is probably measured into the plant"
    )
    right_sign = dynamics.right_sign if dynamics else None

    if dynamics and right_sign is False:
        ratio, signs = dynamics.ratio, ("current_direction", "angle_sign")
        seen = (
            "the flux seems to jump with the current, which no machine's can"
            if ratio is not None
            else "the rotor swings against its torque"
        )
        if drawn > _MOSTLY and not may_motor():
            cause = f"{drawn_power(np.median(loaded))} Also, {seen}. The {cause}."
            return Finding(cause, ratio=ratio, signs=signs[:1])
        if drawn < _SELDOM and not may_motor():
            signs = signs[::-1]
            cause = (
                f"{seen}. The angles' sign is probably reversed. "
                f"If this machine is a motor, its {name} is reversed instead."
            )
        else:
            cause = f"{seen}. The {cause}, or else the angles' sign is reversed."
        # A machine whose own turbine drives an oscillation can swing against its torque too.
        return Finding(cause, firm=ratio is not None, ratio=ratio, signs=signs)
    if drawn <= _MOSTLY or direction or right_sign or may_motor():
        return None
    return Finding(
        f"{drawn_power(np.median(loaded))} Unless it is a motor or a pump, the {cause}.",
        "For a motor, declare out instead.",
        signs=("current_direction",),
    )
