"""A design laid over a case's days: which runs are held, when, and over which intervals."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import lru_cache
from math import gcd

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute, local_minute, local_text, to_datetime
from mss.market.design import Process, Residual
from mss.market.errors import InputError
from mss.market.levels import levels_of
from mss.market.offers import revisions
from mss.market.results import Bids, Run
from mss.sequence.gates import in_gate_order, whole_day
from mss.sequence.late_news import late_news
from mss.sequence.market_processes import active_processes

POSTURING_MINUTES = 60
"""How far ahead a dispatch that postures looks for a ramp."""
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Step:
    run: Run
    process: Process
    processes: tuple[Process, ...]
    """All that the timeline holds."""
    handover: bool = False
    """Held only if the day opens in another state than its plan assumed."""
    at_once: tuple[Process, ...] = ()
    """Those that have a later run at the same instant."""
    bids: tuple[Bids, ...] = ()
    """What strategies have bid for its window or later. The simulation fills this in."""


class Timeline:
    """Iterates over steps in decision order, and over each trading day once its runs are done."""

    def __init__(self, case: Case, knowledge: Knowledge | None = None) -> None:
        self.case = case
        self.processes = active_processes(case)
        self.finest_minutes = gcd(*(_step(process) for process in self.processes))
        self.has_dispatch = self.processes[-1].kind == "dispatch"
        last = self.processes[-1]
        self._delivery_minutes = (last.every_minutes or 0) if self.has_dispatch else _step(last)
        self._knowledge = knowledge or Knowledge(case)

    def __iter__(self) -> Iterator[Step | date]:
        waiting: list[Step] = []
        previous = None
        for day in self.case.trading_days():
            waiting = _in_decision_order(waiting + self.steps(day))
            midnight = self.case.day_span(day)[0]
            yield from self._foreseen([each for each in waiting if each.run.decided_at < midnight])
            waiting = [step for step in waiting if step.run.decided_at >= midnight]
            if previous:
                yield previous
            previous = day
        yield from self._foreseen(waiting)
        if previous:
            yield previous

    def _foreseen(self, steps: list[Step]) -> list[Step]:
        self._knowledge.foresee(self._as_far_as_seen(step) for step in steps)
        return steps

    def _as_far_as_seen(self, step: Step) -> Run:
        run, start = step.run, step.run.grid.start
        if not step.process.postures or run.grid.end >= start + POSTURING_MINUTES:
            return run
        return replace(run, grid=self.grid(start, start + POSTURING_MINUTES))

    def runs(self) -> Iterator[Run]:
        """All that may be held, in decision order."""
        return (item.run for item in self if isinstance(item, Step))

    def following(self, held: Iterable[Run]) -> Iterator[Step | date]:
        """Iterate over the runs that a stored replay held, even if this timeline would differ."""
        days = deque(self.case.trading_days())
        own = lru_cache(maxsize=2)(lambda day: {step.run: step for step in self.steps(day)})
        processes = {process.name: process for process in self.processes}
        foreseen = None
        for run in held:
            while days and run.decided_at >= self.case.day_span(days[0])[1]:
                yield days.popleft()
            if days and days[0] == run.trading_day != foreseen:
                self._foreseen(list(own(foreseen := run.trading_day).values()))
            yield own(run.trading_day).get(run) or Step(run, processes[run.process], self.processes)
        yield from days

    def grid(self, start: Minute, end: Minute, step_minutes: int | None = None) -> Grid:
        """The whole steps, counted from each local midnight, that begin in [start, end)."""
        case, step = self.case, step_minutes or self.finest_minutes
        end = min(end, case.data_end)
        day = to_datetime(start, case.timezone).date()
        edges: list[Minute] = []
        while True:
            midnight, day_end = case.day_span(day)
            first = max(midnight, start + (midnight - start) % step)
            edges += range(first, min(end, day_end), step)
            if day_end >= end:
                return Grid((*edges, min(day_end, max(first, end + (midnight - end) % step))))
            day += _DAY

    def steps(self, day: date) -> list[Step]:
        """A trading day's runs; of those decided together, in the design's order."""
        day_ahead = self.day_ahead(day)
        if self.case.is_published:
            return self._published_steps(day_ahead)
        steps = [Step(day_ahead, self.processes[0], self.processes)]
        # No window goes beyond the last day-ahead run's, where there is no plan to start from.
        cleared = [day_ahead]
        if day + _DAY < self.case.start + self.case.days * _DAY:
            cleared.append(self.day_ahead(day + _DAY))
        news = late_news(self.case, self.grid(*self.case.day_span(day), self._delivery_minutes))
        for process in self.processes[1:]:
            if isinstance(process, Residual):
                again = replace(day_ahead, process=process.name, kind=process.kind)
                advisory = replace(again, settles_until=again.grid.start)
                steps.append(Step(advisory, process, self.processes))
                continue
            for at, opens in self._decisions(process, day_ahead, news).items():
                horizon = max(run.grid.end for run in cleared if run.decided_at < at)
                if run := self._run(process, day, opens, horizon):
                    steps.append(Step(replace(run, decided_at=at), process, self.processes))
        if day == self.case.start:
            steps += self._lead_in(day_ahead)
        if len(self.processes) > 1 and not self.has_dispatch and day > self.case.start:
            process = self.processes[1]
            if run := self._run(process, day, day_ahead.grid.start, day_ahead.grid.end):
                steps.append(Step(run, process, self.processes, handover=True))
        steps.sort(key=lambda step: step.run.decided_at)
        for index in reversed(range(len(steps) - 1)):
            step, later = steps[index : index + 2]
            if later.run.decided_at == step.run.decided_at and later.run.kind == "commitment":
                steps[index] = replace(step, at_once=(later.process, *later.at_once))
        return steps

    def day_ahead(self, day: date) -> Run:
        case, process = self.case, self.processes[0]
        at = case.day_ahead_at(day)
        start, end = case.day_span(day)
        if case.is_published:
            grid = self.grid(start, end, _step(process))
            return Run(process.name, "day-ahead", day, at, grid, end, (at,) * len(grid))
        look_ahead = timedelta(hours=case.market.day_ahead_hours) - _DAY
        grid = self.grid(start, end + look_ahead // timedelta(minutes=1), _step(process))
        unknown = grid.starts[self._knowledge.unforecast(at, grid)]
        if len(unknown) and unknown[0] < end:
            raise InputError(
                f"The day-ahead run at {local_text(at, case.timezone)} has no forecast for "
                f"{local_text(unknown[0], case.timezone)}. Issue one by then, or decide later"
            )
        grid = grid.between(start, unknown[0]) if len(unknown) else grid
        return Run(process.name, "day-ahead", day, at, grid, end)

    def _published_steps(self, day_ahead: Run) -> list[Step]:
        case, day, runs = self.case, day_ahead.trading_day, [day_ahead]
        for process in self.processes[1:]:
            grid = self.grid(*case.day_span(day), _step(process))
            if run := whole_day(case, process, day, grid, self._decision_times(process, day_ahead)):
                runs.append(run)
        processes = {process.name: process for process in self.processes}
        return [
            Step(run, processes[run.process], self.processes) for run in in_gate_order(case, runs)
        ]

    def _lead_in(self, day_ahead: Run) -> Iterator[Step]:
        """The runs on the eve of the first day that look into it. They settle nothing."""
        actuals, midnight = self.case.actuals, day_ahead.grid.start
        for process in self.processes:
            if not (process.leads_in and actuals):
                continue
            every, look_ahead = process.every_minutes or 0, process.look_ahead_minutes or 0
            lead = process.lead_minutes or 0
            first_gate = midnight - lead
            earliest = max(first_gate - look_ahead, int(actuals.start[0]), day_ahead.decided_at)
            for at in range(first_gate - every, earliest, -every):
                end = min(at + lead + look_ahead, day_ahead.grid.end)
                grid = self.grid(midnight, end, _step(process))
                run = Run(process.name, process.kind, day_ahead.trading_day, at, grid, midnight)
                yield Step(run, process, self.processes)

    def _decisions(
        self, process: Process, day_ahead: Run, news: list[Minute]
    ) -> dict[Minute, Minute]:
        """Each decision time, with the time from which its lead is counted.

        When news comes within an interval, that interval's dispatch waits for the last such news. A
        commitment process of the same step runs again for the interval, if it has no gate, and runs
        on updates or had run at the interval's start.
        """
        decisions = {at: at for at in self._decision_times(process, day_ahead)}
        for at in () if process.has_gate else news:
            began = at - (at - day_ahead.grid.start) % self._delivery_minutes
            if process.kind == "dispatch":
                decisions = {held: opens for held, opens in decisions.items() if opens != began}
                decisions[at] = began
            elif _step(process) == self._delivery_minutes and decisions.keys() & {at, began}:
                decisions[at] = began
        return decisions

    def _decision_times(self, process: Process, day_ahead: Run) -> list[Minute]:
        case, day = self.case, day_ahead.trading_day
        start, end = case.day_span(day)
        lead, every = process.lead_minutes or 0, process.every_minutes
        times = set(range(start - lead, end - lead, every)) if every else set()
        on = day - _DAY if process.day_before else day
        times.update(local_minute(on, case.timezone, at) for at in process.at)
        if process.on_update:
            times.update(
                outage.known_at
                for outage in case.all_outages
                if outage.start < end and (outage.end is None or outage.end > start)
            )
            times.update(revisions(case, start, end).tolist())
            times.update(self._updates(process, day_ahead, times))
        return sorted(at for at in times if day_ahead.decided_at < at < end)

    def _updates(self, process: Process, day_ahead: Run, others: set[Minute]) -> Iterator[Minute]:
        """The forecasts that have moved net load enough since this process last ran."""
        known = self._knowledge
        start, end = self.case.day_span(day_ahead.trading_day)
        last = day_ahead.decided_at
        for at in known.announcements(last, start, end, _step(process)):
            grid = self.grid(max(at + (process.lead_minutes or 0), start), end, _step(process))
            if process.threshold_pct and len(grid):
                last = max([last, *(other for other in others if other < at)])
                now = known.forecast(at, grid)
                moved = known.net_load_mw(now - known.forecast(last, grid))
                moved -= self._stated_supply_mw(at, grid) - self._stated_supply_mw(last, grid)
                threshold_mw = process.threshold_pct / 100 * now[known.loads].sum(axis=0)
                if (np.abs(moved) <= threshold_mw).all():
                    continue
            last = at
            yield at

    def _stated_supply_mw(self, at: Minute, grid: Grid) -> Floats:
        """Self-schedules, and the output that inflows would give."""
        stated = self._knowledge.stated
        mw = stated.self_schedule_mw(at, grid)
        water_mw = stated.inflow_mw(at, grid, grid.start) * levels_of(self.case).e_out
        return mw.sum(axis=0, where=np.isfinite(mw)) + water_mw.sum(axis=0)

    def _run(self, process: Process, day: date, at: Minute, horizon: Minute) -> Run | None:
        midnight, day_end = self.case.day_span(day)
        start = max(midnight, at)
        if self.has_dispatch:
            # Skip the intervals that the last dispatch has already fixed.
            start += (midnight - start) % (self.processes[-1].every_minutes or 1)
        start = max(start, at + (process.lead_minutes or 0))
        start += (midnight - start) % _step(process)
        if start >= day_end:
            return None
        end = start + process.look_ahead_minutes if process.look_ahead_minutes else day_end
        grid = self.grid(start, min(end, horizon), _step(process))
        if grid.end > horizon:
            grid = Grid((*grid.edges[:-1], horizon))
        binding = process.every_minutes if process.kind == "dispatch" else process.settles_minutes
        settles_until = min(grid.end, day_end, grid.end if binding is None else start + binding)
        return Run(process.name, process.kind, day, at, grid, settles_until)


def _in_decision_order(steps: list[Step]) -> list[Step]:
    """A gate closes before the dispatch of the same instant, even if that is the eve's."""
    gates = {step.run.decided_at for step in steps if step.process.has_gate}

    def place(step: Step) -> tuple[Minute, bool]:
        return step.run.decided_at, step.run.kind == "dispatch" and step.run.decided_at in gates

    return sorted(steps, key=place)


def _step(process: Process) -> int:
    assert process.step_minutes is not None
    return process.step_minutes
