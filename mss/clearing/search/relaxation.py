"""The linear relaxation, solved for the few units that matter, with a bound for all of them.

Most of a fleet stays off, and simplex time grows with the square of what it is given. So the solver
gets the units that the plan has on, and then those that would gain by running at its prices. What
the rest could still gain is taken off the bound, which therefore holds at every round.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mss.clearing.idling import Idling
from mss.clearing.model import Model
from mss.clearing.search.cuts import Covers
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import Progress
from mss.clearing.search.working_set import WorkingSet
from mss.clearing.solvers import Limits, Solution
from mss.market.arrays import Bools, Floats, Ints

_GAINS = -1e-6
_NEGLIGIBLE = 0.02
"""The share of the gap that is worth no further round."""
_MOST_CUT_ROUNDS = 3
_LEAST_JOINING = 3


@dataclass(frozen=True, eq=False)
class Relaxed:
    on: Floats
    """[unit, interval]"""
    penalty: float
    bound_if_run: Floats
    """[unit]: on every schedule in which it runs at all."""
    idle: Bools
    """[unit]: was never worth giving to the solver."""
    unused: Ints
    """The same for the columns that shed load or spill."""


class Relaxation:
    """It adds line limits and cuts to the problem as they prove needed."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self._problem, self._progress = problem, progress
        model, window = problem.model, problem.model.window
        self._working, self._idling = WorkingSet(progress.settings), Idling(model, problem.program)
        likely = window.commitment.any(axis=1)
        if window.standing is None or window.standing.grid.end < window.grid.end:
            likely |= _in_merit(model)
        self._idle = self._idling.may_idle & ~likely
        self._size = np.unique(window.fleet.pmax_mw, return_inverse=True)[1]
        # Thousands of columns, of which an ordinary day uses none.
        slacks = model.buses.columns("surplus"), model.unserved.columns("supply")
        self._unused = np.concatenate([columns.ravel() for columns in slacks])
        self._covers: Covers | None = None

    def solve(self, is_enough: Callable[[Relaxed], bool]) -> Relaxed | None:
        """As tight as it can be made, or needs to be. None if time ran out before any answer."""
        problem, progress = self._problem, self._progress
        relaxed, cut_rounds, before_cuts = None, 0, -np.inf
        while (solution := self._solve_once()).found:
            x, net_cost = solution.x, self._net_cost(solution)
            standby_mw = x[problem.model.units.columns("standby")]
            loss = np.zeros(len(self._idle))
            loss[self._idle] = self._idling.least_loss(self._idle, net_cost, standby_mw)
            wanted = net_cost[self._unused] < _GAINS
            bound = -np.inf if wanted.any() else solution.objective + loss.clip(max=0).sum()
            progress.bound = max(progress.bound, bound)
            bound_if_run = np.minimum(loss.clip(0), 1e30) + bound
            relaxed = Relaxed(
                x[problem.on], problem.penalty(x), bound_if_run, self._idle.copy(), self._unused
            )
            if is_enough(relaxed):
                return relaxed
            negligible = _NEGLIGIBLE * progress.settings.gap * abs(solution.objective) - _GAINS
            self._unused = self._unused[~wanted]
            joining = self._joining(np.where(solution.objective - bound > negligible, loss, 0))
            self._idle[joining] = False
            if not problem.keeps_limits(flow_mw := problem.flows_mw(x)):
                problem.add_limits(flow_mw)
            elif not (wanted.any() or len(joining)):
                stalled = cut_rounds == _MOST_CUT_ROUNDS or bound - before_cuts <= negligible
                self._covers = self._covers or Covers(problem)
                if stalled or not self._covers.cut_off(x):
                    return relaxed
                cut_rounds, before_cuts = cut_rounds + 1, bound
        progress.timed_out = True
        return relaxed

    def _solve_once(self) -> Solution:
        program, units = self._problem.program, self._problem.model.units
        left_out = np.zeros(len(program.cost), dtype=bool)
        left_out[units.columns()[self._idle]] = left_out[self._unused] = True
        left_out[units.columns("standby")] = False
        solution = self._working.solve(program, left_out, Limits(time_s=self._progress.time_s))
        if solution.status != "infeasible":
            return solution
        if len(self._unused):
            self._unused = self._unused[:0]
        elif self._idle.any():
            self._idle[:] = False
        else:
            solution.required()
        return self._solve_once()

    def _net_cost(self, solution: Solution) -> Floats:
        """[column]: its cost, less what the rows that units share pay for it."""
        dual = solution.row_dual.copy()
        dual[self._problem.model.units.rows()] = 0
        return self._problem.program.net_cost(dual)

    def _joining(self, loss: Floats) -> Ints:
        """The best of those that gain. Prices fall as they join, so each size at most doubles."""
        room = np.maximum(np.bincount(self._size, ~self._idle), _LEAST_JOINING)
        joining = []
        for unit in np.argsort(loss, kind="stable")[: np.count_nonzero(loss < _GAINS)]:
            if room[self._size[unit]]:
                room[self._size[unit]] -= 1
                joining.append(unit)
        return np.array(joining, dtype=np.int64)


def merit_order(model: Model) -> tuple[Ints, Floats, Ints]:
    """The units by cost per MWh at full output, those costs, and the last needed by interval."""
    fleet, offers = model.window.fleet, model.window.offers
    per_h = (offers.energy_cost_per_h(fleet.pmax_mw[:, None]) + offers.no_load_cost)[:, 0]
    average = per_h / np.maximum(fleet.pmax_mw, 1e-9)
    order = np.argsort(average, kind="stable")
    need_mw = model.program.row_lower[model.adequacy_rows]
    last = np.searchsorted(np.cumsum(fleet.pmax_mw[order]), need_mw).clip(max=len(order) - 1)
    return order, average[order], last


def _in_merit(model: Model) -> Bools:
    order, _, last = merit_order(model)
    return np.argsort(order) <= last.max()
