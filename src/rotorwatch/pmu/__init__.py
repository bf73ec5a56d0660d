"""Phasors from outside: single frames and recordings."""

from typing import TYPE_CHECKING

from rotorwatch.lazy import lazy_names
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.frame import Frame

if TYPE_CHECKING:
    from rotorwatch.analysis.offline import Summary, estimate_file
    from rotorwatch.pmu.mistakes.examination import find_mistakes
    from rotorwatch.pmu.recording import Frames, Recording, read_recording

__all__ = [
    "Declared",
    "Frame",
    "Frames",
    "Recording",
    "Summary",
    "estimate_file",
    "find_mistakes",
    "read_recording",
]

# A service that takes single frames should not load Arrow, nor a reader of recordings Numba.
__getattr__ = lazy_names(__name__, __all__, ("mistakes.examination", "recording", "offline"))


def __dir__() -> list[str]:
    return __all__
