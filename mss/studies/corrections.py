"""A renewable's corrections of its forecast, and the case in which they come at another time."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS
from mss.market.errors import Fault, InputError
from mss.market.series import Series
from mss.studies.levers import renewable_named
from mss.studies.times import ClockTime, clock_time, instant


class Corrections:
    """The figures that change a forecast after its day-ahead run and before its interval begins."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._series = series = _in_steps(case.forecasts)
        self._days = list(case.trading_days())
        edges = [case.first_minute, *(case.day_span(day)[1] for day in self._days)]
        self._day = np.searchsorted(edges, series.start, side="right") - 1
        cleared_at = np.array([case.day_ahead_at(day) for day in self._days])
        self._intraday = (
            (self._day >= 0)
            & (self._day < case.days)
            & (series.issued_at > cleared_at.take(self._day, mode="clip"))
            & (series.issued_at <= series.start)
        )

    def times(self, column: str) -> dict[date, list[ClockTime]]:
        """When a column is corrected, on each day that it is."""
        rows, zone = self._changes(column), self._case.timezone
        found: dict[date, list[ClockTime]] = {}
        for index, at in np.unique([self._day[rows], self._series.issued_at[rows]], axis=1).T:
            day = self._days[index]
            found.setdefault(day, []).append(clock_time(at, day, zone))
        return found

    def delay_minutes(self, agent: str, at: ClockTime) -> int:
        """How much later `at` is than the agent's own first correction, averaged over the days."""
        return round(np.mean(list(self._shifts(agent, at).values())))

    def moved(self, agent: str, at: ClockTime) -> Case:
        """Each day's first correction comes at `at`, and its later ones keep their distance.

        No figure comes later than the start of its interval, so what is delivered stays the same.
        """
        series, shifts = self._series, self._shifts(agent, at)
        if not any(shifts.values()):
            return self._case
        shift = np.array([shifts.get(day, 0) for day in range(self._case.days)])
        names = (agent, renewable_named(self._case, agent).minimum_column)
        kept, added = series.mw.copy(), np.full_like(series.mw, np.nan)
        for name in filter(series.position.__contains__, names):
            column, rows = series.position[name], self._changes(name)
            added[rows, column] = kept[rows, column]
            # Drop repeats of the correction too, or they would reveal it at the old time.
            kept[self._intraday, column] = np.nan
        new_issue = series.issued_at + shift.take(self._day, mode="clip")
        forecasts = _merged(
            series.columns,
            np.concatenate([series.issued_at, np.minimum(new_issue, series.start)]),
            np.tile(series.start, 2),
            np.tile(series.minutes, 2),
            np.concatenate([kept, added]),
        )
        return replace(self._case, forecasts=_with_lengths(forecasts, self._case.forecasts))

    def _shifts(self, agent: str, at: ClockTime) -> dict[int, int]:
        """Minutes, for each day on which there is something to move."""
        case = self._case
        rows = self._changes(renewable_named(case, agent).name)
        if not rows.any():
            remedy = "Give it a row of forecasts.csv with an issued_at after the day-ahead run."
            if case.derived_forecasts is not None:
                remedy = "Its forecasts are derived, so change their delay or frequency instead."
            raise InputError([Fault(f"{agent} corrects no forecast that could be moved", remedy)])
        day, issued_at = self._day[rows], self._series.issued_at[rows]
        return {
            int(index): instant(at, self._days[index], case.timezone)
            - int(issued_at[day == index].min())
            for index in np.unique(day)
        }

    def _changes(self, column: str) -> Bools:
        """Which intraday rows give the column a figure other than its interval's last one."""
        series = self._series
        mw = series.mw[:, series.position[column]]
        given = np.flatnonzero(~np.isnan(mw))
        changes = np.zeros(len(mw), dtype=bool)
        changes[given[1:]] = (np.diff(mw[given]) != 0) | (np.diff(series.start[given]) != 0)
        return changes & self._intraday


def _in_steps(series: Series) -> Series:
    """The same figures, such that two rows of a column coincide or do not overlap.

    Only a column whose rows differ in length is split, into the series' least step.
    """
    step = series.step_minutes
    if (series.minutes == step).all():
        return series
    is_even = np.array([_is_even(series, ~np.isnan(mw)) for mw in series.mw.T])
    if is_even.all():
        return series
    count = series.minutes // step
    row = np.repeat(np.arange(len(count)), count)
    within = np.arange(len(row)) - (np.cumsum(count) - count)[row]
    return _merged(
        series.columns,
        np.append(series.issued_at, series.issued_at[row]),
        np.append(series.start, series.start[row] + step * within),
        np.append(series.minutes, np.full(len(row), step)),
        np.vstack(
            [np.where(is_even, series.mw, np.nan), np.where(is_even, np.nan, series.mw[row])]
        ),
    )


def _is_even(series: Series, rows: Bools) -> bool:
    minutes, start = series.minutes[rows], series.start[rows]
    return not (
        (minutes != minutes[:1]) | (60 % minutes > 0) | ((start - start[:1]) % minutes > 0)
    ).any()


def _with_lengths(split: Series, whole: Series) -> Series:
    """Add a blank row of each length that `_in_steps` split away.

    Interpolation depends on the lengths of a series' rows, and must not change. The blank rows are
    issued first, so they hide no figure.
    """
    longer = [
        (minutes, start)
        for minutes, start in whole.lengths
        if minutes > whole.step_minutes
        and (whole.has_length[minutes] > split.has_length.get(minutes, False)).any()
    ]
    minutes, start = np.array(longer, dtype=np.int64).reshape(-1, 2).T
    return Series.of(
        split.columns,
        np.append(np.full(len(start), ALWAYS), split.issued_at),
        np.append(start, split.start),
        np.append(minutes, split.minutes),
        np.vstack([np.full((len(start), len(split.columns)), np.nan), split.mw]),
    )


def _merged(
    columns: tuple[str, ...], issued_at: Ints, start: Ints, minutes: Ints, mw: Floats
) -> Series:
    """One row for each issue and interval. Of two figures for one cell, the later row's stands."""
    # `last` skips NaN, column by column.
    rows = pd.DataFrame(mw).groupby([issued_at, start, minutes]).last().dropna(how="all")
    issued_at, start, minutes = rows.index.to_frame().to_numpy().T
    return Series.of(columns, issued_at, start, minutes, rows.to_numpy())
