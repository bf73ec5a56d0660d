"""An order that two of a machine's parameters must keep."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Order:
    """`times` the parameter `smaller` stands in `relation` to the parameter `larger`."""

    smaller: str
    relation: Literal["<", "<="]
    larger: str
    remedy: str = "Check the data sheet"
    times: float = 1.0

    def check(self, low: float, high: float) -> None:
        """Raise `ValueError` unless these values of the two keep the order."""
        if self.times * low < high or (self.times * low == high and self.relation == "<="):
            return
        first, second = f"{self.smaller} ({low:g})", f"{self.larger} ({high:g})"
        if self.times != 1:
            raise ValueError(f"{second} must be at least {self.times:g} times {first}. {self.remedy}")
        words = "be less than" if self.relation == "<" else "not exceed"
        raise ValueError(f"{first} must {words} {second}. {self.remedy}")
