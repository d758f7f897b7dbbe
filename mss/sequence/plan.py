"""The standing plan: for each interval, what the last run to cover it decided."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from mss.clearing.slacks import SlackUse
from mss.market.arrays import Bools, Floats, Ints
from mss.market.budgets import budget_days, water_values
from mss.market.case import Case
from mss.market.clock import NEVER, Grid, Minute
from mss.market.costs import fixed_costs, switches, variable_cost_per_h
from mss.market.fleet import column, fleet_of
from mss.market.levels import refine_levels
from mss.market.noise import NOISE_MW
from mss.market.offers import Offers, last_revision, offers_on
from mss.market.results import MarketSchedule, OverTime, Prices, RunResult, Schedule, State
from mss.network.state import NetworkState
from mss.network.tolls import tolls_of


@dataclass(frozen=True, eq=False)
class PlanHistory(OverTime):
    """How the plan for each interval came about."""

    covered_by: Ints
    """The number of the last run to cover it."""
    planned_by: Ints
    """The number of the last one that had news."""
    intended: Bools
    """[unit, interval]: the commitment, keeping starts and stops that fall inside the steps of a
    later, coarser run."""
    committed_at: Ints
    """[unit, interval], as in a trading day."""
    variable_cost: Floats
    """Dollars, at the offers that the last run saw. A virtual bid has no cost."""
    ramp_award_mw: Floats
    """[provider, product, interval]: awards made while the interval was first advisory."""
    ramp_price: Floats
    first_price: Floats
    """[bus, interval]: in the first dispatch window that covered it; NaN before that."""
    first_net_load_mw: Floats

    @classmethod
    def blank(cls, schedule: Schedule) -> Self:
        zero = np.zeros(len(schedule.grid))
        return cls(
            schedule.grid,
            zero.astype(np.int64),
            zero.astype(np.int64),
            np.zeros_like(schedule.committed),
            np.full(schedule.committed.shape, NEVER),
            zero,
            np.zeros_like(schedule.reserve_mw),
            np.zeros_like(schedule.requirement_mw),
            np.full_like(schedule.surplus_mw, np.nan),
            zero + np.nan,
        )


class NextSwitches(NamedTuple):
    """[unit]: when it is next planned on, and off. Infinite if never."""

    on_at: Floats
    off_at: Floats
    off_in: Ints
    """The interval that starts then, if there is one."""


class Plan:
    """On the finest grid, from the open day's first minute to the end of the last window.

    It holds nothing that stored runs cannot rebuild, so a resumed replay goes on as it would have.
    """

    def __init__(self, case: Case, first: Schedule, grid: Grid) -> None:
        self.case = case
        self.schedule = fine = first.on(grid)
        self.prices = Prices(grid, 0 * fine.surplus_mw, 0 * fine.requirement_mw, 0 * fine.flow_mw)
        self.history = PlanHistory.blank(fine)
        self.market = MarketSchedule(grid, 0 * fine.mw, 0 * fine.reserve_mw)
        initial = initial_state(case)
        self.opening = replace(
            initial,
            on=np.where(initial.undecided, first.committed[:, 0], initial.on),
            undecided=np.zeros_like(initial.undecided),
        )
        self.dispatched_until = grid.start
        self.notified_starts = np.zeros_like(first.committed)
        """[unit, interval of the last day-ahead run]: the starts that it found planned."""
        self.water_values: dict[Minute, Floats] = {}
        """[constraint], by a day's end: daily budgets' prices in the last run to reach it."""
        self._day_ahead_start = grid.start
        # Of the interval before the grid.
        self._opening_planned_by, self._opening_market_mw = 0, initial.output_mw
        # What has been worked out from the plan, for as long as it stands.
        self._states: dict[Minute, State] = {}
        self._switches: dict[Minute, NextSwitches] = {}
        self._fixed_costs: dict[Minute, tuple[Minute, float]] = {}

    @property
    def grid(self) -> Grid:
        return self.schedule.grid

    def _index(self, at: Minute) -> int:
        """The number of intervals before this edge of the grid."""
        return self.grid.span(at, at).start

    def state(self, at: Minute) -> State:
        """As the plan has it at an edge of the grid."""
        if at not in self._states:
            self._states[at] = self._state(at)
        return self._states[at]

    def level_mwh(self, at: Minute) -> Floats:
        """[storage], at an edge of the grid."""
        past = self._index(at)
        return self.schedule.level_mwh[:, past - 1].copy() if past else self.opening.level_mwh

    def _state(self, at: Minute) -> State:
        past, opening = self._index(at), self.opening
        if not past:
            return opening
        committed = self.schedule.committed[:, :past]
        on = committed[:, -1].copy()
        # Counted back from the last interval, so zero for a unit that has never been otherwise.
        back = (committed[:, ::-1] != on[:, None]).argmax(axis=1)
        all_along = at - self.grid.start + np.where(opening.on == on, opening.status_minutes, 0)
        return State(
            on,
            np.where(back, at - self.grid.ends[past - 1 - back], all_along),
            left_at_mw(self.case, self.schedule, past - 1),
            opening.undecided,
            self.level_mwh(at),
        )

    def wish(self, grid: Grid) -> Bools:
        """[unit, interval]: the intended status at each start. Past the plan's end, its last."""
        return self.history.intended[:, self.grid.locate(grid.starts)]

    def keep_notice(self, day_ahead: Grid) -> None:
        """Remember the planned starts, before a day-ahead run is first written over them."""
        if day_ahead.start != self._day_ahead_start:
            self._day_ahead_start = day_ahead.start
            self.notified_starts, _ = switches(self.wish(day_ahead), self.state(day_ahead.start))

    def next_switches(self, since: Minute) -> NextSwitches:
        if since not in self._switches:
            self._switches[since] = self._next_switches(self._index(since))
        return self._switches[since]

    def _next_switches(self, first: int) -> NextSwitches:
        ahead, starts = self.history.intended[:, first:], self.grid.starts
        if first == len(starts):
            never = np.full(len(ahead), np.inf)
            return NextSwitches(never, never, np.full(len(ahead), first - 1))
        on = ahead[:, 0]
        later = (ahead != on[:, None]).argmax(axis=1)
        now, then = starts[first], np.where(later, starts[first + later], np.inf)
        return NextSwitches(np.where(on, now, then), np.where(on, then, now), first + later * on)

    def changed_before(self, at: Minute) -> bool:
        """Whether the plan up to `at` was revised after the plan from `at` on was made."""
        planned_by, now = self.history.planned_by, self._index(at)
        # A daily budget links `at` to every earlier interval of its day.
        for start, _ in budget_days(self.case, self.grid.part(slice(now, now + 1))):
            if (planned_by[self.grid.span(start, at)] > planned_by[now]).any():
                return True
        return bool(self._planned_by_before(at) > planned_by[now])

    def has_virtuals(self, grid: Grid) -> bool:
        """Whether any interval of the grid counts on MW that are not physical."""
        span, physical = self.grid.span(grid.start, grid.end), self.case.rows.mask("physical")
        return not physical.all() and bool(self.schedule.mw[~physical, span].any())

    def _planned_by_before(self, at: Minute) -> int:
        past = self._index(at)
        return int(self.history.planned_by[past - 1]) if past else self._opening_planned_by

    def market_output_mw(self, at: Minute) -> Floats:
        """[unit]: in the market schedule of the interval that ends at `at`."""
        past = self._index(at)
        if not past:
            return self._opening_market_mw
        withdrawn_mw = self.schedule.during(slice(past - 1, past)).station_service_mw[:, 0]
        return self.market.mw[self.case.rows["unit"], past - 1] + withdrawn_mw

    def carried(self, since: Minute) -> dict[str, Floats]:
        """The opening state and the history, which two blocks must share to be joined."""
        case, opening, start = self.case, self.opening, self.grid.start
        fleet, history = fleet_of(case, self.grid), self.history.arrays()
        # Time on or off stops mattering after the minimum time and the coldest start, so cap it.
        # The exception is an outage unknown at `since`: it decides who pays for the restart.
        off_minutes = np.maximum(fleet.tier_offline_minutes[:, -1], fleet.min_down_minutes)
        for outage in case.outages_of["unit"]:
            if since < outage.known_at < start:
                off_minutes[case.index_in_kind[outage.agent]] = np.inf
        longest = np.where(opening.on, fleet.min_up_minutes, off_minutes)
        del history["covered_by"], history["planned_by"]
        return history | {
            "on": 1.0 * opening.on,
            "status_minutes": np.minimum(opening.status_minutes, longest),
            "output_mw": opening.output_mw,
            "level_mwh": opening.level_mwh,
            "market_output_mw": self._opening_market_mw,
            "water_values": np.array([self.water_values[end] for end in sorted(self.water_values)]),
            "changed_before": np.array(self.changed_before(start)),
        }

    def regrid(self, grid: Grid) -> None:
        """Drop the intervals before `grid`, and make room up to its end."""
        self._states, self._switches, self._fixed_costs = {}, {}, {}
        self.opening, planned_until = self.state(grid.start), self.grid.end
        self._opening_planned_by = self._planned_by_before(grid.start)
        self._opening_market_mw = self.market_output_mw(grid.start).copy()
        self.schedule, self.prices = self.schedule.on(grid), self.prices.on(grid)
        self.market, self.history = self.market.on(grid), self.history.on(grid)
        self.water_values = {end: v for end, v in self.water_values.items() if end > grid.start}
        if grid.end > planned_until:
            added = PlanHistory.blank(self.schedule.on(grid.between(planned_until, grid.end)))
            self.history.overwrite(added)

    def write(self, schedule: Schedule, offers: Offers, opening_mwh: Floats) -> None:
        grid, span = schedule.grid, self.grid.span(schedule.grid.start, schedule.grid.end)
        source, is_finest = grid.locate(self.grid.starts[span]), span.stop - span.start == len(grid)
        committed = schedule.committed[:, source]
        if (committed != self.schedule.committed[:, span]).any():
            self._fixed_costs = {}
        self._states, self._switches = {}, {}
        self.schedule.overwrite(schedule)
        if self.case.storage and not is_finest:
            refine_levels(self.case, self.schedule.during(span), schedule, opening_mwh)
        by_agent = variable_cost_per_h(self.case, offers, schedule.mw, schedule.reserve_mw)
        per_h = by_agent[self.case.rows.having("physical")].sum(axis=0)
        per_h += tolls_of(self.case).hurdles_per_h(schedule.flow_mw)
        self.history.variable_cost[span] = per_h[source] * self.grid.hours[span]
        if is_finest:
            self.history.intended[:, span] = committed
            return
        # An hourly run that agrees at 10:00 and 11:00 leaves a start at 10:15 in place.
        changed = schedule.committed != self.wish(grid)
        changed[:, :-1] |= changed[:, 1:].copy()
        np.copyto(self.history.intended[:, span], committed, where=changed[:, source])

    def record(self, result: RunResult) -> None:
        """Take in a run's prices and history, after `write` has taken its schedule."""
        run, history, prices = result.run, self.history, result.pricing.prices
        span = self.grid.span(run.grid.start, run.grid.end)
        self.prices.overwrite(prices)
        self.prices = self.prices.with_further(prices)
        self.water_values |= water_values(self.case, result.marginal)
        history.covered_by[span] = result.number
        on = result.schedule.committed[:, run.grid.locate(self.grid.starts[span])]
        committed_at = history.committed_at[:, span]
        if run.kind == "day-ahead":
            committed_at[:] = NEVER
        committed_at[on & (committed_at == NEVER)] = run.decided_at
        if result.had_news:
            history.planned_by[span] = result.number
        if run.kind != "dispatch":
            return
        self.dispatched_until = run.settles_until
        if result.pricing.market_schedule is not None:
            self.market.overwrite(result.pricing.market_schedule)
        # A dispatch is on the finest grid, so its intervals are the plan's.
        next_delivery = run.settles_until, min(run.grid.end, 2 * run.settles_until - run.grid.start)
        there, here = self.grid.span(*next_delivery), run.grid.span(*next_delivery)
        history.ramp_award_mw[..., there] = result.schedule.reserve_mw[..., here]
        history.ramp_price[..., there] = prices.reserve[..., here]
        # Skip a run that was short, or its penalty price could be charged after the shortage ends.
        new = np.isnan(history.first_net_load_mw[span]) & (not _uses_slack(self.case, result))
        np.copyto(history.first_price[:, span], prices.energy, where=new)
        net_mw = net_load_mw(self.case, result.schedule)
        np.copyto(history.first_net_load_mw[span], net_mw, where=new)

    def costs(self, start: Minute, end: Minute, at: Minute) -> tuple[float, float]:
        """The offered cost of [start, end), and the fixed costs within it as offered by `at`."""
        span, revised_at = self.grid.span(start, end), last_revision(self.case, at)
        if (known := self._fixed_costs.get(start)) is None or known[0] != revised_at:
            offers = offers_on(self.case, self.grid.part(span), at)
            committed = self.schedule.committed[:, span]
            costs = fixed_costs(self.case, offers, committed, self.state(start))
            known = self._fixed_costs[start] = revised_at, float(costs.sum())
        return known[1] + float(self.history.variable_cost[span].sum()), known[1]


