"""Step 3: the settlement in which each start and stop cost is eligible (C.3.2).

A *period* runs from a start to the next stop. A planned period becomes eligible if it overlaps a
delivered one and none that is eligible already. Its cost is spread evenly over its length (C.10).
What the delivered starts and stops cost beyond that goes to the last trade to change the status.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.costs import start_costs, switches, switching_costs
from mss.market.noise import NOISE_DOLLARS
from mss.market.offers import Offers
from mss.market.results import Trade, TradingDay
from mss.settlement.eligible import EligibleCosts
from mss.settlement.positions import refined, span_of


class Spread(NamedTuple):
    """Dollars by unit and interval of the day."""

    unit: Ints
    interval: Ints
    dollars: Floats

    def where(self, kept: Bools) -> "Spread":
        return Spread(self.unit[kept], self.interval[kept], self.dollars[kept])


def commitment_costs(
    case: Case, day: TradingDay, trades: Sequence[Trade], eligible: EligibleCosts
) -> dict[str, list[Spread]]:
    """By settlement. Together they cover every delivered start and stop."""
    offers, grid, on = eligible.switching, day.delivered.grid, day.delivered.committed
    delivered = _in_periods(on, day) & eligible.followed.on
    plan, recognised = np.zeros_like(on), np.zeros_like(on)
    last_changed_by = np.zeros(len(case.units), dtype=np.int64)
    incurred = switching_costs(case, offers, on, day.opening)
    rest = incurred.sum(axis=1)
    costs: dict[str, list[Spread]] = {trade.settlement: [] for trade in trades}
    for index, trade in enumerate(trades):
        span = span_of(trade, grid)
        committed = refined(trade, trade.schedule.committed, grid)
        changed = (plan[:, span] != committed).any(axis=1)
        if changed.any():
            plan[:, span] = committed
            last_changed_by[changed] = index
            new = _new_periods(case, offers, day, plan, changed, delivered, recognised)
            recognised[new.unit, new.interval] = True
            rest -= np.bincount(new.unit, new.dollars, len(rest))
            costs[trade.settlement].append(new.where(new.dollars != 0))

    # What is left goes over the unit's time on or, if it has none, to its stop.
    weights = np.where(on.any(axis=1, keepdims=True), on * grid.hours, incurred)
    unit, interval = np.nonzero(weights * (rest > NOISE_DOLLARS)[:, None])
    left = Spread(unit, interval, rest[unit] * weights[unit, interval] / weights.sum(axis=1)[unit])
    for index in np.unique(last_changed_by[unit]):
        costs[trades[index].settlement].append(left.where(last_changed_by[unit] == index))
    return costs


def _in_periods(committed: Bools, day: TradingDay) -> Bools:
    """[unit, interval]: on, following a start in this day."""
    starts, _ = switches(committed, day.opening)
    return committed & np.logical_or.accumulate(starts, axis=1)


def _new_periods(
    case: Case,
    offers: Offers,
    day: TradingDay,
    plan: Bools,
    changed: Bools,
    delivered: Bools,
    recognised: Bools,
) -> Spread:
    """The cost of each planned period that overlaps a delivered one, and no recognised one."""
    grid = day.delivered.grid
    cells = unit, interval = np.nonzero(_in_periods(plan, day) & changed[:, None])
    starts, stops = switches(plan, day.opening)
    period = np.cumsum(starts[cells]) - 1
    stop_cost = np.zeros(plan.shape)  # In the last interval before the stop.
    stop_cost[:, :-1] = (offers.stop_cost * stops)[:, 1:]

    def over_period(values: Floats | Bools) -> Floats:
        return np.bincount(period, values)[period].astype(float)

    eligible = (over_period(delivered[cells]) > 0) & (over_period(recognised[cells]) == 0)
    cost = over_period((start_costs(case, offers, plan, day.opening) + stop_cost)[cells])
    dollars = cost * grid.hours[interval] / over_period(grid.hours[interval])
    return Spread(unit, interval, dollars).where(eligible)
