"""Simulate a timeline: clear and price each run, and hand its state on to the next."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from mss import pricing
from mss.clearing.commit import Cleared, clear
from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.given_output import metered
from mss.clearing.slacks import storage_short_mwh
from mss.clearing.window import Window
from mss.forecasting.knowledge import Knowledge
from mss.market import timing
from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.clock import Minute
from mss.market.fleet import column, fleet_of
from mss.market.results import Outcome, Prices, Pricing, Run, RunResult, Schedule, TradingDay
from mss.sequence.carryover import LowMeters, MinimumRuns
from mss.sequence.dead_islands import Blackout, wider_blackout
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import Plan
from mss.sequence.planning_runs import PlanningRuns
from mss.sequence.posturing import postured
from mss.sequence.prices import as_cleared, as_forecast, price_day, price_run
from mss.sequence.scarcity import diagnose, with_scarcity
from mss.sequence.scarcity_log import ScarcityLog
from mss.sequence.securing import secure
from mss.sequence.short_meters import ShortMeters
from mss.sequence.steering import Steering, steered
from mss.sequence.timeline import Step, Timeline
from mss.sequence.trades import Trades
from mss.sequence.windows import open_window

_MOVED_MW = 1e-6


class Simulation:
    """Iterate over it. Give `accept` a result for each step, and `close` each trading day.

    A result comes from `clear` or `reprice`, or from a store. Nothing here touches a database.
    """

    def __init__(
        self, case: Case, knowledge: Knowledge | None = None, *, first_number: int = 1
    ) -> None:
        """With `knowledge`, it meets other figures than the case's own, on the same steps."""
        self.case = case
        knowledge = knowledge or Knowledge(case)
        self.timeline = Timeline(case, knowledge)
        self._outlooks = Outlooks(case, knowledge, self.timeline.processes[-1].every_minutes)
        self.plan: Plan | None = None
        self.runs_held = self._runs_before = first_number - 1
        """The number of the last run."""
        self._planning_runs, self._trades = PlanningRuns(self._outlooks), Trades()
        self._minimum_runs = MinimumRuns(fleet_of(case).min_up_minutes)
        self._low_meters, self._short_meters = LowMeters(case), ShortMeters(case)
        self._scarcity = ScarcityLog(case)

    def __iter__(self) -> Iterator[Step | date]:
        for item in self.timeline:
            if (
                isinstance(item, date)
                or not item.handover
                or self._plan.changed_before(item.run.grid.start)
            ):
                yield item

    @property
    def _plan(self) -> Plan:
        assert self.plan is not None
        return self.plan

    def clear(
        self, step: Step, *, priced: bool = True, steering: Steering | None = None
    ) -> RunResult:
        """Unless `priced`, its prices are NaN. No later schedule depends on them."""
        solving_s = timing.seconds["solving"]
        with timing.phase("building"):
            window, cleared, repaired, had_news = self._clear(step, self._outlooks, steering)
            while blackout := wider_blackout(cleared):
                outlooks = self._outlooks.during(blackout)
                window, cleared, repaired, had_news = self._clear(step, outlooks, steering)
            outcome = Outcome(
                cleared.status,
                cleared.dispatch.objective,
                cleared.bound,
                timing.seconds["solving"] - solving_s,
                "fixed" if window.commitment_bounds is None else "solved" if had_news else "kept",
            )
            schedule = cleared.schedule
            if not had_news and window.standing is not None:
                # Later runs must know if it has left the plan after all.
                had_news = bool(np.abs(schedule.mw - window.standing.mw).max() > _MOVED_MW)
            plan = self._write(schedule, step.run)
            costs = plan.costs(*self.case.day_span(step.run.trading_day), step.run.decided_at)
        with timing.phase("pricing"):
            dispatched = cleared.dispatch
            if priced and storage_short_mwh(self.case, schedule, window.ending.level_mwh).any():
                dispatched = dispatch(as_cleared(window, schedule))
            marginal = dispatched.solved.prices() if priced else _unknown_prices(schedule)
            result = RunResult(
                self.runs_held + 1,
                step.run,
                self._trades.settlement(step.run),
                outcome,
                schedule,
                marginal,
                Pricing(marginal),
                *costs,
                had_news,
                repaired,
            )
            if not priced:
                return result
            return self._explained(price_run(result, window, plan), window)

    def reprice(self, step: Step, result: RunResult) -> RunResult:
        """The same schedule under this case's pricing rule."""
        with timing.phase("pricing"):
            outlooks = self._outlooks.during(Blackout.of(self.case, result.schedule))
            window, _, _ = self._open(step, outlooks)
            window = as_forecast(window, result.schedule)
            ahead = step.process.postures and self._postured(
                step, window, dispatch(window), outlooks
            )
            window = ahead or window
            window = _with_meters(window, result.schedule, keeps_ending=bool(ahead)) or window
            dispatched = dispatch(as_cleared(window, result.schedule))
            result = replace(result, marginal=dispatched.solved.prices())
            return self._explained(price_run(result, window, self.plan), window)

    def accept(self, step: Step, result: RunResult) -> None:
        run = result.run
        with timing.phase("building"):
            self._write(result.schedule, run).record(result)
            self._scarcity.add(step, result)
        self.runs_held = result.number
        self._planning_runs.add(result.number, step)
        self._short_meters.add(result)
        self._trades.add(result, pooled=step.process.pooled)

    def close(self, day: date) -> TradingDay:
        """The delivered day. The plan forgets it, so memory stays flat."""
        case, plan = self.case, self._plan
        start, end = case.day_span(day)
        grid = plan.grid.between(start, end)
        delivered, prices, history = (
            plan.schedule.on(grid),
            plan.prices.on(grid),
            plan.history.on(grid),
        )
        flexible = column(case.reserves, "flexible_ramp") > 0
        delivered.reserve_mw[:, flexible] = history.ramp_award_mw[:, flexible]
        prices.reserve[flexible] = history.ramp_price[flexible]
        market = plan.market.on(grid) if pricing.has_market_schedule(case) else None
        if market is not None:
            market.reserve_mw[:, flexible] = delivered.reserve_mw[:, flexible]
        trades, on = self._trades.close(day), delivered.committed
        closed = TradingDay(
            day,
            plan.opening,
            trades,
            delivered,
            history.covered_by,
            prices,
            market,
            self._minimum_runs.backdated(history.committed_at, on, plan.opening.on, grid),
            self._low_meters.lag(delivered, plan.opening),
            self._scarcity.close(grid, history.covered_by),
        )
        if end < plan.grid.end:
            plan.regrid(plan.grid.between(end, plan.grid.end))
            self._planning_runs.keep_only(plan)
        return closed

    def carried(self, since: Minute) -> dict[str, Floats]:
        """Once a day is closed: all of its past that can still change a later run or bill.

        Blocks are joined only where this agrees, so whatever else is remembered belongs here too.
        `since` is when the next day's day-ahead run was held.
        """
        plan = self._plan
        shares = self._short_meters.shares(plan.grid.start)
        return {
            **plan.carried(since),
            **vars(self._scarcity.last_chances(plan.grid)),
            "minimum_run_committed_at": self._minimum_runs.committed_at(plan.grid.start),
            "behind_mw": self._low_meters.behind_mw,
            "metered_shares": np.ones(len(self.case.units))
            if shares is None
            else shares.clip(max=1),
        }

    def price_ex_post(self, day: TradingDay) -> Pricing | None:
        """Real-time prices from the whole delivered day, where the rule needs that."""
        if not (self.timeline.has_dispatch and pricing.is_ex_post(self.case)):
            return None
        with timing.phase("pricing"):
            return price_day(self.case, day, self._outlooks)

    def _secured(self, step: Step, cleared: Cleared, outlooks: Outlooks) -> Cleared:
        run = step.run
        shares = self._short_meters.shares(run.decided_at) if run.kind == "commitment" else None
        if shares is None and not step.process.secures_load:
            return cleared
        ticks = self.timeline.grid(run.grid.start, run.grid.end)
        rehearsal = replace(run, kind="dispatch", grid=ticks, settles_until=ticks.start)
        fine = outlooks.of(rehearsal)
        if shares is not None:
            fine = self._short_meters.expected(fine, cleared.schedule, shares)
        return secure(cleared, fine)

    def _clear(
        self, step: Step, outlooks: Outlooks, steering: Steering | None
    ) -> tuple[Window, Cleared, Ints, bool]:
        window, repaired, had_news = self._open(step, outlooks)
        cleared = clear(window if had_news else replace(window, commitment_bounds=None))
        if ahead := self._postured(step, window, cleared.dispatch, outlooks):
            window, cleared = ahead, clear(ahead)
        if steering and had_news:
            cleared = steered(cleared, steering)
        if made_up := _with_meters(window, cleared.schedule, keeps_ending=ahead is not None):
            window, cleared, had_news = made_up, clear(made_up), True
        if self.case.market.polish and cleared.window.commitment_bounds is not None:
            cleared = pricing.polish(cleared)
        return window, self._secured(step, cleared, outlooks), repaired, had_news

    def _postured(
        self, step: Step, window: Window, myopic: Dispatch, outlooks: Outlooks
    ) -> Window | None:
        if not step.process.postures:
            return None
        return postured(step, window, myopic.model.schedule(myopic.x), outlooks, self._plan)

    def _explained(self, result: RunResult, window: Window) -> RunResult:
        """With the storage targets that it missed, and its scarcity."""
        window = replace(window, commitment=result.schedule.committed)
        short_mwh = storage_short_mwh(self.case, result.schedule, window.ending.level_mwh)
        may_deliver_all = result.run.kind == "commitment" and not self.timeline.has_dispatch
        scarcity = diagnose(window, result, self._scarcity, may_deliver_all=may_deliver_all)
        return replace(
            result,
            marginal=replace(result.marginal, penalty_part=None),
            pricing=with_scarcity(result.pricing, scarcity),
            storage_short_mwh=short_mwh if short_mwh.any() else None,
        )

    def _open(self, step: Step, outlooks: Outlooks) -> tuple[Window, Ints, bool]:
        window, repaired = open_window(self.case, step, outlooks.of(step.run), self.plan)
        if self.plan is None or len(repaired):
            return window, repaired, True
        known = self._planning_runs.without_news(step, window, self.plan)
        return known or window, repaired, known is None

    def _write(self, schedule: Schedule, run: Run) -> Plan:
        if self.runs_held == self._runs_before:
            self.plan = Plan(self.case, schedule, self.timeline.grid(run.grid.start, run.grid.end))
        plan = self._plan
        if run.grid.end > plan.grid.end:
            plan.regrid(self.timeline.grid(plan.grid.start, run.grid.end))
        plan.write(schedule, run.decided_at)
        return plan


def _with_meters(window: Window, instructed: Schedule, *, keeps_ending: bool) -> Window | None:
    """A deviation is news, so the window need no longer lead into the plan; a posture stands."""
    if not keeps_ending and window.loose_ending is not None:
        window = replace(window, ending=window.loose_ending, loose_ending=None)
    return metered(replace(window, standing=instructed), instructed.instructed_mw)


def _unknown_prices(schedule: Schedule) -> Prices:
    energy, reserve = schedule.surplus_mw * np.nan, schedule.requirement_mw * np.nan
    return Prices(schedule.grid, energy, reserve, schedule.flow_mw * np.nan)
