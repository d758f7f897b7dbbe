"""Solve a linear program, and prove the answer from its own figures.

Pivots gather rounding, and they run on slightly changed costs so that ties cannot stall them. So
each round begins by working out the point and the duals afresh, and only those can end the solve.
"""

import numpy as np

from mss.clearing.compiled import kernel, routine
from mss.clearing.simplex.factoring import factor
from mss.clearing.simplex.inverse import solve, solve_transposed
from mss.clearing.simplex.pivoting import dual_pivots, primal_pivots
from mss.clearing.simplex.sparse import add, clear, dot
from mss.clearing.simplex.tableau import (
    FALLS,
    FEASIBLE,
    RISES,
    Tableau,
    Variables,
    is_factored,
    move_basics,
    note_excess,
    place,
    wrong_cost,
)

OPTIMAL, INFEASIBLE, TOO_DEAR, UNSURE = range(4)
_NEITHER, _DUAL, _PRIMAL = range(3)

_ROUNDS = 20
_PERTURBATION = 1e-6
_EXACT = 1e-9
"""How far an equation may miss."""
_LAST_DIGITS = 1e-13
"""Or by how much all may, as a share of the largest figure."""
_CLEARLY = 1e-6
"""By how much a program must be infeasible."""
_GOLDEN = (5**0.5 - 1) / 2


@kernel
def optimise(own: Tableau, most_pivots: int, cutoff: float, seed: int) -> tuple[int, float]:
    """The ending, and a bound on the objective. It is `TOO_DEAR` once that reaches `cutoff`."""
    variables, until = own.variables, own.pivots[0] + most_pivots
    turn, method, most_gain, flips = 0, _NEITHER, np.inf, True
    while turn < _ROUNDS and own.pivots[0] <= until:
        if not is_factored(own) and not factor(
            own.columns, own.rows, own.basic, variables.position, own.factors, own.workspace
        ):
            break
        if method == _NEITHER:
            duals_hold = refresh_duals(own)
            if flips and not _place_by_cost(variables):
                break
            bound = _dual_bound(variables) if duals_hold else -np.inf
            if bound >= cutoff:
                return TOO_DEAR, bound
            point_holds = refresh_point(own)
            if own.broken.size[0]:
                method, most_gain = _DUAL, cutoff - bound if turn == 0 else np.inf
                _perturb(variables, _PERTURBATION / 4**turn, seed)
            elif not _is_dual_feasible(variables):
                method = _PRIMAL
            elif duals_hold and point_holds:
                return OPTIMAL, bound
            elif turn:
                own.factors.changes.made[0] = -1
            turn += 1

        before, flips = own.pivots[0], False
        if method == _PRIMAL:
            primal_pivots(own)
            # One that goes on for long has mostly stalled, and the dual method takes over again.
            method, flips = _NEITHER, not is_factored(own)
        elif method == _DUAL:
            gain = dual_pivots(own, most_gain)
            if gain == np.inf:
                if _proves_infeasible(own):
                    return INFEASIBLE, np.inf
                method, own.factors.changes.made[0] = _NEITHER, -1
            most_gain -= gain
        if is_factored(own) or own.pivots[0] == before:
            method = _NEITHER
    return UNSURE, -np.inf


@routine
def refresh_duals(own: Tableau) -> bool:
    """Work out every reduced cost. False unless those of the basic variables come to zero."""
    variables, duals, largest, missed = own.variables, own.by_row, 1.0, 0.0
    clear(duals)
    for at in range(len(own.basic)):
        cost = variables.cost[own.basic[at]]
        if cost:
            add(duals, at, cost)
            largest = max(largest, abs(cost))
    solve_transposed(own.factors.backward, own.factors.changes, duals)
    for variable in range(len(variables.x)):
        cost = variables.cost[variable] - dot(own.columns, variable, duals.value)
        if variables.position[variable] >= 0:
            missed, cost = missed + abs(cost), 0.0
        variables.reduced_cost[variable] = cost
    return missed <= FEASIBLE + 1e-11 * largest


@routine
def _place_by_cost(variables: Variables) -> bool:
    """Put each variable that is not basic at its better bound, or else at its nearer one."""
    for variable in range(len(variables.x)):
        lower, upper, x = (
            variables.lower[variable],
            variables.upper[variable],
            variables.x[variable],
        )
        if not lower <= upper:
            return False
        if variables.position[variable] < 0:
            cost = variables.reduced_cost[variable]
            better = lower if cost > 0 else upper
            nearer = lower if x - lower <= upper - x else upper
            x = better if abs(cost) > FEASIBLE and abs(better) < np.inf else nearer
            place(variables, variable, x if abs(x) < np.inf else 0.0)
    return True


@routine
def refresh_point(own: Tableau) -> bool:
    """Move the basic variables until each row holds, and list the broken. True if each held."""
    variables, residual, largest, worst = own.variables, own.pivot_column, 0.0, 0.0
    clear(residual)
    for x in variables.x:
        largest = max(largest, abs(x))
    for row in range(len(own.basic)):
        missed = dot(own.rows, row, variables.x)
        if not abs(missed) <= _EXACT / 1000:
            add(residual, row, missed)
            worst += abs(missed) if not abs(missed) <= _EXACT else 0.0
    solve(own.factors.forward, own.factors.changes, residual)
    move_basics(own, 1.0)
    clear(own.broken)
    for at in range(len(own.basic)):
        note_excess(own, at)
    return worst <= _LAST_DIGITS * largest


@routine
def _is_dual_feasible(variables: Variables) -> bool:
    for variable in range(len(variables.x)):  # noqa: SIM110
        if wrong_cost(variables, variable) > FEASIBLE:
            return False
    return True


@routine
def _perturb(variables: Variables, size: float, seed: int) -> None:
    """Make every move from a bound cost something, and no two moves the same."""
    cost, uneven = variables.reduced_cost, seed * _GOLDEN * _GOLDEN % 1
    for variable in range(len(cost)):
        uneven += _GOLDEN - (uneven + _GOLDEN >= 1)
        extra = size * (1 + uneven) * (1 + min(abs(variables.cost[variable]), 100.0))
        if variables.ways[variable] == RISES:
            cost[variable] = max(cost[variable], 0.0) + extra
        elif variables.ways[variable] == FALLS:
            cost[variable] = min(cost[variable], 0.0) - extra
        elif variables.ways[variable]:
            cost[variable] = 0


@routine
def _dual_bound(variables: Variables) -> float:
    """Since A x = 0, the objective is reduced_cost @ x. This is its least within the bounds."""
    total = 0.0
    for variable in range(len(variables.x)):
        cost = variables.reduced_cost[variable]
        better = variables.lower[variable] if cost > 0 else variables.upper[variable]
        is_rounding = abs(cost) <= FEASIBLE and variables.position[variable] < 0
        if cost:
            total += cost * (variables.x[variable] if is_rounding else better)
    return total


@routine
def _proves_infeasible(own: Tableau) -> bool:
    """Whether the rows, weighted as in `by_row`, cannot sum to zero within the bounds."""
    variables, least, most, largest = own.variables, 0.0, 0.0, 1.0
    for variable in range(len(variables.x)):
        weight = dot(own.columns, variable, own.by_row.value)
        if abs(weight) > 1e-11:
            ends = weight * variables.lower[variable], weight * variables.upper[variable]
            least, most = least + min(ends), most + max(ends)
            largest = max(largest, abs(weight))
    return max(least, -most) > _CLEARLY * largest
