"""Solving with a basis B, in time that grows with the answer's nonzeros and not with B.

`factoring` writes B as one triangular system over nodes. A pivot then adds an eta vector, as in
the product form of the inverse, until it is quicker to factor again.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mss.clearing.compiled import routine
from mss.clearing.simplex.sparse import (
    Indices,
    Packed,
    Vector,
    add,
    add_line,
    indices,
    packed,
)
from mss.market.arrays import Floats, Ints

_MOST_ETAS, _ETA_ENTRIES_A_ROW = 200, 4
TINY = 1e-14
"""A figure that is smaller is only rounding."""


class Triangle(NamedTuple):
    """A lower triangular system. Each figure goes in at one node, and comes out at one."""

    below: Packed
    """By node: its entries in later ones."""
    scale: Floats
    """[node]: one over its diagonal."""
    node_in: Indices
    index_out: Ints
    """[node]: where its value goes in the answer, or -1."""
    waiting: Floats
    """[node]: zero between solves."""
    is_waiting: Ints
    """A bit for each node, 32 to a word."""


class Etas(NamedTuple):
    """Each pivot's column since the basis was factored: as a change to make, per unit pivoted."""

    made: Ints
    """One figure. It is -1 when the basis must be factored."""
    position: Indices
    columns: Packed
    # The same entries in a list for each position, from the newest, which ends at -1.
    newest: Ints
    older: Ints
    eta: Indices
    sums: Floats


def triangle(rows: int, room: int) -> Triangle:
    nodes = 2 * rows
    flags, out = np.zeros(nodes // 32 + 1, np.int64), np.empty(nodes, np.int64)
    return Triangle(
        packed(nodes, room), np.empty(nodes), indices(rows), out, np.zeros(nodes), flags
    )


def etas(rows: int) -> Etas:
    room = 1000 + _ETA_ENTRIES_A_ROW * rows
    lists = np.empty(rows, np.int64), np.empty(room, np.int64), indices(room)
    columns = packed(_MOST_ETAS, room)
    return Etas(np.array([-1]), indices(_MOST_ETAS), columns, *lists, np.zeros(_MOST_ETAS))


@routine
def solve(forward: Triangle, changes: Etas, vector: Vector) -> None:
    """From b by row to B⁻¹ b by position, in place."""
    _substitute(forward, vector)
    for eta in range(changes.made[0]):
        pivoted = vector.value[changes.position[eta]]
        if abs(pivoted) > TINY:
            add_line(vector, changes.columns, eta, pivoted)


@routine
def solve_transposed(backward: Triangle, changes: Etas, vector: Vector) -> None:
    """From c by position to c B⁻¹ by row, in place."""
    count, sums = changes.made[0], changes.sums
    for position in vector.at[: vector.size[0]]:
        _spread(changes, position, vector.value[position], count)
    for eta in range(count - 1, -1, -1):
        if abs(sums[eta]) > TINY:
            add(vector, changes.position[eta], sums[eta])
            _spread(changes, changes.position[eta], sums[eta], eta)
        sums[eta] = 0
    _substitute(backward, vector)


@routine
def record_pivot(changes: Etas, position: int, column: Vector) -> None:
    """`column` is B⁻¹ times the one that takes this position."""
    eta, columns, pivot = changes.made[0], changes.columns, column.value[position]
    entry = int(columns.start[eta])
    if eta == _MOST_ETAS or entry + column.size[0] > len(columns.at):
        changes.made[0] = -1
        return
    for at in column.at[: column.size[0]]:
        change = ((at == position) - column.value[at]) / pivot
        if abs(change) > TINY:
            columns.at[entry], columns.value[entry], changes.eta[entry] = at, change, eta
            changes.older[entry], changes.newest[at] = changes.newest[at], entry
            entry += 1
    changes.position[eta], columns.start[eta + 1] = position, entry
    changes.made[0] += 1


@routine
def _spread(changes: Etas, position: int, amount: float, before: int) -> None:
    """Add this much at a position to its product with each eta before the given one."""
    entry = changes.newest[position]
    while entry >= 0:
        if changes.eta[entry] < before:
            changes.sums[changes.eta[entry]] += amount * changes.columns.value[entry]
        entry = changes.older[entry]


@routine
def _substitute(system: Triangle, vector: Vector) -> None:
    below, waiting, is_waiting = system.below, system.waiting, system.is_waiting
    for at in vector.at[: vector.size[0]]:
        node = system.node_in[at]
        waiting[node], vector.value[at] = vector.value[at], 0
        is_waiting[node >> 5] |= 1 << (node & 31)
    size = 0
    for word in range(len(is_waiting)):
        while is_waiting[word]:
            bits = is_waiting[word]
            is_waiting[word] = bits & (bits - 1)
            node = np.uint32(32 * word + trailing_zeros(bits))
            value, waiting[node] = waiting[node] * system.scale[node], 0
            if abs(value) > TINY:
                for entry in range(below.start[node], below.start[node + 1]):
                    later = below.at[entry]
                    waiting[later] -= below.value[entry] * value
                    is_waiting[later >> 5] |= 1 << (later & 31)
                out = system.index_out[node]
                if out >= 0:
                    vector.value[out], vector.at[size] = value, out
                    size += 1
    vector.size[0] = size
