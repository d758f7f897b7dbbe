"""Factor a basis into the triangular system that `inverse` solves with.

Most of a basis is triangular already. A row with one unknown column is solved first, and a column
in one unsolved row last. The nucleus that is left gets an LU factorisation, with a node for each
of its rows in L and another in U:

    row singletons, nucleus in L, nucleus in U (backwards), column singletons (backwards), slacks
"""

from typing import NamedTuple

import numpy as np

from mss.clearing.compiled import routine
from mss.clearing.simplex.inverse import TINY, Etas, Triangle, etas, triangle
from mss.clearing.simplex.sparse import (
    Indices,
    Packed,
    Vector,
    add_line,
    clear,
    indices,
    pack,
    packed,
    vector,
)
from mss.market.arrays import Floats, Ints

_LEAST_PIVOT = 1e-11
_THRESHOLD = 0.1
"""A pivot in the nucleus is at least this share of the largest that its column offers."""
_MANY = 8
"""The nucleus's columns are taken by their number of entries, up to this many."""


class Order(NamedTuple):
    """The pivots, by step. While it is being found, a row or a position that is done counts -1."""

    row: Ints
    position: Ints
    in_row: Ints
    """[row]: its entries in positions that are not done."""
    in_position: Ints
    queue: Ints


class Entries(NamedTuple):
    """The triangle's entries below the diagonal, in any order."""

    node: Indices
    later: Indices
    value: Floats


class Factors(NamedTuple):
    forward: Triangle
    backward: Triangle
    """The transpose, with its nodes numbered from the other end."""
    changes: Etas


class Workspace(NamedTuple):
    order: Order
    entries: Entries
    multipliers: Packed
    """L, by step in the nucleus and then by row."""
    column: Vector


def factors(rows: int, room: int) -> tuple[Factors, Workspace]:
    """Empty, with room for so many entries."""
    order = Order(*np.empty((5, rows), np.int64))
    entries = Entries(indices(room), indices(room), np.empty(room))
    own = Factors(triangle(rows, room), triangle(rows, room), etas(rows))
    return own, Workspace(order, entries, packed(rows, room), vector(rows))


@routine
def factor(
    columns: Packed, rows: Packed, basic: Indices, position: Ints, into: Factors, work: Workspace
) -> bool:
    """False if the basis is singular, or its factors need more room than there is."""
    order, forward, size = work.order, into.forward, len(basic)
    first, last = _find_singletons(columns, rows, basic, position, order)
    nucleus = last - first
    for step in range(size):
        if not first <= step < last:
            forward.node_in[order.row[step]] = step if step < first else step + nucleus
    count = _factor_nucleus(columns, basic, first, last, forward, work)
    if count < 0:
        return False
    entries = work.entries
    for step in range(size):
        variable, in_nucleus = basic[order.position[step]], first <= step < last
        node = first + 2 * nucleus - 1 - (step - first) if in_nucleus else step
        node += nucleus * (step >= last)
        forward.index_out[node] = order.position[step]
        if count + columns.start[variable + 1] - columns.start[variable] > len(entries.node):
            return False
        pivot = 0.0
        for entry in range(columns.start[variable], columns.start[variable + 1]):
            later = forward.node_in[columns.at[entry]]
            if later > node:
                count = _note(entries, count, node, later, columns.value[entry])
            elif later == node:
                pivot += columns.value[entry]
        if not in_nucleus:
            if not abs(pivot) > _LEAST_PIVOT:
                return False
            forward.scale[node] = 1 / pivot
    _finish(into, entries, count, size + nucleus)
    return True


@routine
def _note(entries: Entries, count: int, node: int, later: int, value: float) -> int:
    entries.node[count], entries.later[count], entries.value[count] = node, later, value
    return count + 1


@routine
def _find_singletons(
    columns: Packed, rows: Packed, basic: Indices, position: Ints, order: Order
) -> tuple[int, int]:
    """Fill the order from both ends. The steps between the two results are the nucleus."""
    in_row, in_position, queue = order.in_row, order.in_position, order.queue
    size = len(basic)
    first_slack, first, last = len(position) - size, 0, size
    for row in range(size):
        in_row[row] = in_position[row] = 0
    for row in range(size):
        at = position[first_slack + row]
        if at >= 0:
            last -= 1
            order.row[last], order.position[last], in_row[row], in_position[at] = row, at, -1, -1
    for at in range(size):
        if in_position[at] == 0:
            for row in columns.at[columns.start[basic[at]] : columns.start[basic[at] + 1]]:
                if in_row[row] >= 0:
                    in_row[row] += 1
                    in_position[at] += 1

    waiting = _singles(in_row, queue)
    while waiting:
        waiting -= 1
        row = queue[waiting]
        for variable in rows.at[rows.start[row] : rows.start[row + 1]]:
            at = position[variable]
            if in_row[row] == 1 and at >= 0 and in_position[at] >= 0:
                order.row[first], order.position[first] = row, at
                in_row[row] = in_position[at] = -1
                first += 1
                for other in columns.at[columns.start[variable] : columns.start[variable + 1]]:
                    waiting = _count_down(in_row, other, queue, waiting)

    waiting = _singles(in_position, queue)
    while waiting:
        waiting -= 1
        at = queue[waiting]
        for row in columns.at[columns.start[basic[at]] : columns.start[basic[at] + 1]]:
            if in_position[at] == 1 and in_row[row] >= 0:
                last -= 1
                order.row[last], order.position[last] = row, at
                in_row[row] = in_position[at] = -1
                for variable in rows.at[rows.start[row] : rows.start[row + 1]]:
                    if position[variable] >= 0:
                        waiting = _count_down(in_position, position[variable], queue, waiting)
    return first, last


