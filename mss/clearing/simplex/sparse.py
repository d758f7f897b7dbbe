"""Sparse vectors and matrices, in arrays that are made once and filled by compiled code."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mss.clearing.compiled import routine
from mss.market.arrays import Floats, Ints

Indices = NDArray[np.uint32]
"""Unsigned, so that compiled code need not allow for counting from the end."""

_CANCELLED = 1e-100
"""Stands for a zero that is already in a vector's list."""


class Vector(NamedTuple):
    value: Floats
    """Whole, and zero but at the first `size[0]` places in `at`."""
    at: Indices
    size: Ints


class Packed(NamedTuple):
    """A matrix by lines, which are rows or columns. Line k's entries begin at `start[k]`."""

    start: Indices
    at: Indices
    value: Floats


def indices(size: int) -> Indices:
    return np.empty(size, np.uint32)


def vector(size: int) -> Vector:
    return Vector(np.zeros(size), indices(size), np.zeros(1, np.int64))


def packed(lines: int, entries: int) -> Packed:
    return Packed(indices(lines + 2), indices(entries), np.empty(entries))


@routine
def add(into: Vector, at: int, amount: float) -> None:
    before = into.value[at]
    if before == 0:
        into.at[into.size[0]] = at
        into.size[0] += 1
    into.value[at] = before + amount if before + amount != 0 else _CANCELLED


@routine
def add_line(into: Vector, matrix: Packed, line: int, times: float) -> None:
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        add(into, matrix.at[entry], times * matrix.value[entry])


@routine
def clear(which: Vector) -> None:
    for at in which.at[: which.size[0]]:
        which.value[at] = 0
    which.size[0] = 0


@routine
def dot(matrix: Packed, line: int, whole: Floats) -> float:
    total = 0.0
    for entry in range(matrix.start[line], matrix.start[line + 1]):
        total += matrix.value[entry] * whole[matrix.at[entry]]
    return total


@routine
def pack(line: Indices, index: Indices, value: Floats, lines: int, into: Packed) -> None:
    """Sort entries by their line."""
    start = into.start
    for k in range(lines + 2):
        start[k] = 0
    for k in line:
        start[k + 2] += 1
    for k in range(lines):
        start[k + 2] += start[k + 1]
    for entry in range(len(line)):
        at = start[line[entry] + 1]
        into.at[at], into.value[at] = index[entry], value[entry]
        start[line[entry] + 1] += 1
