"""The standing plan, rebuilt by laying the stored runs over one another in order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mss.audit.levels import Storing
from mss.audit.offer_history import OfferHistory
from mss.audit.parameters import ResourceParameters, overlay, previous
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import NEVER, Grid, Minute
from mss.market.results import MarketSchedule, OverTime, Prices, RunResult, Schedule, State

_TICK_MINUTES = 5


class Planned(NamedTuple):
    """The plan as a run found it. `stacked` puts several runs' side by side."""

    has_runs: Bools
    """[window]"""
    end: Ints
    """[window]"""
    committed: Bools
    """[unit, interval]"""
    before_day_ahead: Bools
    """[unit, interval]: for a residual run, the status that the day-ahead run found planned."""
    curtailed_mw: Floats
    """[interval]: renewable output that it curtails and the run still expects, if headroom asks."""
    next_on_at: Floats
    next_off_at: Floats
    """[unit, window]: when it first has that status after the window; infinite if never."""
    level_mwh: Floats
    least_level_mwh: Floats
    water_value: Floats
    """[storage, window]: at the window's end. From the least level, a reservoir that discharged no
    more would just reach its target at the plan's end."""
    next_on: Bools
    next_mw: Floats
    next_available_mw: Floats
    next_reserve_mw: Floats
    """[unit, ..., window]: its schedule just after the window, if it goes that far."""

    @classmethod
    def stacked(cls, plans: Sequence["Planned"]) -> "Planned":
        return cls(*(np.concatenate(each, axis=-1) for each in zip(*plans, strict=True)))


@dataclass(frozen=True, eq=False)
class _Trace(OverTime):
    run: Ints
    committed: Bools
    """[unit, tick]: the planned status."""
    committed_at: Ints
    """[unit, tick]: when a run first had it on, counting from the last day-ahead one."""
    left_mw: Floats
    """[unit, tick]: the output that the next run would ramp from."""
    variable_cost_per_h: Floats
    announced_mw: Floats
    """[provider, flexible ramp, tick]: by the dispatch just before the one that delivers it."""
    announced_price: Floats


class _Commitment:
    """What follows from the plan's statuses alone. Few runs change them, so it is kept."""

    def __init__(self, ticks: Grid, opening: State, scheduled: Bools, planned: Bools) -> None:
        self._ticks, self._opening, self._scheduled, self._planned = (
            ticks,
            opening,
            scheduled,
            planned,
        )
        self.fixed_cost: dict[tuple[Minute, Minute], float] = {}
        """By the start of a day, and the last announcement that was known."""

    @cached_property
    def since(self) -> Floats:
        """[unit, tick]: when its status began."""
        on, opening = self._scheduled, self._opening
        began_at = self._ticks.start - opening.status_minutes[:, None]
        switched_at = np.where(on != previous(opening.on, on), self._ticks.starts, began_at)
        return np.maximum.accumulate(switched_at, axis=1)

    @cached_property
    def next_times(self) -> Floats:
        """[on or off, unit, tick or the end]: when it first has that status, from then on."""
        has = np.array([self._planned, ~self._planned])
        times = np.full((*has.shape[:2], len(self._ticks) + 1), np.inf)
        np.copyto(times[..., :-1], self._ticks.starts, where=has)
        return np.minimum.accumulate(times[..., ::-1], axis=2)[..., ::-1]


