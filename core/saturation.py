"""Magnetic saturation Se(ψ), fitted to the open-circuit points Se(1.0) = s10 and Se(1.2) = s12."""

import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.machine import Machine


def saturation(flux: float, scale: float, knee: float) -> float:
    """Se(ψ) = k·(ψ − a)²/ψ above the knee a. A plain function, so that the kernel can compile it."""
    return scale * (flux - knee) ** 2 / flux if flux > knee else 0.0


@dataclass(frozen=True)
class Saturation:
    """A curve whose value and slope both rise with the flux, as the certificate needs."""

    scale: float = 0.0
    knee: float = 0.0

    @classmethod
    def of(cls, machine: Machine) -> "Saturation":
        if not machine.has_dampers or machine.s10 == 0:
            return cls()
        ratio = math.sqrt(1.2 * machine.s12 / machine.s10)
        knee = max(0.0, (ratio - 1.2) / (ratio - 1))
        return cls(machine.s10 * ((ratio - 1) / 0.2) ** 2, knee)

    def __call__(self, flux: float) -> float:
        return saturation(flux, self.scale, self.knee)

    def each(self, fluxes: np.ndarray) -> np.ndarray:
        return np.array([self(flux) for flux in fluxes.tolist()])

    def slope(self, flux: float) -> float:
        """dSe/dψ."""
        return self.scale * (1 - (self.knee / flux) ** 2) if flux > self.knee else 0.0
