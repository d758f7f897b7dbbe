"""A linear program as the simplex method holds it, and the steps that both methods share.

Each row gets a slack variable, which has the row's bounds, so that the program is

    minimise cost @ x, such that A x = 0 and lower <= x <= upper

A row's dual is then its slack's reduced cost.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mss.clearing.algebra.program import Program
from mss.clearing.compiled import kernel, routine
from mss.clearing.simplex.factoring import Factors, Workspace, factors
from mss.clearing.simplex.inverse import record_pivot, solve, solve_transposed
from mss.clearing.simplex.sparse import (
    Indices,
    Packed,
    Vector,
    add,
    add_line,
    clear,
    indices,
    pack,
    packed,
    vector,
)
from mss.market.arrays import Floats, Ints

FEASIBLE = 1e-8
"""How far a variable may lie beyond a bound, and a reduced cost on the wrong side of zero."""
RISES, FALLS = 1, 2
_EXACT_WEIGHTS_FROM_ROWS = 7_000
"""They cost a further solve in each pivot, and save pivots only in a large program."""


class Variables(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    x: Floats
    reduced_cost: Floats
    ways: NDArray[np.uint8]
    """Whether it `RISES` or `FALLS` from where it is. A basic or a fixed one does neither."""
    position: Ints
    """In the basis, or -1."""


class Tableau(NamedTuple):
    columns: Packed
    rows: Packed
    variables: Variables
    basic: Indices
    """[position]: its variable."""
    weight: Floats
    """[position]: about the square of the length of its row of B⁻¹."""
    factors: Factors
    workspace: Workspace
    by_row: Vector
    """A row of B⁻¹."""
    pivot_row: Vector
    pivot_column: Vector
    broken: Vector
    """[position]: how far its variable is out of bounds. One that is mended may still be listed."""
    blocking: Indices
    """Room for the variables of a ratio test."""
    pivots: Ints
    """One figure: how many it has made."""


def tableau(program: Program, earlier: Tableau | None = None) -> Tableau:
    """From the basis of an `earlier` one, if the program only adds columns and rows to it."""
    width, height = len(program.cost), len(program.row_lower)
    size, slacks = width + height, np.arange(height)
    row = np.concatenate([program.entry_row, slacks], dtype=np.uint32, casting="unsafe")
    column = np.concatenate(
        [program.entry_column, width + slacks], dtype=np.uint32, casting="unsafe"
    )
    value = np.concatenate([program.entry_value, np.full(height, -1.0)])
    cost, lower, upper, x, reduced_cost = np.zeros((5, size))
    ways, position = np.zeros(size, np.uint8), np.full(size, -1)
    variables = Variables(cost, lower, upper, x, reduced_cost, ways, position)
    own = Tableau(
        packed(size, len(value)),
        packed(height, len(value)),
        variables,
        (width + slacks).astype(np.uint32),
        np.ones(height),
        *factors(height, 2 * len(value) + 16 * height),
        by_row=vector(height),
        pivot_row=vector(size),
        pivot_column=vector(height),
        broken=vector(height),
        blocking=indices(size),
        pivots=np.zeros(1, np.int64),
    )
    take_figures(own, program)
    if earlier is not None:
        rows = len(earlier.basic)
        columns = len(earlier.variables.x) - rows
        own.basic[:rows] = earlier.basic + (earlier.basic >= columns) * (width - columns)
        own.weight[:rows] = earlier.weight
        variables.x[:columns], variables.x[width : width + rows] = np.split(
            earlier.variables.x, [columns]
        )
    _begin(row, column, value, own.columns, own.rows, variables, own.basic, earlier is None)
    return own


def take_figures(own: Tableau, program: Program) -> None:
    """The costs and bounds of a program with the same matrix."""
    variables = own.variables
    variables.cost[: len(program.cost)] = program.cost
    np.concatenate([program.lower, program.row_lower], out=variables.lower)
    np.concatenate([program.upper, program.row_upper], out=variables.upper)


@kernel
def _begin(
    row: Indices,
    column: Indices,
    value: Floats,
    columns: Packed,
    rows: Packed,
    variables: Variables,
    basic: Indices,
    is_new: bool,
) -> None:
    """In a new basis, a free column, such as an export, replaces the equation that defines it."""
    lower, upper, width = variables.lower, variables.upper, len(variables.x) - len(basic)
    pack(column, row, value, len(variables.x), columns)
    pack(row, column, value, len(basic), rows)
    for variable in range(width if is_new else 0):
        if lower[variable] == -np.inf and upper[variable] == np.inf:
            defining = len(basic)
            for own in columns.at[columns.start[variable] : columns.start[variable + 1]]:
                if basic[own] >= width and lower[width + own] == upper[width + own]:
                    defining = min(defining, own)
            if defining < len(basic):
                basic[defining] = variable
    for at in range(len(basic)):
        variables.position[basic[at]] = at


@routine
def is_factored(own: Tableau) -> bool:
    return own.factors.changes.made[0] >= 0


@routine
def place(variables: Variables, variable: int, x: float) -> None:
    """Put a variable that is not basic there."""
    variables.x[variable] = x
    rises, falls = x < variables.upper[variable], x > variables.lower[variable]
    variables.ways[variable] = RISES * rises + FALLS * falls


@routine
def beyond(variables: Variables, variable: int) -> float:
    """How far it is above its upper bound or, below zero, under its lower one."""
    x = variables.x[variable]
    return max(x - variables.upper[variable], 0.0) + min(x - variables.lower[variable], 0.0)


@routine
def wrong_cost(variables: Variables, variable: int) -> float:
    """What it would save for each unit that it moved in a way that is open to it."""
    ways, cost = variables.ways[variable], variables.reduced_cost[variable]
    return abs(cost) if ways & (RISES if cost < 0 else FALLS) else 0.0


@routine
def find_pivot_row(own: Tableau, position: int) -> None:
    """That row of B⁻¹ A, for the variables that can move."""
    rows, by_row, ways = own.rows, own.by_row, own.variables.ways
    clear(by_row)
    clear(own.pivot_row)
    add(by_row, position, 1.0)
    solve_transposed(own.factors.backward, own.factors.changes, by_row)
    for row in by_row.at[: by_row.size[0]]:
        times = by_row.value[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            if ways[rows.at[entry]]:
                add(own.pivot_row, rows.at[entry], times * rows.value[entry])


@routine
def find_pivot_column(own: Tableau, variable: int) -> None:
    clear(own.pivot_column)
    add_line(own.pivot_column, own.columns, variable, 1.0)
    solve(own.factors.forward, own.factors.changes, own.pivot_column)


@routine
def note_excess(own: Tableau, position: int) -> None:
    excess = abs(beyond(own.variables, own.basic[position]))
    if excess > FEASIBLE or own.broken.value[position]:
        add(own.broken, position, 1.0)
        own.broken.value[position] = max(excess, FEASIBLE)


@routine
def move_basics(own: Tableau, step: float) -> None:
    """As a step along the pivot column moves them."""
    variables, column = own.variables, own.pivot_column
    for at in column.at[: column.size[0]]:
        variables.x[own.basic[at]] -= step * column.value[at]
        note_excess(own, at)


@routine
def pivot(own: Tableau, position: int, entering: int, bound: float) -> None:
    """The variable at this position leaves for that bound.

    The pivot row and column must have been found. Both hold the pivot, and if they disagree on it,
    the basis is only marked to be factored again.
    """
    variables, row, column = own.variables, own.pivot_row, own.pivot_column
    leaving, size = own.basic[position], column.value[position]
    if not abs(size - row.value[entering]) <= 1e-6 * abs(size):
        own.factors.changes.made[0] = -1
        return
    price = variables.reduced_cost[entering] / size
    for variable in row.at[: row.size[0]]:
        variables.reduced_cost[variable] -= price * row.value[variable]
    variables.reduced_cost[entering], variables.reduced_cost[leaving] = 0, -price
    _reweigh(own, position)

    step = (variables.x[leaving] - bound) / size
    move_basics(own, step)
    variables.x[entering] += step
    place(variables, leaving, bound)
    own.basic[position], variables.ways[entering] = entering, 0
    variables.position[entering], variables.position[leaving] = position, -1
    note_excess(own, position)
    record_pivot(own.factors.changes, position, column)
    own.pivots[0] += 1


@routine
def _reweigh(own: Tableau, position: int) -> None:
    """Update the weights for a pivot: exactly (Forrest and Goldfarb, 1992), or by an estimate."""
    row, column, weight = own.by_row, own.pivot_column, 0.0
    size, is_exact = column.value[position], len(own.basic) > _EXACT_WEIGHTS_FROM_ROWS
    for at in row.at[: row.size[0]]:
        weight += (row.value[at] / size) ** 2
    if is_exact:
        solve(own.factors.forward, own.factors.changes, row)
    for at in column.at[: column.size[0]]:
        entry = column.value[at]
        exact = own.weight[at] + entry * (entry * weight - 2 * row.value[at] / size)
        own.weight[at] = max(exact, 1e-4) if is_exact else max(own.weight[at], weight * entry**2)
    own.weight[position] = weight
