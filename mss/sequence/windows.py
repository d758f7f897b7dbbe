"""A run's problem: where the standing plan leaves off, and what it needs afterwards."""

from dataclasses import replace

import numpy as np

from mss.clearing.transmission import LIKELY_LOADING, worth_monitoring
from mss.clearing.window import Ending, HeadroomNotice, Outlook, Window
from mss.market.arrays import Ints
from mss.market.case import Case
from mss.market.fleet import column, fleet_of
from mss.market.products import is_headroom, is_up, ramp_shares
from mss.market.results import Schedule
from mss.network.state import NetworkState
from mss.sequence.permissions import commitment_bounds, next_call_at
from mss.sequence.plan import Plan, initial_state
from mss.sequence.repair import Repaired, repair
from mss.sequence.timeline import Step


def open_window(case: Case, step: Step, outlook: Outlook, plan: Plan | None) -> tuple[Window, Ints]:
    """The run's problem, and the units whose plan had to be repaired for it."""
    grid = step.run.grid
    fleet = fleet_of(case, grid)
    opening = initial_state(case) if plan is None else plan.state(grid.start)
    wish = np.repeat(opening.on[:, None], len(grid), axis=1)
    standing = None
    if plan is not None:
        wish = plan.wish(grid)
        if plan.grid.end > grid.start:
            standing = _mean(plan.schedule, outlook, plan.grid.end)
            outlook = _less_curtailment(case, outlook, standing)
    capacity_mw = outlook.available_mw[case.rows["unit"]]
    repaired = repair(fleet, wish | fleet.must_run[:, None], grid, opening, capacity_mw)

    wanted_mwh = column(case.storage, "final_mwh", column(case.storage, "initial_mwh"))
    most_mwh = column(case.storage, "final_max_mwh", np.inf)
    window = Window(
        case,
        opening,
        outlook,
        replace(Ending.open(case, wanted_mwh), most_level_mwh=most_mwh),
        repaired.committed,
        commitment_bounds=None,
        standing=standing,
        loss_flow_mw=np.zeros(outlook.line_available_mw.shape) if case.market.losses else None,
        delivers=len(grid.between(grid.start, step.run.settles_until))
        * (step.run.kind == "dispatch"),
    )
    moved = np.zeros(0, dtype=np.int64)
    if plan is not None:
        planned = grid.starts < plan.grid.end
        moved = np.flatnonzero(((repaired.committed != wish) & planned).any(axis=1))
        since = max(plan.grid.start, grid.start - grid.step_minutes)
        since = plan.grid.start if step.run.kind == "day-ahead" else since
        window = expecting(window, plan.schedule.during(plan.grid.span(since, grid.end)))
        if step.run.kind != "day-ahead":
            window = replace(window, ending=_ending(window, repaired, plan))
    if outlook.requirement_mw[is_headroom(case)].any():
        window = replace(
            window, headroom_notice=HeadroomNotice(step.run.decided_at, next_call_at(step, fleet))
        )
    if step.run.kind != "dispatch":
        window = replace(window, commitment_bounds=commitment_bounds(window, step, plan))
    return window, moved


def expecting(window: Window, schedule: Schedule) -> Window:
    """Start from a similar schedule: monitor its loaded limits, and take losses at its flows."""
    if not window.case.lines:
        return window
    state = NetworkState(window.case, schedule.line_available_mw)
    loaded = worth_monitoring(
        window, state.loading(schedule.flow_mw, LIKELY_LOADING).limits, schedule.grid
    )
    source = schedule.grid.locate(window.grid.starts)
    flow_mw = schedule.flow_mw[:, source] if window.case.market.losses else None
    return replace(window, monitored=loaded, loss_flow_mw=flow_mw)


def _mean(plan: Schedule, outlook: Outlook, until: int) -> Schedule:
    """The plan on the run's grid, with its MW averaged over each interval."""
    grid = outlook.grid.between(outlook.grid.start, until)
    sampled, span = plan.on(grid), plan.grid.span(grid.start, grid.end)
    if span.stop - span.start == len(grid):
        return sampled
    first = np.searchsorted(plan.grid.starts[span], grid.starts)
    count = np.diff(first, append=span.stop - span.start)
    mw, available_mw = (
        np.add.reduceat(figures[:, span], first, axis=1) / count
        for figures in (plan.mw, plan.available_mw)
    )
    return replace(sampled, mw=mw, available_mw=available_mw)


