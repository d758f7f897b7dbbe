"""Prices from a linear program, by one rule where they are not unique.

Every optimal dual solution prices a small enough change in demand, but only some price it in the
direction we ask. Keeping just the constraints that bind, and lowering each demand, gives a program
whose duals are the optimal ones that saved most: the cost of the last MW. It restarts from the
same basis, so it costs a few pivots, and there is no step size to get wrong.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.presolve import presolve
from mss.clearing.algebra.program import Program
from mss.clearing.model import Model
from mss.clearing.solvers import Solution, load
from mss.market.arrays import Bools, Floats
from mss.market.results import Prices

_BINDS = 1e-9
_NONZERO = 1e-7


class PricedProgram:
    """A solved linear program whose balance, requirement and line rows are the model's."""

    def __init__(self, model: Model, program: Program) -> None:
        self.model = model
        priced = model.priced_rows()
        protected = np.concatenate([rows.ravel() for rows in priced])
        self.reduced = presolve(program.relaxed().without_rows(model.adequacy_rows), protected)
        self._balance, self._requirement, self._limit = map(self.reduced.find_rows, priced)
        self._solver = load(self.reduced.program, model.window.case.solver)
        self.solution = self._solver.solve().required()
        self.x = self.reduced.restore(self.solution.x)

    def prices(self) -> Prices:
        case = self.model.window.case
        binding = self._binding()
        rising = np.full(self._balance.shape, case.market.price_tie == "next")
        duals = self.solution.row_dual
        while True:
            moved = self._move(binding, rising)
            if not moved.found:
                break
            duals = moved.row_dual
            # Where the last MW could only be spilled, the next one sets the price.
            spilled = self._newly_spilled(moved) & ~rising
            if not spilled.any():
                break
            rising |= spilled
        if case.market.price_tie == "last":
            duals = self._without_scarcity(binding, rising, duals)
        return self.model.prices(duals[self._balance], duals[self._requirement], duals[self._limit])

    def _binding(self) -> Program:
        """The directions in which the solution can move."""
        program, solution = self.reduced.program, self.solution

        def cone(value: Floats, low: Floats, high: Floats, dual: Floats) -> tuple[Floats, Floats]:
            slack = _BINDS * np.maximum(1, np.abs(value))
            at_low = (value <= low + slack) | ((dual > _NONZERO) & np.isfinite(low)) | (low == high)
            at_high = (value >= high - slack) | ((dual < -_NONZERO) & np.isfinite(high))
            return np.where(at_low, 0, -np.inf), np.where(at_high | (low == high), 0, np.inf)

        lower, upper = cone(solution.x, program.lower, program.upper, solution.reduced_cost)
        row_lower, row_upper = cone(
            program.activity(solution.x), program.row_lower, program.row_upper, solution.row_dual
        )
        return replace(
            program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper, offset=0.0
        )

    def _move(self, binding: Program, rising: Bools, free_supply: Bools | None = None) -> Solution:
        window = self.model.window
        # Unequal weights leave no tie between places or intervals; delivered ones count most.
        by_time = np.linspace(2, 1, len(window.grid))
        by_time[: window.delivers] *= 100
        shift = np.zeros(len(binding.row_lower))
        shift[self._balance] = np.where(rising, 1, -1) * _uneven(len(rising)) * by_time
        more_reserve = (window.case.market.price_tie == "next") & (
            window.outlook.requirement_mw > 0
        )
        shift[self._requirement] = (
            np.where(more_reserve, 0.01, -0.01) * _uneven(len(more_reserve)) * by_time
        )
        moved = replace(
            binding, row_lower=binding.row_lower + shift, row_upper=binding.row_upper + shift
        )
        if not rising.any():
            self._solver.change(moved)
            return self._solver.solve()
        # A next MW can always go unserved, even at a bus that has no load.
        lost_load = window.case.value_of_lost_load * window.grid.hours
        cost = np.maximum(lost_load, self.solution.row_dual[self._balance])
        if free_supply is not None:
            cost[free_supply] = 0
        moved = moved.with_slacks(self._balance[rising], 1.0, cost[rising])
        return load(moved, window.case.solver).solve()

    def _newly_spilled(self, moved: Solution) -> Bools:
        """[bus, interval]: throughout each island that spills only because of the move."""
        surplus, island = self.model.buses.columns("surplus"), self.model.network.island
        change = np.zeros(len(self.x))
        change[self.reduced.columns] = moved.x[: len(self.reduced.columns)]
        spills = np.zeros(surplus.shape, dtype=bool)
        np.logical_or.at(spills, island, (change[surplus] > 1e-6) & (self.x[surplus] < _NONZERO))
        return spills[island]

    def _without_scarcity(self, binding: Program, rising: Bools, duals: Floats) -> Floats:
        """With neither a last MW nor a next, nothing is at the margin, and the price is zero."""
        window = self.model.window
        lost_load = window.case.value_of_lost_load * window.grid.hours
        unpriced = rising & (duals[self._balance] >= lost_load * (1 - 1e-9))
        if not unpriced.any():
            return duals
        moved = self._move(binding, rising, free_supply=unpriced)
        return moved.row_dual if moved.found else duals


def _uneven(count: int) -> Floats:
    return 1 + np.sqrt(np.arange(2, count + 2))[:, None] % 1 / 10
