"""The case's own forecasts and actuals, as many runs look them up."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from math import gcd

import numpy as np

from mss.forecasting.horizons import Horizons, alike
from mss.forecasting.smoothing import Smoothing
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, Minute
from mss.market.series import Series

_SHEET_MINUTES = 720
"""Figures are worked out for this long at a time, and kept for the runs that follow."""
_SHEETS_KEPT, _ISSUES_AT_ONCE = 48, 8
_BRIEF_MINUTES = 30
"""An issue that stands for no longer is not worth a whole sheet."""


class Issued:
    """MW by column and tick, and NaN where nothing is known."""

    def __init__(self, case: Case, names: Sequence[str], most_mw: Floats) -> None:
        self._case, self._smoothing = case, Smoothing(case, names, most_mw)
        self.flat, self.shape_follows_window = (
            self._smoothing.flat,
            self._smoothing.shape_follows_window,
        )
        self._issue_times = np.unique(np.append(case.forecasts.issued_at, ALWAYS - 1))
        self._sheet = lru_cache(_SHEETS_KEPT)(self._smoothing.between)

    def forecasts(self, horizons: Horizons) -> Floats:
        """The latest that were issued by each horizon's time."""
        if self.shape_follows_window:
            return self._gathered(self._forecasts_of, horizons, np.arange(len(horizons.at)))
        return self._gathered(self._forecasts_of, horizons, self.latest_issue(horizons.at))

    def actuals(self, horizons: Horizons) -> Floats:
        """Smoothed by earlier actuals and later forecasts, so that no later actual leaks in."""
        is_smoothed = self._smoothing.is_smoothed(self._case.actuals, horizons.tick_minutes)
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
        minutes, origin = _longest_row(series)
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
        minutes, origin = _longest_row(series)
        if not self._smoothing.is_smoothed(series, ticks.step):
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
        return np.where(latest < ALWAYS, at, latest)[self._smoothing.positions(series)]

    def net_loads(self, at: Ints, seen_until: Ints) -> Bools:
        """[column, horizon]: loads and ties forecast below zero by `at`, or seen so by then."""
        issued_at, began_at = self._first_negative
        is_negative = (issued_at[:, None] <= at) | (began_at[:, None] < seen_until)
        return self._smoothing.may_be_net[:, None] & is_negative

    @cached_property
    def _first_negative(self) -> tuple[Ints, Ints]:
        """[column]: when a negative forecast is first issued, and a negative actual begins."""

        def first(series: Series, times: Ints) -> Ints:
            at = np.full(len(series.columns) + 1, NEVER)
            row, column = np.nonzero(series.mw < 0)
            np.minimum.at(at, column, times[row])
            return at[self._smoothing.positions(series)]

        forecasts, actuals = self._case.forecasts, self._case.actuals
        assert actuals is not None
        return first(forecasts, forecasts.issued_at), first(actuals, actuals.start)

    def tick_minutes(self, grid: Grid) -> int:
        """The longest step within which neither the grid nor any series changes."""
        series = [s for s in (self._case.forecasts, self._case.actuals) if s and len(s.start)]
        return gcd(grid.tick_minutes, *(s.tick_minutes(grid.start) for s in series))


def _longest_row(series: Series) -> tuple[int, Minute]:
    """Its length, and one such row's start. A portfolio may have only awards, and so no rows."""
    return series.lengths[0] if series.lengths else (series.step_minutes, series.origin)
