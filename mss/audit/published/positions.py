"""What a day's markets should hold, from the case alone: prices, positions and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd

import numpy as np

from mss.audit.forecasts import Forecasts, with_skill_and_bias
from mss.audit.issued import issued
from mss.audit.parameters import ResourceParameters, given
from mss.audit.published.gates import UNTRADED, Timetable
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid
from mss.market.series import Series


@dataclass(frozen=True, eq=False)
class DueMarket:
    """One process's day. Arrays are [agent or bus, interval], on the day's finest grid."""

    timetable: Timetable
    settlement: str
    trades: Bools
    """[interval]"""
    price: Floats
    available_mw: Floats
    mw: Floats


class Markets:
    """One day's, from the day-ahead market to real time."""

    def __init__(self, case: Case, timetables: Sequence[Timetable]) -> None:
        self._case, self._names, self.grid = case, [*case.agent_index], timetables[-1].grid
        series = case.forecasts, case.actuals, *case.prices.values(), *case.awards.values()
        steps = (each.tick_minutes(self.grid.start) for each in series if each)
        tick = gcd(self.grid.step_minutes, *steps)
        self._ticks = Grid.regular(self.grid.start, self.grid.end, tick)
        self._meter_mw = issued(case.actuals or Series.empty(), self._names, self._ticks.starts)
        self.in_order: list[DueMarket] = []
        intraday = (f"ID{number}" for number in range(1, len(timetables) - 1))
        for timetable, settlement in zip(timetables, ("DA", *intraday, "RT"), strict=True):
            self.in_order.append(self._market(timetable, settlement))
        self.left_out = self._gaps(timetables[0].grid)
        """[agent, interval]"""

    def _market(self, timetable: Timetable, settlement: str) -> DueMarket:
        case, (process, grid, _) = self._case, timetable
        own, trades = grid.locate(self.grid.starts), timetable.gates_on(self.grid) != UNTRADED
        price = self._mean(
            issued(case.prices[process.name], [*case.bus_index], self._ticks.starts), grid
        )
        if process.kind == "dispatch":
            available_mw = mw = self._mean(self._meter_mw, grid)
        else:
            awards = issued(
                case.awards.get(process.name, Series.empty()), self._names, self._ticks.starts
            )
            held_mw, in_step = self._held_mw(), grid.locate(self._ticks.starts)
            by_tick = (
                _or(awards, _or(mw[:, in_step], held_mw[:, self.grid.locate(self._ticks.starts)]))
                for mw in self._offered_mw(timetable, price[case.agent_bus])
            )
            available_mw, mw = (
                np.where(trades, self._mean(mw, grid)[:, own], held_mw) for mw in by_tick
            )
        figures = price[:, own], available_mw, case.rows.sign * mw
        return DueMarket(timetable, settlement, trades, *figures)

    def _held_mw(self) -> Floats:
        """With neither award nor forecast. A day ahead, a renewable or a load must have one."""
        rows = self._case.rows
        if self.in_order:
            return rows.sign * self.in_order[-1].mw
        must_say = rows.of_kind("renewable") | rows.of_kind("load")
        return np.where(must_say[:, None], np.nan, np.zeros(len(self.grid)))

    def _offered_mw(self, timetable: Timetable, price: Floats) -> tuple[Floats, Floats]:
        """Each agent's forecast at the gate, and as much of it as clears. NaN if it has none."""
        case, ticks, grid = self._case, self._ticks, timetable.grid
        columns = self._names + [f"{name}:min" for name in self._names]
        mw, least_mw = np.split(
            issued(case.forecasts, columns, ticks.starts, timetable.gates_on(ticks)), 2
        )
        units, loads = case.rows["unit"], case.rows["load"]
        mw[units] = _or(mw[units], given(case.units, "self_schedule_mw", np.nan))
        least_mw[loads] = _or(least_mw[loads], given(case.loads, "min_mw"))
        is_day_ahead = timetable.process.kind == "day-ahead"
        if case.derived_forecasts and not is_day_ahead:
            self._derive(mw, timetable)
        else:
            self._apply_skill_and_bias(mw, is_day_ahead)
        mw = np.minimum(self._mean(mw, grid), self._left_mw(timetable))
        least_mw = np.minimum(self._mean(_or(least_mw, 0), grid), mw)
        return mw, np.where(self._is_priced_out(timetable, price), least_mw, mw)

    def _derive(self, mw: Floats, timetable: Timetable) -> None:
        """Each gate's forecast of the intervals that it closes."""
        forecasts, rows = Forecasts(ResourceParameters(self._case)), self._case.forecaster_rows
        grid, traded = timetable.grid, np.flatnonzero(timetable.gates != UNTRADED)
        if not len(traded):
            return
        gates = timetable.gates[traded]
        first = np.flatnonzero(np.diff(gates, prepend=UNTRADED))
        windows = Windows(grid.starts[traded], grid.ends[traded], np.diff(first, append=len(gates)))
        at = gates[first]
        expected_mw = forecasts.expected(windows, at, 0 * at + ALWAYS, agents_only=True)
        for interval, figures in zip(traded, expected_mw.T, strict=True):
            mw[rows, self._ticks.span(*grid.edges[interval : interval + 2])] = figures[:, None]

    def _apply_skill_and_bias(self, mw: Floats, is_day_ahead: bool) -> None:
        for plant in self._case.renewables:
            if plant.forecast_skill or plant.forecast_bias_pct:
                row = self._case.agent_index[plant.name]
                came_mw = _or(self._meter_mw[row], mw[row]) if plant.forecast_skill else mw[row]
                mw[row] = with_skill_and_bias(plant, mw[row], came_mw, is_day_ahead)

    def _left_mw(self, timetable: Timetable) -> Floats:
        """The least that the outages known at each gate leave."""
        case, (_, grid, gates) = self._case, timetable
        mw = np.full((len(self._names), len(grid)), np.inf)
        for outage in case.outages:
            during = (outage.start < grid.ends) & (grid.starts < (outage.end or NEVER))
            known, row = during & (outage.known_at <= gates), mw[case.agent_index[outage.agent]]
            row[known] = row[known].clip(max=outage.available_mw)
        return mw

    def _is_priced_out(self, timetable: Timetable, price: Floats) -> Bools:
        """A renewable where the price is below its offer, and a load where it is above its bid."""
        case, rows, (_, grid, gates) = self._case, self._case.rows, timetable
        asked = given(case.agents, "flat_price") + np.zeros(len(grid))
        for offer in case.offers:  # The case has them in the order in which they became known.
            in_force = (offer.start <= grid.starts) & (grid.starts < (offer.end or NEVER))
            known = in_force & (offer.known_at <= gates)
            asked[case.agent_index[offer.agent], known] = offer.steps[0].price
        may_refuse = rows.of_kind("load")[:, None] & (asked < case.value_of_lost_load)
        may_refuse[rows["renewable"]] = given(case.renewables, "must_take") == 0
        return may_refuse & (rows.sign * (asked - price) > 1e-9)

    def _gaps(self, day_ahead: Grid) -> Bools:
        """An agent's whole day-ahead interval, if any figure that it needs is missing there."""
        missing = np.zeros((len(self._names), len(self.grid)), dtype=bool)
        for market in self.in_order:
            missing |= np.isnan(market.mw + market.price[self._case.agent_bus]) & market.trades
        missing = np.logical_or.reduceat(missing, self.grid.locate(day_ahead.starts), axis=1)
        return missing[:, day_ahead.locate(self.grid.starts)]

    def _mean(self, by_tick: Floats, grid: Grid) -> Floats:
        """Weighted by time, and NaN if any part of the interval is."""
        ticks = self._ticks
        sums = np.add.reduceat(by_tick * ticks.minutes, ticks.locate(grid.starts), axis=1)
        return sums / grid.minutes


def _or(figures: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(figures), otherwise, figures)
