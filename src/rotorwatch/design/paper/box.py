"""The paper's operating box 𝒳 × 𝒰."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.errors import InputError
from rotorwatch.machine.model import DELTA, Array


@dataclass(frozen=True, eq=False)
class Box:
    """The lowest and the highest value, as two rows, of each state `x` and of the current `u`."""

    x: Array
    u: Array
    typical: tuple[Array, Array]
    """A state and a current that belong together, at the middle δ. The middles of all ranges may not."""

    @classmethod
    def around(cls, x: Array, u: Array) -> Self:
        """The least box that holds the rows of `x` and of `u`."""
        x, u = np.atleast_2d(np.asarray(x, float), np.asarray(u, float))
        if not (x.size and u.shape == (len(x), 2) and np.isfinite(x).all() and np.isfinite(u).all()):
            raise InputError(
                "the operating range cannot be drawn from these values. Give rows of finite states, and "
                "one row of current (i_R, i_I) for each"
            )
        x_ends, u_ends = (np.array([rows.min(axis=0), rows.max(axis=0)]) for rows in (x, u))
        state = np.median(x, axis=0)
        state[DELTA] = x_ends[:, DELTA].mean()
        currents = pairs(u @ [1, 1j] * np.exp(1j * (state[DELTA] - x[:, DELTA])))
        return cls(x_ends, u_ends, (state, np.median(currents, axis=0)))

    @property
    def middle(self) -> tuple[Array, Array]:
        return self.x.mean(axis=0), self.u.mean(axis=0)


def pairs(phasors: ArrayLike) -> Array:
    """Complex numbers as the paper's (real, imaginary) vectors."""
    z = np.asarray(phasors, complex)
    return np.stack([z.real, z.imag], axis=-1)
