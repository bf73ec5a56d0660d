"""Phasors from outside: single frames and recordings."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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
_reader = lazy_names(__name__, __all__, ("mistakes.examination", "recording"))
# These were released here, before they moved up a layer.
_IN_ANALYSIS = ("Summary", "estimate_file")


def __getattr__(name: str) -> Any:
    return getattr(import_module("rotorwatch.analysis"), name) if name in _IN_ANALYSIS else _reader(name)


def __dir__() -> list[str]:
    return __all__
