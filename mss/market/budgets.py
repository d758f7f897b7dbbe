"""The days over which a constraint that is per day sums, and its price in each."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute, local_minute, to_datetime
from mss.market.limits import BASE_CASE, LimitSet
from mss.market.results import Prices


def budget_days(case: Case, grid: Grid) -> Iterator[tuple[Minute, Minute]]:
    """The start and end of each day that the grid touches. None if no constraint is per day.

    The end of the data cuts a trading day short, but only hides the rest of a day after the last.
    """
    if not (case.constraints and case.constraint_table.is_daily.any()):
        return
    day = to_datetime(grid.start, case.timezone).date()
    while (span := case.day_span(day))[0] < grid.end:
        is_traded, day = day <= case.last_day, day + timedelta(days=1)
        yield span if is_traded else (span[0], local_minute(day, case.timezone))


def water_values(case: Case, prices: Prices) -> dict[Minute, Floats]:
    """[constraint], by the end of each day that these prices reach. Only the daily ones count."""
    grid, found = prices.grid, {}
    for _, end in budget_days(case, grid):
        if end <= grid.end:
            element = len(case.lines) + np.arange(len(case.constraints))
            last = LimitSet.of(BASE_CASE, element, 1, grid.locate(np.array([end - 1])))
            found[end] = prices.further.of(last) * case.constraint_table.is_daily
    return found
