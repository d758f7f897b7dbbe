"""A portfolio's day against published prices. Nothing is solved, and no day depends on another.

An agent's position in a run is its award, or else its forecast at the gate, or else the position
that it already holds. In real time it is its meter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.forecasting.stated import means
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.errors import InputError
from mss.market.fleet import column
from mss.market.offers import offers_on, revisions
from mss.market.results import (
    DECIMALS,
    Outcome,
    Prices,
    Pricing,
    Run,
    RunResult,
    Schedule,
    Trade,
    TradingDay,
)
from mss.sequence.plan import initial_state
from mss.sequence.timeline import Timeline
from mss.settlement import settle

_NOT_SOLVED = Outcome("given", 0.0, None, 0.0, "fixed")


@dataclass(frozen=True, eq=False)
class Market:
    """One run's figures. NaN is missing."""

    run: Run
    mw: Floats
    """[agent, interval]"""
    available_mw: Floats
    """[agent, interval]: the award, forecast or meter, before a price cut it."""
    price: Floats
    """[bus, interval]"""


class Portfolio:
    def __init__(self, case: Case) -> None:
        self.case, self._knowledge = case, Knowledge(case)
        self.timeline = Timeline(case, self._knowledge)
        self._agents = [agent.name for agent in case.agents]
        self._must_take = column(case.renewables, "must_take")[:, None] > 0

    def runs(self, day: date) -> list[Run]:
        return [step.run for step in self.timeline.steps(day)]

    def markets(self, runs: Sequence[Run]) -> list[Market]:
        """A day's, with their gaps: the day-ahead market first, and real time last."""
        case, sign, finest = self.case, self.case.rows.sign, runs[-1].grid
        held_mw = np.zeros((len(sign), len(finest)))
        # A plant or a load must say what it expects. Any other agent may stay out of the market.
        held_mw[case.forecaster_rows] = np.nan
        markets = []
        for run in runs:
            grid = run.grid
            price = means(case.prices[run.process], list(case.bus_index), np.nan, grid)
            if run.kind == "dispatch":
                available_mw = mw = means(case.actuals, self._agents, np.nan, grid)
            else:
                awards, own = case.awards.get(run.process), held_mw[:, finest.locate(grid.starts)]
                available_mw, mw = (
                    means(awards, self._agents, np.where(np.isnan(mw), own, mw), grid)
                    for mw in self._offered_mw(run, price[case.agent_bus])
                )
                span = finest.span(grid.start, grid.end)
                held_mw[:, span] = mw[:, grid.locate(finest.starts[span])]
            markets.append(Market(run, sign * mw + 0.0, available_mw, price))
        return markets

    def left_out(self, markets: Sequence[Market]) -> Bools:
        """[agent, day-ahead interval]: it lacks a price, a position or its meter in some market."""
        whole = markets[0].run.grid
        missing = np.zeros((len(self._agents), len(whole)), dtype=bool)
        for market in markets:
            agent, step = np.nonzero(np.isnan(market.mw + market.price[self.case.agent_bus]))
            missing[agent, whole.locate(market.run.grid.starts[step])] = True
        return missing

    def results(self, runs: Sequence[Run], first_number: int = 1) -> list[RunResult]:
        """What is left out is NaN in every market, so that all systems settle the same energy."""
        markets, results = self.markets(runs), []
        left_out, whole = self.left_out(markets), runs[0].grid
        if (
            self.case.market.gaps == "refuse"
            and left_out[:, whole.ends > self.case.data_start].any()
        ):
            raise InputError(f"A price, a forecast or a meter is missing on {runs[0].trading_day}")
        for index, market in enumerate(markets):
            run = market.run
            blank = np.where(left_out[:, whole.locate(run.grid.starts)], np.nan, 0)
            schedule = _schedule(
                self.case, run.grid, market.mw + blank, market.available_mw + blank
            )
            none = np.zeros((0, len(run.grid)))
            prices = Prices(run.grid, market.price, none, none)
            name = {"day-ahead": "DA", "dispatch": "RT"}.get(run.kind, f"ID{index}")
            figures = _NOT_SOLVED, schedule, prices, Pricing(prices), 0.0, 0.0
            results.append(RunResult(first_number + index, run, name, *figures, had_news=True))
        return results

    def _offered_mw(self, run: Run, price: Floats) -> tuple[Floats, Floats]:
        """[agent, interval]: its forecast at each gate, and how much of it clears at the price."""
        case, rows, known, grid = self.case, self.case.rows, self._knowledge, run.grid
        gates, plants, loads = np.array(run.gates), rows["renewable"], rows["load"]
        expected_mw = known.at_gates(gates, grid).round(DECIMALS)
        mw = rows.spread(case.forecaster_rows, expected_mw[known.forecasters], np.nan)
        stated_mw = known.stated.self_schedule_mw(gates, grid)
        mw[rows["unit"]] = np.where(np.isinf(stated_mw), np.nan, stated_mw)
        for kind in rows.among("has_outages").kinds:
            mw[rows[kind]] = np.minimum(mw[rows[kind]], known.left_mw(kind, gates, grid))

        asked, most_mw = _asked_prices(case, gates, grid), np.full(mw.shape, np.inf)
        too_low = (price[plants] < asked[plants]) & ~self._must_take
        too_high = (price[loads] > asked[loads]) & (asked[loads] < case.value_of_lost_load)
        minimums = [plant.minimum_column for plant in case.renewables]
        least_mw = means(case.forecasts, minimums, 0.0, grid, gates)
        most_mw[plants] = np.where(too_low, least_mw, np.inf)
        most_mw[loads] = np.where(too_high, known.stated.load_minimum_mw(gates, grid), np.inf)
        return mw, np.minimum(mw, most_mw)


