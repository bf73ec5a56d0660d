"""The test of an exciter: does the unit move its own voltage against the grid, with nothing to answer?"""

from collections.abc import Sequence

import numpy as np

from rotorwatch.analysis.oscillations.location.motion import Motion
from rotorwatch.analysis.oscillations.location.regulator import unexplained_field
from rotorwatch.analysis.oscillations.location.response import FIELD, REACTIVE, SPEED, VOLTAGE
from rotorwatch.analysis.oscillations.records import Source
from rotorwatch.analysis.oscillations.signals import ANGLE

# Each of the swings of voltage and reactive current must be this many times its noise.
_CLEAR = 5.0
# A source sees the grid as a reactance, so its reactive current is in phase with its voltage. These are the
# largest angles between them, in degrees: plainly so, roughly so, and for a unit to be looked at at all.
_PLAINLY, _ROUGHLY, _AT_ALL = 20.0, 35.0, 75.0
# Per unit. No grid that can take a unit's output has a smaller short-circuit power.
_WEAKEST_GRID = 0.3
# A stabiliser moves the voltage too, but takes in energy as it does. A source takes in at most this share of
# the energy that its swings of voltage and reactive current could carry.
_MOST_ABSORBED = 0.35
# A stabiliser moves the voltage by about its gain times the speed, both per unit. Most stay below the first
# ratio, and few pass the second.
_USUAL_STABILISER, _STRONG_STABILISER = 10.0, 20.0
# The unit's swing of voltage over the largest of the others': for a second source, for one that stands
# out, and for one that stands far out. To stand out takes this many units.
_COMPARABLE, _OUTSTANDING, _FAR_OUT, _LEAST_UNITS = 0.5, 1.2, 2.0, 3
# The field voltage is forced if this share of it is unexplained, and this many standard deviations. It is
# explained if the share and one deviation together stay below the last.
_UNEXPLAINED, _DEVIATIONS, _EXPLAINED = 0.6, 5.0, 0.4


def exciter_sources(motions: Sequence[Motion], start: float) -> tuple[list[Source], bool]:
    """The sources among these units, and whether another unit comes too near to being one to be cleared."""
    sizes = np.array([abs(motion.inner[[VOLTAGE, FIELD]]) for motion in motions])
    second, largest = np.sort(np.vstack([np.zeros(2), sizes]), axis=0)[-2:]
    fastest = max(abs(motion.inner[SPEED]) for motion in motions)
    sources, doubt = [], False
    for motion, own in zip(motions, sizes, strict=True):
        others = np.where(own == largest, second, largest)
        if not (motion.generates and own[0] > _COMPARABLE * others[0] and _pushes(motion, _AT_ALL)):
            continue
        name = motion.unit.machine.name
        reason = (
            f"Its field voltage swings by {own[1]:.2g} per unit, and moves its terminal voltage by "
            f"{own[0]:.2%} against the grid."
        )
        learnt = unexplained_field(motion, start)
        if learnt and learnt.share + learnt.deviation < _EXPLAINED:
            continue
        voltage, reactive, speed = abs(motion.inner[[VOLTAGE, REACTIVE, SPEED]])
        # Some stabilisers measure the frequency at the terminals.
        speed = max(speed, abs(motion.s * motion.measured[ANGLE]) / motion.unit.machine.omega0)
        gives = motion.energy > -_MOST_ABSORBED * motion.s.imag / 2 * voltage * reactive
        leads = len(motions) >= _LEAST_UNITS and voltage > _OUTSTANDING * others[0] and own[1] > others[1]
        # A rotor that seems to stand still among swinging ones may only have the wrong parameters.
        plain = (
            gives
            and _pushes(motion, _PLAINLY)
            and voltage > _STRONG_STABILISER * (speed if leads else max(speed, fastest))
        )
        rough = gives and _pushes(motion, _ROUGHLY) and voltage > _USUAL_STABILISER * speed
        if (
            gives
            and (leads or plain)
            and learnt
            and min(learnt.share, 1) > max(_UNEXPLAINED, _DEVIATIONS * learnt.deviation)
        ):
            reason += (
                " The way in which its regulator answered voltage and speed before the oscillation does "
                "not explain that."
            )
            sources.append(Source(name, "exciter", "high" if rough else "medium", reason))
        elif (plain and not motion.unit.machine.typical) or (rough and leads):
            reason += " That is more than a stabiliser would make of its swing of speed."
            if leads:
                reason += " No other unit's voltage or field voltage swings as much."
            sure = plain and leads and voltage > _FAR_OUT * others[0]
            sources.append(Source(name, "exciter", "high" if sure else "medium", reason))
        else:
            doubt |= bool(gives and voltage > others[0])
    return sources, doubt


def _pushes(motion: Motion, degrees: float) -> bool:
    """Whether the unit puts out more reactive current as its voltage rises. A passive one puts out less."""
    if not (motion.clear(VOLTAGE, _CLEAR) and motion.clear(REACTIVE, _CLEAR)):
        return False
    admittance = motion.inner[REACTIVE] / motion.inner[VOLTAGE]
    return bool(abs(admittance) > _WEAKEST_GRID and abs(np.angle(admittance, deg=True)) < degrees)
