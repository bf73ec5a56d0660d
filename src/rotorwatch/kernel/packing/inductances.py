"""A model's saturated inductances, as the `INDUCTANCES` record."""

from dataclasses import astuple

import numpy as np

from rotorwatch.machine.model import Model


def pack_inductances(plant: np.ndarray, model: Model) -> None:
    """Fill in the fields `has_inductances` and `inductances`, of the kernel's plant or the smoother's."""
    if not (iron := model.inductances):
        return
    plant["has_inductances"], packed = True, plant["inductances"]
    for name in ("kis", "kw", "q_share", "x_d", "x_q", "limits", "shares"):
        packed[name] = getattr(iron, name)
    packed["curve"] = astuple(iron.curve)
