"""Which machines of a fleet may be oscillating, and the few whose frames can tell what drives them."""

import mmap
from collections.abc import Callable, Iterable
from contextlib import suppress
from operator import attrgetter

import numpy as np

from rotorwatch.analysis.oscillations.live.sums import (
    BLOCKS,
    ENERGY,
    GATHERING,
    KEPT,
    PUSH,
    QUANTUM,
    SAMPLE,
    SCATTER,
    SWING,
    TRACK,
    add_rows,
    medians,
)
from rotorwatch.analysis.oscillations.records import Unit
from rotorwatch.errors import InputError
from rotorwatch.machine import Machine

# Per unit. A machine is suspect if the amplitude of its swings of power passes the first size, or passes the
# second and this many times its usual one.
_LARGE_SWING, _LEAST_SWING, _UNUSUAL = 0.003, 0.0005, 2.5
# The smaller swing must also be this many standard deviations beyond what white noise gives. Among thousands
# of machines at rest, one would otherwise always be suspect.
_BEYOND_NOISE = 5.0
# So many machines are listed for each sign of a source, and so many for each other reason.
_LIKELY, _WITNESSES = 4, 2


class OscillationScreen:
    """Keeps the last 46 s or more of each machine's phasors, in 16 kB, and picks those worth analysing.

    Feed it every row. Every few seconds, take its `shortlist` on the same thread, and if that is not empty,
    give it to `find_oscillations` on any thread. Frames are averaged to between 10 and 22 a second, so
    oscillations up to 4 Hz are found.

    Args:
        slots: How many machines there can be.
    """

    def __init__(self, slots: int) -> None:
        self._gatherings, self._tracks = np.zeros(slots, GATHERING), np.zeros(slots, TRACK)
        # Machines that send in step then write next to one another.
        self._samples = _untouched(KEPT * slots * SAMPLE.itemsize).view(SAMPLE).reshape(KEPT, slots)
        self._gatherings["last"] = np.inf
        self._listed_at = np.zeros(slots, np.int64)

    def feed_rows(self, rows: np.ndarray) -> None:
        """Take the kernel's next rows, each of which gives its machine's slot.

        Raises:
            InputError: A row's slot does not exist.
        """
        if not add_rows(self._gatherings, self._tracks, self._samples, rows):
            raise InputError(f"a row's slot is not one of the screen's {len(self._tracks)} machines")

    def forget(self, slot: int) -> None:
        """Leave a slot as new, for another machine."""
        self._tracks[slot], self._gatherings["last"][slot], self._listed_at[slot] = (
            np.zeros((), TRACK),
            np.inf,
            0,
        )

    def suspects(self) -> np.ndarray:
        """The slots whose power has swung unusually for most of the last 12 s. A ringdown may do that too."""
        slots = np.flatnonzero(self._tracks["blocks"] >= BLOCKS)
        return slots[self._are_suspect(slots, medians(self._tracks, slots))]

    def usual_swing(self, slot: int) -> float:
        """The amplitude, per unit, of a machine's swings of P and Q together over the last minutes."""
        return float(np.sqrt(2 * self._tracks["usual"][slot]))

    def shortlist(self, machine_of: Callable[[int], Machine], also: Iterable[int] = ()) -> list[Unit]:
        """Copies of the recent frames of at most 20 machines, or of none if no machine is suspect.

        They are the likeliest sources, by the energy that they send out and by how they move their voltage,
        with those that swing most and those that take in most energy. A machine that has sent nothing since
        the last call is left out.

        Args:
            machine_of: Gives the machine in a slot. It is asked about every slot that has recent frames.
            also: Slots to list besides, such as those of an oscillation that is being followed.
        """
        samples = self._tracks["samples"]
        sending = (samples != self._listed_at) & (self._tracks["blocks"] >= BLOCKS)
        self._listed_at[:] = samples
        also = [slot for slot in also if sending[slot]]
        slots = np.flatnonzero(sending)
        found = medians(self._tracks, slots)
        if not (also or self._are_suspect(slots, found).any()):
            return []
        return self._choose(machine_of, slots, found, also)

    def likeliest(
        self, machine_of: Callable[[int], Machine], slots: np.ndarray, also: Iterable[int] = ()
    ) -> list[Unit]:
        """Like `shortlist`, but from among `slots`, and whether or not any machine is suspect."""
        slots = slots[self._tracks["blocks"][slots] >= BLOCKS]
        return self._choose(machine_of, slots, medians(self._tracks, slots), also)

    def _are_suspect(self, slots: np.ndarray, found: np.ndarray) -> np.ndarray:
        usual = np.maximum(_UNUSUAL**2 * self._tracks["usual"][slots], _BEYOND_NOISE * found[SCATTER])
        return 2 * found[SWING] > np.clip(2 * usual, _LEAST_SWING**2, _LARGE_SWING**2)

    def _choose(
        self, machine_of: Callable[[int], Machine], slots: np.ndarray, found: np.ndarray, also: Iterable[int]
    ) -> list[Unit]:
        chosen = {slot for slot in also if slot in slots}
        swing, energy, push = found[[SWING, ENERGY, PUSH]]
        mva = np.fromiter(map(attrgetter("mva"), map(machine_of, slots.tolist())), float, len(slots))
        for score, count in (
            (energy * mva, _LIKELY),
            (energy, _LIKELY),
            (push, _LIKELY),
            (swing * self._are_suspect(slots, found), _LIKELY),
            (swing * mva**2, _WITNESSES),
            (-energy * mva, _WITNESSES),
        ):
            best = np.argpartition(-score, count)[:count] if count < len(slots) else slice(None)
            chosen.update(slots[best].tolist())
        return [self._recent(machine_of(slot), slot) for slot in sorted(chosen)]

    def _recent(self, machine: Machine, slot: int) -> Unit:
        count = self._tracks["samples"][slot]
        kept = self._samples[np.arange(max(0, count - KEPT), count) % KEPT, slot]
        time = np.cumsum(kept["step"][1:], dtype=float)
        time = self._tracks["time"][slot] - (time[-1] - np.append(0.0, time))
        voltage, current = ((kept["high"] * 256.0 + kept["low"]) * QUANTUM).view(complex).T.astype("c8")
        return Unit(machine, time, voltage, current)


def _untouched(size: int) -> np.ndarray:
    """Zero bytes that take memory in small pages as they are written.

    NumPy would ask for huge pages, and a single machine would then fill the room of all the slots.
    """
    pages = mmap.mmap(-1, max(size, 1), access=mmap.ACCESS_COPY)
    if hasattr(mmap, "MADV_NOHUGEPAGE"):
        with suppress(OSError):
            pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, np.uint8, size)
