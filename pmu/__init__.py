"""Phasors from outside: single frames and recordings."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.frame import Frame

if TYPE_CHECKING:
    from rotorwatch.pmu.mistakes import find_mistakes
    from rotorwatch.pmu.offline import Summary, estimate_file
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


def __getattr__(name: str) -> Any:
    # A service that takes single frames should not load Arrow, nor a reader of recordings Numba.
    if name in __all__:
        for module in ("mistakes", "recording", "offline"):
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
