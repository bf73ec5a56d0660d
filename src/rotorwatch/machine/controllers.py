"""The exciter's and the governor's parameters, for the tenth-order model. Times are in seconds."""

import math
from typing import Self

from pydantic import model_validator

from rotorwatch.document import Document, NonNegative, Number, Positive


class Exciter(Document):
    """IEEE type DC1. Its saturation is the exponential through (e1, s1) and (e2, s2); s1 = 0 means none."""

    ka: Positive
    ta: Positive
    vr_max: Positive
    ke: Number
    te: Positive
    kf: NonNegative
    tf: Positive
    e1: NonNegative = 0.0
    s1: NonNegative = 0.0
    e2: NonNegative = 0.0
    s2: NonNegative = 0.0

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.s1 and not (self.e1 < self.e2 and self.s1 < self.s2):
            raise ValueError("the saturation must rise: give e1 < e2 and s1 < s2")
        return self

    @property
    def growth(self) -> float:
        """b in S(Efd) = s1·e^(b·(|Efd| − e1))."""
        return math.log(self.s2 / self.s1) / (self.e2 - self.e1) if self.s1 else 0.0


class Governor(Document):
    """A steam turbine: `gain` is 1/droop, with a servo (ts), a lead-lag (t3, tc) and a reheater (t4, t5)."""

    gain: NonNegative
    t_min: Number = 0.0
    t_max: Number
    ts: Positive
    tc: Positive
    t3: NonNegative
    t4: NonNegative
    t5: Positive

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.t_min >= self.t_max:
            raise ValueError(f"t_min ({self.t_min:g}) must be less than t_max ({self.t_max:g})")
        return self