def _asked_prices(case: Case, gates: Ints, grid: Grid) -> Floats:
    """[agent, interval]: its offer or bid, as known at each gate."""
    asked = offers_on(case, grid, gates[0]).flat_price.copy()
    for at in revisions(case, grid.start, grid.end):
        if gates[0] < at <= gates[-1]:
            asked[:, gates >= at] = offers_on(case, grid, at).flat_price[:, gates >= at]
    return asked


def _schedule(case: Case, grid: Grid, mw: Floats, available_mw: Floats) -> Schedule:
    rows, none = case.rows, np.zeros((0, len(grid)))
    return Schedule(
        grid,
        committed=mw[rows["unit"]] > 0,
        mw=mw,
        available_mw=available_mw,
        reserve_mw=np.zeros((len(case.providers), 0, len(grid))),
        requirement_mw=none,
        reserve_short_mw=none,
        level_mwh=mw[rows["storage"]] * np.nan,
        flow_mw=none,
        surplus_mw=np.zeros((len(case.buses), len(grid))),
        imbalance_mw=np.zeros((len(case.buses), len(grid))),
        instructed_mw=mw[rows["unit"]],
        firm_mw=available_mw[rows["load"]],
        fixed_mw=none,
        line_available_mw=none,
        overload_mw=none,
        rows=rows,
    )


def trading_day(case: Case, results: Sequence[RunResult]) -> TradingDay:
    """The day that these runs traded and delivered."""
    *forward, real_time = results
    trades = tuple(
        Trade(str(r.settlement), r.schedule, r.pricing.prices, r.run.process, r.run.decided_at)
        for r in forward
    )
    delivered_by = np.full(len(real_time.run.grid), real_time.number)
    delivered = real_time.schedule, delivered_by, real_time.pricing.prices
    return TradingDay(real_time.run.trading_day, initial_state(case), trades, *delivered)


@dataclass(frozen=True, eq=False)
class DailyTotals:
    net_cents: Ints
    """[system, agent, day]"""
    energy_mwh: Floats
    """[agent, day], as metered, without what is left out."""


def daily_totals(case: Case) -> DailyTotals:
    """Settle a case with published prices, and store nothing."""
    portfolio, systems, agents = Portfolio(case), case.system_names, len(case.agents)
    net_cents = np.zeros((len(systems), agents + 1, case.days), dtype=np.int64)
    energy_mwh = np.zeros((agents, case.days))
    for index, day in enumerate(case.trading_days()):
        traded = trading_day(case, portfolio.results(portfolio.runs(day)))
        energy_mwh[:, index] = np.nan_to_num(traded.delivered.mw) @ traded.delivered.grid.hours
        for settlement in settle(case, traded):
            for lines in settlement.charges:
                total = net_cents[systems.index(settlement.system), :, index]
                np.add.at(total, lines.agent, lines.cents)
    return DailyTotals(net_cents[:, :agents], energy_mwh)
