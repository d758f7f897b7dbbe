"""A renewable's corrections of its forecast, and the case in which they come at another time."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from mss.forecasting.editing import figures, in_steps, joined, only, with_lengths
from mss.forecasting.what_if import changes
from mss.market.arrays import Bools
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER
from mss.market.errors import Fault, InputError
from mss.studies.levers import renewable_named
from mss.studies.times import ClockTime, clock_time, instant


class Corrections:
    """The figures that change a forecast after its day-ahead run and before its interval begins."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._series = series = in_steps(case.forecasts)
        self._days = list(case.trading_days())
        edges = [case.first_minute, *(case.day_span(day)[1] for day in self._days)]
        self._day = np.searchsorted(edges, series.start, side="right") - 1
        cleared_at = np.array([case.day_ahead_at(day) for day in self._days])
        self._gate = cleared_at.take(self._day, mode="clip")
        self._intraday = (
            (self._day >= 0)
            & (self._day < case.days)
            & (series.issued_at > self._gate)
            & (series.issued_at <= series.start)
        )

    def correctors(self, plants: Sequence[str]) -> list[str]:
        return [name for name in plants if self._changes(name).any()]

    def times(self, column: str) -> dict[date, list[ClockTime]]:
        """When a column is corrected, on each day that it is."""
        rows, zone = self._changes(column), self._case.timezone
        found: dict[date, list[ClockTime]] = {}
        for index, at in np.unique([self._day[rows], self._series.issued_at[rows]], axis=1).T:
            day = self._days[index]
            found.setdefault(day, []).append(clock_time(at, day, zone))
        return found

    def delay_minutes(self, plants: Sequence[str], at: ClockTime) -> int:
        """How much later `at` is than a plant's own first correction, averaged over the days."""
        return round(np.mean([each for p in plants for each in self._shifts(p, at).values()]))

    def moved(self, plants: Sequence[str], at: ClockTime) -> Case:
        """Each day's first correction comes at `at`, and its later ones keep their distance.

        In a simulated market no figure comes later than the start of its interval, so what is
        delivered stays the same. Against published prices none comes by the day-ahead gate.
        """
        case, series = self._case, self._series
        kept, parts = np.ones(series.mw.shape, dtype=bool), []
        earliest, latest = (self._gate + 1, NEVER) if case.is_published else (ALWAYS, series.start)
        for plant in plants:
            if not any((shifts := self._shifts(plant, at)).values()):
                continue
            shift = np.array([shifts.get(day, 0) for day in range(case.days)])
            issued_at = series.issued_at + shift.take(self._day, mode="clip")
            moved = np.zeros_like(kept)
            names = (plant, renewable_named(case, plant).minimum_column)
            for name in filter(series.position.__contains__, names):
                moved[:, series.position[name]] = self._changes(name)
                # Drop repeats of the correction too, or they would reveal it at the old time.
                kept[self._intraday, series.position[name]] = False
            parts.append(only(figures(series, moved, issued_at.clip(earliest, latest)), names))
        if not parts:
            return case
        forecasts = joined([figures(series, kept), *parts])
        return replace(case, forecasts=with_lengths(forecasts, case.forecasts))

    def _shifts(self, agent: str, at: ClockTime) -> dict[int, int]:
        """Minutes, for each day on which there is something to move."""
        case = self._case
        rows = self._changes(renewable_named(case, agent).name)
        if not rows.any():
            remedy = (
                "Give it a row of forecasts.csv with an issued_at after the day-ahead run, and by "
                "its interval's start. For later ones, use --delay."
            )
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
        if column not in self._series.position:  # A plant with awards needs no forecast.
            return np.zeros_like(self._intraday)
        return changes(self._series, column) & self._intraday
