"""Check that the series cover the days to be replayed, in time for each day-ahead run."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from mss.formats.cases.records import Row
from mss.formats.faults import Faults, Place, listing
from mss.formats.series import SeriesFile
from mss.market.arrays import Bools, Ints
from mss.market.case import Case
from mss.market.clock import Minute, local_minute, local_text, to_datetime
from mss.market.resources import Outage
from mss.market.series import Series


def covered(case: Case, read: SeriesFile, faults: Faults, elsewhere: Sequence[str] = ()) -> Case:
    """The case, with its look-ahead cut short where any column's forecast ends.

    `elsewhere` says how to bring in another table.
    """
    series, zone = read.series, case.timezone
    needed = _needed_columns(case)
    if absent := [name for name in needed if name not in series.position]:
        first, *lines = elsewhere or [""]
        lead = "Each load, renewable and reserve needs its MW."
        if any(agent.name in absent for agent in case.border):
            lead += " So does an import or an export, unless it has an mw."
        remedy = [f"{lead} {first}".strip(), *lines]
        faults.add(Place(read.file), None, f"There is no column for {listing(absent)}", remedy)
    if not _covers_the_days(case, read.file, faults):
        return case
    # A hole that all columns share is one fault, not one for each.
    days_end, every = _days_end(case), np.ones(len(series.start), dtype=bool)
    holes = list(_gaps(case, series, every))
    for start, end in (hole for hole in holes if hole[0] < days_end):
        problem = f"There are no rows from {_span(start, end, zone)}"
        remedy = ["Add them, or say in a minutes column how long each row lasts."]
        faults.add(_place_of(read, start), "interval_start", problem, remedy)
    in_time = series.issued_at <= _deadlines(case, series.start)
    minimums = (renewable.minimum_column for renewable in case.renewables)
    horizon, shortest = case.data_end, ""
    for name in filter(series.position.__contains__, (*needed, *minimums)):
        given = ~np.isnan(series.mw_of(name))
        for start, end in _gaps(case, series, given & in_time):
            if start >= days_end:
                horizon, shortest = min((horizon, shortest), (start, name))
            elif (start, end) not in holes:
                faults.add(_place_of(read, start, name), name, *_too_late(case, given, start, end))
    return _cut(case, horizon, read.place_of(shortest), shortest) if shortest else case


def _too_late(case: Case, given: Bools, start: Minute, end: Minute) -> tuple[str, str]:
    """The problem of a span that has no forecast in time, and the remedy."""
    series, zone = case.forecasts, case.timezone
    due = int(_deadlines(case, np.array([start]))[0])
    problem = f"The day-ahead run at {local_text(due, zone)} has no forecast for "
    problem += _span(start, end, zone)
    remedy = "Give one issued by then, or with a blank issued_at."
    rows = np.flatnonzero(given & (series.start >= start) & (series.start < end))
    starts, first = np.unique(series.start[rows], return_index=True)
    if len(starts) and starts[0] == start:
        same_day = _deadlines(case, starts) == due
        issued = to_datetime(series.issued_at[rows[first[same_day]]].max(), zone)
        if issued.date() == to_datetime(due, zone).date():
            remedy += f' Or move that run: set day_ahead_at = "{issued:%H:%M}" under [market].'
    elif start == case.first_minute and len(starts):
        remedy += " Or start a day later."
    return problem, remedy


def _cut(case: Case, horizon: Minute, place: Place, name: str) -> Case:
    series = case.forecasts
    if horizon < case.day_span(case.last_day)[0] + 60 * case.market.day_ahead_hours:
        problem = f"It has no day-ahead forecast from {local_text(horizon, case.timezone)}"
        problem += ", so the last day looks no further ahead"
        place.warn(name, problem, "For a full look-ahead, add rows.")
    kept = series.start < horizon
    start = series.start[kept]
    minutes = np.minimum(series.minutes[kept], horizon - start)
    cut = Series(series.columns, series.issued_at[kept], start, minutes, series.mw[kept])
    return replace(case, forecasts=cut)


def check_dates_of_actuals(case: Case, read: SeriesFile, faults: Faults) -> None:
    """Actuals that share no time with the forecasts could be of no use on any day."""
    series, forecasts, zone = read.series, case.forecasts, case.timezone
    if len(forecasts.start) and not len(series.rows_in(forecasts.start[0], case.data_end)):
        own, theirs = _extent(series, zone), _extent(forecasts, zone)
        problem = f"Its rows run from {own}, but the forecasts from {theirs}"
        faults.add(read.place(0), "interval_start", problem, "Check its dates, or remove it.")


def warn_of_missing_actuals(case: Case, read: SeriesFile) -> None:
    """In a gap the latest forecast comes true, which users may not have meant."""
    series, zone, end = read.series, case.timezone, min(_days_end(case), case.data_end)

    def gaps(rows: Bools) -> list[tuple[Minute, Minute]]:
        found = _gaps(case, series, rows)
        return [(since, min(until, end)) for since, until in found if since < end]

    shared = gaps(np.ones(len(series.start), dtype=bool))
    if shared:
        problem = f"There are no rows from {_span(*shared[0], zone)}"
        problem += f", and in {len(shared) - 1:,} more spans" * (len(shared) > 1)
        remedy = ""
        if shared[0] == (case.first_minute, end):
            remedy = f"Check its dates: its rows run from {_extent(series, zone)}."
        problem += ", so there the latest forecast comes true"
        _place_of(read, shared[0][0]).warn("interval_start", problem, remedy)
    units, lacking = {unit.name for unit in case.units}, {}
    for name, mw in zip(series.columns, series.mw.T, strict=True):
        if (is_gap := np.isnan(mw)).all():
            so = "it follows its dispatch" if name in units else "its latest forecast comes true"
            read.place_of(name).warn(name, f"It is empty, so {so}", "Fill it in, or remove it.")
        # A meter may be given for just the intervals that deviate.
        elif is_gap.any() and name not in units and not name.endswith(":min"):
            lacking[name] = [gap for gap in gaps(~is_gap) if gap not in shared]
    if lacking := {name: found for name, found in lacking.items() if found}:
        first, name = min((found[0], name) for name, found in lacking.items())
        minutes = sum(until - since for found in lacking.values() for since, until in found)
        length = f"{minutes} min" if minutes < 120 else f"{minutes / 60:,.0f} h"
        problem = (
            f"There are gaps in {listing(lacking)}, of {length} in all and first from "
            f"{_span(*first, zone)}. There the latest forecast comes true"
        )
        _place_of(read, first[0], name).warn(name, problem)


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
        if start >= case.data_end or (end is not None and end <= data_start(case)):
            problem = "The outage is outside the time that the forecasts cover, and is ignored"
            outage.place.warn("start", problem, "Check its dates.")


def data_start(case: Case) -> Minute:
    """Where the forecasts begin, or a portfolio's meters."""
    return int((case.actuals if case.is_published and case.actuals else case.forecasts).start[0])


