"""Finding events in estimates, whether they come from a recording or from a live stream."""

from collections.abc import Mapping, Sequence

import numpy as np

from rotorwatch.analysis.events.detection import CHANGE, DATA_LOSS, NOT_HELD, THRESHOLDS, WATCH, detect
from rotorwatch.analysis.events.event import KINDS, Details, DetectedEvent, Kind, Thresholds
from rotorwatch.errors import InputError
from rotorwatch.estimates import Estimates, rows_of

# Starts and ends that one call of the compiled rules can report. It is called again if there are more.
_CHANGES_IN_A_CALL = 1024

MESSAGES: dict[Kind, str] = {
    "disturbance": "The voltage or the power changed abruptly. The lowest voltage was {:.2f} per unit.",
    "load_angle": "The load angle reached {:.0f}°.",
    "pole_slip": "The rotor slipped a pole.",
    "loss_of_excitation": "The field voltage fell to {:.2f} per unit while the machine drew reactive power.",
    "mismatch": (
        "The measurements keep disagreeing with the model. Check the machine file and the units, "
        "and then calibrate the machine."
    ),
    "data_loss": "No usable frames arrived from the PMU.",
}
SIZES: dict[Kind, str] = {
    "disturbance": "lowest_voltage",
    "load_angle": "largest_load_angle_deg",
    "loss_of_excitation": "lowest_efd",
}
"""The detail that holds an event's worst size."""


