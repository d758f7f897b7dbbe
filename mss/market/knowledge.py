"""What could be known of a case at a given time. Nothing issued later gets through."""

from collections import defaultdict

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.fleet import column
from mss.market.series import Series


class Knowledge:
    """MW as [column, interval], averaged over each interval, and NaN where nothing is known.

    The columns are the renewables, loads, reserve requirements and renewables' minimums.
    """

    def __init__(self, case: Case) -> None:
        self._case = case
        forecasters = (*case.renewables, *case.loads)
        names = [
            *(agent.name for agent in forecasters),
            *(product.name for product in case.reserves),
            *(renewable.minimum_column for renewable in case.renewables),
        ]
        self._columns = len(names)
        self.renewables = slice(0, len(case.renewables))
        self.loads = slice(len(case.renewables), len(forecasters))
        self.requirements = slice(len(forecasters), len(forecasters) + len(case.reserves))
        self.minimums = slice(self.requirements.stop, len(names))
        self._positions = {
            id(series): np.array([series.position.get(name, -1) for name in names], dtype=np.int64)
            for series in (case.forecasts, case.actuals)
            if series is not None
        }
        # Forecasters by how often they update, and with what delay.
        self._updaters: dict[tuple[int, int], list[int]] = defaultdict(list)
        self._errors_seen: dict[tuple[int, int], tuple[Minute, Floats]] = {}
        if (derived := case.derived_forecasts) is not None:
            every = column(forecasters, "update_every_minutes", derived.update_every_minutes)
            delay = column(forecasters, "update_delay_minutes", derived.update_delay_minutes)
            for index in range(len(forecasters)):
                self._updaters[int(every[index]), int(delay[index])].append(index)
            self._half_life_h = column(forecasters, "error_half_life_h", derived.error_half_life_h)
            self._most_mw = np.full(len(forecasters), np.inf)
            self._most_mw[self.renewables] = column(case.renewables, "capacity_mw", np.inf)

    def forecast(self, at: Minute, grid: Grid) -> Floats:
        """The latest forecasts issued by `at`, derived ones included."""
        return self.expected(at, grid, actual_until=grid.start)

    def expected(self, at: Minute, grid: Grid, actual_until: Minute) -> Floats:
        """The forecasts, with actuals in their place before `actual_until`."""
        actuals = self._case.actuals if actual_until > grid.start else None
        ticks = self._ticks(grid)
        mw = self._read(self._case.forecasts, ticks, at)
        self._add_derived(mw, ticks, at)
        if actuals is not None:
            seen = ticks.between(grid.start, actual_until)
            actual = self._read(actuals, seen, at)
            mw[:, : len(seen)] = np.where(np.isnan(actual), mw[:, : len(seen)], actual)
        if len(ticks) == len(grid):
            return mw
        first = np.searchsorted(ticks.starts, grid.starts)
        mean = np.add.reduceat(mw, first, axis=1) / np.diff(first, append=len(ticks))
        # A flat figure stays exactly itself.
        return np.where(np.abs(mean - mw[:, first]) < 1e-10, mw[:, first], mean)

    def capacity_mw(self, at: Minute, grid: Grid) -> Floats:
        """[unit, interval]: the least that the outages known by `at` leave in each interval."""
        case = self._case
        mw = np.repeat(column(case.units, "pmax_mw")[:, None], len(grid), axis=1)
        for outage in case.outages:
            end = grid.end if outage.end is None else outage.end
            if outage.known_at <= at and outage.start < grid.end and end > grid.start:
                unit = [unit.name for unit in case.units].index(outage.agent)
                hit = (grid.ends > outage.start) & (grid.starts < end)
                mw[unit, hit] = np.minimum(mw[unit, hit], outage.available_mw)
        return mw

    def announcements(self, after: Minute, start: Minute, end: Minute) -> list[Minute]:
        """When, after `after`, a forecast for what is left of [start, end) is issued."""
        forecasts = self._case.forecasts
        rows = forecasts.rows_in(start, end)
        issued = forecasts.issued_at[rows]
        times = set(issued[issued < forecasts.start[rows] + forecasts.minutes[rows]].tolist())
        for every, _ in self._updaters:
            first = max(start, self._case.first_minute + 1)
            times.update(range(self._latest_update(first + every - 1, every), end, every))
        return sorted(time for time in times if after < time < end)

    def _ticks(self, grid: Grid) -> Grid:
        """Equal steps within which neither the grid nor any series changes."""
        series = [s for s in (self._case.forecasts, self._case.actuals) if s and len(s.start)]
        offsets: Ints = np.array([(s.step_minutes, s.start[0] - grid.start) for s in series])
        step = np.gcd.reduce(np.append(offsets, grid.minutes))
        return Grid.regular(grid.start, grid.end, int(step))

    def _read(self, series: Series, ticks: Grid, at: Minute) -> Floats:
        position = self._positions[id(series)]
        mw = np.full((self._columns, len(ticks)), np.nan)
        mw[position >= 0] = series.known(ticks, at)[position[position >= 0]]
        return mw

    def _latest_update(self, at: Minute, every: int) -> Minute:
        return at - (at - self._case.first_minute) % every

    def _add_derived(self, mw: Floats, ticks: Grid, at: Minute) -> None:
        """The error last seen persists, and halves with each half-life of lead time."""
        for (every, delay), agents in self._updaters.items():
            seen_until = self._latest_update(at, every) - delay
            cached = self._errors_seen.get((every, delay))
            if cached is None or cached[0] != seen_until:
                cached = seen_until, self._error_before(seen_until)[agents]
                self._errors_seen[every, delay] = cached
            lead_h = np.maximum(ticks.starts + ticks.minutes / 2 - seen_until, 0) / 60
            base = mw[agents]
            shift = cached[1][:, None] * 0.5 ** (lead_h / self._half_life_h[agents, None])
            moved = np.clip(base + shift, 0, np.maximum(base, self._most_mw[agents, None]))
            # No error makes the sun shine at night.
            mw[agents] = np.where(base > 0, moved, base)

    def _error_before(self, end: Minute) -> Floats:
        """[column]: the mean of actual less forecast, over one forecast step up to `end`."""
        case = self._case
        assert case.actuals is not None
        end -= (end - case.first_minute) % case.actuals.step_minutes
        span = max(case.forecasts.step_minutes, case.actuals.step_minutes)
        ticks = self._ticks(Grid((end - span, end)))
        error = self._read(case.actuals, ticks, end) - self._read(case.forecasts, ticks, end)
        return np.nansum(error, axis=1) / np.maximum(np.isfinite(error).sum(axis=1), 1)
