"""Magnetic saturation Se(ψ), fitted to the open-circuit points Se(1.0) = s10 and Se(1.2) = s12."""

import math
from dataclasses import dataclass

import numpy as np


def saturation(flux: float, scale: float, knee: float, power: float) -> float:
    """k·(ψ − a)²/ψ above the knee a, or k·(ψ − a)^power if there is a power. The kernel compiles this."""
    if flux <= knee:
        return 0.0
    return scale * (flux - knee) ** power if power else scale * (flux - knee) ** 2 / flux


@dataclass(frozen=True)
class Saturation:
    """A curve whose value and slope both rise with the flux, as the certificate needs."""

    scale: float = 0.0
    knee: float = 0.0
    power: float = 0.0

    @classmethod
    def quadratic(cls, s10: float, s12: float) -> "Saturation":
        if s10 == 0:
            return cls()
        ratio = math.sqrt(1.2 * s12 / s10)
        return cls(s10 * ((ratio - 1) / 0.2) ** 2, max(0.0, (ratio - 1.2) / (ratio - 1)))

    @classmethod
    def square(cls, s10: float, s12: float) -> "Saturation":
        """k·(ψ − a)². Its knee is negative if s12 is under 1.44 times s10."""
        if s10 == 0:
            return cls()
        ratio = math.sqrt(s12 / s10)
        return cls(s10 * ((ratio - 1) / 0.2) ** 2, (ratio - 1.2) / (ratio - 1), 2.0)

    @classmethod
    def exponential(cls, s10: float, s12: float) -> "Saturation":
        return cls(s10, power=max(1.0, math.log(s12 / s10) / math.log(1.2))) if s10 else cls()

    def __call__(self, flux: float) -> float:
        return saturation(flux, self.scale, self.knee, self.power)

    def each(self, fluxes: np.ndarray) -> np.ndarray:
        return np.array([self(flux) for flux in fluxes.tolist()])

    def slope(self, flux: float) -> float:
        """dSe/dψ."""
        if flux <= self.knee:
            return 0.0
        if self.power:
            return self.power * self(flux) / (flux - self.knee)
        return self.scale * (1 - (self.knee / flux) ** 2)
