"""The dual simplex method, which does nearly all the work, and the primal one, which tidies up.

Both stop when the basis is due to be factored, and at any sign of trouble. Only `optimising`
decides whether the program is solved.
"""

import numpy as np

from mss.clearing.compiled import routine
from mss.clearing.simplex.inverse import solve
from mss.clearing.simplex.sparse import Indices, Vector, add_line, clear
from mss.clearing.simplex.tableau import (
    FALLS,
    FEASIBLE,
    RISES,
    Tableau,
    Variables,
    beyond,
    find_pivot_column,
    find_pivot_row,
    is_factored,
    move_basics,
    pivot,
    place,
    wrong_cost,
)

_LEAST_PIVOT = 1e-9
_FIT = 0.01
"""A pivot that is less than this share of one that was passed over is not worth the longer step."""


@routine
def dual_pivots(own: Tableau, most_gain: float) -> float:
    """Mend the worst broken bound, until there is none or the objective has risen by so much.

    The result is that rise. It is infinite if a bound cannot be mended, and `by_row` shows why.
    """
    variables, gain = own.variables, 0.0
    while is_factored(own) and gain < most_gain:
        position = _worst_broken(own)
        if position < 0:
            break
        leaving = own.basic[position]
        excess = beyond(variables, leaving)
        bound = variables.upper[leaving] if excess > 0 else variables.lower[leaving]
        find_pivot_row(own, position)
        entering, flips = _dual_ratio_test(variables, own.pivot_row, excess, own.blocking)
        if entering < 0:
            return np.inf
        if wrong_cost(variables, entering):
            variables.reduced_cost[entering] = 0
        if flips:
            gain += _flip(own, flips)
        find_pivot_column(own, entering)
        step = (variables.x[leaving] - bound) / own.pivot_row.value[entering]
        gain += step * variables.reduced_cost[entering]
        pivot(own, position, entering, bound)
    return gain


@routine
def _worst_broken(own: Tableau) -> int:
    broken, worst, worst_score, kept = own.broken, -1, 0.0, 0
    for at in broken.at[: broken.size[0]]:
        excess = broken.value[at]
        if excess > FEASIBLE:
            broken.at[kept] = at
            kept += 1
            if excess * excess > worst_score * own.weight[at]:
                worst, worst_score = at, excess * excess / own.weight[at]
        else:
            broken.value[at] = 0
    broken.size[0] = kept
    return worst


@routine
def _dual_ratio_test(
    variables: Variables, row: Vector, excess: float, blocking: Indices
) -> tuple[int, int]:
    """The variable to enter, or -1, and how many at the front of `blocking` are to flip first.

    This is a merit order. The variables that can mend the excess are taken by their cost for each
    unit of it, and each that is too small to mend the rest flips to its other bound. Those whose
    costs are equal within the tolerance go together, and the largest pivot among them is chosen.
    """
    cost, sign, left = variables.reduced_cost, 1.0 if excess > 0 else -1.0, abs(excess) - FEASIBLE
    count, dearest = 0, np.inf
    for variable in row.at[: row.size[0]]:
        size = sign * row.value[variable]
        is_able = abs(size) > _LEAST_PIVOT and variables.ways[variable] & (
            RISES if size > 0 else FALLS
        )
        if is_able and cost[variable] / size <= dearest:
            blocking[count] = variable
            count += 1
            if abs(size) * (variables.upper[variable] - variables.lower[variable]) >= left:
                dearest = min(dearest, cost[variable] / size + FEASIBLE / abs(size))

    entering, flips, taken, largest = -1, 0, 0, 0.0
    while left > 0:
        if taken == count:
            return -1, 0
        price, kept = np.inf, taken
        for variable in blocking[taken:count]:
            size = sign * row.value[variable]
            if cost[variable] / size <= dearest:
                price = min(price, cost[variable] / size + FEASIBLE / abs(size))
                blocking[kept] = variable
                kept += 1
        count, before, best, best_size = kept, taken, -1, 0.0
        for at in range(before, count):
            variable = blocking[at]
            size = sign * row.value[variable]
            if cost[variable] / size <= price:
                blocking[at], blocking[taken] = blocking[taken], variable
                taken += 1
                left -= abs(size) * (variables.upper[variable] - variables.lower[variable])
                if abs(size) > best_size:
                    best, best_size = variable, abs(size)
        if best < 0:
            return -1, 0
        if best_size >= _FIT * min(largest, 1.0):
            entering, flips, largest = best, before, max(largest, best_size)
    return entering, flips


@routine
def _flip(own: Tableau, flips: int) -> float:
    """Move so many of the `blocking` variables to their other bounds. The result is its cost."""
    variables, cost = own.variables, 0.0
    clear(own.pivot_column)
    for variable in own.blocking[:flips]:
        rises = variables.ways[variable] == RISES
        bound = variables.upper[variable] if rises else variables.lower[variable]
        add_line(own.pivot_column, own.columns, variable, bound - variables.x[variable])
        cost += variables.reduced_cost[variable] * (bound - variables.x[variable])
        place(variables, variable, bound)
    solve(own.factors.forward, own.factors.changes, own.pivot_column)
    move_basics(own, 1.0)
    return cost


@routine
def primal_pivots(own: Tableau) -> None:
    """From a feasible basis, move the variable that saves most, until none saves anything."""
    variables = own.variables
    while is_factored(own):
        entering, most = -1, FEASIBLE
        for variable in range(len(variables.x)):
            if wrong_cost(variables, variable) > most:
                entering, most = variable, wrong_cost(variables, variable)
        if entering < 0:
            return
        rises = variables.reduced_cost[entering] < 0
        end = variables.upper[entering] if rises else variables.lower[entering]
        find_pivot_column(own, entering)
        position, bound = primal_ratio_test(own, end - variables.x[entering])
        if position >= 0:
            find_pivot_row(own, position)
            pivot(own, position, entering, bound)
        elif abs(end) < np.inf:
            move_basics(own, end - variables.x[entering])
            place(variables, entering, end)
        else:
            return


@routine
def primal_ratio_test(own: Tableau, longest: float) -> tuple[int, float]:
    """The position that blocks a step along the pivot column, or -1, and the bound that it meets.

    Of those that block within the tolerance, it has the largest pivot (Harris, 1973).
    """
    variables, column, sign = own.variables, own.pivot_column, 1.0 if longest > 0 else -1.0
    reach, position, met, largest = abs(longest), -1, 0.0, 0.0
    for is_choosing in (False, True):
        for at in column.at[: column.size[0]]:
            variable, size = own.basic[at], sign * column.value[at]
            bound = variables.lower[variable] if size > 0 else variables.upper[variable]
            if abs(size) > _LEAST_PIVOT and abs(bound) < np.inf:
                room = (variables.x[variable] - bound) / size
                if not is_choosing:
                    reach = min(reach, room + FEASIBLE / 2 / abs(size))
                elif room <= reach and abs(size) > largest:
                    position, met, largest = at, bound, abs(size)
    return position, met