def _needed_columns(case: Case) -> list[str]:
    names = [agent.name for agent in (*case.loads, *case.forecasters)]
    names += (reserve.name for reserve in case.reserves if reserve.requirement == "given")
    return list(filter(None, dict.fromkeys(names)))


def _covers_the_days(case: Case, file: str, faults: Faults) -> bool:
    series, zone, last_day = case.forecasts, case.timezone, case.last_day
    if not len(series.start):
        faults.add(Place(file), None, "It has no rows", "Add a row for each interval.")
        return False
    if series.start[0] <= case.first_minute and local_minute(last_day, zone) < case.data_end:
        return True
    days = f"the days {case.start} to {last_day}" if case.days > 1 else f"the day {case.start}"
    problem = (
        f"The forecasts run from {_extent(series, zone)} ({zone}), which does not cover {days}"
    )
    remedy = "Check start, days and timezone. Times that end intervals belong under interval_end."
    faults.add(Place(file), "interval_start", problem, remedy)
    return False


def _deadlines(case: Case, starts: Ints) -> Ints:
    """When the day-ahead run needs each interval's forecast. Earlier days count as the first."""
    return case.cleared_at(starts.clip(case.first_minute))


def _gaps(case: Case, series: Series, rows: Bools) -> Iterator[tuple[Minute, Minute]]:
    """The spans from the first midnight to the forecasts' end that these rows leave open."""
    starts = np.minimum(np.append(series.start[rows], case.data_end), case.data_end)
    ends = np.append(case.first_minute, series.start[rows] + series.minutes[rows])
    reached = np.maximum.accumulate(ends)
    is_gap = starts > reached
    return zip(reached[is_gap].tolist(), starts[is_gap].tolist(), strict=True)


def _days_end(case: Case) -> Minute:
    return local_minute(case.start + timedelta(days=case.days), case.timezone)


def _span(start: Minute, end: Minute, zone: str) -> str:
    return f"{local_text(start, zone)} to {local_text(end, zone)}"


def _extent(series: Series, zone: str) -> str:
    return _span(series.start[0], (series.start + series.minutes).max(), zone)


def _place_of(read: SeriesFile, instant: Minute, name: str | None = None) -> Place:
    """The first row at or after an instant, or else the last."""
    starts = read.series.start
    return read.place(min(int(np.searchsorted(starts, instant)), len(starts) - 1), name)
