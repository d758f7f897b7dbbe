"""The state from which a run starts when its gate closes well before its first interval.

Beyond the last dispatch's window, the standing plan may not have heard of a trip, a derate or a
drained battery. If each run took its word, none would ever replace a unit that must stay down for
hours, and one could sell energy that is no longer stored.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mss.market.arrays import Floats
from mss.market.clock import Grid
from mss.market.fleet import fleet_of
from mss.market.levels import levels_of
from mss.market.noise import NOISE_MW
from mss.market.results import State
from mss.sequence.plan import Plan


def projected(
    plan: Plan, gap: Grid, left: Callable[[str], Floats], inflow_mw: Floats | float
) -> State:
    """The plan's state after `gap`, as far as units and storage can get there from its start.

    `left` gives the MW that known outages leave to a kind of agent, as [agent, interval].
    """
    fleet, now, planned = fleet_of(plan.case), plan.state(gap.start), plan.state(gap.end)
    left_mw = left("unit")
    is_out = left_mw < np.minimum(fleet.pmin_mw.clip(1e-9), fleet.pmax_mw)[:, None]
    wanted = plan.schedule.committed[:, plan.grid.span(gap.start, gap.end)] & ~is_out
    on, minutes = now.on, now.status_minutes
    least_mw, most_mw = np.nan_to_num(now.output_mw), np.fmin(now.output_mw, fleet.pmax_mw)
    for t, hours in enumerate(gap.hours):
        was_on, on = on, wanted[:, t] & (on | (minutes >= fleet.min_down_minutes))
        minutes = np.where(on == was_on, minutes, 0) + gap.minutes[t]
        least_mw = np.where(was_on, least_mw - fleet.ramp_down_mw_per_h * hours, 0)
        most_mw = np.where(was_on, most_mw + fleet.ramp_up_mw_per_h * hours, fleet.startup_limit_mw)
        least_mw, most_mw = np.minimum([least_mw, most_mw], left_mw[:, t])
    mw = np.where(on, planned.output_mw.clip(least_mw, most_mw), 0)
    out_of_reach = planned.on & (~on | (np.abs(mw - planned.output_mw) > NOISE_MW))
    # Each dispatch makes for the planned level, as fast as the ratings and the inflow allow.
    reach = levels_of(plan.case).reach(now.level_mwh, inflow_mw, left("storage"), gap.hours)
    mwh = planned.level_mwh.clip(reach.lowest_mwh[:, -1], reach.highest_mwh[:, -1])
    return replace(
        planned,
        on=planned.on & on,
        status_minutes=np.where(planned.on, minutes, planned.status_minutes),
        output_mw=np.where(out_of_reach, mw, planned.output_mw),
        level_mwh=np.where(np.abs(mwh - planned.level_mwh) > NOISE_MW, mwh, planned.level_mwh),
    )
