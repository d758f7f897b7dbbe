"""Go through a replay in the order in which it was made, a batch of runs at a time.

Each run builds on the plan that the earlier ones left, so the plan is laid one run at a time, and
each day is checked as it ends. What a run found in the plan is kept, and all else about the
batch's runs is checked at once.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np

from mss.audit.availability import check_availability
from mss.audit.bids import check_bids, check_residual, virtuals_cleared
from mss.audit.budgets import BudgetCheck
from mss.audit.carryover import Carryover
from mss.audit.day import check_delivery, check_money
from mss.audit.derived import MOST_DAYS
from mss.audit.eligible import Eligible
from mss.audit.findings import TOTAL_DOLLARS, Finding, Notes
from mss.audit.gates import check_gate, state_at_opening
from mss.audit.links import links_of
from mss.audit.offer_history import OfferHistory
from mss.audit.outages import LateOutages
from mss.audit.parameters import ResourceParameters
from mss.audit.runs import RunChecks, Walked
from mss.audit.scarcity_charges import RealTimeScarcity
from mss.audit.stack import Runs
from mss.audit.standing import Standing
from mss.market.arrays import Floats
from mss.market.blocks import Block
from mss.market.clock import ALWAYS, Grid
from mss.market.errors import StoreError
from mss.market.results import Run, RunResult, Trade
from mss.market.settled import SettledDay

_CELLS_AT_A_TIME, _MOST_INTERVALS = 400_000, 4000
"""A batch ends once it has this many agents, buses and lines times intervals, or intervals."""


def audit(
    block: Block, runs: Iterable[RunResult], settled: Callable[[date], SettledDay]
) -> Iterator[Finding]:
    """Every broken rule in one block of a complete replay, its warm-up included."""
    case, auditor = block.case, _Auditor(block, settled)
    rows = len(case.agents) + len(case.buses) + len(case.lines)
    for batch in _batches(runs, min(_CELLS_AT_A_TIME // rows, _MOST_INTERVALS)):
        yield from auditor.check(batch)
    yield from auditor.close_days()


def _batches(runs: Iterable[RunResult], most_intervals: int) -> Iterator[list[RunResult]]:
    batch: list[RunResult] = []
    intervals = 0
    for result in runs:
        batch.append(result)
        intervals += len(result.run.grid)
        days = (result.run.trading_day - batch[0].run.trading_day).days
        if intervals >= most_intervals or days >= MOST_DAYS:
            yield batch
            batch, intervals = [], 0
    if batch:
        yield batch


class _Auditor:
    def __init__(self, block: Block, settled: Callable[[date], SettledDay]) -> None:
        case, self._block, self._settled = block.case, block, settled
        self._case, self._parameters = case, ResourceParameters(case)
        self._checks, self._budgets = RunChecks(self._parameters), BudgetCheck(case)
        self._book, self._past = OfferHistory(self._parameters), Carryover(self._parameters)
        self._costs = OfferHistory(self._parameters, true_costs=True)
        self._scarcity = RealTimeScarcity()
        self._open_days = deque(day for day in case.trading_days() if day <= block.last_day)
        self._day_span = lru_cache(maxsize=4)(case.day_span)
        self._latest: list[Run] = []
        self._plan: Standing | None = None
        self._last: RunResult | None = None
        self._dispatched_until = case.first_minute
        self._announced = {outage.known_at for outage in case.all_outages}
        self._announced.update(case.forecasts.issued_at.tolist())
        self._trades: dict[date, list[Trade]] = defaultdict(list)

    def check(self, batch: Sequence[RunResult]) -> Iterator[Finding]:
        alike: dict[tuple[str, str, int], list[RunResult]] = defaultdict(list)
        for result in batch:
            alike[result.run.process, result.run.kind, result.run.grid.step_minutes].append(result)
            self._book.add(result)
        stacks = [Runs(self._parameters, self._book, each) for each in alike.values()]
        shares = {result: share for runs in stacks for result, share in self._for_the_plan(runs)}
        found: list[list[Finding]] = []
        walked: dict[RunResult, Walked] = {}
        for result in batch:
            found.append(self.close_days(result))
            walked[result] = self._walk(result, *shares[result])
            found.append(walked[result].notes.found)
        for runs in stacks:
            self._checks.check_runs(runs, [walked[result] for result in runs.results])
        self._checks.forget_before(batch[-1].run.decided_at)
        return (finding for each in found for finding in each)

    def close_days(self, next_up: RunResult | None = None) -> list[Finding]:
        """Those that end before this run is decided, or all that are left."""
        days, found = self._open_days, []
        while days and (not next_up or next_up.run.decided_at >= self._day_span(days[0])[1]):
            day = days.popleft()
            if day >= self._block.first_day:
                found += self._day(day, self._settled(day))
            else:
                self._warm_up(day)
        return found

    def _for_the_plan(self, runs: Runs) -> Iterator[tuple[RunResult, tuple[Runs, Floats, Floats]]]:
        """Each run's stack, the output that the next would ramp from, and its variable cost."""
        schedule = runs.schedule
        left_mw = self._parameters.left_at_mw(schedule)
        per_h = schedule.rows.mask("physical") @ runs.offers.variable_cost_per_h(schedule)
        per_h += links_of(self._parameters.case).hurdles_per_h(schedule.flow_mw).sum(axis=0)
        for window, result in enumerate(runs.results):
            span = runs.windows.span(window)
            yield result, (runs, left_mw[:, span], per_h[span])

    def _walk(self, result: RunResult, runs: Runs, left_mw: Floats, per_h: Floats) -> Walked:
        """Check a run's place in the sequence, and lay it over the plan."""
        run, schedule, parameters = result.run, result.schedule, self._parameters
        notes = Notes(run.grid, run.trading_day, result.number)
        self._check_order(notes, result)
        plan = self._plan or Standing(parameters, self._book, result)
        check_gate(notes, self._case, runs.process, run)
        if runs.process.has_gate:
            opening = state_at_opening(parameters, plan, run, self._dispatched_until)
        else:
            opening = plan.state(run.grid.start)
        check_residual(notes, result, self._last)
        check_bids(notes, self._case, result, self._book, self._at_once(run))
        self._scarcity.add(result)
        self._budgets.check_run(notes, result, plan.schedule)
        planned = plan.lay(result, opening, left_mw, per_h)
        variable, fixed = plan.costs(*self._day_span(run.trading_day), run.decided_at)
        if run.kind != "dispatch" and result.settlement:
            part = run.grid.between(run.grid.start, run.settles_until)
            sold, prices = schedule.on(part), result.pricing.prices.on(part)
            scarce = tuple(row for row in result.pricing.scarcity if row.end <= part.end)
            trade = Trade(result.settlement, sold, prices, run.process, run.decided_at, scarce)
            self._trades[run.trading_day].append(trade)
        # If virtuals cleared in the first run, the residual run opens the replay in its place.
        is_void = self._last is None and virtuals_cleared(result)
        self._plan, self._last = None if is_void else plan, result
        return Walked(notes, opening, planned, variable, fixed)

    def _day(self, day: date, settled: SettledDay) -> list[Finding]:
        parameters, plan, delivered = self._parameters, self._covering(day), settled.delivered
        if self._case.constraints:  # Take the limits that its runs took, at their own steps.
            delivered = delivered.under(plan.schedule.on(delivered.grid).constraints)
            settled = replace(settled, delivered=delivered)
        start, end = self._case.day_span(day)
        notes, opening = Notes(delivered.grid, day), plan.state(start)
        if (delivered.grid.start, delivered.grid.end) != (start, end):
            notes.add("delivery", "its intervals are not those of the trading day")
        check_delivery(notes, parameters, settled, plan)
        self._budgets.check_delivered(notes, day, delivered)
        # Flexible ramp was held for an interval while it was advisory, and released to deliver it.
        held_mw = delivered.reserve_mw * ~parameters.flexible[:, None]
        physical = replace(delivered, reserve_mw=held_mw)
        check_availability(notes, self._case, physical)
        # A run ramps between its own instructions, and the next one goes on from the meter.
        handed_on = np.diff(settled.delivered_by, append=0) != 0
        left_mw = np.where(handed_on, parameters.left_at_mw(delivered), delivered.instructed_mw)
        self._checks.check_delivered(notes, physical, opening, left_mw)

        trades = self._trades.pop(day, [])
        outages = LateOutages(parameters, trades[0], delivered, opening)
        committed_at = self._past.committed_at(plan.committed_at(notes.grid), delivered, opening)
        lag_mw = self._past.lag_mw(delivered, opening)
        eligible = Eligible(
            parameters, self._book, self._costs, delivered, opening, committed_at, outages, lag_mw
        )
        market = plan.market.on(delivered.grid)
        scarce = self._scarcity.close(settled)
        check_money(notes, self._checks.network, eligible, settled, trades, market, scarce)
        error = settled.cost - self._costs.known(notes.grid).total_cost(delivered, opening)
        notes.zero("totals", "its stored cost is ${} out", parameters.agents, error, TOTAL_DOLLARS)
        plan.forget_before(end)
        self._book.forget_before(end)
        return notes.found

    def _warm_up(self, day: date) -> None:
        """A warm-up day is not settled, but its starts and lags carry into the next day."""
        plan, (start, end) = self._covering(day), self._case.day_span(day)
        grid, opening = Grid.regular(start, end, self._parameters.finest_minutes), plan.state(start)
        delivered, _, _ = plan.delivered(grid)
        self._past.committed_at(plan.committed_at(grid), delivered, opening)
        self._past.lag_mw(delivered, opening)
        self._trades.pop(day, None)
        plan.forget_before(end)
        self._book.forget_before(end)

    def _at_once(self, run: Run) -> list[Run]:
        """The earlier runs that were decided at the same instant. Ask once for each run."""
        earlier = [each for each in self._latest if each.decided_at == run.decided_at]
        self._latest = [*earlier, run]
        return earlier

    def _covering(self, day: date) -> Standing:
        if self._plan is None or self._plan.grid.end < self._case.day_span(day)[1]:
            raise StoreError(f"The replay is damaged: no run covers {day}. Use --replace.")
        return self._plan

    def _check_order(self, notes: Notes, result: RunResult) -> None:
        run, last = result.run, self._last
        if result.number != (last.number + 1 if last else self._block.run_numbers[0]):
            notes.add("sequence", "the run before it is missing")
        if last and run.decided_at < last.run.decided_at:
            notes.add("sequence", "it was decided before the run that it follows")
        # A run that waited for news may be decided within its own first interval.
        over_at = run.settles_until if run.kind == "dispatch" else run.grid.edges[1]
        waited = run.decided_at in self._announced and run.decided_at < over_at
        if run.grid.start < max(self._dispatched_until, ALWAYS if waited else run.decided_at):
            notes.add("sequence", "it schedules an interval that had begun or been dispatched")
        if run.kind == "dispatch":
            self._dispatched_until = run.settles_until
