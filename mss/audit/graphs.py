"""Matrices and connected parts of a network. A small one needs no SciPy, which is slow to load."""

from typing import Any

import numpy as np

from mss.market.arrays import Floats, Ints

MOST_DENSE = 400
"""The most rows or columns of a dense matrix. Beyond about this, a sparse one is quicker."""


def matrix(values: Floats | float, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    """Dense or sparse by its size. The values for one cell are added."""
    if max(shape) <= MOST_DENSE:
        dense = np.zeros(shape)
        np.add.at(dense, (rows, columns), values)
        return dense
    from scipy import sparse

    return sparse.csr_array((values + np.zeros(len(rows)), (rows, columns)), shape=shape)


def first_joined(buses: int, ends: Ints) -> Ints:
    """[bus]: the first of the buses that these lines join it to. `ends` is [line, end]."""
    first = np.arange(buses)
    while len(apart := (pairs := first[ends])[pairs[:, 0] != pairs[:, 1]]):
        np.minimum.at(first, apart.max(axis=1), apart.min(axis=1))
        while (first != first[first]).any():
            first = first[first]
    return first
