"""A model's matrices without their zeros, as `step.equation` uses them."""

import numpy as np

from rotorwatch.kernel.layout import PARTNERS, PLAIN
from rotorwatch.machine.model import ED_P, EFD, EQ_P, I_D, I_Q, OMEGA, PSI_D, PSI_Q, S_D, S_Q, D, Model, Q


def pack_matrices(plant: np.ndarray, model: Model) -> None:
    """Raises NotImplementedError for a model with an entry that the kernel takes to be zero."""
    # Each entry is struck from its copy as it is packed, so that none can be lost unnoticed.
    left = {name: getattr(model, name).copy() for name in ("A", "G", "b", "C", "F")}

    def take(name: str, *place: int) -> float:
        matrix, entry = left[name], 0.0
        if all(index < length for index, length in zip(place, matrix.shape, strict=True)):
            entry, matrix[place] = matrix[place], 0.0
        return entry

    plant["wide_A"][: model.n, : model.n] = model.A.T
    plant["by_itself"] = [take("A", state, state) for state in range(PLAIN)]
    plant["by_partner"] = [take("A", state, partner) for state, partner in enumerate(PARTNERS)]
    plant["by_field"], plant["by_torque"] = take("A", EQ_P, EFD), -take("b", OMEGA)
    plant["saliency"] = take("F", Q, I_D)
    for states, current, saturation, flux in (((EQ_P, PSI_D), I_D, S_Q, Q), ((ED_P, PSI_Q), I_Q, S_D, D)):
        for state in states:
            plant["by_current"][state] = take("G", state, current)
            plant["by_saturation"][state] = take("G", state, saturation)
            plant["C"][state] = take("C", flux, state)
    if model.inductances:
        # Their own record holds the reactances from which F is made.
        take("F", D, I_Q)
    if model.g.any():
        # A model with controllers takes the path that has all of A.
        del left["A"]
    for name, matrix in left.items():
        if matrix.any():
            raise NotImplementedError(f"the kernel has no place for {name}{np.argwhere(matrix)[0].tolist()}")
