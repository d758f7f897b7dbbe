"""Cost caused: each run's change in the cost of the day, shared among those who brought it news.

For agent i in one run, summed over the intervals that the run revises:

    caused_i = (price_i - own offer_i) * short_i + rest * |short_i| / (sum_j |short_j| + other)

`short` is the MWh by which the agent fell short of the standing plan. `rest` is the change in cost
that the first terms leave unexplained, because marginal prices miss starts. `other` is the MWh by
which reserve requirements and the shape within an interval changed, whose share goes to no agent.

The simulation's `Plan` cannot serve as that standing plan. It takes a dispatch's advisory intervals
too, so a shortfall that one dispatch saw coming would be no news to the one that delivers it.
"""

from datetime import date

import numpy as np

from mss.forecasting.knowledge import Knowledge
from mss.market.case import Case
from mss.market.causes import Causes
from mss.market.clock import Grid
from mss.market.joining import intervals_at_once
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.offers import revisions
from mss.market.products import largest_unit_share
from mss.market.results import RunResult
from mss.sequence.timeline import Timeline
from mss.sequence.valuations import Revision, Valuation, priced_short_mw, valuations


class Attribution:
    """Give it every run in order, and `close` each day after its last."""

    def __init__(self, case: Case, knowledge: Knowledge | None = None) -> None:
        """The simulation's own `knowledge` has its runs' forecasts at hand."""
        self._case, self._knowledge = case, knowledge or Knowledge(case)
        self._timeline = Timeline(case, self._knowledge)
        self._days: dict[date, _Day] = {}

    def add(self, result: RunResult) -> None:
        run = result.run
        if run.kind == "day-ahead":
            grid = self._timeline.grid(*self._case.day_span(run.trading_day))
            self._days[run.trading_day] = _Day(self._case, self._revision(result, grid))
            return
        # A dispatch cannot start a unit, so it overstates the cost of what it only sees coming.
        until = run.settles_until if run.kind == "dispatch" else run.grid.end
        for trading_day, day in self._days.items():
            if len(grid := day.grid.between(run.grid.start, until)):
                day.add(self._revision(result, grid))
            elif trading_day == run.trading_day:
                day.catch_up()
                day.share(result)

    def close(self, day: date) -> Causes:
        closed = self._days.pop(day)
        closed.catch_up()
        return closed.causes

    def _revision(self, result: RunResult, grid: Grid) -> Revision:
        run, known, finer_mw = result.run, self._knowledge, None
        if run.grid.step_minutes > grid.step_minutes:
            finer_mw = known.available_mw(run, grid, known.forecast(run.decided_at, grid))
        return Revision(result, grid, finer_mw)


class _Day:
    """One trading day's plan as it has been valued so far, and who has added to its cost."""

    def __init__(self, case: Case, day_ahead: Revision) -> None:
        self._case, self._date, self.grid = case, day_ahead.result.run.trading_day, day_ahead.grid
        (self._standing,) = valuations(case, self.grid, [day_ahead])
        self._fixed_cost = day_ahead.result.plan_fixed_cost
        self._offers_revised_at = revisions(case, self.grid.start, self.grid.end)
        count = len(case.agents)
        cost = self._fixed_cost + float(self._standing.cost_per_h @ self.grid.hours)
        self.causes = Causes(cost, np.zeros(count), np.zeros(count, np.int64), np.zeros(count))
        self._is_fixed = np.array([[agent.is_fixed] for agent in case.border])
        self._waiting: list[Revision] = []
        self._room = intervals_at_once(case)
        self._reset_news()

    def add(self, revision: Revision) -> None:
        """Runs wait to be valued many at a time."""
        self._waiting.append(revision)
        self._room -= max(len(revision.grid), len(revision.result.run.grid))
        if self._room <= 0:
            self.catch_up()

    def catch_up(self) -> None:
        waiting, self._waiting, self._room = self._waiting, [], intervals_at_once(self._case)
        for each, new in zip(waiting, valuations(self._case, self.grid, waiting), strict=True):
            self._revise(new)
            if each.result.run.trading_day == self._date:
                self.share(each.result)

    def _reset_news(self) -> None:
        """News adds up until it is shared, so the day before's waits for this day's next run."""
        self._value, self._mwh = np.zeros((2, len(self._case.agents)))
        self._unpriced, self._others_mwh = 0.0, 0.0

    def _revise(self, new: Valuation) -> None:
        hours = new.grid.hours
        old = self._standing.during(self.grid.span(new.grid.start, new.grid.end))
        more_mw = new.known_mw - old.known_mw
        # A change in output that is curtailed either way costs and saves nothing.
        short_mw = (-more_mw - old.spare_mw).clip(0) - (more_mw - new.spare_mw).clip(0)
        short_mw += new.undelivered_mw
        # The same goes for a change in inflow that is spilled either way.
        if (water_mw := new.water_mw - old.water_mw).any():
            lost_mw = (-water_mw - old.spilled_mw).clip(0) - (water_mw - new.spilled_mw).clip(0)
            short_mw[self._case.rows["storage"]] += lost_mw
        if self._case.border:
            border = self._case.rows.having("at_border")
            short_mw[border] = np.where(self._is_fixed, short_mw[border], priced_short_mw(old, new))
        short_mw[(np.abs(short_mw) < NOISE_MW) | old.is_dead | new.is_dead] = 0
        saved = np.where(short_mw > 0, old.own_price, new.own_price)
        value, shape_mw = (short_mw * (new.price - saved)) @ hours, old.shape_mw - new.shape_mw
        self._value += value
        self._mwh += np.abs(short_mw) @ hours
        change_per_h = new.cost_per_h - old.cost_per_h - (shape_mw * new.price).sum(axis=0)
        # What is taken from a daily budget or a reservoir now will cost its price to replace later.
        change_per_h += (new.budget_price * (new.budget_mw - old.budget_mw)).sum(axis=0)
        self._unpriced += change_per_h @ hours - value.sum()
        # A requirement that follows the largest unit changes because of news. It is not news.
        is_news = largest_unit_share(self._case) == 0
        required_mw = np.abs(new.requirement_mw - old.requirement_mw)[is_news].sum(axis=0)
        self._others_mwh += (np.abs(shape_mw.sum(axis=0)) + required_mw) @ hours
        revised_at = self._offers_revised_at
        is_revised = (old.known_at.min() < revised_at) & (revised_at <= new.known_at[0])
        if is_revised.any() or (np.abs(new.bid_level - old.bid_level) > NOISE_DOLLARS).any():
            self._others_mwh = np.inf  # A new offer can change the cost by any amount.
        if (new.line_available_mw < old.line_available_mw).any():
            self._others_mwh = np.inf  # So can a line's outage.
        self._standing.overwrite(new)

    def share(self, result: RunResult) -> None:
        run, fixed_cost = result.number, result.plan_fixed_cost
        unpriced, self._fixed_cost = self._unpriced + fixed_cost - self._fixed_cost, fixed_cost
        if self._mwh.any():
            # No MWh can cost more than shedding it would have.
            most = self._case.value_of_lost_load
            per_mwh = np.clip(unpriced / (self._mwh.sum() + self._others_mwh), -most, most)
            cost, causes = self._value + per_mwh * self._mwh, self.causes
            causes.cost[:] += cost
            higher = cost > causes.costliest_cost
            causes.costliest_run[higher], causes.costliest_cost[higher] = run, cost[higher]
        self._reset_news()
