"""A linear program of which a solver holds only a part, that grows from its last basis."""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.solvers import Limits, Solution, Solver, load
from mss.market.arrays import Bools, Floats, Ints
from mss.market.settings import SolverSettings

_TOLERANCE = 1e-9


class WorkingSet:
    """A column that is left out stays at its lower bound, which is zero unless it is fixed."""

    def __init__(self, settings: SolverSettings) -> None:
        self._settings = settings
        self._columns: Ints = np.zeros(0, dtype=np.int64)
        self._rows: Ints = np.zeros(0, dtype=np.int64)
        self._solver: Solver | None = None
        self._known: Floats = np.zeros(0)
        """[row]: what the columns that are left out put in it."""

    @property
    def is_empty(self) -> bool:
        return self._solver is None

    def solve(self, program: Program, left_out: Bools, limits: Limits) -> Solution:
        """Each program only adds columns and rows to the last, or changes the bounds of its rows.

        It leaves out no more than the last did.
        """
        out = left_out | (program.lower == program.upper)
        x, size = np.where(out, program.lower, 0.0), (len(self._columns), len(self._rows))
        self._columns = columns = _followed_by(self._columns, ~out)
        if self.is_empty or len(columns) > size[0] or len(program.row_lower) != len(self._known):
            self._known = program.activity(x)
            self._entries = _with_entries(program, ~out[program.entry_column])
            self._least, self._most = _ranges(self._entries)
        low, high = program.row_lower - self._known, program.row_upper - self._known
        may_break = (self._least < low - _TOLERANCE) | (self._most > high + _TOLERANCE)
        self._rows = rows = _followed_by(self._rows, may_break)
        if self._solver is not None and (len(columns), len(rows)) == size:
            self._solver.change(
                replace(self._solver.program, row_lower=low[rows], row_upper=high[rows])
            )
        else:
            whole = replace(self._entries, row_lower=low, row_upper=high)
            part = replace(_part(whole, columns, rows), offset=program.objective(x))
            if self._solver is None:
                self._solver = load(part, self._settings)
            else:
                self._solver.extend(part)
        solution = self._solver.solve(replace(limits, perturb=size == (0, 0)))
        if not solution.found:
            return solution
        row_dual = np.zeros(len(program.row_lower))
        x[columns], row_dual[rows] = solution.x, solution.row_dual
        return Solution("optimal", solution.objective, solution.objective, x, row_dual)


def _followed_by(earlier: Ints, wanted: Bools) -> Ints:
    new = wanted.copy()
    new[earlier] = False
    return np.append(earlier, np.flatnonzero(new))


def _ranges(program: Program) -> tuple[Floats, Floats]:
    """[row]: the least and the most that the bounds of its columns allow."""
    row, column, value = program.entry_row, program.entry_column, program.entry_value
    ends, rows = (
        (value * program.lower[column], value * program.upper[column]),
        len(program.row_lower),
    )
    least, most = (np.bincount(row, end(*ends), rows) for end in (np.minimum, np.maximum))
    return least.astype(float), most.astype(float)


def _part(program: Program, columns: Ints, rows: Ints) -> Program:
    """These columns and rows, in this order. No other column has an entry."""
    column_at, row_at = np.full(len(program.cost), -1), np.full(len(program.row_lower), -1)
    column_at[columns], row_at[rows] = np.arange(len(columns)), np.arange(len(rows))
    kept = np.flatnonzero(row_at[program.entry_row] >= 0)
    return Program(
        program.cost[columns],
        program.lower[columns],
        program.upper[columns],
        np.zeros(len(columns), dtype=bool),
        program.row_lower[rows],
        program.row_upper[rows],
        row_at[program.entry_row[kept]],
        column_at[program.entry_column[kept]],
        program.entry_value[kept],
    )


def _with_entries(program: Program, kept: Bools) -> Program:
    at, names = np.flatnonzero(kept), ("entry_row", "entry_column", "entry_value")
    return replace(program, **{name: getattr(program, name)[at] for name in names})
