"""A replay's constraints: which had a price, who has their rent, and how they held an agent."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import pandas as pd

from mss.market.arrays import Bools, Floats
from mss.market.called_reserve import sums_mw, terms_mw
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.fleet import fleet_of
from mss.market.results import Prices, Schedule
from mss.report.reader import ReplayReader
from mss.report.wording import counted, listed

REAL_TIME_RUN = np.iinfo(np.int64).max
"""Stands for a run's number in real time, which comes after them all."""

_MOST_NAMED = 3
_AT_LIMIT_MW = 1e-4
_PRICED = """
SELECT c.name, SUM(c.minutes) / 60.0 AS hours,
  SUM(ABS(c.price) * c.minutes) / SUM(c.minutes) AS mean_price, MAX(ABS(c.price)) AS top_price
FROM {rows} AND c.replay = :replay AND c.price <> 0 AND c.trading_day BETWEEN :first AND :last
GROUP BY 1
"""
_MARKETS = {
    "day-ahead": """runs u JOIN constraints c ON c.replay = u.replay AND c.run = u.run
      WHERE u.replay = :replay AND u.kind = 'day-ahead' AND c.interval_start < u.settles_until""",
    "real-time": "delivered_constraints c WHERE 1 = 1",
}
_WHILE_SCARCE = """
SELECT c.name, COUNT(*) AS intervals, MAX(ABS(c.marginal_price)) AS top_price
FROM scarcity s JOIN constraints c
  ON c.replay = s.replay AND c.run = s.run AND c.interval_start = s.interval_start
WHERE s.replay = :replay AND c.replay = :replay AND s.cause IN ('constraint', 'line')
  AND c.marginal_price <> 0
GROUP BY 1 ORDER BY 2 DESC, 3 DESC, 1
"""


def priced(replay: ReplayReader, day: date | str | None = None) -> pd.DataFrame:
    """By constraint and market: the hours with a price, and its mean and highest in them.

    Those whose price adds up to most come first.
    """
    days = {"first": str(day or replay.case.start), "last": str(day or replay.case.last_day)}
    rows = pd.concat(
        replay.query(_PRICED.format(rows=source), **days).assign(market=market)
        for market, source in _MARKETS.items()
    ).astype(dict.fromkeys(("hours", "mean_price", "top_price"), float))
    rows = rows.reset_index(drop=True).rename(columns={"name": "constraint"})
    rows["total"] = (rows.hours * rows.mean_price).groupby(rows.constraint).transform("sum")
    order = ["total", "constraint", "market"]
    rows = rows.sort_values(order, ascending=[False, True, True], ignore_index=True)
    return rows[["constraint", "market", "hours", "mean_price", "top_price"]]


def overload_note(replay: ReplayReader) -> str | None:
    """Of the constraints that were broken as delivered."""
    rows = replay.as_delivered(replay.slacks[replay.slacks.kind == "over_limit"])
    mwh = (rows.mw * rows.minutes / 60).groupby(rows["name"]).sum().sort_values(ascending=False)
    if mwh.empty:
        return None
    each = [f"{name} by {own:,.3f} MWh" for name, own in mwh.items()]
    penalty = replay.currency.amount(replay.case.overload_price)
    return f"{counted(len(mwh), 'constraint')} gave way at {penalty}/MWh: {_first_few(each)}"


def scarcity_note(replay: ReplayReader) -> str | None:
    """Of those that bound in the intervals whose scarcity is put down to a limit."""
    rows, money = replay.query(_WHILE_SCARCE), replay.currency.amount
    each = [
        f"{name} in {counted(intervals, 'interval')}, at up to {money(top_price)}/MWh"
        for name, intervals, top_price in rows.itertuples(index=False)
    ]
    return f"Where a limit was the cause, these were binding: {_first_few(each)}." if each else None


def _first_few(items: Sequence[str]) -> str:
    more = len(items) - _MOST_NAMED
    return listed([*items[:_MOST_NAMED], *[f"{more:,} more"] * (more > 0)])


def holds_on(replay: ReplayReader, agents: Sequence[str], days: Sequence[date]) -> pd.DataFrame:
    """By run and interval of the ledger: each constraint that held one of these agents.

    It either had a price, or needed a unit that ran at its minimum. A commitment has no price.
    """
    case, runs, found = replay.case, replay.runs, []
    members = {name for each in case.constraints for name in each.agents}.intersection(agents)
    chosen = np.isin(list(case.agent_index), list(members))
    runs = runs[(runs.kind != "dispatch") & runs.settlement.notna()]
    for day in days if members else ():
        settled = replay.stored.settled_day(day)
        grid = settled.delivered.grid
        trades = [(REAL_TIME_RUN, "RT", settled.delivered, settled.real_time)]
        for result in replay.stored.runs_numbered(runs.run[runs.trading_day == day].tolist()):
            part = grid.between(result.run.grid.start, result.run.settles_until)
            schedule, prices = result.schedule.on(part), result.pricing.prices.on(part)
            trades.append((result.number, str(result.settlement), schedule, prices))
        for run, settlement, schedule, prices in trades:
            for rows in _holds(case, chosen, schedule, prices, grid):
                found.append(rows.assign(trading_day=day, run=run, settlement=settlement))
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame()


def _holds(
    case: Case, chosen: Bools, schedule: Schedule, prices: Prices, day: Grid
) -> Iterator[pd.DataFrame]:
    in_force, grid, table = schedule.constraints, schedule.grid, case.constraint_table
    assert in_force is not None
    terms = in_force.agents
    price = prices.further.by_element(len(case.element_names), len(grid))[terms.element]
    sum_mw = sums_mw(case, schedule)[terms.constraint]
    limit_mw = in_force.limit_mw[0, terms.constraint]
    limit_mwh = table.daily_limit_mwh(day.start)[terms.constraint]

    own_mw = terms_mw(case, in_force, schedule.mw, schedule.reserve_mw)
    breaks_without = sum_mw - own_mw > limit_mw + _AT_LIMIT_MW
    if grid == day:
        breaks_without |= ((sum_mw - own_mw) @ grid.hours > limit_mwh + _AT_LIMIT_MW)[:, None]
    is_needed = breaks_without & (own_mw < 0) & _at_minimum(case, schedule)[terms.member]
    holds = ((price != 0) & (terms.weight != 0)) | is_needed
    term, t = held = np.nonzero(holds & chosen[terms.member, None])
    if len(term):
        yield pd.DataFrame(
            {
                "agent": [case.agents[agent].name for agent in terms.member[term]],
                "constraint": [case.element_names[element] for element in terms.element[term]],
                "interval_start": pd.to_datetime(grid.starts[t], unit="m", utc=True).as_unit("us"),
                "minutes": grid.minutes[t],
                "sum_mw": sum_mw[held],
                "limit_mw": _if_finite(limit_mw[held]),
                "limit_mwh": _if_finite(limit_mwh[term]),
                "limit_price": price[held],
                "weight": terms.weight[held],
            }
        )


def _at_minimum(case: Case, schedule: Schedule) -> Bools:
    """[agent, interval]"""
    is_low = schedule.unit_mw < fleet_of(case).pmin_mw[:, None] + _AT_LIMIT_MW
    return case.rows.spread(case.rows["unit"], is_low.astype(float)) > 0


def _if_finite(limits: Floats) -> Floats:
    return np.where(np.isinf(limits), np.nan, limits)
