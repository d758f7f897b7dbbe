"""When the design closes each interval's gate."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from math import gcd
from typing import NamedTuple

import numpy as np

from mss.market.arrays import Ints
from mss.market.case import Case
from mss.market.clock import ALWAYS, NEVER, Grid, Minute, local_minute
from mss.market.design import Process

UNTRADED = ALWAYS
"""The gate of an interval that no run of a process settles."""


class Timetable(NamedTuple):
    process: Process
    grid: Grid
    """The whole day, in the process's steps."""
    gates: Ints
    """[interval]: the decision time of the last of its runs that settles the interval."""

    @property
    def traded(self) -> Grid:
        first, last = np.flatnonzero(self.gates != UNTRADED)[[0, -1]]
        return self.grid.part(slice(first, last + 1))

    def gates_on(self, grid: Grid) -> Ints:
        return self.gates[self.grid.locate(grid.starts)]


def takes_times_as_stored(case: Case, process: Process) -> bool:
    """The audit does not work out which derived forecasts, or which thresholds, call a run."""
    return process.on_update and bool(process.threshold_pct or case.derived_forecasts)


def timetables(case: Case, day: date, stored: Mapping[str, Sequence[Minute]]) -> list[Timetable]:
    """Of the processes that trade, in order of gate. `stored` has the gates of the day's runs."""
    steps = [each.step_minutes or case.prices[each.name].step_minutes for each in case.processes]
    steps[-1] = gcd(*steps)
    cleared_at = local_minute(day - timedelta(1), case.timezone, case.day_ahead_time)
    found = []
    for process, step in zip(case.processes, steps, strict=True):
        grid = Grid.regular(*case.day_span(day), step)
        if process.kind == "day-ahead":
            gates = np.full(len(grid), cleared_at)
        elif process.kind == "dispatch":
            gates = grid.starts - (grid.starts - grid.start) % (process.every_minutes or step)
        else:
            times = [*_decisions(case, process, day, grid)]
            times += stored.get(process.name, ()) if takes_times_as_stored(case, process) else ()
            gates = _gates(process, grid, [at for at in times if at > cleared_at])
        if (gates != UNTRADED).any():
            found.append(Timetable(process, grid, gates))
    return [*_in_order(found[:-1], found[-1].grid), found[-1]]


def _in_order(tables: list[Timetable], finest: Grid) -> Iterator[Timetable]:
    """By last gate, but none before another that closes sooner for an interval that both trade."""
    left = {each.process.name: each for each in sorted(tables, key=lambda each: each.gates.max())}
    while left:
        gates = np.array([each.gates_on(finest) for each in left.values()])
        first = np.where(gates == UNTRADED, NEVER, gates).min(axis=0)
        yield left.pop(list(left)[(gates > first).any(axis=1).argmin()])


def _gates(process: Process, grid: Grid, decisions: list[Minute]) -> Ints:
    at = np.array(decisions, dtype=np.int64)[:, None]
    first = grid.starts.searchsorted(at + (process.lead_minutes or 0))
    lengths = process.settles_minutes, process.look_ahead_minutes
    minutes = min((each for each in lengths if each is not None), default=NEVER)
    ahead = (np.arange(len(grid)) - first) * grid.step_minutes
    return np.where((ahead >= 0) & (ahead < minutes), at, UNTRADED).max(axis=0, initial=UNTRADED)


def _decisions(case: Case, process: Process, day: date, grid: Grid) -> Iterator[Minute]:
    if every := process.every_minutes if process.is_scheduled else grid.step_minutes:
        lead = process.lead_minutes or 0
        yield from range(grid.start - lead, grid.end - lead, every)
    for at in process.at:
        yield local_minute(day - timedelta(process.day_before), case.timezone, at)
    if process.on_update and not takes_times_as_stored(case, process):
        yield from _announcements(case, grid)


def _announcements(case: Case, day: Grid) -> Iterator[Minute]:
    """Of each forecast, outage and offer that bears on the day."""
    forecasts = case.forecasts
    rows = forecasts.rows_in(day.start, day.end)
    at = forecasts.issued_at[rows]
    yield from set(at[at < forecasts.start[rows] + forecasts.minutes[rows]].tolist())
    for records in (case.outages, case.offers):
        for each in records:
            if each.start < day.end and (each.end or NEVER) > day.start:
                yield each.known_at
    if any(plant.forecast_bias_pct for plant in case.renewables):
        yield day.start  # A biased plant gives its true forecast as the day begins.
