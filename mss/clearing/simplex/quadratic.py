"""Minimise a linear program's cost plus a weighted sum of squares, from a feasible basis.

Such an optimum need not be a vertex: some variables that are not basic lie between their bounds.
They are *superbasic*, and their reduced costs must be zero. A variable that enters moves them
along with it so that those stay zero, until its own is zero too, or some variable meets a bound.
With no squares, this is the primal simplex method.
"""

from typing import NamedTuple

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.compiled import kernel, routine
from mss.clearing.simplex.factoring import factor
from mss.clearing.simplex.inverse import TINY, solve, solve_transposed
from mss.clearing.simplex.optimising import (
    INFEASIBLE,
    OPTIMAL,
    UNSURE,
    refresh_duals,
    refresh_point,
)
from mss.clearing.simplex.pivoting import dual_pivots, primal_ratio_test
from mss.clearing.simplex.sparse import Packed, add, add_line, clear, dot
from mss.clearing.simplex.tableau import (
    FEASIBLE,
    Tableau,
    find_pivot_column,
    find_pivot_row,
    is_factored,
    move_basics,
    pivot,
    place,
    tableau,
    wrong_cost,
)
from mss.market.arrays import Bools, Floats, Ints

_CROWDED = -1
_FIRST_ROOM = 64
_ROUNDS, _STEPS_A_ROUND, _STEPS_A_ROW = 20, 100, 10
_MOST_MISSES = 10
_AT_BOUND = 1e-9


class Squares(NamedTuple):
    """The sum, over blocks and their nodes, of weight * value² / 2.

    A block's first nodes are its columns. Each node in turn adds a multiple of its value to some
    later ones, which is how a sparse factorisation solves.
    """

    multiples: Packed
    first_line: Ints
    """[block]: where its nodes' lines begin in `multiples`."""
    column: Ints
    """[block, node]: for the first nodes. It is -1 for one that is constant."""
    weight: Floats
    """[block, node]"""


class _Product(NamedTuple):
    """Room in which to multiply a direction by the squares' Hessian."""

    squares: Squares
    block: Ints
    """[variable]: where it is in the squares, or -1."""
    node: Ints
    value: Floats
    """[block, node]: zero between products."""
    is_used: Bools
    """[block]"""


class _Superbasics(NamedTuple):
    """The first `size[0]` of each array are in use."""

    size: Ints
    misses: Ints
    """One figure: how many of Newton's steps in a row have gone their whole length."""
    variable: Ints
    inverse: Floats
    """Of the Hessian with respect to them, as the basic variables follow."""
    direction: Floats
    given: Floats
    solved: Floats
    """`inverse` @ `given`"""


class Descent:
    """It begins at a vertex. The costs and bounds of `variables` may be changed between runs."""

    def __init__(self, program: Program, x: Floats, basis: Ints, squares: Squares) -> None:
        self._own, self._free = (own := tableau(program)), _superbasics(_FIRST_ROOM)
        self.variables, self.weight = own.variables, squares.weight
        own.basic[:], own.variables.position[:] = basis, -1
        own.variables.position[basis] = np.arange(len(basis))
        np.concatenate([x, program.activity(x)], out=own.variables.x)
        at, used = np.full((2, len(own.variables.x)), -1), squares.column >= 0
        at[:, squares.column[used]] = np.nonzero(used)
        value, is_used = np.zeros(squares.weight.shape), np.zeros(len(squares.weight), bool)
        self._product = _Product(squares, at[0], at[1], value, is_used)

    def weigh(self, weight: Floats) -> None:
        """[block, node]: for each block's last nodes."""
        self.weight[:, -weight.shape[1] :] = weight
        self._free.size[0] = 0

    def run(self, origin: Floats) -> bool:
        """Minimise, with the squares centred on this point. False if it could not.

        The costs are left as the gradient at the end, so the point solves the linear program too.
        """
        own, origin = self._own, origin.copy()
        most_steps = _STEPS_A_ROW * len(own.basic)
        while (ending := _descend(own, self._product, self._free, origin, most_steps)) == _CROWDED:
            self._free = _superbasics(4 * len(self._free.variable))
        return ending == OPTIMAL


def _superbasics(room: int) -> _Superbasics:
    lists = np.zeros(1, np.int64), np.zeros(1, np.int64), np.empty(room, np.int64)
    return _Superbasics(*lists, np.empty((room, room)), *np.empty((3, room)))


