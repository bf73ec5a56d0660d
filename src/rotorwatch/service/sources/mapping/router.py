"""Which machines a source feeds just now, and where their numbers stand in its frames."""

from contextlib import suppress
from operator import attrgetter, is_

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine import Machine
from rotorwatch.pmu.c37118.channel_names import Directory
from rotorwatch.pmu.c37118.data_frames import Layout
from rotorwatch.pmu.c37118.wiring import Mapping, Wiring, bases, wire
from rotorwatch.pmu.mistakes.one_frame import wrong_device_frequency
from rotorwatch.service.live.hub import Entry, Feed, Hub

# One machine's part in one frame. The pairs are voltage and current, and the triples are their channels.
TAP = np.dtype(
    [
        ("weights", "c16", (2, 3)),
        ("phasors", "i8", (2, 3)),
        ("stat", "i8", 6),
        ("formats", "u1", (2, 3)),
        ("slot", "i8"),
        ("time_base", "i8"),
    ],
    align=True,
)

# Seconds between tries for a machine that another feed holds.
_RETRY = 0.25

_machine_of = attrgetter("machine")


class Router:
    """For one configuration and one set of mappings. It notices when machines come, change or go."""

    def __init__(self, hub: Hub, layout: Layout, mappings: dict[str, Mapping]) -> None:
        self.layout, self.feed = layout, Feed(mappings=mappings)
        self.directory = Directory(layout.configuration.channels)
        self.wirings: dict[str, Wiring] = {}
        self._unwired: dict[str, str] = {}
        for name, mapping in mappings.items():
            try:
                self.wirings[name] = wire(mapping, self.directory)
            except InputError as error:
                self._unwired[name] = str(error)
        self.problems = dict(self._unwired)
        """Why each machine cannot be fed. It is replaced, and never changed."""

        self._hub, self._reviewed = hub, -1
        self._entries: list[Entry | None] = [None] * len(self.wirings)
        self._machines: list[Machine] = []
        self.wanted: list[str] = []
        self._retry_due = 0.0
        self._taps: bytes | None = None
        self._rows = {name: row for row, name in enumerate(self.wirings)}
        self._all_taps = self._tap_all()

    def review(self) -> None:
        """Catch up with uploads and removals."""
        if self._reviewed == self._hub.changes:
            return
        self._reviewed = self._hub.changes
        entries = list(map(self._hub.entries.get, self.wirings))
        machines = list(map(_machine_of, filter(None, entries)))
        if entries == self._entries and all(map(is_, machines, self._machines)):
            return
        self._entries, self._machines = entries, machines
        misfits = {
            e.name: wrong_device_frequency(self.wirings[e.name], e.machine) for e in filter(None, entries)
        }
        self.wanted = [name for name, misfit in misfits.items() if not misfit]
        self.problems = self._unwired | {name: misfit for name, misfit in misfits.items() if misfit}
        self.release()

    def claim(self, now: float) -> None:
        self.review()
        if len(self.feed.owned) < len(self.wanted) and now >= self._retry_due:
            self._retry_due = now + _RETRY
            for name in self.wanted:
                if name not in self.feed.owned:
                    with suppress(InputError):
                        self._hub.claim(self.feed, name)
                        self._taps = None

    def release(self) -> None:
        self._hub.release(self.feed)
        self._taps, self._retry_due = None, 0.0

    def claim_soon(self) -> None:
        """Try for the machines that we lack with the next frame, however recent the last try was."""
        self._retry_due = 0.0

    def taps(self) -> bytes:
        """An array of `TAP` for the machines that are ours. As bytes, many such are joined quickly."""
        owned = self.feed.owned
        if self._taps is None or len(self._taps) != len(owned) * TAP.itemsize:
            taps = self._all_taps[[self._rows[name] for name in owned]]
            taps["slot"] = [entry.slot for entry in owned.values()]
            taps["weights"] /= np.reshape([bases(entry.machine) for entry in owned.values()], (-1, 2, 1))
            self._taps = taps.tobytes()
        return self._taps

    def _tap_all(self) -> np.ndarray:
        layout, wirings = self.layout, self.wirings.values()
        channels = np.array([wiring.channels for wiring in wirings], int).reshape(-1, 2, 3)
        stations = np.array([channel.station_index for channel in layout.configuration.channels], int)
        taps = np.zeros(len(channels), TAP)
        taps["weights"] = np.reshape([w.weights for w in wirings], (-1, 2, 3)) * layout.factors[channels]
        taps["phasors"], taps["formats"] = layout.phasors[channels], layout.formats[channels]
        taps["stat"] = layout.stat[stations[channels]].reshape(-1, 6)
        taps["time_base"] = layout.configuration.time_base
        return taps
