"""What the charts over time draw: each settlement, and the standing plan after each run."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from mss.market.arrays import Bools, Floats
from mss.market.clock import Grid
from mss.market.fleet import fleet_of
from mss.market.results import OverTime, Prices, Run, RunResult, Schedule
from mss.report.layers import layers_of, virtuals
from mss.report.reader import ReplayReader
from mss.report.timeaxis import TimeAxis

MOST_STACK_VALUES = 1_000_000
"""About 6 MB of the page."""
_DAYS_IN_DETAIL, _WEEK = 3, 7


@dataclass(frozen=True, eq=False)
class Summary(OverTime):
    """A schedule and its prices, summed over agents so that a year fits in memory."""

    committed: Bools
    layer_mw: Floats
    """[layer, interval]; what storage takes in is in `charging_mw`."""
    charging_mw: Floats
    exported_mw: Floats
    """Negative, as charging is. It includes imports that reverse."""
    virtual_demand_mw: Floats
    demand_mw: Floats
    """[bus, interval]: loads, negative ones included, and station service."""
    curtailed_mw: Floats
    emissions_t_per_h: Floats
    price: Floats
    """[bus, interval]"""

    @property
    def mean_price(self) -> Floats:
        """Weighted by demand, while there is any."""
        demand_mw = self.demand_mw.clip(0)
        weights = np.where(demand_mw.any(axis=0), demand_mw, 1.0)
        return np.average(self.price, axis=0, weights=weights)


@dataclass(frozen=True, eq=False)
class Stack:
    """The whole trading day after a run."""

    number: int
    run: Run
    axis: TimeAxis
    mw: Floats


class History:
    day_ahead: Summary
    delivered: Summary
    """At real-time prices."""

    def __init__(self, replay: ReplayReader) -> None:
        case = self._case = replay.case
        self._replay, self.layers = replay, layers_of(case)
        minutes = replay.delivered_intervals.minutes.unique()
        end = case.day_span(max(case.trading_days()))[1]
        grid = Grid.regular(case.first_minute, end, int(np.gcd.reduce(minutes)))
        self.axis = TimeAxis(grid, case.timezone)
        self.stacks: list[Stack] = []
        self.intraday_prices: dict[str, Floats] = {}
        """The mean price in each interval that a settlement settled; NaN elsewhere."""
        self.last_intraday_price = np.full(len(grid), np.nan)
        self.switches: list[tuple[int, str, float, float]] = []
        """A run, a unit, and the hours on that the run added and cancelled."""

        runs = replay.runs
        change = runs.groupby("trading_day").plan_cost.diff().abs()
        self.days_in_detail = self._most_eventful_days(change)
        drawn = self._runs_to_draw(change)
        wanted = (runs.kind != "dispatch") | runs.trading_day.isin(self.days_in_detail)
        for result in replay.stored.runs_numbered(runs.run[wanted].tolist()):
            self._add(result, is_first=result.number == runs.run.iloc[0])
            if result.number in drawn:
                self.stacks.append(self._stack(result))
        # From the settled days, because some rules set real-time prices only afterwards.
        for day in map(replay.stored.settled_day, case.trading_days()):
            self.delivered.overwrite(self._summary(day.delivered, day.real_time))

    @property
    def detail_note(self) -> str:
        """A sentence for a caption, if some days were not read in full."""
        if len(self.days_in_detail) == self._case.days:
            return ""
        others = len(self.days_in_detail) - 1
        return f" Only the last day and the {others} most eventful are searched."

    def stack_mw(self, span: slice) -> Floats:
        """[row, interval]: the layers, curtailment, charging, exports, virtual demand, demand."""
        plan = self.delivered
        taken = plan.charging_mw, plan.exported_mw, plan.virtual_demand_mw
        others = (mw[span] for mw in (plan.curtailed_mw, *taken))
        return np.vstack([plan.layer_mw[:, span], *others, plan.demand_mw[:, span].sum(0)])

    def _most_eventful_days(self, change: pd.Series) -> set[date]:
        """Days whose every run is read: all, up to a week; else the last and the busiest."""
        moved = change.groupby(self._replay.runs.trading_day).sum()
        moved.iloc[-1] = np.inf
        return set(moved.nlargest(_DAYS_IN_DETAIL if len(moved) > _WEEK else _WEEK).index)

    def _runs_to_draw(self, change: pd.Series) -> set[int]:
        """As many as fit: the last run, the day-ahead runs, then the largest changes in cost."""
        runs, change = self._replay.runs, change.fillna(1e300)
        change.iloc[-1] = np.inf
        change = change[runs.trading_day.isin(self.days_in_detail)]
        steps = min(len(self.axis.grid), 1440 // self.axis.step_minutes)
        rows = len(self.layers) + 3 + bool(self._case.virtuals) + bool(self._case.border)
        most = min(MOST_STACK_VALUES // (steps * rows), 500)
        return set(runs.run[change.nlargest(most).index])

    def _add(self, result: RunResult, *, is_first: bool) -> None:
        run, grid = result.run, self.axis.grid
        plan = self._summary(result.schedule, result.pricing.prices)
        if is_first:
            self.day_ahead, self.delivered = plan.on(grid), plan.on(grid)
        day = grid.span(*self._case.day_span(run.trading_day))
        found = self.delivered.committed[:, day].copy()
        self.delivered.overwrite(plan)
        if run.kind != "day-ahead" and run.trading_day in self.days_in_detail:
            self._add_switches(result.number, found, self.delivered.committed[:, day])
        if run.kind == "dispatch" or result.settlement is None:
            return
        settled = plan.on(run.grid.between(run.grid.start, run.settles_until))
        if run.kind == "day-ahead":
            self.day_ahead.overwrite(settled)
            return
        span = grid.span(settled.grid.start, settled.grid.end)
        prices = self.intraday_prices.setdefault(result.settlement, np.full(len(grid), np.nan))
        prices[span] = settled.mean_price[settled.grid.locate(grid.starts[span])]
        self.last_intraday_price[span] = prices[span]

    def _add_switches(self, run: int, found: Bools, left: Bools) -> None:
        hours = self.axis.step_minutes / 60
        added, cancelled = (left & ~found).sum(axis=1) * hours, (found & ~left).sum(axis=1) * hours
        for unit in np.flatnonzero(added + cancelled):
            self.switches.append((run, self._case.units[unit].name, added[unit], cancelled[unit]))

    def _summary(self, schedule: Schedule, prices: Prices) -> Summary:
        case = self._case
        mw, rows = schedule.mw, case.rows
        demand_mw = np.zeros(schedule.surplus_mw.shape)
        np.add.at(demand_mw, case.bus_of("load"), schedule.available_mw[rows["load"]])
        for kind in rows["unit"], rows["renewable"]:
            np.subtract.at(demand_mw, case.agent_bus[kind], mw[kind].clip(max=0))
        layer_mw = [np.maximum(mw[layer.agents], 0).sum(axis=0) for layer in self.layers]
        return Summary(
            schedule.grid,
            schedule.committed,
            np.reshape(layer_mw, (len(self.layers), len(schedule.grid))),
            np.minimum(mw[rows["storage"]], 0).sum(axis=0),
            np.minimum(mw[rows.having("at_border")], 0).sum(axis=0),
            mw[virtuals(case, "demand")].sum(axis=0),
            demand_mw,
            np.maximum(schedule.available_mw - mw, 0)[rows["renewable"]].sum(axis=0),
            fleet_of(case).emission_t_per_mwh @ schedule.produced_mw,
            prices.energy,
        )

    def _stack(self, result: RunResult) -> Stack:
        day = self._case.day_span(result.run.trading_day)
        mw = self.stack_mw(self.axis.grid.span(*day))
        return Stack(result.number, result.run, self.axis.day(*day), mw)
