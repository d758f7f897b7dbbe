"""Check that the series cover the days to be replayed, in time for each day-ahead run."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

import numpy as np

from mss.formats.cases.records import Row
from mss.formats.cases.series import SeriesFile
from mss.formats.faults import Faults, Place
from mss.market.arrays import Bools, Ints
from mss.market.case import Case
from mss.market.clock import Minute, local_minute, local_text, to_datetime
from mss.market.resources import Outage
from mss.market.series import Series


def check_forecasts(case: Case, read: SeriesFile, faults: Faults) -> None:
    series, zone = read.series, case.timezone
    needed = _needed_columns(case)
    for name in needed:
        if name not in series.position:
            remedy = "Add it: each load, renewable and reserve needs its MW."
            faults.add(Place(read.file), None, f"There is no column for {name!r}", remedy)
    if not _covers_the_days(case, read.file, faults):
        return
    # A hole that all columns share is one fault, not one for each.
    holes = list(_gaps(case, series, np.ones(len(series.start), dtype=bool)))
    for start, end in holes:
        problem = f"There are no rows from {local_text(start, zone)} to {local_text(end, zone)}"
        remedy = "Add them, or say in a minutes column how long each row lasts."
        faults.add(_place_of(read, start), "interval_start", problem, remedy)
    in_time = series.issued_at <= _deadlines(case, series.start)
    minimums = (renewable.minimum_column for renewable in case.renewables)
    for name in filter(series.position.__contains__, (*needed, *minimums)):
        given = ~np.isnan(series.mw[:, series.position[name]])
        for start, end in _gaps(case, series, given & in_time):
            if (start, end) not in holes:
                span = f"{local_text(start, zone)} to {local_text(end, zone)}"
                due = local_text(_deadlines(case, np.array([start]))[0], zone)
                problem = f"The day-ahead run at {due} has no forecast for {span}"
                remedy = "Give one issued by then, or with a blank issued_at."
                faults.add(_place_of(read, start), name, problem, remedy)


def warn_of_missing_actuals(case: Case, read: SeriesFile) -> None:
    """The forecast stands in for a missing row, which users may not have meant."""
    last_day = case.start + timedelta(days=case.days - 1)
    end = case.day_span(last_day)[1]
    for start, stop in _gaps(case, read.series, np.ones(len(read.series.start), dtype=bool)):
        if start < end:
            span = " to ".join(local_text(at, case.timezone) for at in (start, min(stop, end)))
            problem = f"There are no rows from {span}, so there the latest forecast comes true"
            _place_of(read, start).warn("interval_start", problem)
            return


def warn_of_ignored_rows(case: Case, read: SeriesFile, outages: Iterable[Row[Outage]]) -> None:
    """A mistyped date would otherwise change the result in silence."""
    series = read.series
    # A later issue may well repeat the hours gone by, so only one that has nothing else is odd.
    in_time = series.issued_at < series.start + series.minutes
    for row in np.flatnonzero(~np.isin(series.issued_at, series.issued_at[in_time]))[:1]:
        problem = "All that is issued at this time is for intervals that are over, and is ignored"
        read.place(row).warn("issued_at", problem, "Check its date.")
    for outage in outages:
        start, end = outage.record.start, outage.record.end
        if start >= case.data_end or (end is not None and end <= series.start[0]):
            problem = "The outage is outside the time that the forecasts cover, and is ignored"
            outage.place.warn("start", problem, "Check its dates.")


def _needed_columns(case: Case) -> list[str]:
    names = [agent.name for agent in (*case.loads, *case.renewables)]
    names += (reserve.name for reserve in case.reserves if reserve.requirement == "given")
    return list(filter(None, dict.fromkeys(names)))


def _covers_the_days(case: Case, file: str, faults: Faults) -> bool:
    series, zone = case.forecasts, case.timezone
    if not len(series.start):
        faults.add(Place(file), None, "It has no rows", "Add a row for each interval.")
        return False
    last_day = case.start + timedelta(days=case.days - 1)
    if series.start[0] <= case.first_minute and local_minute(last_day, zone) < case.data_end:
        return True
    span = f"{local_text(series.start[0], zone)} to {local_text(case.data_end, zone)} ({zone})"
    days = f"the days {case.start} to {last_day}" if case.days > 1 else f"the day {case.start}"
    problem = f"The forecasts run from {span}, which does not cover {days}"
    remedy = "Check start, days and timezone. Rows are labelled by their start, from 00:00."
    faults.add(Place(file), "interval_start", problem, remedy)
    return False


def _deadlines(case: Case, starts: Ints) -> Ints:
    """For each instant, when the day-ahead run of its day decides."""
    at = case.design.day_ahead_time
    count = (to_datetime(case.data_end, case.timezone).date() - case.start).days + 1
    days = [case.start + timedelta(days=offset) for offset in range(count)]
    midnights = [local_minute(day, case.timezone) for day in days[1:]]
    decisions = [local_minute(day - timedelta(days=1), case.timezone, at) for day in days]
    return np.array(decisions)[np.searchsorted(midnights, starts, side="right")]


def _gaps(case: Case, series: Series, rows: Bools) -> Iterator[tuple[Minute, Minute]]:
    """The spans from the first midnight to the forecasts' end that these rows leave open."""
    starts = np.minimum(np.append(series.start[rows], case.data_end), case.data_end)
    ends = np.append(case.first_minute, series.start[rows] + series.minutes[rows])
    reached = np.maximum.accumulate(ends)
    is_gap = starts > reached
    return zip(reached[is_gap].tolist(), starts[is_gap].tolist(), strict=True)


def _place_of(read: SeriesFile, instant: Minute) -> Place:
    """The first row at or after an instant, or else the last."""
    starts = read.series.start
    return read.place(min(int(np.searchsorted(starts, instant)), len(starts) - 1))
