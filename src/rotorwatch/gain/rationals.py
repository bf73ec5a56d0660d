"""Matrix tests in exact rationals, which need no margin for rounding."""

from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

Rationals = NDArray[np.object_]


def exact(values: ArrayLike) -> Rationals:
    return np.frompyfunc(Fraction, 1, 1)(np.asarray(values, float))


def exactly_positive(matrix: Rationals) -> bool:
    """Whether a symmetric matrix is positive definite."""
    return inverse_forms(matrix, matrix[:0]) is not None


def inverse_forms(matrix: Rationals, rows: Rationals) -> Rationals | None:
    """g·matrix⁻¹·gᵀ for each row g, by elimination, or None unless the matrix is positive definite."""
    work, forms = np.vstack([matrix, rows]), np.zeros(len(rows), dtype=object)
    for left in range(len(matrix), 0, -1):
        if (pivot := work[0, 0]) <= 0:
            return None
        forms += work[left:, 0] ** 2 / pivot
        work = work[1:, 1:] - np.outer(work[1:, 0] / pivot, work[0, 1:])
    return forms
