"""A solved linear program, and its prices."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mss.clearing.algebra.presolve import Reduced, presolve
from mss.clearing.algebra.program import Program
from mss.clearing.last_mw import LastMw
from mss.clearing.margin import Direction
from mss.clearing.model import Model
from mss.clearing.optimum import Optimum
from mss.clearing.readout import prices_of
from mss.clearing.solvers import Limits, Solver, load
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints
from mss.market.results import Prices
from mss.market.setters import Margin


class PricedProgram:
    """A solved linear program whose balance, requirement and line rows are the model's."""

    def __init__(
        self, model: Model, program: Program, earlier: "PricedProgram | None" = None
    ) -> None:
        """It restarts from an `earlier` one's basis, if it adds to that or has other losses."""
        self.model, self.program = model, program
        self.penalised: Ints = np.zeros(0, dtype=np.int64)
        """Columns that are no slacks, but whose cost is a penalty's."""
        linear = program.relaxed()
        if len(model.adequacy_rows):
            linear = linear.without_rows(model.adequacy_rows)
        self.reduced = presolve(linear, np.concatenate(model.priced_rows(), axis=None))
        if earlier is not None and earlier._leads_to(self.reduced):
            self.solver: Solver = earlier.solver
            is_wider = earlier.model.network is model.network
            (self.solver.extend if is_wider else self.solver.restart)(self.reduced.program)
        else:
            self.solver = load(self.reduced.program, model.window.case.solver)
        self.solution = self.solver.solve(linear_limits(model.window)).required()
        self.x = self.reduced.restore(self.solution.x)

    def _leads_to(self, wider: Reduced) -> bool:
        own = self.reduced
        pairs = (own.columns, wider.columns), (own.rows, wider.rows)
        is_unchanged = self.solver.program is own.program
        return is_unchanged and all(np.array_equal(old, new[: len(old)]) for old, new in pairs)

    @cached_property
    def optimum(self) -> Optimum:
        return Optimum(self.reduced.program, self.solution)

    def prices(self, x: Floats | None = None) -> Prices:
        """`x` is the optimum that was chosen, if that is not the solver's."""
        last_mw, margin = self._last_mw, None
        prices, part = self._prices_of(last_mw.solution.row_dual), self._penalty_duals
        if links := self.model.tolled:
            line = links.limit_prices(prices, self.program, self.x if x is None else x)
            prices = replace(prices, line=line)
        if last_mw.solution is not self.solution:
            move = last_mw.program, last_mw.solution.x
            moves = Direction(self.model, self.reduced, *move, prices.reserve)
            margin = Margin(prices.energy.copy(), prices.line, prices.further, moves)
        penalty_part = None if part is None else self._prices_of(part)
        return replace(prices, margin=margin, penalty_part=penalty_part)

    def solvers_prices(self) -> Prices:
        """Those of the duals that the solver found, which takes no further solve."""
        rows = map(self.reduced.rows.searchsorted, self.model.priced_rows())
        return prices_of(self.model, *(self.solution.row_dual[each] for each in rows))

    @cached_property
    def _last_mw(self) -> LastMw:
        return LastMw(self.model, self.reduced, self.optimum, self.solver)

    @cached_property
    def _penalty_duals(self) -> Floats | None:
        return self._last_mw.penalty_duals(self.penalised)

    def _prices_of(self, duals: Floats) -> Prices:
        return prices_of(self.model, *(duals[rows] for rows in self._last_mw.priced_rows))


def linear_limits(window: Window) -> Limits:
    """Skip presolve in a network's dispatch: a first basis eliminates its exports sooner."""
    return Limits(presolve=window.commitment_bounds is not None or not window.case.lines)
