"""Rotorwatch: a generator's states from the PMU at its terminals, with a checkable error bound."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rotorwatch.errors import InputError, UncertifiedError
    from rotorwatch.estimates import Estimate, Estimates
    from rotorwatch.gain import Gain, Limits
    from rotorwatch.machine import Machine
    from rotorwatch.observer import Fleet, Observer
    from rotorwatch.verification import Verdict, verify

__all__ = [
    "Estimate",
    "Estimates",
    "Fleet",
    "Gain",
    "InputError",
    "Limits",
    "Machine",
    "Observer",
    "UncertifiedError",
    "Verdict",
    "verify",
]

# Numba takes half a second to import, which `rotorwatch --help` and `verify` should not pay.
_MODULES = ("errors", "machine", "gain", "verification", "estimates", "observer")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"rotorwatch.{module}"), name, None):
                return found
    raise AttributeError(f"module 'rotorwatch' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
