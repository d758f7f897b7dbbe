"""New series made of the figures of others."""

from collections.abc import Collection, Iterable, Sequence
from math import gcd

import numpy as np
import pandas as pd

from mss.market.arrays import Bools, Ints
from mss.market.clock import ALWAYS, Grid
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
    return joined([figures(series, is_even), _split(figures(series, ~is_even), step)])


def blanked(series: Series, columns: Sequence[str], grid: Grid, blank: Bools) -> Series:
    """Without the figures that `blank` marks, as [column, interval].

    It has a further interval at each end, for all that lies before and after the grid.
    """

    def interval(instants: Ints) -> Ints:
        return np.searchsorted(grid.edges, instants, side="right")

    span = np.append(0, np.diff(blank).any(axis=0).cumsum())
    first, last = span[interval(series.start)], span[interval(series.start + series.minutes - 1)]
    across = (first != last)[:, None] & np.isin(series.columns, columns)
    step = gcd(series.tick_minutes(grid.start), *np.unique(grid.minutes).tolist())
    by_name = dict(zip(columns, blank, strict=True))
    kept = ~np.array([by_name.get(name, np.zeros_like(blank[0])) for name in series.columns]).T
    parts = figures(series, ~across), _split(figures(series, across), step)
    return joined(figures(part, kept[interval(part.start)]) for part in parts)


def _split(series: Series, step: int) -> Series:
    count = series.minutes // step
    row = np.repeat(np.arange(len(count)), count)
    within = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    times = series.issued_at[row], series.start[row] + step * within, np.full(len(row), step)
    return Series(series.columns, *times, series.mw[row])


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
