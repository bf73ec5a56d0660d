"""The test of an exciter: does the unit move its own voltage against the grid, with nothing to answer?"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rotorwatch.analysis.oscillations.location.motion import Motion
from rotorwatch.analysis.oscillations.location.regulator import unexplained_field
from rotorwatch.analysis.oscillations.location.response import FIELD, REACTIVE, SPEED, VOLTAGE
from rotorwatch.analysis.oscillations.records import Source
from rotorwatch.analysis.oscillations.signals import ANGLE


class Signs(NamedTuple):
    """The signs of a forced field, or the limits that they must keep."""

    degrees: float
    """At most: the angle between reactive current and voltage. A source sees the grid as a reactance."""
    absorbed: float
    """At most: the energy taken in, over what those two swings could carry. A stabiliser takes in much."""
    over_speed: float
    """At least: the swing of voltage over that of speed, both per unit. A stabiliser's is about its gain."""
    voltage_lead: float
    """At least: the swing of voltage over the largest of the other units'. It fades away from its source."""
    field_lead: float
    """At least: the same for the field voltage."""

    def within(self, limits: "Signs") -> bool:
        small = self.degrees < limits.degrees and self.absorbed < limits.absorbed
        return small and all(own >= limit for own, limit in zip(self[2:], limits[2:], strict=True))


# The more a unit stands out, the less is asked of its other signs. The limits come from the responses of six
# public test grids, with several kinds of exciter and stabiliser, to forcing at each unit and large load.
_STANDING_OUT = (Signs(35, 0.35, 10, 1.2, 1), Signs(45, 1.5, 7, 0.8, 3))
# For a single unit, or a second source. Here the speed is the largest of any unit's.
_BY_ITSELF = Signs(20, 0.35, 20, 0.5, 0)
# For high confidence, for a unit whose regulator does not explain its field, and for one to be in doubt.
_SURE, _IF_UNEXPLAINED, _DOUBTFUL = (
    Signs(20, 0.35, 15, 1.5, 3),
    Signs(75, 1.5, 0, 0.8, 1),
    Signs(75, 4, 0, 0.7, 0.5),
)
# To stand out takes this many units.
_LEAST_UNITS = 3
# Each of the swings of voltage and reactive current must be this many times its noise.
_CLEAR = 5.0
# Per unit. No grid that can take a unit's output has a smaller short-circuit power.
_WEAKEST_GRID = 0.3
# Degrees by which a stabiliser makes the voltage lead the speed. A forced field brakes the rotor instead.
_STABILISING = (-60.0, 90.0)
# The field voltage is forced if this share of it is unexplained, and this many standard deviations. It is
# explained if the share and one deviation together stay below the last.
_UNEXPLAINED, _DEVIATIONS, _EXPLAINED = 0.6, 5.0, 0.4


def exciter_sources(motions: Sequence[Motion], start: float) -> tuple[list[Source], bool]:
    """The sources among these units, and whether another unit comes too near to being one to be cleared."""
    sizes = np.array([abs(motion.inner[[VOLTAGE, FIELD]]) for motion in motions])
    second, largest = np.sort(np.vstack([np.full(2, np.finfo(float).eps), sizes]), axis=0)[-2:]
    fastest, several = max(map(_speed, motions)), len(motions) >= _LEAST_UNITS
    sources, doubt = [], False
    for motion, (voltage, field) in zip(motions, sizes, strict=True):
        own = np.array([voltage, field])
        signs = _signs(motion, *(own / np.where(own == largest, second, largest)))
        if signs is None:
            continue
        # A rotor that seems to stand still among swinging ones may only have the wrong parameters.
        alone = signs._replace(over_speed=voltage / fastest).within(_BY_ITSELF)
        if not (alone or signs.within(_DOUBTFUL)):
            continue
        learnt = unexplained_field(motion, start)
        if learnt and learnt.share + learnt.deviation < _EXPLAINED:
            continue
        forced = learnt and min(learnt.share, 1) > max(_UNEXPLAINED, _DEVIATIONS * learnt.deviation)
        lead = np.angle(motion.inner[VOLTAGE] * motion.inner[SPEED].conjugate(), deg=True)
        stabilising = _STABILISING[0] < lead < _STABILISING[1]
        stands_out = several and any(signs.within(limits) for limits in _STANDING_OUT)
        reason = (
            f"Its field voltage swings by {field:.2g} per unit, and moves its terminal voltage by "
            f"{voltage:.2%} against the grid."
        )
        if forced and (alone or (several and signs.within(_IF_UNEXPLAINED))):
            reason += (
                " The way in which its regulator answered voltage and speed before the oscillation does "
                "not explain that."
            )
            sure = alone or stands_out
        elif not stabilising and (stands_out or (alone and not motion.unit.machine.typical)):
            reason += " A stabiliser would not make that of its swing of speed."
            sure = several and signs.within(_SURE)
        else:
            doubt |= not stabilising
            continue
        if stands_out:
            reason += f" The field voltage swings {signs.field_lead:.1f} times as much as any other unit's."
        sources.append(Source(motion.unit.machine.name, "exciter", "high" if sure else "medium", reason))
    return sources, doubt


def _speed(motion: Motion) -> float:
    """The larger swing of the rotor's speed and the terminals' frequency. A stabiliser may measure either."""
    frequency = motion.s * motion.measured[ANGLE] / motion.unit.machine.omega0
    return float(max(abs(motion.inner[SPEED]), abs(frequency), np.finfo(float).eps))


def _signs(motion: Motion, voltage_lead: float, field_lead: float) -> Signs | None:
    if not (motion.generates and motion.clear(VOLTAGE, _CLEAR) and motion.clear(REACTIVE, _CLEAR)):
        return None
    voltage, reactive = motion.inner[[VOLTAGE, REACTIVE]]
    if abs(reactive) <= _WEAKEST_GRID * abs(voltage):
        return None
    return Signs(
        float(abs(np.angle(reactive / voltage, deg=True))),
        -motion.energy / (motion.s.imag / 2 * abs(voltage * reactive)),
        abs(voltage) / _speed(motion),
        voltage_lead,
        field_lead,
    )
