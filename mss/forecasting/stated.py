"""Self-schedules, loads' minimums and units' meters, which are never smoothed."""

from collections.abc import Sequence
from math import gcd

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute
from mss.market.fleet import column
from mss.market.series import Series


class Stated:
    """Arrays are means over each interval."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._units = [unit.name for unit in case.units]
        self._minimums = [load.minimum_column for load in case.loads]
        self._self_schedule_mw = column(case.units, "self_schedule_mw", np.inf)
        self._min_mw = column(case.loads, "min_mw")

    def self_schedule_mw(self, at: Minute, grid: Grid) -> Floats:
        """[unit, interval]; infinite for a unit that the market schedules."""
        return _means(self._case.forecasts, self._units, self._self_schedule_mw, grid, at)

    def load_minimum_mw(self, at: Minute, grid: Grid) -> Floats:
        return _means(self._case.forecasts, self._minimums, self._min_mw, grid, at)

    def metered_mw(self, grid: Grid, until: Minute) -> Floats:
        """[unit, interval], before `until`. NaN unless its meter covers the whole interval."""
        blank = np.full(len(self._units), np.nan)
        actuals = self._case.actuals if until > grid.start else None
        mw = _means(actuals, self._units, blank, grid, until)
        mw[:, grid.starts >= until] = np.nan
        return mw


def _means(
    series: Series | None, names: Sequence[str], blank: Floats, grid: Grid, at: Minute
) -> Floats:
    mw = np.repeat(blank[:, None], len(grid), axis=1)
    if series is None or series.position.keys().isdisjoint(names):
        return mw
    rows = [row for row, name in enumerate(names) if name in series.position]
    tick = gcd(series.tick_minutes(grid.start), *grid.minutes.tolist())
    ticks = Grid.regular(grid.start, grid.end, tick)
    known = series.known(ticks, at)[[series.position[names[row]] for row in rows]]
    known = np.where(np.isnan(known), blank[rows, None], known)
    first = np.searchsorted(ticks.starts, grid.starts)
    mw[rows] = (np.add.reduceat(known, first, axis=1) * tick / grid.minutes).round(10)
    return mw
