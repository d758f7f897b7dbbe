"""Further tangents of the losses, so that a search sees what it costs to move flows far.

With one tangent, a distant unit looks as cheap at full output as at its first MW. So an island
may also lose an *excess*, which is at least each further tangent's height above the first.

No tangent overstates a loss, and nothing caps the excess, so the search keeps a bound. But
an excess is also a free way to spill, so a search that has been misled by it is run without one.
"""

import numpy as np
from scipy import sparse

from mss.clearing.algebra.program import LinearExpressions
from mss.clearing.search.problem import Problem
from mss.clearing.tolerances import ZERO_DUAL
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints
from mss.market.noise import NOISE_DOLLARS

_MOST_ROUNDS = 15
_NEGLIGIBLE_MW = 0.01
_LENIENCE = 5
"""A round gains only a part of what is unpaid, so that must be so many times the negligible."""


class LossCuts:
    def __init__(self, problem: Problem, *, allows_excess: bool) -> None:
        self._problem, self._rounds = problem, 0
        self._rows: Ints = np.zeros(0, dtype=np.int64)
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
        slope = branches.loss_per_mw2[:, None] * self._worth(row_dual) * move_mw
        slope *= ~state.is_open
        by_bus = np.zeros(state.island.shape)
        np.add.at(by_bus, branches.from_bus, slope * move_mw)
        missed_mw = state.by_island(by_bus) - np.where(self._excess < 0, 0, x[self._excess])
        dollars = row_dual[self._balance].clip(0) * missed_mw * (missed_mw > _NEGLIGIBLE_MW)
        if dollars.sum() <= _LENIENCE * negligible_dollars:
            # They are dense, and would slow each of the search's many solves.
            slack = self._rows[abs(row_dual[self._rows]) <= ZERO_DUAL]
            problem.program = problem.program.without_rows(slack)
            return False
        self._rounds += 1
        island, step = np.nonzero(dollars)
        weights = 2 * (slope[:, step] * (state.island[branches.from_bus][:, step] == island)).T
        midway_mw = (flow_mw - move_mw / 2)[:, step].T
        sums, idle_mw = problem.transmission.sums(sparse.csr_array(weights), step)
        above = sums - LinearExpressions.of(self._excess[island, step])
        upper = (weights * midway_mw).sum(axis=1) - idle_mw
        self._rows = np.append(self._rows, len(problem.program.row_lower) + np.arange(len(step)))
        problem.program = problem.without_exports(problem.program.with_rows(above, upper=upper))
        return True

    def _worth(self, row_dual: Floats) -> Floats:
        """[line, interval]: the MW of excess that one MW lost there counts for.

        The excess is supplied at the island's reference. Behind a full line, that is too dear.
        """
        program, model = self._problem.program, self._problem.model
        state, surplus = model.network, model.buses.columns("surplus")
        price = (program.net_cost(row_dual) - program.cost)[surplus]
        at_reference = state.at_buses(row_dual[self._balance]).clip(NOISE_DOLLARS)
        most = state.branches.midway(state.delivery)
        return np.minimum(state.branches.midway(price / at_reference), most).clip(0)


def likely_flows_mw(window: Window) -> Floats:
    """[line, interval]: a first tangent for a run that has no plan, from the order of merit."""
    case, fleet, offers, state = window.case, window.fleet, window.offers, window.network
    per_h = offers.energy_cost_per_h(fleet.pmax_mw[:, None]) + offers.no_load_cost
    order = np.argsort(per_h[:, 0] / np.maximum(fleet.pmax_mw, 1e-9), kind="stable")
    load_mw, free_mw = (
        window.outlook.available_mw[case.rows["load"]],
        window.outlook.renewable_max_mw,
    )
    most_mw, need_mw = (window.capacity_mw * window.may_be_on)[order], load_mw.sum(axis=0)
    free_mw = free_mw * (need_mw / free_mw.sum(axis=0).clip(1e-9)).clip(0, 1)
    unit_mw = (need_mw - free_mw.sum(axis=0) - most_mw.cumsum(axis=0) + most_mw).clip(0, most_mw)
    export_mw = np.zeros(state.island.shape)
    np.add.at(export_mw, case.bus_of("unit")[order], unit_mw)
    np.add.at(export_mw, case.bus_of("renewable"), free_mw)
    np.subtract.at(export_mw, case.bus_of("load"), load_mw)
    forward_mw, back_mw = state.rating_mw[:, : len(case.lines)]
    return state.response_mw(export_mw).clip(-back_mw, forward_mw)
