"""The positive sequence of three phases, in the order in which they are seen to peak."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Phasors
from rotorwatch.pmu.units import PAIR_OVER_PHASE, ROOT_3, positive_sequence

Rotation = Literal["ABC", "ACB"]

# Per unit. Below this, as in the current of an unloaded machine, noise hides the order of the phases.
_FAINT = 0.02
# A fault can make another sequence as large as the positive one. One reversed phase makes it twice as large.
_DOMINANT = 1.5
# The order must show in this share of the frames, since a record may hold little else than a fault.
_CLEAR_SHARE = 0.1


def find_rotation(phases: Sequence[Phasors], names: str) -> Rotation | None:
    """From some frames of three phases, per unit. None if they are too faint to tell.

    Raises:
        InputError: They are not three phases of one quantity. The message quotes `names`.
    """
    strong = np.isfinite(phases).all(axis=0) & (np.abs(phases).max(axis=0) > _FAINT)
    if not strong.any():
        return None
    a, b, c = (phase[strong] for phase in phases)
    forward, backward, common = (
        abs(positive_sequence([a, b, c])),
        abs(positive_sequence([a, c, b])),
        abs(a + b + c) / 3,
    )
    abc, acb = (
        np.mean(own > _DOMINANT * np.maximum(other, common))
        for own, other in ((forward, backward), (backward, forward))
    )
    if max(abc, acb) >= _CLEAR_SHARE:
        return "ABC" if abc >= acb else "ACB"
    if np.mean(common > _DOMINANT * np.minimum(forward, backward)) > 1 - _CLEAR_SHARE:
        raise InputError(
            f"{names} seem to be three phases, but they are not 120° apart. Check the angles' unit, and that "
            "no phase is reversed. If they belong to different generators, name this one's columns with "
            "--column."
        )
    return None


def combine_phases(phases: Sequence[Phasors], rotation: Rotation, between_phases: bool) -> Phasors:
    """The positive sequence, at the angle of phase A to neutral. `between_phases` says AB, BC and CA."""
    a, b, c = phases
    sequence = positive_sequence([a, b, c] if rotation == "ABC" else [a, c, b])
    lead = PAIR_OVER_PHASE / ROOT_3
    return sequence / (lead if rotation == "ABC" else lead.conjugate()) if between_phases else sequence
