"""Drop what is already decided before a solver sees it.

Notice, fixed commitments and ineligible products settle most of a run's columns. Removing them
here keeps small solves cheap, and lets a solver restart from its basis on the smaller program.
"""

from dataclasses import dataclass, replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.market.arrays import Floats, Ints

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
    lower, upper = program.lower.copy(), program.upper.copy()
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    row, column, value = program.entry_row, program.entry_column, program.entry_value
    live = program.live_rows
    removable = np.ones_like(live)
    if protected is not None:
        removable[protected] = False
        live[protected] = True

    for remaining in reversed(range(_PASSES)):
        free = lower != upper
        decided = np.where(free, 0.0, lower)
        given = np.flatnonzero((decided != 0)[column])
        known = np.bincount(row[given], value[given] * decided[column[given]], len(live))
        row_lower -= known
        row_upper -= known
        kept = np.flatnonzero(free[column] & live[row])
        row, column, value = row[kept], column[kept], value[kept]
        terms = np.bincount(row, minlength=len(live))
        satisfied = (row_lower <= _TOLERANCE) & (row_upper >= -_TOLERANCE)
        live &= ~(removable & (terms == 0) & satisfied)
        single = np.flatnonzero((removable & (terms == 1))[row])
        if not remaining or not len(single):
            break
        live[row[single]] = False
        ends = row_lower[row[single]] / value[single], row_upper[row[single]] / value[single]
        np.maximum.at(lower, column[single], np.minimum(*ends))
        np.minimum.at(upper, column[single], np.maximum(*ends))
        whole = np.flatnonzero(program.integer & free)
        lower[whole] = np.ceil(lower[whole] - _TOLERANCE)
        upper[whole] = np.floor(upper[whole] + _TOLERANCE)
        # Bounds that meet or cross by rounding alone.
        met = (upper - lower < 1e-10) & (upper - lower > -_TOLERANCE)
        upper[met] = lower[met]
        if not (met & free).any():  # No row has lost a term, so another pass would find nothing.
            break

    tightened = Program(
        program.cost, lower, upper, program.integer, row_lower, row_upper, row, column, value
    )
    left = replace(tightened.part(free, live), offset=program.objective(decided))
    return Reduced(left, np.flatnonzero(free), np.flatnonzero(live), decided)
