"""The plan as each run left it, rebuilt in one pass over the stored runs."""

from dataclasses import dataclass, fields, replace

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.clock import Grid
from mss.market.fleet import fleet_of
from mss.market.results import OverTime, Run, RunResult
from mss.report.layers import layers_of
from mss.report.source import Source
from mss.report.timeaxis import TimeAxis

MOST_STACK_VALUES = 1_000_000
"""About 6 MB of the page."""


@dataclass(frozen=True, eq=False)
class Plan(OverTime):
    committed: Bools
    layer_mw: Floats
    """[layer, interval]; what storage takes in is in `charging_mw`."""
    charging_mw: Floats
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

    def overwrite(self, later: "Plan") -> None:
        span = self.grid.span(later.grid.start, later.grid.end)
        source = later.grid.locate(self.grid.starts[span])
        for item in fields(self)[1:]:
            getattr(self, item.name)[..., span] = getattr(later, item.name)[..., source]


@dataclass(frozen=True, eq=False)
class Stack:
    """The whole trading day after a run."""

    number: int
    run: Run
    axis: TimeAxis
    mw: Floats


class History:
    day_ahead: Plan
    delivered: Plan
    """At real-time prices."""

    def __init__(self, source: Source) -> None:
        case = self._case = source.case
        self._source, self.layers = source, layers_of(case)
        minutes = source.query(
            "SELECT DISTINCT minutes FROM real_time_prices "
            "WHERE replay = :replay AND product = 'energy' AND location = :bus",
            bus=case.buses[0].name,
        ).minutes
        end = case.day_span(max(case.trading_days()))[1]
        grid = Grid.regular(case.first_minute, end, int(np.gcd.reduce(minutes)))
        self.axis = TimeAxis(grid, case.timezone)
        self.stacks: list[Stack] = []
        self.intraday_prices: dict[str, Floats] = {}
        """The mean price in each interval that a settlement settled; NaN elsewhere."""
        self.last_intraday_price = np.full(len(grid), np.nan)
        self.switches: list[tuple[int, str, float, float]] = []
        """A run, a unit, and the hours on that the run added and cancelled."""

        drawn = self._runs_to_draw()
        for result in source.stored.runs():
            self._add(result)
            if result.number in drawn:
                self.stacks.append(self._stack(result))
        self.delivered = replace(self.delivered, price=self._real_time_prices())

    def stack_mw(self, span: slice) -> Floats:
        """[row, interval]: the layers, then curtailment, charging and demand."""
        plan = self.delivered
        others = plan.curtailed_mw[span], plan.charging_mw[span], plan.demand_mw[:, span].sum(0)
        return np.vstack([plan.layer_mw[:, span], *others])

    def _runs_to_draw(self) -> set[int]:
        """All that fit: the day-ahead runs and the last, then those that changed the cost most."""
        runs = self._source.runs
        change = runs.groupby("trading_day").plan_cost.diff().abs().fillna(1e300)
        change.iloc[-1] = np.inf
        steps = min(len(self.axis.grid), 1440 // self.axis.step_minutes)
        most = min(MOST_STACK_VALUES // (steps * (len(self.layers) + 3)), 500)
        return set(runs.run[change.nlargest(most).index])

    def _add(self, result: RunResult) -> None:
        run, plan, grid = result.run, self._plan(result), self.axis.grid
        if result.number == 1:
            self.day_ahead, self.delivered = plan.on(grid), plan.on(grid)
        day = grid.span(*self._case.day_span(run.trading_day))
        found = self.delivered.committed[:, day].copy()
        self.delivered.overwrite(plan)
        if run.kind != "day-ahead":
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

    def _plan(self, result: RunResult) -> Plan:
        case, schedule = self._case, result.schedule
        mw, rows = schedule.mw, case.rows
        demand_mw = np.zeros(schedule.surplus_mw.shape)
        np.add.at(demand_mw, case.agent_bus[rows["load"]], schedule.available_mw[rows["load"]])
        for kind in rows["unit"], rows["renewable"]:
            np.subtract.at(demand_mw, case.agent_bus[kind], mw[kind].clip(max=0))
        layer_mw = [np.maximum(mw[layer.agents], 0).sum(axis=0) for layer in self.layers]
        return Plan(
            schedule.grid,
            schedule.committed,
            np.reshape(layer_mw, (len(self.layers), len(schedule.grid))),
            np.minimum(mw[rows["storage"]], 0).sum(axis=0),
            demand_mw,
            np.maximum(schedule.available_mw - mw, 0)[rows["renewable"]].sum(axis=0),
            fleet_of(case).emission_t_per_mwh @ schedule.produced_mw,
            result.pricing.prices.energy,
        )

    def _stack(self, result: RunResult) -> Stack:
        day = self._case.day_span(result.run.trading_day)
        mw = self.stack_mw(self.axis.grid.span(*day))
        return Stack(result.number, result.run, self.axis.day(*day), mw)

    def _real_time_prices(self) -> Floats:
        """From the ledger's own view, because some rules set them after the day."""
        parts = []
        for day in self._case.trading_days():
            rows = self._source.view("real_time_prices", product="energy", trading_day=day)
            table = rows.pivot(index="location", columns="interval_start", values="price")
            starts = table.columns.as_unit("s").asi8 // 60
            steps = self.axis.day(*self._case.day_span(day)).grid.starts
            prices = table.loc[list(self._case.bus_index)].to_numpy()
            parts.append(prices[:, np.searchsorted(starts, steps, side="right") - 1])
        return np.hstack(parts)