class EventDetector:
    """Reports each event twice: when it starts, and again with its `end` when it is over.

    Only the frames' own time stamps count, so the events do not depend on how the estimates are split
    between calls, or on how fast they come. A start gives the worst size so far, such as the lowest voltage.
    The end gives the worst of the whole event, and `revise` gives it in between.

    Args:
        machines: The machines' names. A machine's slot is its place in this sequence. The sequence is not
            copied, so a caller may `forget` a slot and then give it to another machine.
        thresholds: What counts as an event. The defaults are used if this is None.
    """

    def __init__(self, machines: Sequence[str] | np.ndarray, thresholds: Thresholds | None = None) -> None:
        self._settings = np.zeros(len(machines), THRESHOLDS)
        self._own: dict[int, Mapping[str, float]] = {}
        self.thresholds = thresholds or Thresholds()
        self._last_revised = -1
        self._machines = machines
        self._active: dict[tuple[int, Kind], DetectedEvent] = {}
        self._watches = np.zeros(len(machines), WATCH)
        self._changes = np.zeros(_CHANGES_IN_A_CALL, CHANGE)

    @property
    def thresholds(self) -> Thresholds:
        """Those of all machines, but for what `set_own` has set. New ones apply from the next estimate on."""
        return self._thresholds

    @thresholds.setter
    def thresholds(self, thresholds: Thresholds) -> None:
        self._thresholds = thresholds
        self._settings[:] = tuple(thresholds.model_dump().values())
        for slot, own in list(self._own.items()):
            self.set_own(slot, own)

    @property
    def silence_seconds(self) -> np.ndarray:
        """That threshold for each slot."""
        return self._settings["silence_seconds"]

    def set_own(self, slot: int, own: Mapping[str, float]) -> None:
        """Give one machine its own values for some fields of `Thresholds`, in place of any that it had."""
        self._settings[slot] = tuple((self._thresholds.model_dump() | dict(own)).values())
        self._own[slot] = own
        if not own:
            del self._own[slot]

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
        events = []
        while True:
            done, count = detect(self._watches, self._settings, rows, self._changes)
            if done < 0:
                raise InputError(f"a row's slot is not one of the detector's {len(self._watches)} machines")
            for slot, kind, raised, stamp, value, abrupt in self._changes[:count].tolist():
                if raised:
                    # A loss of data is noticed after the gap, but it began at the last stamp before it.
                    start = value if kind == DATA_LOSS else stamp
                    events.append(self._start(slot, KINDS[kind], start, value, abrupt))
                else:
                    events.append(_sized(self._active.pop((slot, KINDS[kind])), value, stamp))
            if not len(rows := rows[done:]):
                return events

    def revise(self, most: int | None = None) -> list[DetectedEvent]:
        """Return the active events that have grown worse since they were last reported.

        Args:
            most: Look at no more machines than this. The next call goes on with the others.
        """
        slots = np.flatnonzero(self._watches["worsened"]) if self._active else np.zeros(0, int)
        slots = np.roll(slots, -np.searchsorted(slots, self._last_revised, "right"))[:most]
        self._watches["worsened"][slots] = False
        events = []
        for slot, sizes in zip(slots.tolist(), self._watches["worst"][slots].tolist(), strict=True):
            self._last_revised = slot
            for kind, size in zip(KINDS, sizes, strict=False):
                if (
                    kind in SIZES
                    and (known := self._active.get((slot, kind)))
                    and known.details[SIZES[kind]] != size
                ):
                    self._active[slot, kind] = _sized(known, size)
                    events.append(self._active[slot, kind])
        return events

    def report_silence(self, slots: np.ndarray) -> list[DetectedEvent]:
        """Start a loss of data for machines that have stopped sending, unless one is active already.

        A live caller knows of a silence from its own clock, before any later frame shows the gap.
        """
        lost = self._watches["active"][:, DATA_LOSS]
        self._watches["held"][slots, DATA_LOSS] = NOT_HELD
        new = slots[lost[slots] == 0].tolist()
        lost[new] = True
        return [self._start(slot, "data_loss", self.last_stamp(slot)) for slot in new]

    def forget(self, slot: int) -> list[DetectedEvent]:
        """End a machine's active events at its last stamp, and leave its slot as new."""
        events = [
            _sized(self._active.pop((slot, kind)), size, self.last_stamp(slot))
            for kind, size in zip(KINDS, self._watches["worst"][slot].tolist(), strict=False)
            if (slot, kind) in self._active
        ]
        self._watches[slot] = np.zeros((), WATCH)
        self.set_own(slot, {})
        return events

    def resume(self, slot: int, events: Sequence[DetectedEvent], stamp: float | None = None) -> None:
        """Carry on from another detector: make these a machine's active events, and report nothing.

        Args:
            slot: The machine's slot.
            events: Its events that have not ended. They end here once their causes are gone.
            stamp: If given, the machine's past is forgotten, and this is its last stamp, in seconds.
        """
        wanted = {event.kind: event for event in events}
        if stamp is not None:
            self._watches[slot] = np.zeros((), WATCH)
            self._watches["time"][slot] = stamp
        watch = self._watches[slot]
        for number, kind in enumerate(KINDS[: len(watch["held"])]):
            if not (event := wanted.get(kind)):
                self._active.pop((slot, kind), None)
            elif not watch["active"][number]:
                self._active[slot, kind] = event
                size = event.details.get(SIZES.get(kind, ""))
                watch["began"][number], watch["worst"][number] = event.start, size or 0.0
            if watch["active"][number] != bool(event):
                watch["active"][number], watch["held"][number] = bool(event), NOT_HELD

    def last_stamp(self, slot: int) -> float:
        """The stamp of a machine's last usable estimate, in seconds."""
        return float(self._watches["time"][slot])

    def _start(
        self, slot: int, kind: Kind, start: float, size: float = 0.0, abrupt: bool = False
    ) -> DetectedEvent:
        details: Details = {SIZES[kind]: size} if kind in SIZES else {}
        if kind == "disturbance":
            details["onset"] = "abrupt" if abrupt else "gradual"
        event = DetectedEvent(self._machines[slot], kind, start, None, MESSAGES[kind].format(size), details)
        self._active[slot, kind] = event
        return event


def _sized(event: DetectedEvent, size: float, end: float | None = None) -> DetectedEvent:
    kind = event.kind
    details = event.details | {SIZES[kind]: size} if kind in SIZES else event.details
    return DetectedEvent(event.machine, kind, event.start, end, MESSAGES[kind].format(size), details)
