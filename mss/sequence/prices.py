"""Hand a cleared run, or a delivered day, to the case's pricing rule."""

from dataclasses import replace

import numpy as np

from mss.clearing.budget_prices import with_foreseen_overloads
from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.formulation.largest_unit import as_required
from mss.clearing.storage_levels import aim_mwh, missed_target_mwh, storage_short_mwh, unpledged_mwh
from mss.clearing.window import Ending, Meter, Window
from mss.market.balance import storage_target_prices
from mss.market.case import Case
from mss.market.fleet import column, fleet_of
from mss.market.levels import levels_of
from mss.market.noise import NOISE_MW
from mss.market.products import is_flexible_ramp
from mss.market.results import Pricing, Run, RunResult, Schedule, TradingDay
from mss.network.dead_buses import with_dead_buses_priced
from mss.network.price_setters import with_setters
from mss.pricing.bounds import bounded
from mss.pricing.inputs import Dispatched, MarketPast
from mss.pricing.opportunity import lost_opportunity
from mss.sequence.budgets import budgets_of
from mss.sequence.outlooks import Outlooks
from mss.sequence.plan import Plan, net_load_mw
from mss.sequence.scarcity import diagnose_day, with_scarcity
from mss.sequence.windows import expecting

_SAME_MW = 1e-4


def as_cleared(window: Window, schedule: Schedule) -> Window:
    """The problem that is priced: with the schedule's commitment, requirements and storage targets.

    A storage target steers the schedule, but nobody offers at its penalty. So what storage fell
    short by is taken as given, and the offers that ran set the price.
    """
    missed_mwh = missed_target_mwh(window.case, schedule, window.ending.level_mwh)

    def met(ending: Ending) -> Ending:
        return replace(ending, level_mwh=ending.level_mwh - missed_mwh)

    loose = window.loose_ending and met(window.loose_ending)
    outlook = as_required(window.outlook, schedule)
    window = replace(window, outlook=outlook, ending=met(window.ending), loose_ending=loose)
    window = with_foreseen_overloads(_with_floors_met(window, schedule), schedule)
    return expecting(replace(window, commitment=schedule.committed), schedule)


def as_solved(window: Window, schedule: Schedule) -> Window:
    """The problem whose duals a stored run took.

    A commitment run's last dispatch began with the limits and losses of the schedule that it chose.
    """
    window = replace(window, commitment=schedule.committed)
    return window if window.delivers else expecting(window, schedule)


def dispatch_again(window: Window, schedule: Schedule) -> Dispatch:
    """The dispatch that prices a schedule. It is given the schedule's modes only if it strays.

    With them from the start it would make fewer modes whole than the run did, and so its duals
    could be those of a storage that charges while it discharges.
    """
    own = (found := dispatch(window)).schedule
    if np.abs(np.vstack([own.mw - schedule.mw, own.flow_mw - schedule.flow_mw])).max() < _SAME_MW:
        return found
    return dispatch(window, stored=schedule)


def _with_floors_met(window: Window, schedule: Schedule) -> Window:
    """With each lowest level lowered, where the schedule is below it."""
    if not (stated_mwh := levels_of(window.case).min_mwh).any():
        return window
    min_mwh = unpledged_mwh(window.case, schedule).clip(0)
    if (min_mwh > stated_mwh - NOISE_MW).all():
        return window
    return replace(window, outlook=replace(window.outlook, min_mwh=min_mwh))


def as_forecast(window: Window, schedule: Schedule) -> Window:
    """With the forecasts that a stored run saw, even if they would now be derived otherwise."""
    outlook, plants = window.outlook, window.case.rows["renewable"]
    available_mw = outlook.available_mw.copy()
    forecasters = window.case.forecaster_rows
    available_mw[forecasters] = schedule.available_mw[forecasters]
    moved_mw, seen_mw = (available_mw - outlook.available_mw)[plants], available_mw[plants]
    max_mw = np.maximum(outlook.renewable_max_mw + moved_mw, seen_mw.clip(max=0))
    must_take = column(window.case.renewables, "must_take")[:, None] > 0
    outlook = replace(
        outlook,
        available_mw=available_mw,
        renewable_min_mw=np.minimum(outlook.renewable_min_mw + must_take * moved_mw, max_mw),
        renewable_max_mw=max_mw,
        requirement_mw=schedule.requirement_mw,
        firm_mw=schedule.firm_mw,
        inflow_mw=schedule.inflow_mw,
        fixed_mw=schedule.fixed_mw,
    )
    return replace(window, outlook=outlook)


