"""The kernel's one entry point, compiled once and cached on disk."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numba import njit

from rotorwatch.kernel.frames import take_frame


def _entry_point(sources: str) -> Callable[..., None]:
    # Numba's cache notices a change to this file only. It also keys on closures, hence `sources`.
    @njit(cache=True, nogil=True, error_model="numpy")
    def advance(plants: np.ndarray, tracks: np.ndarray, undo: np.ndarray, rows: np.ndarray) -> None:
        """Pass each row's frame to the machine in its slot, in order, and write the estimate beside it."""
        _ = sources
        for k in range(len(rows)):
            row = rows[k]
            row.status = take_frame(plants[row.slot], tracks[row.slot], undo[row.slot], row).value

    return advance


def _fingerprint() -> str:
    core = Path(__file__).parent.parent
    paths = sorted([*core.glob("*.py"), *core.glob("kernel/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


advance = _entry_point(_fingerprint())
