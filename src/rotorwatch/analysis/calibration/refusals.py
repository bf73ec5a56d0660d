"""Why a calibration gives no result, or one to be wary of."""

from collections.abc import Collection, Sequence

import numpy as np

from rotorwatch.analysis.calibration.fit.pooling import Pooled
from rotorwatch.analysis.calibration.fit.unknowns import Unknowns
from rotorwatch.analysis.calibration.names import name_of, percent
from rotorwatch.analysis.calibration.records import Episode, Parameter
from rotorwatch.analysis.wording import listed
from rotorwatch.errors import InputError
from rotorwatch.machine import Machine

# The share by which a reactance departs in one episode, as a standard deviation. Saturation and heating
# may give the first. No one machine gives the second.
_NOTABLE_WANDER, _ALIEN_WANDER = 0.015, 0.04

# Twice the log-likelihood that a wander must gain to be worth a note, and to be surely no chance.
_NOTABLE_DISCORD, _CLEAR_DISCORD = 4.0, 20.0


def recordings_of(episodes: Sequence[Episode]) -> str:
    """The names of their recordings, as a list in words."""
    return listed(list(dict.fromkeys(episode.recording for episode in episodes)))


def check_fittable(machine: Machine) -> None:
    if not Unknowns.of(machine, {}).of_machine.any():
        raise InputError(
            f"the file of {machine.name} says that every parameter is exact, so none may be fitted. Remove "
            "its `tolerance`, or give one to each parameter that may be off."
        )


def check_agreement(
    machine: Machine, episodes: Sequence[Episode], unknowns: Unknowns, pooled: Pooled
) -> None:
    """Refuse recordings that call for quite different values. The message names the two furthest apart."""
    if pooled.wander < _ALIEN_WANDER or pooled.discord < _CLEAR_DISCORD:
        return
    names = np.array([episode.recording for episode in episodes])
    gaps = (pooled.departures[:, None] - pooled.departures) * unknowns.of_machine
    sizes = (gaps / unknowns.looseness) ** 2
    if len(set(names)) > 1:
        sizes[names[:, None] == names] = 0
    first, second = np.unravel_index(np.argmax(sizes.sum(axis=2)), sizes.shape[:2])
    worst = int(np.argmax(sizes[first, second]))
    symbol = name_of(unknowns.names[worst].replace(".", "_")).symbol
    difference = (
        f"values of {symbol} that differ by {percent(float(np.expm1(abs(gaps[first, second, worst]))))}"
    )
    model = f"the {machine.model} model does not describe this unit."
    model += "" if machine.has_dampers else " Try one with dampers, such as genrou."
    if len(set(names)) == 1:
        raise InputError(
            f"two events in {names[0]} call for {difference}. Check that its PMU measures this unit alone, "
            f"and that no ratio was changed during the recording. Otherwise {model}"
        )
    raise InputError(
        f"the recordings seem to be of different machines: {names[first]} and {names[second]} call for "
        f"{difference}. Check that each is of this unit alone, from the same PMU with the same ratios, and "
        f"leave out any that is not. If all are, {model}"
    )


def check_shown(episodes: Sequence[Episode], parameters: Collection[Parameter]) -> None:
    if not any(parameter.shown for parameter in parameters):
        raise InputError(
            f"there is nothing to learn from {recordings_of(episodes)}: where "
            "the unit moves, no parameter shows more closely than its file has it already. The "
            "movement is too small beside the noise, or the unit's own governor and exciter could have "
            "caused it. Add a recording of a larger disturbance, such as a nearby fault, or of a "
            "voltage step test with the field voltage."
        )


def doubts(machine: Machine, pooled: Pooled) -> list[str]:
    found = []
    if pooled.wander >= _NOTABLE_WANDER and pooled.discord >= _NOTABLE_DISCORD:
        found.append(
            f"The reactances differ by about {percent(pooled.wander)} from one event to another, which the "
            f"{machine.model} model does not explain. The new tolerances allow for that."
        )
    if not machine.has_dampers:
        found.append(
            f"The {machine.model} model has no dampers. If the unit has them, the new values make up for "
            "that, and are not the ones that a test would measure. The genrou model has them."
        )
    return found