@kernel
def _descend(
    own: Tableau, product: _Product, free: _Superbasics, origin: Floats, most_steps: int
) -> int:
    """As in `optimise`, only a point and duals that are worked out afresh can end it."""
    variables, free.misses[0] = own.variables, 0
    for variable in range(len(variables.x)):
        if variables.position[variable] < 0:
            x, lower, upper = (
                variables.x[variable],
                variables.lower[variable],
                variables.upper[variable],
            )
            x = lower if x < lower + _AT_BOUND else upper if x > upper - _AT_BOUND else x
            place(variables, variable, x)
    for _ in range(_ROUNDS + most_steps // _STEPS_A_ROUND):
        if not is_factored(own) and not factor(
            own.columns, own.rows, own.basic, variables.position, own.factors, own.workspace
        ):
            break
        point_holds = refresh_point(own)
        if own.broken.size[0]:
            free.size[0] = 0
            if dual_pivots(own, np.inf) == np.inf:
                return INFEASIBLE
            continue
        _recentre(own, product, origin)
        duals_hold, tolerance = refresh_duals(own), FEASIBLE
        for variable in own.basic:
            tolerance = max(tolerance, 1e-12 * abs(variables.cost[variable]))
        steps = 0
        while is_factored(own) and steps < _STEPS_A_ROUND:
            if free.size[0] == len(free.variable):
                return _CROWDED
            if free.misses[0] > _MOST_MISSES:
                return UNSURE
            # One whole step is exact, so what further ones leave is rounding in a poor basis.
            if not _step(own, product, free, tolerance * 3.0 ** max(free.misses[0] - 2, 0)):
                break
            steps += 1
        if not steps:
            if point_holds and duals_hold:
                return OPTIMAL
            own.factors.changes.made[0] = -1
    return UNSURE


@routine
def _recentre(own: Tableau, product: _Product, origin: Floats) -> None:
    """Add to the costs what the squares' gradient has gained since `origin`."""
    variables, column = own.variables, product.squares.column
    for variable in range(len(origin)):
        _put(product, variable, variables.x[variable] - origin[variable])
        origin[variable] = variables.x[variable]
    for block in range(len(column)):
        if product.is_used[block]:
            _multiply(product, block)
            for node in range(column.shape[1]):
                if column[block, node] >= 0:
                    variables.cost[column[block, node]] += product.value[block, node]
            _empty(product, block)


@routine
def _step(own: Tableau, product: _Product, free: _Superbasics, tolerance: float) -> bool:
    """Take Newton's step in the superbasics, or else let another variable enter. False if done."""
    variables, count, change = own.variables, free.size[0], own.pivot_row
    entering, most, is_stationary = -1, tolerance, True
    for k in range(count):
        free.given[k] = -variables.reduced_cost[free.variable[k]]
        is_stationary &= abs(free.given[k]) <= tolerance
    if is_stationary:
        for variable in range(len(variables.x)):
            if wrong_cost(variables, variable) > most:
                entering, most = variable, wrong_cost(variables, variable)
        if entering < 0:
            return False
        _join(free, entering, 1.0 if variables.reduced_cost[entering] < 0 else -1.0)

    # An entering variable is first tried alone, to see how the superbasics must follow it.
    curvature = 0.0
    for is_alone in (True, False):
        if is_stationary if is_alone else _follow(free, count):
            curvature = _try(own, product, free)
            for k in range(count):
                free.given[k] = -change.value[free.variable[k]]
    saving = 0.0
    for k in range(free.size[0]):
        saving -= variables.reduced_cost[free.variable[k]] * free.direction[k]
    if not saving > 0:  # Rounding has spoilt the inverse.
        free.size[0] = 0
        return True

    length, stopped = saving / curvature, -1
    for k in range(free.size[0]):
        variable, rate = free.variable[k], free.direction[k]
        end = variables.upper[variable] if rate > 0 else variables.lower[variable]
        if abs(rate) > TINY and (end - variables.x[variable]) / rate < length:
            length, stopped = (end - variables.x[variable]) / rate, k
    position, bound = primal_ratio_test(own, max(length, TINY))
    if position >= 0:
        room = variables.x[own.basic[position]] - bound
        length = max(room / own.pivot_column.value[position], 0.0)
    if not length < np.inf:  # Only rounding can make it seem unbounded.
        free.size[0], own.factors.changes.made[0] = 0, -1
        return True

    move_basics(own, length)
    for k in range(free.size[0]):
        variable, rate = free.variable[k], free.direction[k]
        x, lower, upper = (
            variables.x[variable],
            variables.lower[variable],
            variables.upper[variable],
        )
        x += np.inf * rate if k == stopped and position < 0 else length * rate
        place(variables, variable, min(max(x, lower), upper))
        free.given[k] = k == stopped
    for variable in change.at[: change.size[0]]:
        variables.reduced_cost[variable] += length * change.value[variable]
    free.misses[0] = 0 if is_stationary or position >= 0 or stopped >= 0 else free.misses[0] + 1
    if position >= 0:
        stopped = _exchange(own, free, position, bound)
    if stopped >= 0:
        _narrow(free, stopped, curvature, is_stationary)
    elif is_stationary:
        _add_outer(free, 1 / curvature, free.direction, free.direction)
    return True


@routine
def _join(free: _Superbasics, variable: int, way: float) -> None:
    last = free.size[0]
    for k in range(last + 1):
        free.inverse[k, last] = free.inverse[last, k] = free.direction[k] = 0
    free.variable[last], free.direction[last], free.given[last] = variable, way, 0
    free.size[0] += 1


@routine
def _follow(free: _Superbasics, count: int) -> bool:
    """Direct the first so many to change their reduced costs by `given`. False if none moves."""
    _solve(free)
    moves = False
    for k in range(count):
        free.direction[k] = free.solved[k]
        moves |= free.solved[k] != 0
    return moves


@routine
def _solve(free: _Superbasics) -> None:
    for k in range(free.size[0]):
        free.solved[k] = 0
    for k in range(free.size[0]):
        if free.given[k]:
            for other in range(free.size[0]):
                free.solved[other] += free.given[k] * free.inverse[k, other]


@routine
def _try(own: Tableau, product: _Product, free: _Superbasics) -> float:
    """The objective's second derivative along the superbasics' direction.

    Per unit of that, `pivot_column` gets the fall of each basic variable, and `pivot_row` the
    rise of each reduced cost.
    """
    variables, falls, duals, change = own.variables, own.pivot_column, own.by_row, own.pivot_row
    rows, column = own.rows, product.squares.column
    clear(falls)
    clear(duals)
    clear(change)
    for k in range(free.size[0]):
        if abs(free.direction[k]) > TINY:
            add_line(falls, own.columns, free.variable[k], free.direction[k])
            _put(product, free.variable[k], free.direction[k])
    solve(own.factors.forward, own.factors.changes, falls)
    for at in falls.at[: falls.size[0]]:
        _put(product, own.basic[at], -falls.value[at])

    curvature = 0.0
    for block in range(len(column)):
        if product.is_used[block]:
            curvature += _multiply(product, block)
            for node in range(column.shape[1]):
                variable, cost = column[block, node], product.value[block, node]
                if variable >= 0 and variables.position[variable] >= 0:
                    add(duals, variables.position[variable], cost)
                elif variable >= 0:
                    add(change, variable, cost)
            _empty(product, block)
    solve_transposed(own.factors.backward, own.factors.changes, duals)
    for row in duals.at[: duals.size[0]]:
        for entry in range(rows.start[row], rows.start[row + 1]):
            if variables.ways[rows.at[entry]]:
                add(change, rows.at[entry], -duals.value[row] * rows.value[entry])
    return curvature


@routine
def _put(product: _Product, variable: int, amount: float) -> None:
    if product.block[variable] >= 0 and abs(amount) > TINY:
        product.value[product.block[variable], product.node[variable]] = amount
        product.is_used[product.block[variable]] = True


@routine
def _multiply(product: _Product, block: int) -> float:
    """From a move of the block's columns to the gradient that it adds. The result is their dot."""
    squares, value, total = product.squares, product.value[block], 0.0
    multiples, first, weight = squares.multiples, squares.first_line[block], squares.weight[block]
    for node in range(len(value)):
        if value[node]:
            for entry in range(multiples.start[first + node], multiples.start[first + node + 1]):
                value[multiples.at[entry]] += multiples.value[entry] * value[node]
    for node in range(len(value) - 1, -1, -1):
        total += weight[node] * value[node] ** 2
        value[node] = weight[node] * value[node] + dot(multiples, first + node, value)
    return total


@routine
def _empty(product: _Product, block: int) -> None:
    product.is_used[block] = False
    for node in range(product.value.shape[1]):
        product.value[block, node] = 0


@routine
def _exchange(own: Tableau, free: _Superbasics, position: int, bound: float) -> int:
    """Pivot a superbasic in for the variable that has met its bound, and say which.

    `given` gets how each of them moved that variable.
    """
    find_pivot_row(own, position)
    best = 0
    for k in range(free.size[0]):
        free.given[k] = own.pivot_row.value[free.variable[k]]
        if abs(free.given[k]) > abs(free.given[best]):
            best = k
    find_pivot_column(own, free.variable[best])
    pivot(own, position, free.variable[best], bound)
    if own.variables.position[free.variable[best]] < 0:
        free.size[0] = 0
        return -1
    return best


@routine
def _narrow(free: _Superbasics, leaving: int, curvature: float, has_entered: bool) -> None:
    """Keep only the moves with `given` @ move = 0, and let the others stand for the one `leaving`.

    An entering variable would have added d d' / curvature to the inverse. That may be infinite,
    so it is added and narrowed in one formula.
    """
    _solve(free)
    last, along, across = free.size[0] - 1, 0.0, 0.0
    for k in range(last + 1):
        along += free.given[k] * free.direction[k] * has_entered
        across += free.given[k] * free.solved[k]
    size = along**2 + curvature * across
    _add_outer(free, -curvature / size, free.solved, free.solved)
    if has_entered:
        _add_outer(free, across / size, free.direction, free.direction)
        _add_outer(free, -along / size, free.direction, free.solved)
        _add_outer(free, -along / size, free.solved, free.direction)
    for k in range(last + 1):
        free.inverse[leaving, k] = free.inverse[last, k]
    for k in range(last):
        free.inverse[k, leaving] = free.inverse[k, last]
    free.variable[leaving], free.size[0] = free.variable[last], last


@routine
def _add_outer(free: _Superbasics, times: float, left: Floats, right: Floats) -> None:
    for k in range(free.size[0]):
        if left[k] and times:
            for other in range(free.size[0]):
                free.inverse[k, other] += times * left[k] * right[other]
