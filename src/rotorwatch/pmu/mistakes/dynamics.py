"""The current's direction and the machine's rating, from the sign of the power and from how it moves.

A generator seen with every angle negated is exactly a motor seen with its current reversed. So the dynamics
show that one of the two signs is wrong, and only the sign of the power suggests which.
"""

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import Array
from rotorwatch.pmu.mistakes.angles import other_sign
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.mistakes.flux import response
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
# The ratios by which the reactance that is seen may differ from a machine's own, and from a typical one.
_OWN_TOLERANCE, _TYPICAL_TOLERANCE = 1.45, 2.5
# A jump shows up to this many times X″d, since the dampers' flux begins to decay within a frame.
_MOST_OVER_SUBTRANSIENT = 1.15
# Where the machine file gives no X″d, that is taken to be at least this share of the transient reactance.
_LEAST_SUBTRANSIENT = 0.7
# The factors on the current that are tried. One within this ratio of 1 may be an error of H alone.
_SCALES, _SCALE_TOLERANCE = np.geomspace(1 / 10, 10, 27), 1.6


class Dynamics:
    """What the jumps and swings in the frames show of the current's sign and of the machine's rating."""

    def __init__(self, machine: Machine, stretches: list[Stretch]) -> None:
        self._machine = machine
        if machine.has_dampers and machine.xd_pp:
            low, high = machine.xd_pp, _MOST_OVER_SUBTRANSIENT * machine.xd_pp
        else:
            # The real machine has dampers, even if its model has none.
            low = _LEAST_SUBTRANSIENT * min(machine.xd_p, machine.xq_p or 1)
            high = max(machine.xd_p, machine.xq_p or 0)
        self._expected = low + machine.step_up.imag, high + machine.step_up.imag
        flux = response(stretches)
        self._reactance = flux.reactance if flux else None
        self._swings = Swings(build_model(machine), stretches)

        self.right_sign: bool | None = None
        self.by_flux = flux is not None
        if flux:
            self.right_sign = flux.positive
        elif self._swings:
            as_read, reversed_ = self._swings.misfit(), self._swings.misfit(-1)
            if min(as_read, reversed_) < _FITS and max(as_read, reversed_) > _MISFITS:
                self.right_sign = as_read < reversed_

    def wrong_rating(self) -> Finding | None:
        machine, (low, high) = self._machine, self._expected
        if self._reactance is not None:
            seen, tolerance = self._reactance, _TYPICAL_TOLERANCE if machine.typical else _OWN_TOLERANCE
            if low / tolerance <= seen <= high * tolerance:
                return None
            own = build_model(machine).z.imag
            behind = seen > high and not machine.transformer
            hint = " If the PMU is on the high side, add `transformer` to the machine file." if behind else ""
            return Finding(
                f"when the current jumps, the voltage shows a reactance of {seen:.2g} per unit, and not the "
                f"machine's {own:.2g}. That fits a rating near {_roughly(machine.mva * own / seen)} MVA. "
                f"Check `mva` ({machine.mva:g}) and the reactances in the machine file, and the current's "
                f"scale.{hint}"
            )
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


def _roughly(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def drawn_power(power: float) -> str:
    """The sentence that states a negative active power, which is in per unit."""
    return f"the machine seems to draw {-power:.2f} per unit of active power."


def wrong_direction(
    reading: Reading, power: Array, may_motor: bool, dynamics: Dynamics | None
) -> Finding | None:
    """`power` is the active power out. `may_motor` says that the gain was designed for drawing it."""
    loaded = power[abs(power) > LEAST_POWER]
    drawn = np.mean(loaded < 0) if len(loaded) > _ENOUGH_LOADED * len(power) else _UNDECIDED
    direction = reading.declared.current_direction
    turn = f"--current-direction {'out' if direction == 'in' else 'in'}"
    name = "power" if reading.is_power else "current"
    cause = (
        f"{name} is probably reversed" if direction == "in" else f"{name} is probably measured into the plant"
    )
    right_sign = dynamics.right_sign if dynamics else None

    if dynamics and right_sign is False:
        seen = (
            "the flux seems to jump with the current, which no machine's can"
            if dynamics.by_flux
            else "the rotor swings against its torque"
        )
        if drawn > _MOSTLY and not may_motor:
            cause = f"{drawn_power(np.median(loaded))} Also, {seen}. The {cause}."
            return Finding(cause, f"If so, declare {turn}.")
        # A machine whose own turbine drives an oscillation can swing like this too.
        if drawn < _SELDOM and not may_motor:
            cause = (
                f"{seen}. The angles' sign is probably reversed. "
                f"If this machine is a motor, its {name} is reversed instead."
            )
            return Finding(cause, f"Declare {other_sign(reading)}, or {turn}.", dynamics.by_flux)
        cause = f"{seen}. The {cause}, or else the angles' sign is reversed."
        return Finding(cause, f"Declare {turn}, or {other_sign(reading)}.", dynamics.by_flux)
    if drawn <= _MOSTLY or may_motor or direction or right_sign:
        return None
    return Finding(
        f"{drawn_power(np.median(loaded))} Unless it is a motor or a pump, the {cause}.",
        f"If so, declare {turn}. For a motor, declare out instead.",
    )
