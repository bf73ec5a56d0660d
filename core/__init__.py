"""Rotorwatch: a generator's states from the PMU at its terminals, with a checkable error bound."""

from rotorwatch.errors import InputError
from rotorwatch.machine import Machine

__all__ = ["InputError", "Machine"]
