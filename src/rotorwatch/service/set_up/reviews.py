"""The reviews of machines' frames, as the worker runs them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.machine import Machine
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.mistakes.finding import Reading
from rotorwatch.pmu.mistakes.review import Standing, Window, review
from rotorwatch.service.gains.gain_store import StoredGain, path_of
from rotorwatch.service.live.packed_frames import PackedFrames

log = logging.getLogger("rotorwatch")


@dataclass(frozen=True)
class Case:
    """One machine's frames, and what was known before them."""

    name: str
    machine: Machine
    frames: PackedFrames
    standing: Standing
    from_device: bool
    """Whether the frames came by C37.118, which leaves no doubt about the angles' unit."""
    direction: Literal["out", "in"] | None
    """The current's direction, if the source's mapping declares it."""


def review_all(cases: Sequence[Case], swings: bool, folder: Path) -> list[Standing]:
    """Each case's new standing. `folder` holds the stored gains, and `swings` is as for `diagnose`."""
    standings = []
    for case in cases:
        try:
            standings.append(_review(case, swings, folder))
        except (ArithmeticError, ValueError, IndexError):
            # One machine's strange frames must not cost the others their reviews.
            log.exception("the frames of %r could not be checked for set-up mistakes", case.name)
            standings.append(case.standing)
    return standings


def _review(case: Case, swings: bool, folder: Path) -> Standing:
    @cache
    def gain() -> Gain | None:
        try:
            return StoredGain.load(path_of(folder, case.name)).gain
        except InputError:
            # The machine has just been deleted, or its file is damaged. The other checks need no gain.
            return None

    machine, declared = case.machine, Declared(current_direction=case.direction)
    unit = None if case.from_device else "deg"
    reading = Reading(machine.base_kv, machine.base_amp, angle_unit=unit, declared=declared, is_live=True)
    return review(
        machine, gain, reading, case.standing, Window(*case.frames.unpack(), case.frames.is_cut), swings
    )
