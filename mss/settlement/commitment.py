"""Step 3: the settlement in which each start and stop cost is eligible (C.3.2).

A *period* runs from a start to the next stop. A planned period becomes eligible if it overlaps a
delivered one and none that is eligible already. Its cost is spread evenly over its length (C.10).
What the delivered starts and stops cost beyond that goes to the last trade to change the status.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.costs import start_costs, switches, switching_costs
from mss.market.noise import NOISE_DOLLARS
from mss.market.offers import Offers
from mss.market.results import Trade, TradingDay
from mss.settlement.eligible import EligibleCosts
from mss.settlement.positions import refined, span_of


@dataclass(frozen=True, eq=False)
class CommitmentCosts:
    """Dollars by unit and interval of the day. A pair may appear twice."""

    unit: Ints
    interval: Ints
    dollars: Floats

    @classmethod
    def none(cls) -> Self:
        return cls(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))

    def plus(self, unit: Ints, interval: Ints, dollars: Floats) -> "CommitmentCosts":
        kept = dollars != 0
        return CommitmentCosts(
            np.concatenate([self.unit, unit[kept]]),
            np.concatenate([self.interval, interval[kept]]),
            np.concatenate([self.dollars, dollars[kept]]),
        )


def eligible_commitment_costs(
    case: Case, day: TradingDay, trades: Sequence[Trade], eligible: EligibleCosts
) -> list[CommitmentCosts]:
    """One entry for each trade. Together they cover every delivered start and stop."""
    offers, grid = eligible.switching, day.delivered.grid
    delivered = _in_periods(day.delivered.committed, day) & eligible.followed.on
    plan, recognised = np.zeros_like(delivered), np.zeros_like(delivered)
    last_changed_by = np.zeros(len(case.units), dtype=np.int64)
    costs = [CommitmentCosts.none()] * len(trades)
    for index, trade in enumerate(trades):
        span = span_of(trade, grid)
        committed = refined(trade, trade.schedule.committed, grid)
        changed = (plan[:, span] != committed).any(axis=1)
        if changed.any():
            plan[:, span] = committed
            last_changed_by[changed] = index
            unit, interval, dollars = _new_periods(
                case, offers, day, plan, changed, delivered, recognised
            )
            recognised[unit, interval] = True
            costs[index] = costs[index].plus(unit, interval, dollars)

    unit, interval, dollars = _unrecognised(case, offers, day, costs)
    for index in np.unique(last_changed_by[unit]):
        own = last_changed_by[unit] == index
        costs[index] = costs[index].plus(unit[own], interval[own], dollars[own])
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
) -> tuple[Ints, Ints, Floats]:
    """The unit, interval and dollars of each period that overlaps a delivered one and is new."""
    grid = day.delivered.grid
    cells = unit, interval = np.nonzero(_in_periods(plan, day) & changed[:, None])
    starts, stops = switches(plan, day.opening)
    period = np.cumsum(starts[cells]) - 1
    stop_cost = np.pad((offers.stop_cost * stops)[:, 1:], ((0, 0), (0, 1)))

    def over_period(values: Floats | Bools) -> Floats:
        return np.bincount(period, values)[period].astype(float)

    eligible = (over_period(delivered[cells]) > 0) & (over_period(recognised[cells]) == 0)
    cost = over_period((start_costs(case, offers, plan, day.opening) + stop_cost)[cells])
    dollars = cost * grid.hours[interval] / over_period(grid.hours[interval])
    return unit[eligible], interval[eligible], dollars[eligible]


def _unrecognised(
    case: Case, offers: Offers, day: TradingDay, costs: Sequence[CommitmentCosts]
) -> tuple[Ints, Ints, Floats]:
    """The unit, interval and dollars of delivered start and stop cost beyond `costs`."""
    committed, grid = day.delivered.committed, day.delivered.grid
    incurred = switching_costs(case, offers, committed, day.opening)
    rest = incurred.sum(axis=1)
    for cost in costs:
        rest -= np.bincount(cost.unit, cost.dollars, len(rest))
    owed = rest > NOISE_DOLLARS
    weights = np.where(committed.any(axis=1, keepdims=True), committed * grid.hours, incurred)
    unit, interval = np.nonzero(weights * owed[:, None])
    return unit, interval, rest[unit] * weights[unit, interval] / weights.sum(axis=1)[unit]
