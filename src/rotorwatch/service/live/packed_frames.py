"""One machine's latest frames, at 20 bytes each. Reading them needs no Numba, so the worker stays small."""

from dataclasses import dataclass

import numpy as np

from rotorwatch.machine.model import Array, Phasors

# A step from the frame before, unlike a stamp, is exact enough in single precision.
KEPT = np.dtype([("voltage", "c8"), ("current", "c8"), ("step", "f4")])


@dataclass(frozen=True)
class PackedFrames:
    """Frames that are quick to copy, and to send to another process."""

    data: bytes
    """Records of `KEPT`, in order of arrival."""
    last: float
    """The last one's stamp, in seconds."""
    is_cut: bool
    """Whether earlier frames have been dropped."""

    def unpack(self) -> tuple[Array, Phasors, Phasors]:
        """The stamps, the voltages and the currents."""
        kept = np.frombuffer(self.data, KEPT)
        later = np.append(np.cumsum(kept["step"][:0:-1], dtype=float)[::-1], 0.0)[: len(kept)]
        return self.last - later, kept["voltage"].astype(complex), kept["current"].astype(complex)