def _less_curtailment(case: Case, outlook: Outlook, standing: Schedule) -> Outlook:
    """Output that the plan curtails absorbs the first of any error, and needs no headroom."""
    sized = (
        is_headroom(case)
        & is_up(case)
        & np.array([p.requirement != "given" for p in case.reserves], bool)
    )
    if not outlook.requirement_mw[sized].any():
        return outlook
    plants, planned = case.rows["renewable"], slice(len(standing.grid))
    then_mw, now_mw = standing.available_mw[plants], outlook.available_mw[plants, planned]
    spare_mw = np.minimum(then_mw.sum(axis=0), now_mw.sum(axis=0)) - standing.mw[plants].sum(axis=0)
    requirement_mw = outlook.requirement_mw.copy()
    requirement_mw[sized, planned] = (requirement_mw[sized, planned] - spare_mw.clip(0)).clip(0)
    return replace(outlook, requirement_mw=requirement_mw)


def _ending(window: Window, repaired: Repaired, plan: Plan) -> Ending:
    """Ramp down in time for a stop beyond the window, and leave storage at its planned level."""
    fleet, end = window.fleet, window.grid.end
    off_at, interval = plan.next_time(end, on=False)
    capacity_then = plan.schedule.unit_available_mw[np.arange(len(interval)), interval]
    trips = capacity_then < np.maximum(fleet.pmin_mw, 1e-9)
    on = repaired.committed[:, -1]
    stop_at = np.maximum(off_at, end + fleet.min_up_minutes - repaired.status_minutes)
    stops = on & np.isfinite(off_at) & ~trips & ~fleet.must_run
    left_h = np.where(stops, stop_at - end, 0) / 60
    reach_mw = fleet.shutdown_limit_mw + np.where(left_h > 0, fleet.ramp_down_mw_per_h, 0) * left_h
    max_mw = np.where(stops, np.maximum(reach_mw, repaired.lowest_mw), np.inf)
    carries_on = on & (off_at > end) & (plan.grid.end > end)
    rested_at = window.grid.start - window.opening.status_minutes + fleet.min_down_minutes
    stays_off = ~window.opening.on & ~repaired.committed.any(axis=1)
    return Ending(
        min_mw=np.zeros(len(on)),
        max_mw=max_mw,
        max_with_reserve_mw=np.where(left_h == 0, max_mw, np.inf),
        level_mwh=plan.state(end).level_mwh,
        restart_cost=np.where(carries_on, window.offers.start_cost[:, 0, -1], 0.0),
        start_at=np.where(
            stays_off, np.maximum(plan.next_time(end, on=True)[0], rested_at), np.inf
        ),
    )


def linked_to(window: Window, longer: Schedule, next_hours: float) -> Window:
    """Bound each unit's last output, so that it can ramp to the next interval of `longer`."""
    case, fleet, ending = window.case, window.fleet, window.ending
    after, units = longer.grid.span(window.grid.end, window.grid.end).start, case.rows["unit"]
    stays_on = window.commitment[:, -1] & longer.committed[:, after]
    ramping_mw = longer.unit_reserve_mw[..., after] * ramp_shares(case, window.grid.step_minutes)
    next_mw, up = longer.mw[units, after], is_up(case)
    least = next_mw + ramping_mw[:, up].sum(axis=1) - fleet.ramp_up_mw_per_h * next_hours
    derate_mw = window.capacity_mw[:, -1] - longer.available_mw[units, after]
    fall_mw = np.maximum(fleet.ramp_down_mw_per_h * next_hours, derate_mw)
    # Never ask for less than it can ramp down to. A first interval's derate limits that fall.
    reach = repair(fleet, window.commitment, window.grid, window.opening, window.capacity_mw)
    most = np.maximum(next_mw - ramping_mw[:, ~up].sum(axis=1) + fall_mw, reach.lowest_mw)
    max_mw = np.minimum(ending.max_mw, np.where(stays_on, most, np.inf))
    min_mw = np.where(stays_on, least.clip(0, max_mw), 0)
    ending = replace(ending, min_mw=min_mw, max_mw=max_mw, follows_plan=True)
    return replace(window, ending=ending, loose_ending=window.ending)
