"""A daily budget's part in pricing.

As a day runs out, the hours that set a budget's price pass, and a whole range of prices comes to
fit the schedule. Without news, the price should stay what it was.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.rest_of_plan import Budget
from mss.clearing.window import Window
from mss.market.arrays import Floats
from mss.market.limits import BASE_CASE, LimitSet
from mss.market.noise import NOISE_DOLLARS
from mss.market.results import Prices, Schedule


def steady_prices(solved: Dispatch, schedule: Schedule) -> Prices:
    """The dispatch's marginal prices, at its budgets' water values if those fit.

    They fit if the run would gain nothing by buying or selling some of a budget at its value.
    """
    own, window = solved.solved.prices(), solved.model.window
    if not window.budgets:
        return own
    values = np.array([each.water_value for each in window.budgets])
    # No penalty stays in a price once its slack is unused. NaN compares false.
    kept = values < window.case.overload_price
    if not (kept & (abs(values - _prices(window, own)) > NOISE_DOLLARS)).any():
        return own
    budgets = tuple(
        replace(budget, spared_mwh=np.array([-1.0, 1.0]), price=np.array([budget.water_value]))
        if is_kept
        else budget
        for budget, is_kept in zip(window.budgets, kept, strict=True)
    )
    trading = dispatch(replace(window, budgets=budgets), ties_matter=False, stored=schedule)
    gain = abs(solved.objective - trading.objective)
    return trading.solved.prices() if gain <= NOISE_DOLLARS + 1e-12 * abs(solved.objective) else own


def with_foreseen_overloads(window: Window, schedule: Schedule) -> Window:
    """A dispatch's budgets, raised by any overload that lies wholly in its advisory intervals.

    A later run can still start a unit to avoid it, so its penalty must not be in a price yet.
    """
    if not (window.delivers and window.budgets and schedule.overload_mw.any()):
        return window
    over_mwh = schedule.overload_mw[len(window.case.lines) :] * window.grid.hours
    is_delivered = np.arange(len(window.grid)) < window.delivers

    def raised(budget: Budget) -> Budget:
        day = budget.steps(window.grid)
        if not (mwh := over_mwh[budget.constraint, day]).any() or mwh[is_delivered[day]].any():
            return budget
        return replace(budget, allowance_mwh=budget.allowance_mwh + mwh.sum())

    budgets = tuple(map(raised, window.budgets))
    return window if budgets == window.budgets else replace(window, budgets=budgets)


def as_valued(window: Window, marginal: Prices) -> Window:
    """With the water values that a run's own prices gave."""
    budgets = (
        budget if len(budget.price) else replace(budget, water_value=price)
        for budget, price in zip(window.budgets, _prices(window, marginal), strict=True)
    )
    return replace(window, budgets=tuple(budgets))


def as_dispatched(window: Window, schedule: Schedule, marginal: Prices) -> Window:
    """For a schedule that is never delivered, over the first intervals of one that is.

    It may use as much of a priced budget as the dispatch does. With more, it would spend the same
    MWh in every interval, and a unit would be paid each time for keeping them.
    """
    if not window.budgets or schedule.constraints is None:
        return window
    case, seen = window.case, np.arange(len(schedule.grid)) < len(window.grid)
    mw = schedule.constraints.sums_mw(schedule.mw, schedule.flow_mw)
    mw[:, : window.delivers] -= schedule.overload_mw[len(case.lines) :, : window.delivers]
    mwh = mw * schedule.grid.hours
    window = replace(window, budgets=tuple(b for b in window.budgets if b.start < window.grid.end))

    def held(budget: Budget, price: float) -> Budget:
        c, day = budget.constraint, budget.steps(schedule.grid)
        seen_mwh, later_mwh = (float(mwh[c, day] @ part[day]) for part in (seen, ~seen))
        if price > 0:
            return Budget(c, budget.start, budget.end, seen_mwh, water_value=price)
        return replace(budget, allowance_mwh=budget.allowance_mwh - later_mwh)

    return replace(window, budgets=tuple(map(held, window.budgets, _prices(window, marginal))))


def _prices(window: Window, prices: Prices) -> Floats:
    """[budget]"""
    element = [len(window.case.lines) + each.constraint for each in window.budgets]
    step = [each.steps(prices.grid).start for each in window.budgets]
    return prices.further.of(LimitSet.of(BASE_CASE, np.array(element, int), 1, np.array(step, int)))
