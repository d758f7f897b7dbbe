"""The case's own forecasts and actuals, on ticks that may be finer than their rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from math import gcd

import numpy as np

from mss.forecasting.interpolation import REACH, refined
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.series import Series

_Shape = Callable[[Floats, Grid, int], Floats]


class Issued:
    """MW as [column, tick], and NaN where nothing is known.

    Ticks are equal steps, so short that none spans two rows of a series.
    """

    def __init__(self, case: Case, names: Sequence[str], most_mw: Floats) -> None:
        """`most_mw` caps each column's extrapolation. NaN marks a column that is not smoothed."""
        self._case, self._most_mw = case, most_mw
        self._positions = {
            id(series): np.array([series.position.get(name, -1) for name in names], dtype=np.int64)
            for series in (case.forecasts, case.actuals)
            if series is not None
        }
        self._is_load = np.isin(names, [load.name for load in case.loads])
        self._issue_times = np.unique(np.append(case.forecasts.issued_at, ALWAYS - 1))
        self._recent = lru_cache(maxsize=8)(self._forecasts)

    def forecasts(self, ticks: Grid, at: Minute) -> Floats:
        """As known at `at`. Many runs share one issue, so its smoothed rows are cached."""
        series, tick = self._case.forecasts, int(ticks.minutes[0])
        if not series.lengths:  # A portfolio may have only awards.
            return self.flat(series, ticks, at)
        minutes, origin = series.lengths[0]
        start = ticks.start - (ticks.start - origin) % minutes
        end = ticks.end + (origin - ticks.end) % minutes
        if minutes % tick or (ticks.start - start) % tick or (ticks.end - start) % tick:
            return self._forecasts(ticks, at)
        mw = self._recent(Grid.regular(start, end, tick), self.latest_issue(at))
        first = (ticks.start - start) // tick
        return mw[:, first : first + len(ticks)].copy()

    def latest_issue(self, at: Minute) -> Minute:
        return int(self._issue_times[np.searchsorted(self._issue_times, at, side="right") - 1])

    def issue_times(self, instant: Minute, at: Minute) -> Ints:
        """[column]: when the forecast for `instant`, as known at `at`, was issued; else `at`."""
        series = self._case.forecasts
        rows = series.rows_in(instant, instant + 1)
        rows = rows[series.issued_at[rows] <= at]
        issued_at = np.where(np.isnan(series.mw[rows]), ALWAYS - 1, series.issued_at[rows, None])
        latest = np.append(issued_at.max(axis=0, initial=ALWAYS - 1), ALWAYS - 1)
        return np.where(latest < ALWAYS, at, latest)[self._positions[id(series)]]

    def _forecasts(self, ticks: Grid, at: Minute) -> Floats:
        series = self._case.forecasts

        def shape(own_mw: Floats, rows: Grid, parts: int) -> Floats:
            around = self._neighbours(series, rows, min(at, rows.start))
            around[:, REACH:-REACH] = own_mw
            return refined(around, parts, self._most_mw)

        return self._smoothed(series, ticks, at, shape)

    def actuals(self, ticks: Grid, at: Minute) -> Floats:
        """Smoothed by earlier actuals and later forecasts, so that no later actual leaks in."""
        series, forecasts = self._case.actuals, self._case.forecasts
        assert series is not None

        def shape(own_mw: Floats, row: Grid, parts: int) -> Floats:
            around = self._neighbours(series, row, at)
            planned = self._neighbours(forecasts, row, min(at, row.start))
            ahead = planned[:, REACH + 1 :]
            moved = ahead + own_mw - planned[:, [REACH]]
            # A load that goes negative nearby is net of generation, so zero is no floor for it.
            net = self._is_load & (np.hstack([own_mw, planned[:, REACH:]]) < 0).any(axis=1)
            floored = np.where(ahead > 0, moved.clip(own_mw.clip(max=0)), ahead)
            around[:, REACH + 1 :] = np.where(net[:, None], moved, floored)
            return refined(np.where(np.isnan(around), planned, around), parts, self._most_mw)

        return self._smoothed(series, ticks, at, shape)

    def net_loads(self, at: Minute, seen_until: Minute) -> Bools:
        """[column]: the loads forecast below zero by `at`, or seen there before `seen_until`."""
        issued_at, began_at = self._first_negative
        return self._is_load & ((issued_at <= at) | (began_at < seen_until))

    @cached_property
    def _first_negative(self) -> tuple[Ints, Ints]:
        """[column]: when a negative forecast is first issued, and a negative actual begins."""

        def first(series: Series, times: Ints) -> Ints:
            at = np.full(len(series.columns) + 1, NEVER)
            row, column = np.nonzero(series.mw < 0)
            np.minimum.at(at, column, times[row])
            return at[self._positions[id(series)]]

        forecasts, actuals = self._case.forecasts, self._case.actuals
        assert actuals is not None
        return first(forecasts, forecasts.issued_at), first(actuals, actuals.start)

    def ticks(self, grid: Grid) -> Grid:
        """Equal steps within which neither the grid nor any series changes."""
        series = [s for s in (self._case.forecasts, self._case.actuals) if s and len(s.start)]
        step = gcd(*grid.minutes.tolist(), *(s.tick_minutes(grid.start) for s in series))
        return Grid.regular(grid.start, grid.end, step)

    def flat(self, series: Series, ticks: Grid, at: Minute | Ints) -> Floats:
        position = self._positions[id(series)]
        mw = np.full((len(position), len(ticks)), np.nan)
        mw[position >= 0] = series.known(ticks, at)[position[position >= 0]]
        return mw

    def _neighbours(self, series: Series, rows: Grid, at: Minute) -> Floats:
        """The mean of each of these equal intervals, and of REACH more on each side."""
        minutes = int(rows.minutes[0])
        tick = gcd(minutes, series.tick_minutes(rows.start))
        ticks = Grid.regular(rows.start - REACH * minutes, rows.end + REACH * minutes, tick)
        mw = self.flat(series, ticks, at)
        return mw.reshape(len(mw), -1, minutes // tick).mean(axis=2)

    def _smoothed(self, series: Series, ticks: Grid, at: Minute, shape: _Shape) -> Floats:
        tick = int(ticks.minutes[0])
        lengths = [(minutes, origin) for minutes, origin in series.lengths if minutes > tick]
        if self._case.market.interpolation == "step" or not lengths:
            return self.flat(series, ticks, at)
        longest = lengths[0][0]
        wide = Grid.regular(ticks.start - longest, ticks.end + longest, tick)
        mw = self.flat(series, wide, at)
        # Columns may have rows of different lengths. Smooth each figure once, at its own length.
        is_raw = ~np.isnan(self._most_mw)[:, None] & np.ones(len(wide), dtype=bool)
        for minutes, origin in lengths:
            first, parts = ticks.start - (ticks.start - origin) % minutes, minutes // tick
            has_length = np.append(series.has_length[minutes], False)[self._positions[id(series)]]
            for rows in self._alike(series, range(first, ticks.end, minutes), at):
                span = wide.span(rows.start, rows.end)
                given = mw[:, span].reshape(len(mw), len(rows), parts)
                # A finer row may have replaced part of this one.
                flat = (given == given[..., :1]).all(axis=2)
                own_mw = np.where(flat, given[..., 0], given.mean(axis=2))
                flat &= has_length[:, None] & is_raw[:, span][:, ::parts]
                is_raw[:, span] &= ~flat.repeat(parts, axis=1)
                fine = np.where(flat[..., None], shape(own_mw, rows, parts), given)
                mw[:, span] = fine.reshape(len(mw), -1)
        return mw[:, wide.span(ticks.start, ticks.end)]

    def _alike(self, series: Series, starts: range, at: Minute) -> Iterator[Grid]:
        """Groups of rows that can be smoothed together, because they see the same issues.

        A row is shaped by its neighbours as they were known when it began. If a later revision
        reshaped it halfway through delivery, the energy delivered would not match its mean.
        """
        alone = len(starts)
        if series is self._case.forecasts:
            reach = REACH * starts.step
            issues = series.issued_at[series.rows_in(starts[0] - reach, starts.stop + 2 * reach)]
            latest = issues[issues <= at].max(initial=starts[0])
            alone = len(range(starts[0], min(latest, starts.stop), starts.step))
        for start in starts[:alone]:
            yield Grid((start, start + starts.step))
        if rest := starts[alone:]:
            yield Grid((*rest, rest[-1] + starts.step))
