"""Our own simplex method where it is the quicker, and HiGHS wherever it is not, or is unsure."""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.simplex.optimising import OPTIMAL, UNSURE, optimise
from mss.clearing.simplex.tableau import Tableau, tableau, take_figures
from mss.clearing.solvers.base import Limits, Solution, Solver
from mss.clearing.solvers.branch_and_bound import BranchAndBound
from mss.market.arrays import Floats, Ints
from mss.market.timing import clock_s, phase

_MOST_ROWS, _MOST_ENTRIES, _MOST_INTEGERS = 100_000, 1_000_000, 1_500
_PIVOTS_A_ROW = 5
_SEARCH_PIVOTS = 20_000


class Builtin(Solver):
    _tableau: Tableau | None = None
    _highs: Solver | None = None
    """Once it has taken over, it keeps the program, and its own basis."""

    def _load(self) -> None:
        program, self._highs = self.program, None
        is_small = len(program.row_lower) <= _MOST_ROWS and len(program.entry_row) <= _MOST_ENTRIES
        self._tableau = tableau(program, self._tableau) if is_small else None

    def extend(self, program: Program) -> None:
        before, self.program = self.program, program
        if self._highs is not None:
            return self._highs.extend(program)
        self._take(program)
        if self._tableau is not None and len(program.cost) > len(before.cost):
            self._settle_new_columns(self._tableau, before)
        return None

    def _settle_new_columns(self, own: Tableau, before: Program) -> None:
        """Mend the rows that hold only new columns, such as a further unit's, before any other.

        Until then those columns flood the rows that they share, and would wreck their duals.
        """
        program, variables = self.program, own.variables
        waits = np.arange(len(program.row_lower)) < len(before.row_lower)
        waits[program.entry_row[program.entry_column < len(before.cost)]] = True
        if not waits.all():
            variables.lower[own.basic[waits]], variables.upper[own.basic[waits]] = -np.inf, np.inf
            with phase("solving"):
                optimise(own, _PIVOTS_A_ROW * int(np.sum(~waits)), np.inf, self.seed)
            take_figures(own, program)

    def restart(self, program: Program) -> None:
        if self._highs is None:
            return super().restart(program)
        self.program = program
        return self._highs.restart(program)

    def basis(self) -> Ints:
        if self._highs is not None:
            return self._highs.basis()
        assert self._tableau is not None
        return self._tableau.basic.astype(np.int64)

    def _update(self, before: Program) -> None:
        if self._highs is not None:
            self._highs.change(self.program)
        elif self._tableau is not None:
            take_figures(self._tableau, self.program)

    def _solve(self, limits: Limits, start: Floats | None) -> Solution:
        deadline = clock_s() + limits.time_s
        if self._highs is None and self._tableau is not None and limits.time_s > 0:
            if not (integers := np.count_nonzero(self.program.integer)):
                if solution := self._linear(self._tableau, limits.cutoff):
                    return solution
            elif not limits.exact and (limits.is_brief or integers <= _MOST_INTEGERS):
                search = BranchAndBound(self.program, self._tableau, limits, self.seed)
                is_done, solution = search.run(start, _SEARCH_PIVOTS)
                take_figures(self._tableau, self.program)
                if is_done or limits.is_brief:
                    return solution
                start = solution.x if solution.found else start
        if self._highs is None:
            from mss.clearing.solvers.highs import Highs

            self._highs, self._tableau = Highs(self.program, self.threads, self.seed), None
        return self._highs._solve(replace(limits, time_s=max(deadline - clock_s(), 0.0)), start)

    def _linear(self, own: Tableau, cutoff: float) -> Solution | None:
        most_pivots = 100 + _PIVOTS_A_ROW * len(own.basic)
        ending, _ = optimise(own, most_pivots, cutoff - self.program.offset, self.seed)
        if ending != OPTIMAL:
            return None if ending == UNSURE else Solution("infeasible")
        width, duals = len(self.program.cost), own.variables.reduced_cost.copy()
        objective = self.program.objective(x := own.variables.x[:width].copy())
        return Solution("optimal", objective, objective, x, duals[width:], duals[:width])
