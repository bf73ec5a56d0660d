"""What the service adds to the event detector: ids, links, a clock that notices silence, and listeners."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rotorwatch.analysis.events.detector import EventDetector
from rotorwatch.analysis.events.event import DetectedEvent, Kind, Thresholds
from rotorwatch.service.events.event import Event, link_to

log = logging.getLogger("rotorwatch")


class EventMonitor:
    """Follows the hub. Each of `listeners` hears of an event when it starts, and again when it ends."""

    def __init__(
        self, names: np.ndarray, thresholds: Thresholds, listeners: Sequence[Callable[[list[Event]], None]]
    ) -> None:
        self.detector = EventDetector(names, thresholds)
        self.active: dict[str, dict[Kind, Event]] = {}
        """The events that have not ended, by machine."""
        self.counts: Counter[Kind] = Counter()
        """How many events have started."""
        self._listeners = listeners
        self._last_id = 0

    def take(self, rows: np.ndarray) -> None:
        self._tell(self.detector.feed_rows(rows))

    def forget(self, slot: int) -> None:
        self._tell(self.detector.forget(slot))

    def report_mistake(self, slot: int, stamp: float, message: str | None) -> None:
        """As `EventDetector.report_mistake`."""
        self._tell(self.detector.report_mistake(slot, stamp, message))

    def check_silence(self, heard: np.ndarray) -> None:
        """Report the machines that have stopped sending. `heard` is `Hub.heard`."""
        deadline = time.monotonic() - self.detector.thresholds.silence_seconds
        self._tell(self.detector.report_silence(np.flatnonzero((heard > 0) & (heard < deadline))))

    def _tell(self, detected: list[DetectedEvent]) -> None:
        if not detected:
            return
        events = [self._open(found) if found.end is None else self._close(found) for found in detected]
        if started := [event for event in events if event.active]:
            details = {"machine": started[0].machine, "others": len(started) - 1}
            log.warning("an event has started: %s", started[0].kind, extra=details)
        for listener in self._listeners:
            listener(events)

    def _open(self, found: DetectedEvent) -> Event:
        # Microseconds, so that ids stay distinct across restarts with nothing read from the disk.
        self._last_id = max(self._last_id + 1, time.time_ns() // 1000)
        link = link_to(found.machine, found.start)
        event = Event(self._last_id, found.machine, found.kind, found.start, None, True, found.message, link)
        self.active.setdefault(found.machine, {})[found.kind] = event
        self.counts[found.kind] += 1
        return event

    def _close(self, found: DetectedEvent) -> Event:
        event = self.active[found.machine].pop(found.kind)
        if not self.active[found.machine]:
            del self.active[found.machine]
        return replace(event, end=found.end, active=False)