@routine
def _singles(counts: Ints, queue: Ints) -> int:
    waiting = 0
    for at in range(len(counts)):
        if counts[at] == 1:
            queue[waiting] = at
            waiting += 1
    return waiting


@routine
def _count_down(counts: Ints, at: int, queue: Ints, waiting: int) -> int:
    if counts[at] > 0:
        counts[at] -= 1
        if counts[at] == 1:
            queue[waiting] = at
            return waiting + 1
    return waiting


@routine
def _factor_nucleus(
    columns: Packed, basic: Indices, first: int, last: int, forward: Triangle, work: Workspace
) -> int:
    """Column by column, the shortest first. The result is how many entries it noted, or -1."""
    order, entries, multipliers, column = work
    left = 0
    for at in range(len(basic)):
        if order.in_position[at] >= 0:
            order.queue[left] = at
            left += 1
    step = first
    for length in range(_MANY + 1):
        for at in order.queue[:left]:
            if min(order.in_position[at], _MANY) == length:
                order.position[step] = at
                step += 1

    count = used = multipliers.start[0] = 0
    last_node = first + 2 * left - 1
    for k in range(left):
        if count + used + 2 * left > len(entries.node):
            return -1
        add_line(column, columns, basic[order.position[first + k]], 1.0)
        for earlier in range(k):
            value = column.value[order.row[first + earlier]]
            if abs(value) > TINY:
                count = _note(entries, count, last_node - k, last_node - earlier, value)
                add_line(column, multipliers, earlier, -value)
        chosen = _pivot_row(column, order.in_row)
        if chosen < 0:
            clear(column)
            return -1
        pivot, order.in_row[chosen] = column.value[chosen], -1
        order.row[first + k] = chosen
        for row in column.at[: column.size[0]]:
            if order.in_row[row] >= 0 and abs(column.value[row]) > TINY:
                multipliers.at[used], multipliers.value[used] = row, column.value[row] / pivot
                used += 1
        multipliers.start[k + 1] = used
        forward.node_in[chosen], forward.index_out[first + k] = first + k, -1
        forward.scale[first + k], forward.scale[last_node - k] = 1, 1 / pivot
        count = _note(entries, count, first + k, last_node - k, -1.0)
        clear(column)
    for k in range(left):
        for entry in range(multipliers.start[k], multipliers.start[k + 1]):
            later = forward.node_in[multipliers.at[entry]]
            count = _note(entries, count, first + k, later, multipliers.value[entry])
    return count


@routine
def _pivot_row(column: Vector, in_row: Ints) -> int:
    """Of the rows with a large enough entry, the shortest, which fills in least; or -1."""
    largest, chosen = _LEAST_PIVOT, -1
    for row in column.at[: column.size[0]]:
        if in_row[row] >= 0:
            largest = max(largest, abs(column.value[row]))
    for row in column.at[: column.size[0]]:
        is_fit = in_row[row] >= 0 and abs(column.value[row]) >= _THRESHOLD * largest
        if is_fit and (chosen < 0 or in_row[row] < in_row[chosen]):
            chosen = row
    return chosen


@routine
def _finish(into: Factors, entries: Entries, count: int, nodes: int) -> None:
    """Pack the entries both ways, and forget the etas."""
    forward, backward, changes = into
    node, later, value = entries.node[:count], entries.later[:count], entries.value[:count]
    pack(node, later, value, nodes, forward.below)
    for entry in range(count):
        node[entry], later[entry] = nodes - 1 - node[entry], nodes - 1 - later[entry]
    pack(later, node, value, nodes, backward.below)
    for each in range(nodes):
        backward.scale[nodes - 1 - each], backward.index_out[each] = forward.scale[each], -1
        if forward.index_out[each] >= 0:
            backward.node_in[forward.index_out[each]] = nodes - 1 - each
    for row in range(len(forward.node_in)):
        backward.index_out[nodes - 1 - forward.node_in[row]], changes.newest[row] = row, -1
    changes.made[0] = changes.columns.start[0] = 0