def price_run(
    result: RunResult, window: Window, plan: Plan | None, *, explains: bool = True
) -> RunResult:
    """Unless it `explains`, it works out no lost opportunity costs."""
    run, schedule, case = result.run, result.schedule, window.case
    rule, priced, lost = case.pricing_rule, Pricing(result.marginal), None
    if run.kind not in rule.marginal_in and not (run.kind == "dispatch" and rule.ex_post):
        past, (_, day_end) = _market_past(window, schedule, plan), case.day_span(run.trading_day)
        cleared = as_cleared(window, schedule)
        priced = rule.apply(Dispatched(cleared, schedule, result.marginal, past, day_end, run))
    if explains and run.kind == "day-ahead":
        missed_mwh = storage_short_mwh(window, schedule, aim_mwh(window))
        penalty = float(storage_target_prices(case, window.offers) @ missed_mwh)
        paid, objective = bounded(case, schedule, priced.prices), result.outcome.objective - penalty
        lost = lost_opportunity(as_cleared(window, schedule), schedule, paid, objective)
    return replace(result, pricing=_as_paid(window, schedule, priced), lost_opportunity=lost)


def _as_paid(window: Window, schedule: Schedule, priced: Pricing) -> Pricing:
    prices = with_dead_buses_priced(window.case, schedule, window.offers, priced.prices)
    prices = bounded(window.case, schedule, prices)
    return priced if prices is priced.prices else replace(priced, prices=prices)


def _market_past(window: Window, schedule: Schedule, plan: Plan | None) -> MarketPast | None:
    if plan is None or not (window.delivers and window.case.pricing_rule.market_schedule):
        return None
    now = plan.grid.span(window.grid.start, window.grid.end).start
    output_mw = plan.market_output_mw(window.grid.start)
    # NaN compares false: with no earlier window, there is no earlier price.
    as_forecast = (
        net_load_mw(window.case, schedule)[0] <= plan.history.first_net_load_mw[now] + NOISE_MW
    )
    return MarketPast(output_mw, plan.history.first_price[:, now] if as_forecast else None)


def price_day(case: Case, day: TradingDay, outlooks: Outlooks, *, explains: bool = True) -> Pricing:
    """The delivered schedule, priced as one window. If it `explains`, with scarcity and setters."""
    grid = day.delivered.grid
    flexible = is_flexible_ramp(case)
    delivered = replace(day.delivered, reserve_mw=day.delivered.reserve_mw * ~flexible[:, None])
    renewable_mw = delivered.mw[case.rows["renewable"]]
    seen = outlooks.of(Run("", "dispatch", day.day, grid.end, grid, grid.end), bids=day.bids)
    capped = case.market.renewable_mode == "regulated"
    outlook = replace(
        as_required(seen, delivered),
        available_mw=delivered.available_mw,
        renewable_min_mw=np.minimum(seen.renewable_min_mw, renewable_mw),
        renewable_max_mw=delivered.available_mw[case.rows["renewable"]],
        renewable_cap_mw=renewable_mw.clip(0).sum(axis=0) + (0 if capped else np.inf),
        requirement_mw=delivered.requirement_mw,
        firm_mw=delivered.firm_mw,
        fixed_mw=delivered.fixed_mw,
        line_available_mw=delivered.line_available_mw,
        station_service_mw=delivered.station_service_mw,
        inflow_mw=delivered.inflow_mw,
    )
    ending = Ending.open(case, delivered.level_mwh[:, -1])
    window = Window(case, day.opening, outlook, ending, delivered.committed)
    window = _with_floors_met(window, delivered)
    window = expecting(replace(window, budgets=budgets_of(window, None)), delivered)
    off_mw = delivered.instructed_mw * ~delivered.committed
    window = replace(window, trajectory_mw=off_mw, meter=_deviations(case, delivered))
    priced = case.pricing_rule.apply(Dispatched(window, delivered, day.real_time))
    priced.prices.reserve[flexible] = day.real_time.reserve[flexible]
    paid = _as_paid(window, delivered, priced)
    if not explains:
        return replace(paid, prices=replace(paid.prices, penalty_part=None, margin=None))
    paid = with_scarcity(paid, diagnose_day(window, day, paid.prices))
    return with_setters(case, delivered, paid, day.real_time, window.offers, grid.end, grid.end)


def _deviations(case: Case, delivered: Schedule) -> Meter | None:
    """Each unit that left its instruction, held to what both that run and the next one allowed."""
    mw, instructed_mw = delivered.produced_mw, delivered.instructed_mw
    if (follows := mw == instructed_mw).all():
        return None
    least_mw = np.minimum(np.maximum(mw, fleet_of(case).pmin_mw[:, None]), instructed_mw)
    ramped = delivered.committed & ~fleet_of(case).self_scheduled[:, None]
    held_mw = np.where(ramped, least_mw, instructed_mw)
    return Meter(np.where(follows, np.nan, mw), held_mw, keeps_ramps=False)
