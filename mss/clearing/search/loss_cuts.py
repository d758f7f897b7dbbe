"""Further tangents of the losses, so that a search sees what it costs to move flows far.

With one tangent, a distant unit looks as cheap at full output as at its first MW. So an island
may also lose an *excess*, which is at least each further tangent's height above the first.

No tangent overstates a loss, and nothing caps the excess, so the search's bound is a true one. But
an excess is also a free way to spill, so a search that has been misled by it is run without one.
"""

import numpy as np
from scipy import sparse

from mss.clearing.algebra.program import LinearExpressions
from mss.clearing.search.problem import Problem
from mss.market.arrays import Floats

_MOST_ROUNDS = 15
_NEGLIGIBLE_MW = 0.01


class LossCuts:
    def __init__(self, problem: Problem, *, allows_excess: bool) -> None:
        self._problem, self._rounds = problem, 0
        self._balance = problem.model.islands.rows("balance")
        self._excess = np.full(self._balance.shape, -1)
        """[island, interval]: its column, if it has a line that loses energy."""
        if allows_excess and problem.model.window.loss_flow_mw is not None:
            state, lossy = problem.model.network, np.zeros(self._balance.shape, dtype=bool)
            line, step = np.nonzero(state.is_lossy)
            lossy[state.island[state.branches.from_bus[line], step], step] = True
            self._excess[lossy] = len(problem.program.cost) + np.arange(lossy.sum())
            problem.program = problem.program.with_slacks(self._balance[lossy], -1.0, 0.0)

    def cut_off(self, x: Floats, row_dual: Floats, negligible_dollars: float) -> bool:
        """Add tangents at x's flows, unless it already pays for nearly all of its losses."""
        problem, window = self._problem, self._problem.model.window
        if window.loss_flow_mw is None or self._excess.max() < 0 or self._rounds == _MOST_ROUNDS:
            return False
        state, branches, flow_mw = window.network, window.network.branches, problem.flows_mw(x)
        move_mw = flow_mw - window.loss_flow_mw
        slope = branches.loss_per_mw2[:, None] * branches.midway(state.delivery) * move_mw
        slope *= ~state.is_open
        by_bus = np.zeros(state.island.shape)
        np.add.at(by_bus, branches.from_bus, slope * move_mw)
        missed_mw = state.by_island(by_bus) - np.where(self._excess < 0, 0, x[self._excess])
        dollars = row_dual[self._balance].clip(0) * missed_mw * (missed_mw > _NEGLIGIBLE_MW)
        if dollars.sum() <= negligible_dollars:
            return False
        self._rounds += 1
        island, step = np.nonzero(dollars)
        weights = 2 * (slope[:, step] * (state.island[branches.from_bus][:, step] == island)).T
        midway_mw = (flow_mw - move_mw / 2)[:, step].T
        sums, idle_mw = problem.transmission.sums(sparse.csr_array(weights), step)
        above = sums - LinearExpressions.of(self._excess[island, step])
        upper = (weights * midway_mw).sum(axis=1) - idle_mw
        problem.program = problem.without_exports(problem.program.with_rows(above, upper=upper))
        return True
