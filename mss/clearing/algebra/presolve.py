"""Drop what is already decided before a solver sees it.

Notice, fixed commitments and ineligible products settle most of a run's columns. Removing them
here keeps small solves cheap, and lets a solver restart from its basis on the smaller program.
"""

from dataclasses import dataclass, replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.compiled import kernel
from mss.market.arrays import Bools, Floats, Ints

_PASSES = 4
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Reduced:
    program: Program
    columns: Ints
    """The original position of each column that is left."""
    rows: Ints
    decided: Floats
    """The original's x, with zero in the columns that are left."""

    def positions(self) -> Ints:
        """[original column]: where it is among those that are left, or -1."""
        position = np.full(len(self.decided), -1)
        position[self.columns] = np.arange(len(self.columns))
        return position

    def restore(self, x: Floats) -> Floats:
        full = self.decided.copy()
        full[self.columns] = x
        return full

    def in_place(self, original: Program) -> Program:
        """The original with the tightened bounds and without the removed rows, in its own order."""
        gone = np.ones(len(original.row_lower), dtype=bool)
        gone[self.rows] = False
        lower, upper = self.restore(self.program.lower), self.restore(self.program.upper)
        return replace(original, lower=lower, upper=upper).without_rows(gone)


def presolve(program: Program, protected: Ints | None = None) -> Reduced:
    """Remove fixed columns and one-term rows, except `protected` rows, whose duals are wanted.

    Whatever is infeasible stays in, for the solver to report.
    """
    lower, upper, integer = program.lower.copy(), program.upper.copy(), program.integer.copy()
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row, column = program.entry_row.copy(), program.entry_column.copy()
    value = program.entry_value.copy()
    stays = np.zeros(len(row_lower), dtype=bool)
    if protected is not None:
        stays[protected] = True
    terms = np.zeros(len(row_lower), dtype=np.int64)
    count = _reduce(lower, upper, integer, row_lower, row_upper, stays, terms, row, column, value)
    columns, rows = (lower != upper).nonzero()[0], stays.nonzero()[0]
    left_lower, decided = lower[columns], lower
    decided[columns] = 0
    left = Program(
        program.cost[columns],
        left_lower,
        upper[columns],
        integer[columns],
        row_lower[rows],
        row_upper[rows],
        _renumbered(row[:count], rows, len(stays)),
        _renumbered(column[:count], columns, len(decided)),
        value[:count],
        program.objective(decided),
    )
    return Reduced(left, columns, rows, decided)


def _renumbered(positions: Ints, kept: Ints, count: int) -> Ints:
    new = np.empty(count, dtype=np.int64)
    new[kept] = np.arange(len(kept))
    return new[positions]


@kernel
def _reduce(
    lower: Floats,
    upper: Floats,
    integer: Bools,
    row_lower: Floats,
    row_upper: Floats,
    stays: Bools,
    terms: Ints,
    row: Ints,
    column: Ints,
    value: Floats,
) -> int:
    """Tighten the bounds, add to the rows that stay, and count the entries left, which go first.

    `terms` begins at zero. It counts each row's, and is negative for a row that is gone.
    """
    count = len(row)
    for k in range(count):
        i = row[k]
        is_live = stays[i] or row_lower[i] > -np.inf or row_upper[i] < np.inf
        terms[i] += 1 if is_live else -1
    for remaining in range(_PASSES - 1, -1, -1):
        before, count = count, 0
        for k in range(before):
            i, j = row[k], column[k]
            if terms[i] > 0 and lower[j] == upper[j]:
                row_lower[i] -= value[k] * lower[j]
                row_upper[i] -= value[k] * lower[j]
                terms[i] -= 1
            elif terms[i] > 0:
                row[count], column[count], value[count] = i, j, value[k]
                count += 1
        singles = 0
        for k in range(count if remaining else 0):
            i, j = row[k], column[k]
            if terms[i] != 1 or stays[i]:
                continue
            terms[i], singles = -1, singles + 1
            low, high = row_lower[i] / value[k], row_upper[i] / value[k]
            low, high = max(lower[j], min(low, high)), min(upper[j], max(low, high))
            if integer[j]:
                low, high = np.ceil(low - _TOLERANCE), np.floor(high + _TOLERANCE)
            # Bounds may meet or cross by rounding alone.
            lower[j], upper[j] = low, low if -_TOLERANCE < high - low < 1e-10 else high
        if not singles:
            break
    for i in range(len(terms)):
        is_broken = (row_lower[i] > _TOLERANCE) | (row_upper[i] < -_TOLERANCE)
        stays[i] |= (terms[i] > 0) | ((terms[i] == 0) & is_broken)
    return count
