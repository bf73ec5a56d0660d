"""From the detector's changes, and from silence, to events."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rotorwatch.analysis.events.detection import CHANGE, DATA_LOSS, THRESHOLDS, WATCH, detect
from rotorwatch.analysis.events.event import KINDS, Event, Kind, Thresholds, link_to
from rotorwatch.row import ROW
from rotorwatch.service.live.hub import SLOTS, Entry, Hub

log = logging.getLogger("rotorwatch")

_MESSAGES: dict[Kind, str] = {
    "disturbance": "Voltage or power changed abruptly. The voltage was {:.2f} per unit.",
    "load_angle": "The load angle reached {:.0f}°.",
    "pole_slip": "The rotor slipped a pole.",
    "loss_of_excitation": "Field voltage fell to {:.2f} per unit while the machine drew reactive power.",
    "mismatch": "The measurements have long misfitted the model. Check the machine file and the units.",
    "data_loss": "No usable frames arrived.",
}


class Monitor:
    def __init__(self, hub: Hub, thresholds: Thresholds) -> None:
        self.listeners: list[Callable[[list[Event]], None]] = []
        """Each hears of an event when it starts, and again when it ends."""
        self.active: dict[str, dict[Kind, Event]] = {}
        """By machine."""
        self.counts: Counter[Kind] = Counter()
        self._hub = hub
        self._watches = np.zeros(SLOTS, WATCH)
        self._settings = np.zeros(1, THRESHOLDS)
        self._changes = np.zeros(1024, CHANGE)
        self._last_id = 0
        self.set(thresholds)
        hub.listeners.append(self._watch)
        hub.on_remove.append(self._forget)

    def set(self, thresholds: Thresholds) -> None:
        self.thresholds = thresholds
        self._settings[0] = tuple(thresholds.model_dump().values())

    def compile(self) -> None:
        detect(self._watches, self._settings, np.zeros(0, ROW), self._changes)

    def check_silence(self) -> None:
        self._hub.flush()
        heard, lost = self._hub.heard, self._watches["active"][:, DATA_LOSS]
        silent = np.flatnonzero((heard > 0) & (heard < time.monotonic() - self.thresholds.silence_seconds))
        self._watches["held"][silent, DATA_LOSS] = -1
        new = silent[lost[silent] == 0].tolist()
        lost[new] = True
        self._tell([self._raise(slot, "data_loss", float(self._watches["time"][slot]), 0) for slot in new])

    def _watch(self, rows: np.ndarray) -> None:
        while len(rows):
            done, count = detect(self._watches, self._settings, rows, self._changes)
            rows, events = rows[done:], []
            for slot, kind, raised, stamp, value in self._changes[:count].tolist():
                if raised:
                    events.append(
                        self._raise(slot, KINDS[kind], value if kind == DATA_LOSS else stamp, value)
                    )
                else:
                    events.append(self._clear(self._hub.names[slot], KINDS[kind], stamp))
            self._tell(events)

    def _raise(self, slot: int, kind: Kind, start: float, value: float) -> Event:
        # Microseconds, so that ids stay distinct across restarts with nothing read from the disk.
        self._last_id = max(self._last_id + 1, time.time_ns() // 1000)
        name = self._hub.names[slot]
        event = Event(
            self._last_id, name, kind, start, None, True, _MESSAGES[kind].format(value), link_to(name, start)
        )
        self.active.setdefault(name, {})[kind] = event
        self.counts[kind] += 1
        return event

    def _clear(self, name: str, kind: Kind, end: float) -> Event:
        event = self.active[name].pop(kind)
        if not self.active[name]:
            del self.active[name]
        return replace(event, end=end, active=False)

    def _forget(self, entry: Entry) -> None:
        end = float(self._watches["time"][entry.slot])
        self._tell([self._clear(entry.name, kind, end) for kind in list(self.active.get(entry.name, ()))])
        self._watches[entry.slot] = np.zeros((), WATCH)

    def _tell(self, events: list[Event]) -> None:
        if not events:
            return
        if raised := [event for event in events if event.active]:
            first = raised[0]
            log.warning("event: %s", first.kind, extra={"machine": first.machine, "others": len(raised) - 1})
        for listener in self.listeners:
            listener(events)
