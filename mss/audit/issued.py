"""What a series said at a given time, with nothing smoothed."""

from collections.abc import Sequence

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.clock import NEVER, Minute
from mss.market.series import Series


def issued(
    series: Series,
    names: Sequence[str],
    instants: Ints,
    at: Minute | Ints = NEVER,
    *,
    when: bool = False,
) -> Floats:
    """[name, instant]: each row issued by `at` written over the earlier ones; else NaN.

    Each instant may have its own `at`. With `when`, it gives each figure's issue time instead.
    """
    order = instants.argsort(kind="stable")
    ascending = instants[order]
    rows = series.rows_in(ascending[0], ascending[-1] + 1)
    rows = rows[series.issued_at[rows].argsort(kind="stable")]
    first = ascending.searchsorted(series.start[rows])
    count = ascending.searchsorted(series.start[rows] + series.minutes[rows]) - first
    row = rows.repeat(count)
    instant = order[np.arange(count.sum()) + (first + count - count.cumsum()).repeat(count)]
    known = series.issued_at[row] <= np.broadcast_to(at, len(instants))[instant]
    row, instant = row[known], instant[known]

    position = np.array([series.position.get(name, -1) for name in names], dtype=np.int64)
    figures = series.mw[row].take(position[position >= 0], axis=1)
    if when:
        figures = 0 * figures + series.issued_at[row, None]
    # Of repeated cells, NumPy keeps the last.
    latest = np.full((len(instants), figures.shape[1]), np.nan)
    if (is_blank := np.isnan(figures)).any():
        cell, column = np.nonzero(~is_blank)
        latest[instant[cell], column] = figures[cell, column]
    else:
        latest[instant] = figures
    mw = np.full((len(names), len(instants)), np.nan)
    mw[position >= 0] = latest.T
    return mw
