"""The frames of all sources into the hub. Those that come close together are decoded and estimated as one."""

import asyncio
from time import monotonic

import numpy as np

from rotorwatch.pmu.c37118 import number_formats
from rotorwatch.row import FRAME, ROW
from rotorwatch.service.limits import MAX_FRAMES_IN_MESSAGE
from rotorwatch.service.live.hub import Hub
from rotorwatch.service.sources.mapping.router import TAP, Router

_FRAME = np.dtype([(name, ROW[name]) for name in FRAME])

# Seconds from one batch to the next, at least. A batch costs much the same for one machine as for fifty.
_SPACING = 0.002
# A batch for so many machines does not wait for that spacing.
_WORTH_A_BATCH = 100
# While every turn of the event loop brings more frames, a batch waits for them: for at most these seconds, or
# until it is for so many machines. Hundreds of PMUs that send in step are then estimated in one or two goes.
_LONGEST_WAIT, _FULL_BATCH = 0.008, 1000


class Pump:
    def __init__(self, hub: Hub) -> None:
        self.statuses = np.zeros(len(hub.names), np.uint8)
        """By slot, what became of the last frame from a source, even if it was refused."""
        self._hub = hub
        # Two lists, since a pair for each frame would keep the garbage collector busy.
        self._routers: list[Router] = []
        self._frames: list[bytes] = []
        self._load = 0
        self._last_batch = 0.0
        self._due = False

    def add(self, router: Router, frames: list[bytes]) -> None:
        load = len(router.wirings) or 1
        for frame in frames:
            if self._load + load > MAX_FRAMES_IN_MESSAGE:
                self.flush()
            self._routers.append(router)
            self._frames.append(frame)
            self._load += load
        if not self._due:
            self._due = True
            asyncio.get_running_loop().call_soon(self._gather, 0, monotonic() + _LONGEST_WAIT)

    def _gather(self, before: int, until: float) -> None:
        loop, now = asyncio.get_running_loop(), monotonic()
        if before < self._load < _FULL_BATCH and now < until:
            loop.call_soon(self._gather, self._load, until)
        elif self._load < _WORTH_A_BATCH and (wait := self._last_batch + _SPACING - now) > 0:
            loop.call_later(wait, self._timed_flush)
        else:
            self._timed_flush()

    def _timed_flush(self) -> None:
        self._due = False
        self.flush()

    def flush(self) -> None:
        routers, frames = self._routers, self._frames
        if not frames:
            return
        self._routers, self._frames, self._load = [], [], 0
        now = monotonic()
        # All claims come first, since one may take a machine from a router earlier in the queue.
        for router in dict.fromkeys(routers):
            router.claim(now)
        if any(taps := list(map(Router.taps, routers))):
            rows = self._hub.process(_read(frames, taps))
            self.statuses[rows["slot"]] = rows["status"]
            if self._hub.eager:
                # These frames have waited for one another already.
                self._hub.pass_on()
        self._last_batch = monotonic()


def _read(frames: list[bytes], taps_of_frames: list[bytes]) -> np.ndarray:
    buffer, taps = b"".join(frames), np.frombuffer(b"".join(taps_of_frames), TAP)
    sizes, tap_sizes = (np.fromiter(map(len, parts), int, len(parts)) for parts in (frames, taps_of_frames))
    starts = (sizes.cumsum() - sizes).repeat(tap_sizes // TAP.itemsize)

    read = np.empty(len(taps), _FRAME)
    read["slot"] = taps["slot"]
    read["time"], clock = number_formats.read_clock(buffer, starts, taps["time_base"])
    words = number_formats.view(buffer, ">u2")[starts[:, None] + taps["stat"]]
    read["stat"] = np.bitwise_or.reduce(words, axis=1) | clock
    phasors = number_formats.read_phasors(buffer, starts[:, None, None] + taps["phasors"], taps["formats"])
    read["voltage"], read["current"] = np.einsum("mqc,mqc->qm", phasors, taps["weights"])
    return read
