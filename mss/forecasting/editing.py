"""New series made of the figures of others."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from mss.market.arrays import Bools, Ints
from mss.market.clock import ALWAYS
from mss.market.series import Series


def only(series: Series, columns: Collection[str]) -> Series:
    """Those of these columns that it has, and the rows that give them a figure."""
    names = tuple(name for name in series.columns if name in columns)
    mw = series.mw[:, [series.position[name] for name in names]]
    rows = ~np.isnan(mw).all(axis=1)
    return Series(names, series.issued_at[rows], series.start[rows], series.minutes[rows], mw[rows])


def without(series: Series, columns: Collection[str]) -> Series:
    return only(series, set(series.columns) - set(columns))


def joined(parts: Iterable[Series]) -> Series:
    """Of two figures for one cell, the later part's stands, and then the later row's."""
    frames = [
        pd.DataFrame(part.mw, [part.issued_at, part.start, part.minutes], part.columns)
        for part in parts
    ]
    # `last` skips NaN, column by column.
    rows = pd.concat(frames).groupby(level=[0, 1, 2]).last().dropna(how="all")
    issued_at, start, minutes = rows.index.to_frame().to_numpy(np.int64).T
    return Series.of(tuple(rows.columns), issued_at, start, minutes, rows.to_numpy(float))


def figures(series: Series, cells: Bools, issued_at: Ints | None = None) -> Series:
    """Some figures, perhaps issued at other times, as a part for `joined`."""
    times = series.issued_at if issued_at is None else issued_at
    cells = cells & ~np.isnan(series.mw)
    rows = cells.any(axis=1)
    mw = np.where(cells[rows], series.mw[rows], np.nan)
    return Series(series.columns, times[rows], series.start[rows], series.minutes[rows], mw)


def in_steps(series: Series) -> Series:
    """The same figures, such that two rows of a column coincide or do not overlap.

    Only a column whose rows differ in length is split, into the series' least step.
    """
    step = series.step_minutes
    if (series.minutes == step).all():
        return series
    is_even = np.array([_is_even(series, ~np.isnan(mw)) for mw in series.mw.T])
    if is_even.all():
        return series
    uneven = figures(series, ~is_even)
    count = uneven.minutes // step
    row = np.repeat(np.arange(len(count)), count)
    within = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    times = uneven.issued_at[row], uneven.start[row] + step * within, np.full(len(row), step)
    return joined([figures(series, is_even), Series(series.columns, *times, uneven.mw[row])])


def _is_even(series: Series, rows: Bools) -> bool:
    minutes, start = series.minutes[rows], series.start[rows]
    return not (
        (minutes != minutes[:1]) | (60 % minutes > 0) | ((start - start[:1]) % minutes > 0)
    ).any()


def with_lengths(split: Series, whole: Series) -> Series:
    """Add a blank row of each length that `in_steps` split away.

    Interpolation depends on the lengths of a series' rows, and must not change. The blank rows are
    issued first, so they hide no figure.
    """
    longer = [
        (minutes, start)
        for minutes, start in whole.lengths
        if minutes > whole.step_minutes
        and (whole.has_length[minutes] > split.has_length.get(minutes, False)).any()
    ]
    if not longer:
        return split
    minutes, start = np.array(longer, dtype=np.int64).T
    return Series.of(
        split.columns,
        np.append(np.full(len(start), ALWAYS), split.issued_at),
        np.append(start, split.start),
        np.append(minutes, split.minutes),
        np.vstack([np.full((len(start), len(split.columns)), np.nan), split.mw]),
    )
