"""Simulate a timeline: clear and price each run, and hand its state on to the next."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import lru_cache, partial

import numpy as np

from mss.clearing.budget_prices import as_valued, steady_prices, with_foreseen_overloads
from mss.clearing.dispatch import Dispatch
from mss.clearing.storage_levels import storage_short_mwh
from mss.clearing.window import Window
from mss.forecasting.knowledge import Knowledge
from mss.market import timing
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Minute
from mss.market.design import Residual
from mss.market.fleet import fleet_of
from mss.market.offers import offers_on
from mss.market.products import is_flexible_ramp
from mss.market.results import Bids, Outcome, Prices, Pricing, RunResult, Schedule, TradingDay
from mss.network.price_setters import with_setters
from mss.sequence.bidding import Bidding
from mss.sequence.carryover import LowMeters, MinimumRuns
from mss.sequence.operator import Operator
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import Plan, initial_state
from mss.sequence.prices import as_cleared, as_solved, dispatch_again, price_day, price_run
from mss.sequence.scarcity import diagnose, with_scarcity
from mss.sequence.scarcity_log import ScarcityLog
from mss.sequence.steering import Steering
from mss.sequence.stored_water import with_water_values
from mss.sequence.timeline import Step, Timeline
from mss.sequence.trades import Trades


class Simulation:
    """Iterate over it. Give `accept` a result for each step, and `close` each trading day.

    A result comes from `clear` or `reprice`, or from a store. No database is used here.
    """

    def __init__(
        self,
        case: Case,
        knowledge: Knowledge | None = None,
        *,
        first_number: int = 1,
        explains: bool = True,
    ) -> None:
        """With `knowledge`, it meets other figures than the case's own, on the same steps.

        Unless it `explains`, prices come without scarcity, setters or lost opportunity.
        """
        self.case, self._explains = case, explains
        self.knowledge = knowledge = knowledge or Knowledge(case)
        self.timeline = Timeline(case, knowledge)
        self._outlooks = Outlooks(case, knowledge, self.timeline.processes[-1].every_minutes)
        self.plan: Plan | None = None
        self._written: Schedule | None = None
        """What `clear` has put in the plan, for a run that has yet to be accepted."""
        self.runs_held = self._runs_before = first_number - 1
        """The number of the last run."""
        self._operator, self._trades = Operator(self.timeline, self._outlooks), Trades()
        self._minimum_runs = MinimumRuns(fleet_of(case).min_up_minutes)
        self._low_meters = LowMeters(case)
        self._scarcity = ScarcityLog(case)
        self._bidding = Bidding(case, knowledge)
        # Strategies may ask for a day's prices too, just after settlement has.
        self._price_day = lru_cache(maxsize=bool(case.bidders))(
            partial(price_day, case, outlooks=self._outlooks, explains=explains)
        )

    def __iter__(self) -> Iterator[Step | date]:
        return (item for item in self.timeline if isinstance(item, date) or self._is_held(item))

    def _is_held(self, step: Step) -> bool:
        if isinstance(step.process, Residual):
            return self.plan is None or self.plan.has_virtuals(step.run.grid)
        return not step.handover or self._plan.changed_before(step.run.grid.start)

    @property
    def _plan(self) -> Plan:
        assert self.plan is not None
        return self.plan

    def clear(
        self, step: Step, *, priced: bool = True, steering: Steering | None = None
    ) -> RunResult:
        """Unless `priced`, its prices are NaN, except where strategies or budgets need them."""
        solving_s = timing.seconds["solving"]
        with timing.phase("building"):
            bids = self._bids(step, steering)
            step = self._with_bids(step, bids)
            decision = self._operator.decide(step, self.plan, steering)
            window, cleared = decision.window, decision.cleared
            schedule = with_water_values(cleared, step.run, self.plan)
            outcome = Outcome(
                cleared.status,
                cleared.dispatch.objective,
                cleared.bound,
                timing.seconds["solving"] - solving_s,
                decision.commitment,
            )
            result = self._result(step, outcome, schedule, _unknown_prices(schedule))
        result = replace(result, had_news=decision.had_news, repaired=decision.repaired, bids=bids)
        sets_water_value = any(budget.end <= window.grid.end for budget in window.budgets)
        if not (priced or self.case.bidders or sets_water_value):
            return result
        with timing.phase("pricing"):
            return self._priced(result, window, cleared.dispatch)

    def reprice(self, step: Step, result: RunResult) -> RunResult:
        """The same schedule under this case's pricing rule, and on the same offers."""
        step = self._with_bids(step, result.bids)
        with timing.phase("pricing"):
            window = self._operator.reopen(step, self.plan, result.schedule)
            # Later schedules rest on the water values that this run gave when it was solved.
            return self._priced(result, as_valued(window, result.marginal))

    def accept(self, step: Step, result: RunResult) -> None:
        step = self._with_bids(step, result.bids)
        with timing.phase("building"):
            if result.schedule is not self._written:
                self._write(result.schedule, step)
            self._written = None
            self._plan.record(result)
            self._scarcity.add(step, result)
            self._bidding.add(result)
        if self.runs_held == self._runs_before and self._plan.has_virtuals(step.run.grid):
            # The residual run begins afresh, so that no virtual decides a blank initial status.
            self.plan, self._runs_before = None, result.number
        self.runs_held = result.number
        self._operator.add(step, result)
        self._trades.add(result)

    def close(self, day: date) -> TradingDay:
        """The delivered day. The plan forgets it, so memory stays flat."""
        case, plan = self.case, self._plan
        start, end = case.day_span(day)
        grid = plan.grid.between(start, end)
        delivered, prices = plan.schedule.on(grid), plan.prices.on(grid)
        history, flexible = plan.history.on(grid), is_flexible_ramp(case)
        # Flexible ramp is paid as it was awarded, while the interval was still advisory.
        delivered.reserve_mw[:, flexible] = history.ramp_award_mw[:, flexible]
        prices.reserve[flexible] = history.ramp_price[flexible]
        market = plan.market.on(grid) if case.pricing_rule.market_schedule else None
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
            self._bidding.close(grid),
        )
        if self._prices_ex_post:
            self._bidding.history.publish(end, partial(self._price_day, closed))
        if end < plan.grid.end:
            plan.regrid(plan.grid.between(end, plan.grid.end))
            self._operator.planning_runs.keep_only(plan)
        return closed

    def carried(self, since: Minute) -> dict[str, Floats]:
        """Once a day is closed: all of its past that can still change a later run or bill.

        Blocks are joined only where this agrees, so whatever else is remembered belongs here too.
        `since` is when the next day's day-ahead run was held.
        """
        plan = self._plan
        shares = self._operator.short_meters.shares(plan.grid.start)
        shares = np.ones(len(self.case.units)) if shares is None else shares.clip(max=1)
        return {
            **plan.carried(since),
            **vars(self._scarcity.last_chances(plan.grid)),
            "minimum_run_committed_at": self._minimum_runs.committed_at(plan.grid.start),
            "behind_mw": self._low_meters.behind_mw,
            "metered_shares": shares,
            "bids": self._bidding.carried(plan.grid.start),
        }

    def price_ex_post(self, day: TradingDay) -> Pricing | None:
        """Real-time prices from the whole delivered day, where the rule needs that."""
        if not self._prices_ex_post:
            return None
        with timing.phase("pricing"):
            return self._price_day(day)

    @property
    def _prices_ex_post(self) -> bool:
        return self.timeline.has_dispatch and self.case.pricing_rule.ex_post

    def _bids(self, step: Step, steering: Steering | None) -> Bids | None:
        if not self.case.bidders:
            return None
        if steering:
            return self._bidding.taking(step.run, steering.bids)
        opening = self._operator.opening(step, self.plan) if self.plan else initial_state(self.case)
        return self._bidding.ask(step.run, opening)

    def _with_bids(self, step: Step, bids: Bids | None) -> Step:
        return (
            replace(step, bids=self._bidding.seen_by(step.run, bids)) if self.case.bidders else step
        )

    def _result(
        self, step: Step, outcome: Outcome, schedule: Schedule, prices: Prices
    ) -> RunResult:
        run, plan, self._written = step.run, self._write(schedule, step), schedule
        start, end = self.case.day_span(run.trading_day)
        return RunResult(
            self.runs_held + 1,
            run,
            self._trades.settlement(step),
            outcome,
            schedule,
            prices,
            Pricing(prices),
            *plan.costs(start, end, run.decided_at),
            had_news=True,
        )

    def _priced(
        self, result: RunResult, window: Window, solved: Dispatch | None = None
    ) -> RunResult:
        """With its prices, its scarcity and the storage targets that it missed."""
        schedule = result.schedule
        short_mwh = storage_short_mwh(window, schedule)
        foresees_overload = with_foreseen_overloads(window, schedule) is not window
        if short_mwh.any() or foresees_overload:
            solved = dispatch_again(as_cleared(window, schedule), schedule)
        elif solved is None:
            solved = dispatch_again(as_solved(window, schedule), schedule)
        result = replace(result, marginal=steady_prices(solved, schedule))
        result = price_run(result, window, self.plan, explains=self._explains)
        pricing = (
            self._explained(result, window) if self._explains else with_scarcity(result.pricing, ())
        )
        return replace(
            result,
            marginal=replace(result.marginal, penalty_part=None, margin=None),
            pricing=pricing,
            storage_short_mwh=short_mwh if short_mwh.any() else None,
        )

    def _explained(self, result: RunResult, window: Window) -> Pricing:
        run, schedule = result.run, result.schedule
        window = replace(window, commitment=schedule.committed)
        may_deliver_all = run.kind == "commitment" and not self.timeline.has_dispatch
        scarcity = diagnose(window, result, self._scarcity, may_deliver_all=may_deliver_all)
        pricing = with_scarcity(result.pricing, scarcity)
        until = run.grid.end if may_deliver_all else run.settles_until
        return with_setters(
            self.case, schedule, pricing, result.marginal, window.offers, run.decided_at, until
        )

    def _write(self, schedule: Schedule, step: Step) -> Plan:
        run = step.run
        if self.runs_held == self._runs_before:
            self.plan = Plan(self.case, schedule, self.timeline.grid(run.grid.start, run.grid.end))
        plan = self._plan
        if run.kind == "day-ahead":
            plan.keep_notice(run.grid)
        if run.grid.end > plan.grid.end:
            plan.regrid(self.timeline.grid(plan.grid.start, run.grid.end))
        offers = offers_on(self.case, schedule.grid, run.decided_at, step.bids)
        plan.write(schedule, offers, self._operator.opening(step, plan).level_mwh)
        return plan


def _unknown_prices(schedule: Schedule) -> Prices:
    energy, reserve = schedule.surplus_mw * np.nan, schedule.requirement_mw * np.nan
    return Prices(schedule.grid, energy, reserve, schedule.flow_mw * np.nan)
