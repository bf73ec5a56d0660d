"""Phasors from outside: single frames and recordings."""

from rotorwatch.pmu.frame import Frame

__all__ = ["Frame"]
