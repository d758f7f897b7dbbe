"""What a series said at a given time, with nothing smoothed."""

from collections.abc import Sequence

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.clock import NEVER, Grid, Minute
from mss.market.series import Series


def issued(series: Series, names: Sequence[str], ticks: Grid, at: Minute | Ints = NEVER) -> Floats:
    """[name, tick]: each row issued by `at` written over the earlier ones; else NaN.

    Each tick may have its own `at`.
    """
    rows = series.rows_in(ticks.start, ticks.end)
    rows = rows[series.issued_at[rows].argsort(kind="stable")]
    first = ticks.starts.searchsorted(series.start[rows])
    count = ticks.starts.searchsorted(series.start[rows] + series.minutes[rows]) - first
    row, tick = (
        rows.repeat(count),
        np.arange(count.sum()) + (first + count - count.cumsum()).repeat(count),
    )
    known = series.issued_at[row] <= np.broadcast_to(at, len(ticks))[tick]
    figures, tick = series.mw[row[known]], tick[known]
    cell, column = np.nonzero(~np.isnan(figures))
    mw = np.full((len(series.columns) + 1, len(ticks)), np.nan)
    mw[column, tick[cell]] = figures[cell, column]  # Of repeated cells, NumPy keeps the last.
    return mw[[series.position.get(name, -1) for name in names]]