def _uses_slack(case: Case, result: RunResult) -> bool:
    schedule = result.schedule
    if result.storage_short_mwh is not None or (schedule.reserve_short_mw > NOISE_MW).any():
        return True
    others = schedule.surplus_mw, schedule.imbalance_mw, schedule.overload_mw, schedule.shed_mw
    if np.abs(np.concatenate(others)).sum() <= NOISE_MW:
        return bool((np.abs(schedule.cut_mw) > NOISE_MW).any())
    use = SlackUse.of(case, schedule, np.zeros(len(case.storage)), NetworkState.of(case, schedule))
    return bool(use.by_interval().any())


def net_load_mw(case: Case, schedule: Schedule) -> Floats:
    available, rows = schedule.available_mw, case.rows
    imported_mw = (rows.sign * available)[rows.having("at_border")].sum(axis=0)
    load_mw = available[rows["load"]].sum(axis=0) - imported_mw
    return load_mw - available[rows["renewable"]].sum(axis=0)


def left_at_mw(case: Case, schedule: Schedule, t: int) -> Floats:
    """[unit]: the output to ramp from after interval t: the meter, within the unit's limits."""
    mw, told_mw = schedule.mw[case.rows["unit"], t], schedule.instructed_mw[:, t]
    if not (deviates := schedule.committed[:, t] & (mw != told_mw)).any():
        return told_mw.copy()
    fleet = fleet_of(case)
    return np.where(deviates, mw.clip(fleet.pmin_mw, fleet.pmax_mw), told_mw)


def initial_state(case: Case) -> State:
    status_h = column(case.units, "initial_status_h")
    undecided = np.isnan(status_h)
    return State(
        on=status_h > 0,
        status_minutes=np.where(undecided, np.inf, (60 * np.abs(status_h)).round(3)),
        output_mw=np.select([status_h > 0, undecided], [column(case.units, "initial_mw"), np.nan]),
        undecided=undecided,
        level_mwh=column(case.storage, "initial_mwh"),
    )