class Standing:
    """In 5-minute ticks, from the first day that is still open."""

    def __init__(
        self, parameters: ResourceParameters, book: OfferHistory, first: RunResult
    ) -> None:
        self._parameters, self._book, case = parameters, book, parameters.case
        initial = parameters.initial_state(first.schedule)
        self._opening = replace(initial, undecided=np.zeros_like(initial.undecided))
        ticks = self.grid = Grid.regular(case.first_minute, first.run.grid.end, _TICK_MINUTES)
        self.schedule, self._prices = first.schedule.on(ticks), first.pricing.prices.on(ticks)
        self._flexible = np.flatnonzero(parameters.flexible)
        self._trace = _Trace(
            ticks,
            run=np.zeros(len(ticks), np.int64),
            committed=self.schedule.committed.copy(),
            committed_at=np.full(self.schedule.committed.shape, NEVER),
            left_mw=parameters.left_at_mw(self.schedule),
            variable_cost_per_h=np.zeros(len(ticks)),
            announced_mw=0 * self.schedule.reserve_mw[:, self._flexible],
            announced_price=0 * self._prices.reserve[self._flexible],
        )
        self._has_runs, self._before_day_ahead = False, first.schedule.committed
        self._sizes_headroom = any(p.headroom and p.requirement != "given" for p in case.reserves)
        self.market = MarketSchedule(ticks, 0 * self.schedule.mw, 0 * self.schedule.reserve_mw)
        self._recommit()

    def state(self, at: Minute) -> State:
        if not (past := self.grid.span(at, at).start):
            return self._opening
        return State(
            on=self.schedule.committed[:, past - 1].copy(),
            status_minutes=self.grid.edges[past] - self._commitment.since[:, past - 1],
            output_mw=self._trace.left_mw[:, past - 1].copy(),
            undecided=self._opening.undecided,
            level_mwh=self.schedule.level_mwh[:, past - 1].copy(),
        )

    def committed_at(self, grid: Grid) -> Ints:
        return self._trace.committed_at[:, self.grid.locate(grid.starts)]

    def lay(
        self, result: RunResult, opening: State, left_mw: Floats, variable_cost_per_h: Floats
    ) -> Planned:
        """Write a run over the plan. It returns what was there."""
        run, schedule, trace = result.run, result.schedule, self._trace
        planned = self._found_by(result)
        if run.kind == "day-ahead":
            self._before_day_ahead = planned.committed
        self._has_runs = True
        if run.grid.end > self.grid.end:
            added = len(self.grid)
            self._move_to(self.grid.start, run.grid.end)
            trace = self._trace
            trace.announced_mw[..., added:] = trace.announced_price[..., added:] = 0
            trace.committed_at[:, added:] = NEVER
        span, source = overlay(self.grid, run.grid)
        on = schedule.committed.take(source, axis=1)
        agrees = schedule.committed == planned.committed
        if not (agrees.all() and (on == self.schedule.committed[:, span]).all()):
            # Where the run leaves a status alone, keep any switch that a finer run put within it.
            left_alone = agrees & np.column_stack([agrees[:, 1:], agrees[:, -1]])
            np.copyto(trace.committed[:, span], on, where=~left_alone[:, source])
            self._recommit()
        if run.kind == "day-ahead":
            trace.committed_at[:, span] = NEVER
        first_at = trace.committed_at[:, span]
        np.minimum(first_at, run.decided_at, out=first_at, where=on)
        _cover(self.schedule, schedule, span, source)
        _cover(self._prices, prices := result.pricing.prices, span, source)
        if self._prices.further or prices.further:
            self._prices = self._prices.with_further(prices)
        if (market := result.pricing.market_schedule) is not None:
            _cover(self.market, market, *overlay(self.grid, market.grid))
        if len(source) > len(run.grid) and len(opening.level_mwh):
            self._fill_in_levels(schedule, opening, span, source)
        trace.run[span], trace.left_mw[:, span] = result.number, left_mw.take(source, axis=1)
        trace.variable_cost_per_h[span] = variable_cost_per_h[source]
        if run.kind == "dispatch" and len(self._flexible):
            until = min(run.grid.end, run.settles_until + (run.settles_until - run.grid.start))
            next_up = self.grid.span(run.settles_until, until)
            trace.announced_mw[..., next_up] = self.schedule.reserve_mw[:, self._flexible, next_up]
            trace.announced_price[:, next_up] = self._prices.reserve[self._flexible, next_up]
        return planned

    def _fill_in_levels(self, run: Schedule, opening: State, span: slice, source: Ints) -> None:
        """Each tick's follows from the level at which the run's longer interval began."""
        ends, began_mwh = self.grid.ends[span], previous(opening.level_mwh, run.level_mwh)
        storing = Storing(self._parameters.case, (ends - run.grid.starts[source]) / 60)
        mwh = storing.after(began_mwh[:, source], storing.gain_mw(run)[:, source])
        is_within = ends < run.grid.ends[source]
        np.copyto(
            self.schedule.level_mwh[:, span], mwh.clip(0, storing.capacity_mwh), where=is_within
        )

    def costs(self, start: Minute, end: Minute, at: Minute) -> tuple[float, float]:
        """The variable cost of [start, end), and its fixed cost at the offers known by `at`."""
        known, key = self._commitment.fixed_cost, (start, self._book.last_announced(at))
        if key not in known:
            grid = Grid.regular(start, end, self._parameters.finest_minutes)
            committed = self.schedule.committed[:, self.grid.locate(grid.starts)]
            offers = self._book.of_case(grid, at)  # No strategy bids a fixed cost.
            known[key] = float(offers.fixed_cost(committed, self.state(start)).sum())
        span = self.grid.span(start, end)
        return float(self._trace.variable_cost_per_h[span] @ self.grid.hours[span]), known[key]

    def delivered(self, grid: Grid) -> tuple[Schedule, Prices, Ints]:
        """What the runs delivered, at which prices, and which of them did."""
        schedule, prices = self.schedule.on(grid), self._prices.on(grid)
        ticks = self.grid.locate(grid.starts)
        schedule.reserve_mw[:, self._flexible] = self._trace.announced_mw[..., ticks]
        prices.reserve[self._flexible] = self._trace.announced_price[:, ticks]
        schedule.level_mwh[:] = self.schedule.level_mwh[:, self.grid.locate(grid.ends - 1)]
        if isinstance(schedule.overflow_mw, np.ndarray):
            # A longer step spills only once it is full, or at its end.
            storing = Storing(self._parameters.case, grid.hours)
            began_mwh = previous(self.state(grid.start).level_mwh, schedule.level_mwh)
            ends_mwh = schedule.level_mwh
            top_mwh = np.where(storing.is_at_ceiling(ends_mwh), ends_mwh, storing.capacity_mwh)
            over_mwh = storing.after(began_mwh, storing.gain_mw(schedule)) - top_mwh
            schedule.overflow_mw[:] = over_mwh.clip(0) / storing.counted_h
        return schedule, prices, self._trace.run[ticks]

    def forget_before(self, start: Minute) -> None:
        if start < self.grid.end:
            self._opening = self.state(start)
            self._move_to(start, self.grid.end)

    def _found_by(self, result: RunResult) -> Planned:
        run, plan, case = result.run, self.schedule, self._parameters.case
        # The last status holds beyond the plan's end.
        committed = self._trace.committed[:, self.grid.locate(run.grid.starts)]
        past = self.grid.span(run.grid.end, run.grid.end).start
        after = slice(tick := min(past, len(self.grid) - 1), tick + 1)
        next_on_at, next_off_at = self._commitment.next_times[..., past : past + 1].copy()
        is_residual = run.kind == "commitment" and case.is_residual(run.process)
        curtailed_mw = np.zeros(len(run.grid))
        if self._sizes_headroom and run.kind == "commitment" and not is_residual:
            curtailed_mw = self._curtailed_mw(result.schedule)
        level_mwh = plan.level_mwh[:, past - 1] if past else self._opening.level_mwh
        return Planned(
            np.array([self._has_runs]),
            np.array([self.grid.end]),
            committed,
            self._before_day_ahead if is_residual else committed,
            curtailed_mw,
            next_on_at,
            next_off_at,
            level_mwh[:, None].copy(),
            self._least_level_mwh(past, level_mwh[:, None]),
            plan.water_value_at(self.grid.edges[past])[:, None],
            plan.committed[:, after].copy(),
            plan.unit_mw[:, after].copy(),
            plan.unit_available_mw[:, after].copy(),
            plan.unit_reserve_mw[..., after].copy(),
        )

    def _least_level_mwh(self, past: int, level_mwh: Floats) -> Floats:
        if not isinstance(self.schedule.inflow_mw, np.ndarray):
            return level_mwh.copy()
        rest = self.schedule.during(slice(past, len(self.grid)))
        storing = Storing(self._parameters.case, rest.grid.hours)
        return np.minimum(level_mwh, storing.least_mwh(rest, self.schedule.level_mwh[:, -1:]))

    def _curtailed_mw(self, run: Schedule) -> Floats:
        plants, count = self._parameters.case.rows["renewable"], len(run.grid)
        span, interval = overlay(self.grid, run.grid)
        ticks = np.bincount(interval, minlength=count).clip(1)
        planned_mw, expected_mw = (
            np.bincount(interval, mw[plants, span].sum(axis=0), count) / ticks
            for mw in (self.schedule.mw, self.schedule.available_mw)
        )
        return (np.minimum(expected_mw, run.available_mw[plants].sum(axis=0)) - planned_mw).clip(0)

    def _move_to(self, start: Minute, end: Minute) -> None:
        ticks = self.grid = Grid.regular(start, end, _TICK_MINUTES)
        self.schedule, self._prices = self.schedule.on(ticks), self._prices.on(ticks)
        self._trace, self.market = self._trace.on(ticks), self.market.on(ticks)
        self._recommit()

    def _recommit(self) -> None:
        statuses = self.schedule.committed, self._trace.committed
        self._commitment = _Commitment(self.grid, self._opening, *statuses)


def _cover(layer: OverTime, new: OverTime, span: slice, source: Ints) -> None:
    is_as_fine = len(source) == len(new.grid)
    for name, array in new.arrays().items():
        if array.size:
            getattr(layer, name)[..., span] = array if is_as_fine else array.take(source, axis=-1)
