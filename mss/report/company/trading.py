"""What a company's agents forecast, held and metered, and each market's prices at their buses."""

from collections.abc import Collection

import numpy as np

from mss.forecasting.stated import means
from mss.market.arrays import Floats
from mss.market.clock import Grid
from mss.market.results import Prices, Schedule
from mss.report.company.accounts import CompanyAccounts
from mss.report.sections.prices import DAY_AHEAD, REAL_TIME
from mss.report.timeaxis import TimeAxis


class Trading:
    """Figures are [agent, step], in the order of the company's agents. NaN is not traded."""

    def __init__(self, accounts: CompanyAccounts) -> None:
        replay, case = accounts.replay, accounts.case
        self._accounts = accounts
        self._rows = [case.agent_index[name] for name in accounts.agents]
        numbers, self._bus = np.unique(case.agent_bus[self._rows], return_inverse=True)
        self._numbers, self.buses = numbers, [case.buses[bus].name for bus in numbers]
        step = int(np.gcd.reduce(replay.delivered_intervals.minutes.unique()))
        grid = Grid.regular(case.first_minute, case.day_span(case.last_day)[1], step)
        self.axis = TimeAxis(grid, case.timezone)
        self.prices: dict[str, Floats] = {}
        """By market, [bus, step]. Of a process's runs, the last to settle a step sets its price."""
        self.day_ahead_mw, self.last_mw, self.came_mw = np.full(
            (3, len(self._rows), len(grid)), np.nan
        )
        """The forecast or award a day ahead and at the last gate, and what came, before any cut."""

        runs = replay.runs[replay.runs.settlement.notna() & (replay.runs.kind != "dispatch")]
        names = runs.process[runs.kind == "commitment"].unique()
        markets = {name: f"Intraday: {name}" if len(names) > 1 else "Intraday" for name in names}
        for result in replay.stored.runs_numbered(runs.run.tolist()):
            run = result.run
            market = markets.get(run.process, DAY_AHEAD)
            span = grid.span(run.grid.start, run.settles_until)
            self.last_mw[:, span] = self._take(market, result.schedule, result.pricing.prices, span)
            if run.kind == "day-ahead":
                self.day_ahead_mw[:, span] = self.last_mw[:, span]
        for day in case.trading_days():
            settled, span = replay.stored.settled_day(day), grid.span(*case.day_span(day))
            self.came_mw[:, span] = self._take(
                REAL_TIME, settled.delivered, settled.real_time, span
            )

    def _take(self, market: str, schedule: Schedule, prices: Prices, span: slice) -> Floats:
        """Keep a market's prices over the span, and give its MW."""
        grid = self.axis.grid
        steps = schedule.grid.locate(grid.starts[span])
        if market not in self.prices:
            self.prices[market] = np.full((len(self.buses), len(grid)), np.nan)
        self.prices[market][:, span] = prices.energy[self._numbers][:, steps]
        return schedule.available_mw[self._rows][:, steps]

    @property
    def intraday(self) -> list[str]:
        return [market for market in self.prices if market not in (DAY_AHEAD, REAL_TIME)]

    def rows(self, agents: Collection[str]) -> list[int]:
        return [self._accounts.agents.index(name) for name in agents]

    def mean_price(self, market: str, agents: Collection[str]) -> float:
        """Over time at each agent's bus, and then over the agents by their metered energy."""
        mwh = np.abs([self._accounts.metered_mwh([name]) for name in agents])
        prices = self.prices[market][self._bus[self.rows(agents)][mwh > 0]]
        return float(np.average(np.nanmean(prices, axis=1), weights=mwh[mwh > 0]))

    def left_out(self) -> tuple[float, float]:
        """The hours in which one of its agents is not settled, and the MWh then metered."""
        accounts, grid, missing = self._accounts, self.axis.grid, np.isnan(self.came_mw)
        if not missing.any():
            return 0.0, 0.0
        metered_mw = means(accounts.case.actuals, accounts.agents, np.nan, grid)
        mwh = np.nansum(np.abs(metered_mw) * missing * grid.hours)
        return float(missing.any(axis=0) @ grid.hours), float(mwh)


def total(figures: Floats) -> Floats:
    """The sum over the rows that have a figure, and NaN where none has."""
    return np.where(np.isnan(figures).all(axis=0), np.nan, np.nansum(figures, axis=0))


def mean(figures: Floats) -> Floats:
    """Likewise."""
    return total(figures) / np.isfinite(figures).sum(axis=0).clip(1)
