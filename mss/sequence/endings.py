"""Where a window must end, so that what is planned beyond it can still be met."""

from dataclasses import replace

import numpy as np

from mss.clearing.window import Ending, Window
from mss.market.products import is_up, ramp_shares
from mss.market.results import Schedule
from mss.sequence.plan import Plan
from mss.sequence.repair import Repaired, repair
from mss.sequence.water_loans import with_water_planned


def planned_ending(window: Window, repaired: Repaired, plan: Plan) -> Ending:
    """Ramp down in time for a stop beyond the window, and leave storage at its planned level."""
    fleet, end = window.fleet, window.grid.end
    on_at, off_at, interval = plan.next_switches(end)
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
    ending = Ending(
        min_mw=np.zeros(len(on)),
        max_mw=max_mw,
        max_with_reserve_mw=np.where(left_h == 0, max_mw, np.inf),
        level_mwh=plan.level_mwh(end),
        restart_cost=np.where(carries_on, window.offers.start_cost[:, 0, -1], 0.0),
        start_at=np.where(stays_off, np.maximum(on_at, rested_at), np.inf),
    )
    return with_water_planned(ending, window, plan)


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
    reach = repair(window, window.commitment)
    most = np.maximum(next_mw - ramping_mw[:, ~up].sum(axis=1) + fall_mw, reach.lowest_mw)
    max_mw = np.minimum(ending.max_mw, np.where(stays_on, most, np.inf))
    min_mw = np.where(stays_on, least.clip(0, max_mw), 0)
    ending = replace(ending, min_mw=min_mw, max_mw=max_mw, follows_plan=True)
    return replace(window, ending=ending, loose_ending=window.ending)
