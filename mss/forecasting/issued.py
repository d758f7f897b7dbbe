"""The case's own forecasts and actuals, on ticks that may be finer than their rows."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache
from math import gcd

import numpy as np

from mss.forecasting.horizons import Horizons, alike
from mss.forecasting.interpolation import REACH, refined
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.series import Series

_Shape = Callable[[Floats, Grid, int], Floats]

_SHEET_MINUTES = 720
"""Figures are worked out for this long at a time, and kept for the runs that follow."""
_SHEETS_KEPT, _ISSUES_AT_ONCE = 48, 8
_BRIEF_MINUTES = 30


class Issued:
    """MW by column and tick, and NaN where nothing is known."""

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
        self._sheet = lru_cache(_SHEETS_KEPT)(self._worked_out)
        lengths = case.forecasts.lengths
        self.shape_follows_window = (
            case.market.interpolation != "step"
            and bool(lengths)
            and lengths[0][0] != case.forecasts.step_minutes
        )
        """Where rows of different lengths meet, a row is shaped by the smoothed figures of its
        neighbours within the window, and by the flat ones of those beyond it."""

    def forecasts(self, horizons: Horizons) -> Floats:
        """The latest that were issued by each horizon's time."""
        if self.shape_follows_window:
            return self._gathered(self._forecasts_of, horizons, np.arange(len(horizons.at)))
        return self._gathered(self._forecasts_of, horizons, self.latest_issue(horizons.at))

    def actuals(self, horizons: Horizons) -> Floats:
        """Smoothed by earlier actuals and later forecasts, so that no later actual leaks in."""
        is_smoothed = self._is_smoothed(self._case.actuals, horizons.tick_minutes)
        return self._gathered(
            self.actuals_of, horizons, self.latest_issue(horizons.at) * is_smoothed
        )

    def _gathered(
        self, figures_of: Callable[[range, Minute], Floats], horizons: Horizons, key: Ints
    ) -> Floats:
        """Horizons with the same key take their figures from one row of ticks."""
        parts, tick = [], horizons.tick_minutes
        for some in alike(key):
            starts = horizons.starts[some]
            ticks = range(starts.min(), starts.max() + tick, tick)
            mw = figures_of(ticks, int(horizons.at[some.start]))
            parts.append(mw.take((starts - ticks.start) // tick, axis=1))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _forecasts_of(self, ticks: range, at: Minute) -> Floats:
        series, issue = self._case.forecasts, int(self.latest_issue(at))
        minutes, origin = _longest_row(series, ticks.start)
        since = issue - (issue - origin) % minutes
        # Take no more than is asked of an issue that is soon replaced, or of the rows that began
        # before it, which are smoothed one by one.
        is_brief = self.latest_issue(issue + _BRIEF_MINUTES) != issue
        if is_brief or ticks.start < since or self.shape_follows_window:
            since = ticks.start - (ticks.start - origin) % minutes
            whole_rows = ticks.stop + (origin - ticks.stop) % minutes - since
            return self._from_sheets(series, ticks, issue, since, whole_rows)
        return self._from_sheets(series, ticks, issue, since, _SHEET_MINUTES)

    def actuals_of(self, ticks: range, at: Minute) -> Floats:
        """[column, tick], for one horizon whose ticks start at these times."""
        series = self._case.actuals
        assert series is not None
        minutes, origin = _longest_row(series, ticks.start)
        if not self._is_smoothed(series, ticks.step):
            return self._from_sheets(series, ticks, ALWAYS, origin, _SHEET_MINUTES)
        issue = max(int(self.latest_issue(at)), ALWAYS)
        return self._from_sheets(series, ticks, issue, origin, minutes)

    def _from_sheets(
        self, series: Series, ticks: range, at: Minute, origin: Minute, minutes: int
    ) -> Floats:
        """[column, tick], from sheets that are `minutes` long, counted from `origin`."""
        parts, tick = [], ticks.step
        for start in range(ticks.start - (ticks.start - origin) % minutes, ticks.stop, minutes):
            sheet = self._sheet(series, start, start + minutes, tick, at)
            parts.append(
                sheet[:, max(ticks.start - start, 0) // tick : (ticks.stop - start) // tick]
            )
        return np.concatenate(parts, axis=1)

    def _worked_out(
        self, series: Series, start: Minute, end: Minute, tick: int, at: Minute
    ) -> Floats:
        ticks = Grid.regular(start, end, tick)
        if not self._is_smoothed(series, tick):
            return self._flat_at(series, ticks, at)
        return (self._forecasts if series is self._case.forecasts else self._actuals)(ticks, at)

    def _is_smoothed(self, series: Series | None, tick: int) -> bool:
        if series is None or self._case.market.interpolation == "step":
            return False
        return bool(series.lengths) and series.lengths[0][0] > tick

    def in_turn(self, horizons: Horizons) -> list[Horizons]:
        """In parts of so few issues that the sheets of each are all kept while it is worked on."""
        number = self._issue_times.searchsorted(horizons.at, side="right")
        return [horizons[some] for some in alike((number - number[0]) // _ISSUES_AT_ONCE)]

    def latest_issue(self, at: Minute | Ints) -> Ints:
        return self._issue_times[self._issue_times.searchsorted(at, side="right") - 1]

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

    def _actuals(self, ticks: Grid, at: Minute) -> Floats:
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

    def net_loads(self, at: Ints, seen_until: Ints) -> Bools:
        """[column, horizon]: loads forecast below zero by `at`, or so seen before `seen_until`."""
        issued_at, began_at = self._first_negative
        is_negative = (issued_at[:, None] <= at) | (began_at[:, None] < seen_until)
        return self._is_load[:, None] & is_negative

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

    def tick_minutes(self, grid: Grid) -> int:
        """The longest step within which neither the grid nor any series changes."""
        series = [s for s in (self._case.forecasts, self._case.actuals) if s and len(s.start)]
        return gcd(grid.tick_minutes, *(s.tick_minutes(grid.start) for s in series))

    def flat(self, series: Series, ticks: Grid, at: Minute | Ints) -> Floats:
        position = self._positions[id(series)]
        mw = np.full((len(position), len(ticks)), np.nan)
        mw[position >= 0] = series.known(ticks, at)[position[position >= 0]]
        return mw

    def _flat_at(self, series: Series, ticks: Grid, at: Minute) -> Floats:
        """`flat`, with each of the series' own steps looked up once, however many ticks it has."""
        step = series.step_minutes
        start = ticks.start - (ticks.start - _longest_row(series, ticks.start)[1]) % step
        steps = Grid.regular(start, ticks.end, step)
        return self.flat(series, steps, at).take((ticks.starts - start) // step, axis=1)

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
        longest = lengths[0][0]
        wide = Grid.regular(ticks.start - longest, ticks.end + longest, tick)
        mw = self._flat_at(series, wide, at)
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


def _longest_row(series: Series, otherwise: Minute) -> tuple[int, Minute]:
    """Its length, and one such row's start. A portfolio may have only awards, and so no rows."""
    return series.lengths[0] if series.lengths else (series.step_minutes, otherwise)
