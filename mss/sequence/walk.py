"""Walk a timeline: clear and price each run, and hand its state on to the next."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import numpy as np

from mss import pricing
from mss.clearing.commit import clear
from mss.clearing.dispatch import dispatch
from mss.clearing.window import Ending, Window
from mss.market import timing
from mss.market.arrays import Ints
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.fleet import column
from mss.market.knowledge import Knowledge
from mss.market.results import (
    Outcome,
    Pricing,
    Run,
    RunResult,
    Schedule,
    Trade,
    TradingDay,
)
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import Plan, net_load_mw
from mss.sequence.timeline import Step, Timeline
from mss.sequence.windows import linked_to_plan, loaded_lines, open_window


class Walk:
    """Iterate over it. Give `accept` a result for each step, and `close` each trading day.

    A result comes from `clear` or `reprice`, or from a store. Nothing here touches a database.
    """

    def __init__(self, case: Case, knowledge: Knowledge | None = None) -> None:
        """With `knowledge`, it meets other figures than the case's own, on the same steps."""
        self.case = case
        knowledge = knowledge or Knowledge(case)
        self.timeline = Timeline(case, knowledge)
        self._outlooks = Outlooks(case, knowledge, self.timeline.processes[-1].every_minutes)
        self.plan: Plan | None = None
        self.runs_held = 0
        self._steps: dict[int, Step] = {}
        self._trades: dict[date, list[Trade]] = defaultdict(list)
        self._pools: dict[tuple[date, str], str] = {}

    def __iter__(self) -> Iterator[Step | date]:
        for item in self.timeline:
            if isinstance(item, date) or not item.handover or self._changed_before(item.run.grid):
                yield item

    def clear(self, step: Step) -> RunResult:
        solving_s = timing.seconds["solving"]
        with timing.phase("building"):
            window, repaired, had_news = self._open(step)
            cleared = clear(window if had_news else replace(window, freedom=None))
            if self.case.market.polish and cleared.window.freedom is not None:
                cleared = pricing.polish(cleared)
            outcome = Outcome(
                "time_limit" if cleared.timed_out else "optimal",
                cleared.dispatch.objective,
                cleared.bound,
                timing.seconds["solving"] - solving_s,
                "fixed" if window.freedom is None else "solved" if had_news else "kept",
            )
            schedule = cleared.schedule
            plan = self._write(schedule, step.run)
            costs = plan.costs(*self.case.day_span(step.run.trading_day))
        with timing.phase("pricing"):
            marginal = cleared.marginal
            result = RunResult(
                self.runs_held + 1,
                step.run,
                self._settlement(step),
                outcome,
                schedule,
                marginal,
                Pricing(marginal),
                *costs,
                had_news,
                repaired,
            )
            return self._priced(result, window)

    def reprice(self, step: Step, result: RunResult) -> RunResult:
        """The same schedule under this case's pricing rule."""
        with timing.phase("pricing"):
            window, _, _ = self._open(step)
            marginal = dispatch(self._as_cleared(window, result.schedule)).solved.prices()
            return self._priced(replace(result, marginal=marginal), window)

    def accept(self, step: Step, result: RunResult) -> None:
        run = result.run
        with timing.phase("building"):
            self._write(result.schedule, run).record(result)
        self.runs_held = result.number
        self._steps[result.number] = step
        if run.kind != "dispatch" and result.settlement:
            settled = run.grid.between(run.grid.start, run.settles_until)
            schedule, prices = result.schedule.on(settled), result.pricing.prices.on(settled)
            self._trades[run.trading_day].append(Trade(result.settlement, schedule, prices))
            if step.process.pooled:
                self._pools[run.trading_day, run.process] = result.settlement

    def close(self, day: date) -> TradingDay:
        """The delivered day. The plan forgets it, so memory stays flat."""
        case, plan = self.case, self.plan
        assert plan is not None
        start, end = case.day_span(day)
        grid = plan.grid.between(start, end)
        delivered, prices, marks = plan.schedule.on(grid), plan.prices.on(grid), plan.marks.on(grid)
        flexible = column(case.reserves, "flexible_ramp") > 0
        delivered.reserve_mw[:, flexible] = marks.ramp_award_mw[:, flexible]
        prices.reserve[flexible] = marks.ramp_price[flexible]
        market = plan.market.on(grid) if pricing.has_market_schedule(case) else None
        if market is not None:
            market.reserve_mw[:, flexible] = delivered.reserve_mw[:, flexible]
        trades = tuple(self._trades.pop(day))
        closed = TradingDay(day, plan.opening, trades, delivered, marks.covered_by, prices, market)
        if end < plan.grid.end:
            plan.regrid(plan.grid.between(end, plan.grid.end))
            oldest = plan.marks.authored_by.min()
            self._steps = {number: s for number, s in self._steps.items() if number >= oldest}
        self._pools = {key: name for key, name in self._pools.items() if key[0] != day}
        return closed

    def price_ex_post(self, day: TradingDay) -> Pricing | None:
        """Real-time prices from the whole delivered day, where the rule needs that."""
        case, grid = self.case, day.delivered.grid
        if not (self.timeline.has_dispatch and pricing.is_ex_post(case)):
            return None
        flexible = column(case.reserves, "flexible_ramp") > 0
        delivered = replace(day.delivered, reserve_mw=day.delivered.reserve_mw * ~flexible[:, None])
        renewable_mw = delivered.mw[case.rows["renewable"]]
        seen = self._outlooks.of(Run("", "dispatch", day.day, grid.end, grid, grid.end))
        capped = case.market.renewable_mode == "regulated"
        outlook = replace(
            seen,
            available_mw=delivered.available_mw,
            renewable_min_mw=np.minimum(seen.renewable_min_mw, renewable_mw),
            renewable_max_mw=delivered.available_mw[case.rows["renewable"]],
            renewable_cap_mw=renewable_mw.sum(axis=0) + (0 if capped else np.inf),
            requirement_mw=delivered.requirement_mw,
        )
        ending = Ending.open(case, delivered.level_mwh[:, -1])
        watched = loaded_lines(case, delivered.flow_mw)
        window = Window(
            case, day.opening, outlook, ending, delivered.committed, None, None, watched
        )
        with timing.phase("pricing"):
            priced = pricing.price(pricing.Dispatched(window, delivered, day.real_time))
        priced.prices.reserve[flexible] = day.real_time.reserve[flexible]
        return priced

    def _open(self, step: Step) -> tuple[Window, Ints, bool]:
        window, repaired = open_window(self.case, step, self._outlooks.of(step.run), self.plan)
        author = None if len(repaired) else self._sole_author(step, window)
        if author is not None and self.plan is not None and author.grid.end > window.grid.end:
            rest = author.grid.between(window.grid.end, author.grid.end)
            following = self.plan.grid.span(window.grid.start, rest.edges[1])
            if np.ptp(self.plan.marks.authored_by[following]) == 0:
                window = linked_to_plan(window, self.plan, rest.hours[0])
        return window, repaired, author is None

    def _sole_author(self, step: Step, window: Window) -> Run | None:
        """The earlier run that already solved this one's problem, knowing all that this one does."""
        plan, grid = self.plan, window.grid
        if plan is None or step.run.kind == "day-ahead" or self._changed_before(grid):
            return None
        numbers = plan.marks.authored_by[plan.grid.span(grid.start, grid.end)]
        author = self._steps[int(numbers[0])]
        if np.ptp(numbers) or author.run.grid.between(grid.start, grid.end) != grid:
            return None
        if step.run.kind == "commitment" and (
            author.run.kind == "dispatch" or set(step.process.commits) - set(author.process.commits)
        ):
            return None
        then, now = (
            self._outlooks.of(replace(author.run, grid=grid)).arrays(),
            window.outlook.arrays(),
        )
        same = all(np.allclose(then[name], now[name], rtol=0, atol=1e-9) for name in now)
        return author.run if same else None

    def _changed_before(self, grid: Grid) -> bool:
        """Whether the state that `grid` opens in is newer than the plan for its first interval."""
        assert self.plan is not None
        first = self.plan.grid.span(grid.start, grid.end).start
        return bool(self.plan.author_before(grid.start) > self.plan.marks.authored_by[first])

    def _write(self, schedule: Schedule, run: Run) -> Plan:
        if self.runs_held == 0:
            self.plan = Plan(self.case, schedule, self.timeline.grid(run.grid.start, run.grid.end))
        assert self.plan is not None
        if run.grid.end > self.plan.grid.end:
            self.plan.regrid(self.timeline.grid(self.plan.grid.start, run.grid.end))
        self.plan.write(schedule)
        return self.plan

    def _settlement(self, step: Step) -> str | None:
        run = step.run
        if run.kind != "commitment":
            return "DA" if run.kind == "day-ahead" else "RT"
        if run.settles_until == run.grid.start:
            return None
        so_far = {trade.settlement for trade in self._trades[run.trading_day]}
        return self._pools.get((run.trading_day, run.process), f"ID{len(so_far)}")

    def _as_cleared(self, window: Window, schedule: Schedule) -> Window:
        watched = loaded_lines(self.case, schedule.flow_mw)
        return replace(window, commitment=schedule.committed, watched=watched)

    def _priced(self, result: RunResult, window: Window) -> RunResult:
        run, schedule = result.run, result.schedule
        if run.kind == "dispatch" and pricing.is_ex_post(self.case):
            return replace(result, pricing=Pricing(result.marginal))
        window = self._as_cleared(window, schedule)
        priced = pricing.price(
            pricing.Dispatched(
                window, schedule, result.marginal, self._market_past(window, schedule)
            )
        )
        lost = None
        if run.kind == "day-ahead":
            lost = pricing.lost_opportunity(
                window, schedule, priced.prices, result.outcome.objective
            )
        return replace(result, pricing=priced, lost_opportunity=lost)

    def _market_past(self, window: Window, schedule: Schedule) -> pricing.MarketPast | None:
        plan = self.plan
        if plan is None or not (window.delivers and pricing.has_market_schedule(self.case)):
            return None
        now = plan.grid.span(window.grid.start, window.grid.end).start
        output_mw = plan.market_output_mw(window.grid.start)
        # NaN compares false: with no earlier window, there is no earlier price.
        as_forecast = (
            net_load_mw(self.case, schedule)[0] <= plan.marks.first_net_load_mw[now] + 1e-6
        )
        return pricing.MarketPast(
            output_mw, plan.marks.first_price[:, now] if as_forecast else None
        )
