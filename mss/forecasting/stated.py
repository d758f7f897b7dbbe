"""Self-schedules, minimums, fixed parts, inflows and units' meters, which are never smoothed."""

from collections.abc import Sequence
from math import gcd

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute
from mss.market.fleet import column
from mss.market.levels import levels_of
from mss.market.series import Series


class Stated:
    """Arrays are means over each interval. `at` is one time, or a gate for each interval."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._units = [unit.name for unit in case.units]
        self._minimums = [load.minimum_column for load in case.loads]
        self._self_schedule_mw = column(case.units, "self_schedule_mw", np.inf)[:, None]
        self._min_mw = column(case.loads, "min_mw")[:, None]
        self._fixed_parts = [agent.minimum_column for agent in case.border]
        self._wholly_fixed_mw = np.where(column(case.border, "is_fixed"), np.inf, 0)[:, None]
        is_stated = not case.forecasts.position.keys().isdisjoint(self._units)
        self.has_self_schedules = is_stated or bool(np.isfinite(self._self_schedule_mw).any())
        actuals = case.actuals
        self.has_meters = bool(actuals and not actuals.position.keys().isdisjoint(self._units))

    def self_schedule_mw(self, at: Minute | Ints, grid: Grid) -> Floats:
        """[unit, interval]; infinite for a unit that the market schedules."""
        return means(self._case.forecasts, self._units, self._self_schedule_mw, grid, at)

    def load_minimum_mw(self, at: Minute | Ints, grid: Grid) -> Floats:
        return means(self._case.forecasts, self._minimums, self._min_mw, grid, at)

    def fixed_mw(self, at: Minute, grid: Grid, available_mw: Floats) -> Floats:
        """[border agent, interval]: the fixed part of the MW available, which are by agent."""
        own_mw = available_mw[self._case.rows.having("at_border")]
        if not len(own_mw):
            return own_mw
        stated_mw = means(self._case.forecasts, self._fixed_parts, self._wholly_fixed_mw, grid, at)
        return np.minimum(own_mw, stated_mw)

    def inflow_mw(self, at: Minute, grid: Grid, actual_until: Minute) -> Floats | float:
        """[storage, interval], with actuals before `actual_until`. A plain zero if none has any."""
        case, levels = self._case, levels_of(self._case)
        if not levels.any_inflow:
            return 0.0
        names = [storage.inflow_column for storage in case.storage]
        mw = means(case.forecasts, names, levels.inflow_mw, grid, at)
        if actual_until <= grid.start:
            return mw
        return np.where(grid.starts < actual_until, means(case.actuals, names, mw, grid), mw)

    def metered_mw(self, grid: Grid, until: Minute) -> Floats:
        """[unit, interval], before `until`. NaN unless its meter covers the whole interval."""
        if until <= grid.start or not self.has_meters:
            return np.full((len(self._units), len(grid)), np.nan)
        mw = means(self._case.actuals, self._units, np.nan, grid, until)
        mw[:, grid.starts >= until] = np.nan
        return mw


def means(
    series: Series | None,
    names: Sequence[str],
    blank: Floats | float,
    grid: Grid,
    at: Minute | Ints = NEVER,
) -> Floats:
    """[name, interval], as known at `at`, with `blank` wherever the series has no figure."""
    mw = np.full((len(names), len(grid)), blank)
    if series is None or series.position.keys().isdisjoint(names):
        return mw
    rows = [row for row, name in enumerate(names) if name in series.position]
    tick = gcd(series.tick_minutes(grid.start), *grid.minutes.tolist())
    ticks = Grid.regular(grid.start, grid.end, tick)
    interval = grid.locate(ticks.starts)
    known = series.known(ticks, at[interval] if isinstance(at, np.ndarray) else at)
    known = known[[series.position[names[row]] for row in rows]]
    known = np.where(np.isnan(known), mw[rows][:, interval], known)
    first = np.searchsorted(ticks.starts, grid.starts)
    mw[rows] = (np.add.reduceat(known, first, axis=1) * tick / grid.minutes).round(10)
    return mw
