"""What binds at a linear program's optimum: how it can move, and what else is as cheap."""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.compiled import kernel
from mss.clearing.solvers import Solution
from mss.clearing.tolerances import ZERO_DUAL
from mss.market.arrays import Bools, Floats, Ints

_BINDS = 1e-9


class Optimum:
    def __init__(self, program: Program, solution: Solution) -> None:
        self.program, self.solution = program, solution
        self._activity = np.zeros(len(program.row_lower))
        self._in_a_row = np.zeros(len(program.cost), dtype=bool)
        entries = program.entry_row, program.entry_column, program.entry_value
        _sum_rows(*entries, solution.x, self._activity, self._in_a_row)
        self._is_pinned = abs(solution.reduced_cost) > ZERO_DUAL
        self._is_tight = abs(solution.row_dual) > ZERO_DUAL

    def is_the_only_vertex(self) -> bool:
        """For a simplex method's solution. Columns that are in no row are left out of account.

        Its basis has a column or a row's slack for each row, and each has a dual of zero. If
        nothing else has, any move from it costs something.
        """
        tied = np.count_nonzero(self._in_a_row & ~self._is_pinned)
        return bool(tied == np.count_nonzero(self._is_tight))

    def directions(self) -> Program:
        """Over the directions in which the solution can move. Each bound is zero or infinite."""
        own, found = self.program, self.solution
        lower, upper = _ways(found.x, own.lower, own.upper, found.reduced_cost)
        row_lower, row_upper = _ways(self._activity, own.row_lower, own.row_upper, found.row_dual)
        return replace(own, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def face(self) -> Program:
        """Over the optimal solutions: those in which each bound and row with a dual still binds."""
        own, x = self.program, self.solution.x
        return replace(
            own,
            lower=np.where(self._is_pinned, x, own.lower),
            upper=np.where(self._is_pinned, x, own.upper),
            row_lower=np.where(self._is_tight, self._activity, own.row_lower),
            row_upper=np.where(self._is_tight, self._activity, own.row_upper),
        )


def _ways(value: Floats, low: Floats, high: Floats, dual: Floats) -> tuple[Floats, Floats]:
    """How far each can fall, and rise."""
    falls, rises = np.empty(len(value)), np.empty(len(value))
    _find_ways(value, low, high, dual, falls, rises)
    return falls, rises


@kernel
def _sum_rows(
    row: Ints, column: Ints, value: Floats, x: Floats, activity: Floats, in_a_row: Bools
) -> None:
    for k in range(len(row)):
        activity[row[k]] += value[k] * x[column[k]]
        in_a_row[column[k]] = True


@kernel
def _find_ways(
    value: Floats, low: Floats, high: Floats, dual: Floats, falls: Floats, rises: Floats
) -> None:
    for k in range(len(value)):
        near, is_fixed = _BINDS * max(1.0, abs(value[k])), low[k] == high[k]
        at_low = (value[k] <= low[k] + near) | ((dual[k] > ZERO_DUAL) & (low[k] > -np.inf))
        at_high = (value[k] >= high[k] - near) | ((dual[k] < -ZERO_DUAL) & (high[k] < np.inf))
        falls[k] = 0.0 if at_low | is_fixed else -np.inf
        rises[k] = 0.0 if at_high | is_fixed else np.inf
