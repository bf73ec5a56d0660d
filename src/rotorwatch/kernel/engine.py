"""The arrays that the kernel runs on, with one numbered slot for each machine."""

import math
from typing import Any

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.kernel.blocks import Blocks, aligned_zeros
from rotorwatch.kernel.entry import advance
from rotorwatch.kernel.layout import LAYOUT_MARK, REPORTED, TRACK
from rotorwatch.kernel.packing.tables import plant_in, regions_in
from rotorwatch.kernel.preparation import Prepared
from rotorwatch.machine import Machine
from rotorwatch.machine.model import DELTA, EFD, EQ_P, OMEGA, Array
from rotorwatch.machine.saturation import saturation

_UNSHARED = np.zeros(0, np.int64)


class Engine:
    """Not for use from two threads at once, except by `run_parts`."""

    def __init__(self) -> None:
        self._blocks = Blocks()
        self._plants: dict[int, np.ndarray] = {}
        self._addresses = np.zeros(0, np.intp)
        self._tracks = np.zeros(0, TRACK)
        self._undo = np.zeros(0, TRACK)
        self._machines: list[Machine | None] = []
        self._free: list[int] = []

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_blocks"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy needs plants of its own, since the addresses are those of the original's."""
        vars(self).update(state, _blocks=Blocks(), _plants={}, _addresses=state["_addresses"].copy())
        for slot, plant in state["_plants"].items():
            self._place(slot, plant.tobytes())

    def add(self, prepared: Prepared) -> int:
        _check_layout(prepared)
        if not self._free:
            self._grow()
        slot = self._free.pop()
        self._place(slot, prepared.plant)
        self._machines[slot] = prepared.machine
        self._tracks[slot] = np.zeros((), TRACK)
        return slot

    def replace(self, slot: int, prepared: Prepared) -> None:
        """Change the gain between two frames. The state carries over if the machine is the same."""
        _check_layout(prepared)
        same_machine = prepared.machine.same_as(self._machines[slot])
        if same_machine and self._plants[slot].tobytes().startswith(prepared.plant):
            return
        track = self._tracks[slot]
        track["inside"], track["cell"], track["leapt"], track["jumped"] = 0, 0, False, False
        track["offset"], track["shown"], track["entry"] = 0, 0, 0
        # The new gain may have no start-up, or a shorter one.
        track["activity"]["start_up"] = 0
        if not same_machine:
            track["lost_for"] = math.inf
        self._place(slot, prepared.plant)
        self._machines[slot] = prepared.machine

    def remove(self, slot: int) -> None:
        self._machines[slot] = None
        self._free.append(slot)

    def run(self, rows: np.ndarray, budget: float = math.inf) -> int:
        """Fill in the estimates of a contiguous array of `ROW`. The slots in it are not checked.

        It stops once about `budget` RK4 steps are taken, and gives the number of rows done.
        """
        return advance(self._addresses, self._tracks, self._undo, rows, float(budget), _UNSHARED)

    def run_parts(self, rows: np.ndarray, budget: float, counts: np.ndarray) -> None:
        """Like `run`, for each of several threads at once. No two rows may be for the same machine.

        `counts` starts as two zeros of int64, and the threads keep `TAKEN` and `DONE` in it.
        """
        advance(self._addresses, self._tracks, self._undo, rows, float(budget), counts)

    def turn(self, slots: np.ndarray, turns: np.ndarray) -> None:
        """Add whole turns to the rotor angles of machines that have started."""
        for tracks in (self._tracks, self._undo):
            tracks["turns"][slots] += turns

    def state(self, slot: int) -> Array | None:
        """All of the model's states, or None before the first frame."""
        track, plant = self._tracks[slot], plant_in(self._plants[slot])
        x = track["x"] + track["offset"]
        x[:REPORTED] = track["x"][:REPORTED] + track["shown"][:REPORTED]
        x[DELTA] += track["e_angle"] + math.tau * track["turns"]
        x[OMEGA] += plant["omega0"]
        x[EFD] += saturation(abs(x[EQ_P]), *plant["field_saturation"]) * x[EQ_P]
        return x if track["started"] else None

    def displace_start(self, slot: int, gain: Gain, shift: Array) -> None:
        """Start the observer `shift` away from rest, with bounds that are wider by that much."""
        track, regions = self._tracks[slot], regions_in(self._plants[slot])
        track["shift"][: len(shift)] = shift
        if gain.certificate and len(regions):
            track["doubt"] = max(
                (1 + math.sqrt(shift @ np.array(proof.P) @ shift / region["start_level"])) ** 2
                for proof, region in zip(gain.certificate.proofs, regions, strict=True)
            )

    def _place(self, slot: int, plant: bytes) -> None:
        """A free slot keeps its block until then, so that no slot that was ever used has a stale address."""
        if slot in self._plants:
            self._blocks.release(self._plants[slot])
        self._plants[slot] = self._blocks.store(plant)
        self._addresses[slot] = self._plants[slot].ctypes.data

    def _grow(self) -> None:
        old = len(self._tracks)
        extra = max(1, old // 2)
        self._addresses = _lengthened(self._addresses, old + extra)
        self._tracks = _lengthened(self._tracks, old + extra)
        self._undo = _lengthened(self._undo, old + extra)
        self._machines += [None] * extra
        self._free = list(range(old + extra - 1, old - 1, -1))


def _check_layout(prepared: Prepared) -> None:
    """The kernel follows a plant's offsets unchecked, and a worker process may have newer code than ours."""
    if not prepared.plant.endswith(LAYOUT_MARK):
        raise InputError("Rotorwatch has been upgraded while this program was running. Restart the program")


def _lengthened(records: np.ndarray, count: int) -> np.ndarray:
    """A longer copy that starts on a cache line. Its spare records take no memory until they are written."""
    aligned = aligned_zeros(count * records.itemsize)
    aligned[: records.nbytes] = records.view(np.uint8)
    return aligned.view(records.dtype)
