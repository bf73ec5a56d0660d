"""Rotorwatch: a generator's states from the PMU at its terminals, with a checkable error bound."""

from typing import TYPE_CHECKING

from rotorwatch.lazy import lazy_names
from rotorwatch.moved import keep_old_names

if TYPE_CHECKING:
    from rotorwatch.errors import InputError, UncertifiedError
    from rotorwatch.estimates import Estimate, Estimates
    from rotorwatch.gain import Gain, Limits
    from rotorwatch.gain.verification import Verdict, verify
    from rotorwatch.machine import Machine
    from rotorwatch.observer import Fleet, Observer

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

keep_old_names()

# Numba takes half a second to import, which `rotorwatch --help` and `verify` should not pay.
__getattr__ = lazy_names(
    __name__, __all__, ("errors", "machine", "gain", "gain.verification", "estimates", "observer")
)


def __dir__() -> list[str]:
    return __all__
