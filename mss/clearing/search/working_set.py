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

    @property
    def is_empty(self) -> bool:
        return self._solver is None

    def solve(self, program: Program, left_out: Bools, limits: Limits) -> Solution:
        """Each program begins with the last one's matrix, and leaves out no more than it did."""
        out = left_out | (program.lower == program.upper)
        x = np.where(out, program.lower, 0.0)
        self._columns = _followed_by(self._columns, ~out)
        self._rows = _followed_by(self._rows, _may_break(program, out))
        part = _part(program, self._columns, self._rows, x)
        if self._solver is None:
            self._solver = load(part, self._settings)
        else:
            self._solver.extend(part)
            limits = replace(limits, perturb=False)
        solution = self._solver.solve(limits)
        if not solution.found:
            return solution
        row_dual = np.zeros(len(program.row_lower))
        x[self._columns], row_dual[self._rows] = solution.x, solution.row_dual
        return Solution("optimal", solution.objective, solution.objective, x, row_dual)


def _followed_by(earlier: Ints, wanted: Bools) -> Ints:
    new = wanted.copy()
    new[earlier] = False
    return np.append(earlier, np.flatnonzero(new))


def _may_break(program: Program, out: Bools) -> Bools:
    """[row]: unless the bounds of its columns keep it."""
    upper = np.where(out, program.lower, program.upper)
    ends = [program.entry_value * bound[program.entry_column] for bound in (program.lower, upper)]
    least, most = (
        np.bincount(program.entry_row, terms, len(program.row_lower))
        for terms in (np.minimum(*ends), np.maximum(*ends))
    )
    return (least < program.row_lower - _TOLERANCE) | (most > program.row_upper + _TOLERANCE)


def _part(program: Program, columns: Ints, rows: Ints, others: Floats) -> Program:
    """These columns and rows, in this order, with the other columns at the given values."""
    known = program.activity(others)[rows]
    part = Program.of(
        program.matrix()[:, columns][rows],
        program.cost[columns],
        (program.lower[columns], program.upper[columns]),
        (program.row_lower[rows] - known, program.row_upper[rows] - known),
        np.zeros(len(columns), dtype=bool),
    )
    return replace(part, offset=program.objective(others))
