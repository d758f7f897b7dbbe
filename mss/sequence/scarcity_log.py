"""What earlier runs foresaw of a shortage, and the scarce intervals of days that are still open."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from mss.clearing.slacks import lacking_mw, may_use_slack
from mss.market.arrays import Bools, Floats, Ints
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute
from mss.market.fleet import fleet_of
from mss.market.noise import NOISE_MW
from mss.market.products import is_up
from mss.market.results import OverTime, Run, RunResult, Schedule
from mss.market.scarcity import ScarceInterval
from mss.sequence.timeline import Step


@dataclass(frozen=True, eq=False)
class LastChances:
    """[unit, interval]: what the last run that could have started the unit in time foresaw."""

    unserved_mw: Floats
    """The load that it planned to shed, or to leave in imbalance."""
    reserve_short_mw: Floats
    """[product, unit, interval]"""
    prompt: Bools
    """Notice was no obstacle: the unit needs none, or that run came once the shortage had begun."""


@dataclass(frozen=True, eq=False)
class _Chance(OverTime):
    """One run that could commit units."""

    decided_at: Minute
    could_start: Bools
    unserved_mw: Floats
    reserve_short_mw: Floats


class ScarcityLog:
    """Give it every run in order, and `close` each day after its last."""

    def __init__(self, case: Case) -> None:
        self._case = case
        self._chances: list[_Chance] = []
        self._intervals: list[ScarceInterval] = []
        self._dispatches: set[int] = set()
        self._short_since: Minute = NEVER

    def add(self, step: Step, result: RunResult) -> None:
        case, run, schedule = self._case, result.run, result.schedule
        self._intervals += result.pricing.scarcity
        if run.kind == "dispatch":
            self._dispatches |= {each.run for each in result.pricing.scarcity}
            self._short_since = self._still_short_since(run, schedule)
            return
        unserved_mw = lacking_mw(case, schedule).sum(axis=0)
        fleet = fleet_of(case)
        # The first run has no earlier plan that could have given notice, so none is asked of it.
        notice_minutes = fleet.notice_minutes[:, None] * bool(self._chances)
        could_start = step.process.permissions(fleet.speed).commit[:, None] & (
            run.grid.starts.clip(run.decided_at) >= run.decided_at + notice_minutes
        )
        self._chances.append(
            _Chance(run.grid, run.decided_at, could_start, unserved_mw, schedule.reserve_short_mw)
        )

    def _still_short_since(self, run: Run, schedule: Schedule) -> Minute:
        """When the shortage began, if the dispatch's last delivered interval has one."""
        if not may_use_slack(schedule):
            return NEVER
        case, since = self._case, self._short_since
        reserve_mw = schedule.reserve_short_mw[is_up(case)].sum(axis=0)
        short_mw = lacking_mw(case, schedule).sum(axis=0) + reserve_mw
        for t in np.flatnonzero(run.grid.starts < run.settles_until):
            since = min(since, run.grid.edges[t]) if short_mw[t] > NOISE_MW else NEVER
        return since

    def last_chances(self, grid: Grid) -> LastChances:
        case = self._case
        shape = len(case.units), len(grid)
        last = LastChances(
            np.zeros(shape), np.zeros((len(case.reserves), *shape)), np.zeros(shape, dtype=bool)
        )
        needs_none = fleet_of(case).notice_minutes[:, None] == 0
        for chance in self._chances:
            span = grid.span(chance.grid.start, chance.grid.end)
            if span.start == span.stop:
                continue
            then = chance.on(grid.part(span))
            prompt = needs_none | (chance.decided_at > self._short_since)
            for standing, figures in (
                (last.unserved_mw, then.unserved_mw),
                (last.reserve_short_mw, then.reserve_short_mw[:, None]),
                (last.prompt, prompt),
            ):
                np.copyto(standing[..., span], figures, where=then.could_start)
        return last

    def close(self, grid: Grid, delivered_by: Ints) -> tuple[ScarceInterval, ...]:
        """The scarce intervals among a delivered day's real-time prices."""
        found = []
        for each in self._intervals:
            span = grid.span(each.start, each.end)
            # A dispatch settles all that it reports. Other runs count only where they delivered.
            holds = (delivered_by[span] == each.run) | (each.run in self._dispatches)
            start = each.start
            for held, steps in groupby(zip(holds, grid.minutes[span], strict=True), lambda s: s[0]):
                minutes = sum(int(length) for _, length in steps)
                if held:
                    found.append(replace(each, start=start, minutes=minutes))
                start += minutes
        self._intervals = [each for each in self._intervals if each.end > grid.end]
        self._dispatches &= {each.run for each in self._intervals}
        self._chances = [each for each in self._chances if each.grid.end >= grid.end]
        return tuple(sorted(found, key=lambda each: (each.start, each.run)))
