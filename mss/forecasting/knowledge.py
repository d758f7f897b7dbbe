"""What could be known of a case at a given time. Nothing issued later gets through."""

from collections.abc import Iterable

import numpy as np

from mss.forecasting.batches import Batches
from mss.forecasting.derived import Derived
from mss.forecasting.horizons import Horizons, interval_means
from mss.forecasting.issued import Issued
from mss.forecasting.levers import Levers
from mss.forecasting.stated import Stated
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute
from mss.market.fleet import column
from mss.market.results import Run


class Knowledge:
    """MW as [column, interval], averaged over each interval, and NaN where nothing is known.

    The columns are the case's forecasters, the reserve requirements and renewables' minimums.
    """

    def __init__(self, case: Case) -> None:
        self._case, self.stated = case, Stated(case)
        forecasters = case.forecasters
        names = [
            *(agent.name for agent in forecasters),
            *(product.name for product in case.reserves),
            *(renewable.minimum_column for renewable in case.renewables),
        ]
        self.renewables = slice(0, len(case.renewables))
        self.loads = slice(len(case.renewables), len(case.renewables) + len(case.loads))
        self.forecasters = slice(0, len(forecasters))
        self._others = slice(self.loads.stop, len(forecasters))
        self._others_sign = case.rows.sign[case.forecaster_rows[self._others], 0]
        self.requirements = slice(len(forecasters), len(forecasters) + len(case.reserves))
        self.minimums = slice(self.requirements.stop, len(names))
        most_mw = np.full(len(names), np.inf)
        capacity_mw = column(case.renewables, "capacity_mw", np.inf)
        most_mw[self.renewables] = most_mw[self.minimums] = capacity_mw
        most_mw[self.requirements] = np.nan
        # A schedule at the border, or its limit, holds for its whole interval, so is not smoothed.
        is_block = np.isin(names, [agent.name for agent in case.border])
        self._issued = Issued(case, names, np.where(is_block, np.nan, most_mw))
        self._derived = Derived(case, self._issued, most_mw) if case.derived_forecasts else None
        self._levers = Levers(case, self._issued)
        self._rating_mw = column(case.agents, "rating_mw")[:, None]
        may_fail = case.rows.among("has_outages").kinds
        self._kinds_that_fail = [kind for kind in may_fail if case.outages_of[kind]]
        self._batches = Batches(self._issued, self._forecasts, len(names))
        self.batch_size = self._batches.size

    def foresee(self, runs: Iterable[Run]) -> None:
        """Name the runs that will ask next, so that a process's forecasts are worked out together.

        That saves time, and changes no figure.
        """
        self._batches.foresee(runs)

    def forecast(self, at: Minute, grid: Grid) -> Floats:
        """The latest forecasts issued by `at`, derived ones included."""
        return self.expected(at, grid, actual_until=grid.start)

    def expected(self, at: Minute, grid: Grid, actual_until: Minute) -> Floats:
        """The forecasts, with actuals in their place before `actual_until`."""
        tick = self._issued.tick_minutes(grid)
        mw = self._batches.forecasts(at, grid, tick)
        if self._case.actuals is not None and actual_until > grid.start:
            end = min(actual_until + (grid.start - actual_until) % tick, grid.end)
            actual = self._issued.actuals_of(range(grid.start, end, tick), at)
            np.copyto(mw[:, : actual.shape[1]], actual, where=~np.isnan(actual))
        return interval_means(mw, tick, grid)

    def rolling(self, at: Minute, grid: Grid, later_minutes: Ints, *, actual: bool) -> Floats:
        """[forecaster, shift, interval]: `forecast`, with both `at` and the grid so much later.

        The shifts are multiples of the grid's step. With `actual`, actuals take their place.
        """
        tick = self._issued.tick_minutes(grid)
        start, end = grid.start + later_minutes, grid.end + later_minutes
        horizons = Horizons.of(at + later_minutes, start, end, tick)
        if not actual or self._case.actuals is None:
            mw = self._forecasts(horizons)[self.forecasters]
        elif np.isnan(mw := self._issued.actuals(horizons)[self.forecasters]).any():
            np.copyto(mw, self._forecasts(horizons)[self.forecasters], where=np.isnan(mw))
        return interval_means(mw, tick, grid)

    def at_gates(self, gates: Ints, grid: Grid) -> Floats:
        """Each interval's forecast at its own gate closure, without smoothing. Gates never fall.

        The day-ahead market takes the forecasts as issued. Only later ones are derived.
        """
        tick = self._issued.tick_minutes(grid)
        ticks = Grid.regular(grid.start, grid.end, tick)
        at = gates[grid.locate(ticks.starts)]
        horizons = Horizons(at, ticks.starts[:, None], tick)
        mw = self._issued.flat(self._case.forecasts, ticks, at)[..., None]
        if self._derived is not None and gates[0] > self._case.cleared_at(grid.starts)[0]:
            self._derived.add_to(mw, horizons)
        self._levers.apply(mw, horizons)
        return interval_means(mw[..., 0], tick, grid)

    def unforecast(self, at: Minute, grid: Grid) -> Bools:
        """[interval]: whether some forecaster has issued nothing by `at` for a part of it."""
        tick = self._issued.tick_minutes(grid)
        mw = self._issued.flat(self._case.forecasts, Grid.regular(grid.start, grid.end, tick), at)
        return np.isnan(interval_means(mw[self.forecasters].sum(axis=0), tick, grid))

    def _forecasts(self, horizons: Horizons) -> Floats:
        parts = []
        for some in self._issued.in_turn(horizons):
            parts.append(mw := self._issued.forecasts(some))
            if self._derived is not None:
                self._derived.add_to(mw, some)
            self._levers.apply(mw, some)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def net_load_mw(self, mw: Floats) -> Floats:
        """[..., interval], from figures by column."""
        return self.demand_mw(mw) - mw[self.renewables].sum(axis=0)

    def demand_mw(self, mw: Floats) -> Floats:
        """Net load but for the renewables: the loads and exports, less the imports."""
        load_mw = mw[self.loads].sum(axis=0)
        if not len(self._others_sign):
            return load_mw
        # No matrix product: its last digit could depend on how many times are asked for at once.
        return load_mw - sum(map(np.multiply, self._others_sign, mw[self._others]))

    def available_mw(self, run: Run, grid: Grid, expected_mw: Floats) -> Floats:
        """[agent, interval]: its forecast or rating, less the outages that the run knows of.

        `expected_mw` is by column. An agent that is not physical trades only a day ahead, and
        only in that run's own day.
        """
        case, at, rows = self._case, run.decided_at, self._case.rows
        mw = self._rating_mw.repeat(len(grid), axis=1)
        mw[case.forecaster_rows] = expected_mw[self.forecasters]
        if self.stated.has_self_schedules:
            mw[rows["unit"]] = np.minimum(mw[rows["unit"]], self.stated.self_schedule_mw(at, grid))
        for kind in self._kinds_that_fail:
            own, left_mw = rows[kind], self.left_mw(kind, at, grid)
            # A tie is derated both ways, whereas a plant that is out still draws station service.
            least_mw = np.where(rows.mask("at_border")[own, None], -left_mw, -np.inf)
            mw[own] = mw[own].clip(least_mw, left_mw)
        if not (physical := rows.mask("physical")).all():
            mw[~physical] *= (run.kind == "day-ahead") & (grid.starts < run.settles_until)
            start, end = (column(case.virtuals, name, NEVER)[:, None] for name in ("start", "end"))
            mw[rows["virtual"]] *= (start <= grid.starts) & (grid.starts < end)
        return mw

    def left_mw(self, kind: str, at: Minute | Ints, grid: Grid) -> Floats:
        """[line, or agent of a kind, interval]: the least that the outages known by `at` leave."""
        case = self._case
        position = case.line_index if kind == "line" else case.index_in_kind
        members = case.lines if kind == "line" else case.agents[case.rows[kind]]
        mw = np.full((len(members), len(grid)), np.inf)
        for outage in case.outages_of[kind]:
            end = grid.end if outage.end is None else outage.end
            if outage.start < grid.end and end > grid.start:
                row = position[outage.agent]
                hit = (grid.ends > outage.start) & (grid.starts < end) & (outage.known_at <= at)
                mw[row, hit] = np.minimum(mw[row, hit], outage.available_mw)
        return mw

    def announcements(self, after: Minute, start: Minute, end: Minute, step: int) -> list[Minute]:
        """The times after `after` at which a run of this step gets news of [start, end)."""
        forecasts = self._case.forecasts
        rows = forecasts.rows_in(start, end)
        issued = forecasts.issued_at[rows]
        times = set(issued[issued < forecasts.start[rows] + forecasts.minutes[rows]].tolist())
        if self._derived is not None:
            times.update(self._derived.updates(start, end, step))
        if self._levers.has_bias:  # A biased plant reveals its true forecast as the day begins.
            times.add(start)
        return sorted(time for time in times if after < time < end)
