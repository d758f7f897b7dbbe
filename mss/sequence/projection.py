"""The state from which a run starts when its gate closes well before its first interval.

Beyond the last dispatch's window, the standing plan may not have heard of a trip or a derate. If
each run took its word, none would ever replace a unit that must stay down for hours.
"""

from dataclasses import replace

import numpy as np

from mss.market.arrays import Floats
from mss.market.clock import Grid
from mss.market.fleet import fleet_of
from mss.market.noise import NOISE_MW
from mss.market.results import State
from mss.sequence.plan import Plan


def projected(plan: Plan, gap: Grid, left_mw: Floats) -> State:
    """The plan's state after `gap`, as far as the units can get there from where it begins.

    `left_mw` is [unit, interval]: what the known outages leave.
    """
    fleet, now, planned = fleet_of(plan.case), plan.state(gap.start), plan.state(gap.end)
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
    return replace(
        planned,
        on=planned.on & on,
        status_minutes=np.where(planned.on, minutes, planned.status_minutes),
        output_mw=np.where(out_of_reach, mw, planned.output_mw),
    )
