"""Picking the machines whose frames are worth a review. The screen decides nothing about them itself."""

from collections import deque
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.pmu.mistakes.review import Standing
from rotorwatch.service.live.packed_frames import PackedFrames
from rotorwatch.service.live.recent_frames import RecentFrames
from rotorwatch.service.set_up.rules import FRAMES, STATE, screen_rows

# The most copies of frames that wait for an overdue review. Each takes 13 kB.
_MOST_COPIES = 2000


class Screen:
    """Follows the hub, and keeps each machine's latest frames."""

    def __init__(self, slots: int) -> None:
        self.frames = RecentFrames(slots, FRAMES)
        self._states, self._used = np.zeros(slots, STATE), 0
        self._overdue: deque[tuple[int, PackedFrames]] = deque(maxlen=_MOST_COPIES)

    def take(self, rows: np.ndarray) -> None:
        while (done := screen_rows(self.frames.rings, self.frames.heads, self._states, rows)) < len(rows):
            slot, rows = int(rows["slot"][done]), rows[done:]
            self._overdue.append((slot, self.frames.packed(slot)))
            self._states["urgency"][slot] = 0

    def start(self, slot: int, machine: Machine) -> None:
        """Begin to screen a machine, in a slot that is new or has been forgotten."""
        # A model without dampers has another reactance on each axis, and this is the d axis's.
        reactance = machine.xd_pp if machine.has_dampers and machine.xd_pp else machine.xd_p
        self._states["impedance"][slot] = complex(machine.ra, reactance) + machine.step_up
        self._used = max(self._used, slot + 1)

    def forget(self, slot: int) -> None:
        self.frames.forget(slot)
        self._states[slot] = np.zeros((), STATE)
        self._overdue = deque((copy for copy in self._overdue if copy[0] != slot), _MOST_COPIES)

    def ask(self, slots: Collection[int]) -> None:
        """Have these machines picked, whatever their frames are."""
        self._states["urgency"][list(slots)] = 1

    def waits(self, slots: set[int]) -> bool:
        """Whether any of these machines has yet to be picked."""
        overdue = any(slot in slots for slot, _ in self._overdue)
        return overdue or bool(self._states["urgency"][list(slots)].any())

    def pick(self, most: int) -> dict[int, PackedFrames]:
        """The frames of the most urgent machines, by slot. Each machine's come in their order."""
        chosen: dict[int, PackedFrames] = {}
        while self._overdue and len(chosen) < most and self._overdue[0][0] not in chosen:
            chosen.update([self._overdue.popleft()])
        if chosen:
            return chosen
        urgency = self._states["urgency"][: self._used]
        wanted = np.flatnonzero(urgency)
        slots = wanted[np.argsort(-urgency[wanted])[:most]]
        urgency[slots] = 0
        return {slot: self.frames.packed(slot) for slot in slots.tolist()}

    def updated(self, slot: int, standing: Standing) -> Standing:
        """The standing, with what the screen has seen since: it passes usual levels without a review."""
        return replace(standing, plausible=bool(self._states["plausible"][slot]))

    def note(self, slot: int, standing: Standing) -> None:
        """Take a review's result, which decides what is worth the next one."""
        state = self._states[slot]
        state["plausible"], state["flagged"] = standing.plausible, any(f.firm for f in standing.findings)
        state["flagged_at_rest"] = any(finding.firm for finding in standing.at_rest)
