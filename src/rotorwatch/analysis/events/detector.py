"""Finding events in estimates, whether they come from a recording or from a live stream."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rotorwatch.analysis.events.detection import CHANGE, DATA_LOSS, NOT_HELD, THRESHOLDS, WATCH, detect
from rotorwatch.analysis.events.event import KINDS, DetectedEvent, Kind, Thresholds
from rotorwatch.errors import InputError
from rotorwatch.estimates import Estimates, rows_of

# Starts and ends that one call of the compiled rules can report. It is called again if there are more.
_CHANGES_IN_A_CALL = 1024

_MESSAGES: dict[Kind, str] = {
    "disturbance": "The voltage or the power changed abruptly. The terminal voltage was {:.2f} per unit.",
    "load_angle": "The load angle reached {:.0f}°.",
    "pole_slip": "The rotor slipped a pole.",
    "loss_of_excitation": "The field voltage fell to {:.2f} per unit while the machine drew reactive power.",
    "mismatch": "The measurements keep disagreeing with the model. Check the machine file and the units.",
    "data_loss": "No usable frames arrived from the PMU.",
}


class EventDetector:
    """Reports each event twice: when it starts, and again with its `end` when it is over.

    Only the frames' own time stamps count, so the events do not depend on how the estimates are split
    between calls, or on how fast they come.

    Args:
        machines: The machines' names. A machine's slot is its place in this sequence. The sequence is not
            copied, so a caller may `forget` a slot and then give it to another machine.
        thresholds: What counts as an event. The defaults are used if this is None.
    """

    def __init__(self, machines: Sequence[str] | np.ndarray, thresholds: Thresholds | None = None) -> None:
        self.thresholds = thresholds or Thresholds()
        self._machines = machines
        self._active: dict[tuple[int, Kind], DetectedEvent] = {}
        self._watches = np.zeros(len(machines), WATCH)
        self._changes = np.zeros(_CHANGES_IN_A_CALL, CHANGE)

    @property
    def thresholds(self) -> Thresholds:
        """New thresholds apply from the next estimate on."""
        return self._thresholds

    @thresholds.setter
    def thresholds(self, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self._settings = np.array([tuple(thresholds.model_dump().values())], THRESHOLDS)

    def feed(self, estimates: Estimates, machine: str | Sequence[str]) -> list[DetectedEvent]:
        """Take the next estimates, and return the starts and ends that they show, in order.

        Args:
            estimates: The result of `Observer.run` or `Fleet.run`.
            machine: The name of the machine that they belong to, or one name for each estimate.

        Raises:
            InputError: A name is unknown, or the names do not match the estimates in number.
        """
        names = [machine] if isinstance(machine, str) else machine
        if not isinstance(machine, str) and len(names) != len(estimates):
            raise InputError(
                f"there are {len(names)} names for {len(estimates)} estimates. Give one for each"
            )
        slots = {name: slot for slot, name in enumerate(self._machines)}
        rows = rows_of(estimates).copy()
        try:
            rows["slot"] = [slots[name] for name in names]
        except KeyError as error:
            raise InputError(f"the detector has no machine {error}. Name it when you create one") from None
        return self.feed_rows(rows)

    def feed_rows(self, rows: np.ndarray) -> list[DetectedEvent]:
        """Like `feed`, for the kernel's rows, each of which gives its machine's slot. Nothing is copied."""
        # The compiled rules do not check their indices.
        if len(rows) and not 0 <= rows["slot"].min() <= rows["slot"].max() < len(self._watches):
            raise InputError(f"a row's slot is not one of the detector's {len(self._watches)} machines")
        events = []
        while True:
            done, count = detect(self._watches, self._settings, rows, self._changes)
            for slot, kind, raised, stamp, value in self._changes[:count].tolist():
                if raised:
                    # A loss of data is noticed after the gap, but it began at the last stamp before it.
                    events.append(
                        self._start(slot, KINDS[kind], value if kind == DATA_LOSS else stamp, value)
                    )
                else:
                    events.append(self._end(slot, KINDS[kind], stamp))
            if not len(rows := rows[done:]):
                return events

    def report_silence(self, slots: np.ndarray) -> list[DetectedEvent]:
        """Start a loss of data for machines that have stopped sending, unless one is active already.

        A live caller knows of a silence from its own clock, before any later frame shows the gap.
        """
        lost = self._watches["active"][:, DATA_LOSS]
        self._watches["held"][slots, DATA_LOSS] = NOT_HELD
        new = slots[lost[slots] == 0].tolist()
        lost[new] = True
        return [self._start(slot, "data_loss", self._last_stamp(slot)) for slot in new]

    def report_mistake(self, slot: int, time: float, message: str | None) -> list[DetectedEvent]:
        """End a machine's `misconfigured` event at `time`, if it has one, and start one with any `message`.

        Estimates do not show a set-up mistake, so a caller who has found one reports it.
        """
        events = [self._end(slot, "misconfigured", time)] if (slot, "misconfigured") in self._active else []
        if message:
            event = DetectedEvent(self._machines[slot], "misconfigured", time, None, message)
            self._active[slot, event.kind] = event
            events.append(event)
        return events

    def forget(self, slot: int) -> list[DetectedEvent]:
        """End a machine's active events at its last stamp, and leave its slot as new."""
        kinds = [kind for own, kind in self._active if own == slot]
        events = [self._end(slot, kind, self._last_stamp(slot)) for kind in kinds]
        self._watches[slot] = np.zeros((), WATCH)
        return events

    def _last_stamp(self, slot: int) -> float:
        return float(self._watches["time"][slot])

    def _start(self, slot: int, kind: Kind, start: float, value: float = 0.0) -> DetectedEvent:
        event = DetectedEvent(self._machines[slot], kind, start, None, _MESSAGES[kind].format(value))
        self._active[slot, kind] = event
        return event

    def _end(self, slot: int, kind: Kind, end: float) -> DetectedEvent:
        return replace(self._active.pop((slot, kind)), end=end)
