"""A run's rows for daily budgets. A budget is a limit in each interval, and all share one row."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from mss.clearing.agent_terms import AgentTerms
from mss.clearing.algebra.assembly import Assembly, Group
from mss.clearing.algebra.program import LinearExpressions, Program
from mss.clearing.algebra.template import Values
from mss.clearing.formulation import budgets, network
from mss.clearing.formulation.shape import Shape, template
from mss.clearing.transmission import Transmission
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.fleet import padded
from mss.market.limits import BASE_CASE, LimitSet
from mss.market.noise import NOISE_MW


class BudgetRows:
    """Its `columns` go before the network's, so that they stay put as more limits are monitored."""

    def __init__(self, window: Window, units: Group, before: list[Program]) -> None:
        self._window, own, assembly = window, window.budgets, Assembly(*before)
        edges_mwh = padded([[*each.spared_mwh, each.spared_mwh[-1]] for each in own])
        values: Values = {
            "least_mwh": -np.diff(edges_mwh.clip(max=0)),
            "most_mwh": np.diff(edges_mwh.clip(0)),
            "price": padded([[*each.price, 0] for each in own]),
            "overload_price": window.case.overload_price * window.penalty_factor,
        }
        shape = Shape(1, curve_steps=edges_mwh.shape[1] - 1)
        self._rest = assembly.add(template(shape, budgets.declare_rest_of_day), len(own), values)
        self.columns = assembly.addition()
        on_until = window.grid.starts + window.fleet.min_up_minutes[:, None]
        mwh = [each.unplanned.until(on_until) if each.unplanned else 0 * on_until for each in own]
        starts = np.tile(units.columns("start").ravel(), (len(own), 1))
        self._after_starts = LinearExpressions(starts, np.reshape(mwh, starts.shape))
        """[budget]: what the window's starts commit beyond its end."""

    def rows(self, transmission: Transmission, terms: AgentTerms, before: list[Program]) -> Program:
        """A row for each budget. `transmission` adds the budgets' intervals to its limits."""
        window, own, assembly = self._window, self._window.budgets, Assembly(*before)
        steps = [np.arange(len(window.grid))[each.steps(window.grid)] for each in own]
        budget, step = np.arange(len(own)).repeat([*map(len, steps)]), np.concatenate(steps)
        element = len(window.case.lines) + np.array([each.constraint for each in own])[budget]
        limits, hours = LimitSet.of(BASE_CASE, element, 1, step), window.grid.hours[step]

        given_mw, flows = terms.given_mw(limits), None
        on_lines = window.case.constraint_table.members.has_lines[element]
        if on_lines.any():
            weights = window.network.weights(limits[on_lines])
            flows, idle_mw = transmission.sums(weights, step[on_lines])
            given_mw[on_lines] += idle_mw
        room_mwh = [each.allowance_mwh for each in own] - np.bincount(budget, given_mw * hours)
        row = template(Shape(1), network.declare_limit)
        rows = assembly.add(row, len(own), {"limit_mw": room_mwh}).inlet("flow")[:, 0]

        terms.connect(assembly, limits, rows[budget], hours)
        if flows is not None:
            assembly.connect(rows[budget[on_lines]], flows * hours[on_lines])
        spared, overload = self._rest.columns("spared"), self._rest.columns("overload")
        assembly.connect(rows, LinearExpressions(spared, np.ones(spared.shape)))
        assembly.connect(rows, self._after_starts - LinearExpressions.of(overload))
        transmission.add_shared(limits, rows[budget], overload[budget])
        return _with_entries_summed(assembly.addition())

    def place_overloads(self, x: Floats, sum_mw: Floats, overload_mw: Floats) -> None:
        """Write each as MW, from where the day's running total passes the limit.

        `sum_mw` and `overload_mw` are [constraint, interval].
        """
        grid, paid_mwh = self._window.grid, x[self._rest.columns("overload")]
        figures = zip(self._window.budgets, paid_mwh, self._after_starts.value(x), strict=True)
        for budget, most_mwh, committed_mwh in figures:
            cells = budget.constraint, budget.steps(grid)
            hours = grid.hours[cells[1]]
            mwh, overload_mw[cells] = sum_mw[cells] * hours, 0
            # Borrowing may cost as much as overloading. Count only what could not be borrowed.
            least_mwh = mwh.sum() + committed_mwh + budget.spared_mwh[0]
            over_mwh = min(most_mwh, least_mwh - budget.allowance_mwh)
            if over_mwh > NOISE_MW:
                used_mwh = mwh.clip(0)
                placed_mwh = (over_mwh - used_mwh.sum() + used_mwh.cumsum()).clip(0, used_mwh)
                placed_mwh *= placed_mwh > NOISE_MW / len(mwh)
                placed_mwh[-1] += max(over_mwh - used_mwh.sum(), 0)
                overload_mw[cells] = (placed_mwh / hours).round(9)


def _with_entries_summed(addition: Program) -> Program:
    """A start counts in the output of each interval of its climb, but a row holds it only once."""
    entries = sparse.coo_array((addition.entry_value, (addition.entry_row, addition.entry_column)))
    entries.sum_duplicates()
    entries.eliminate_zeros()
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    return replace(addition, entry_row=row, entry_column=column, entry_value=entries.data)
