"""Gate closure: that a run decided in time, and the state that it could expect to start from."""

from dataclasses import replace
from datetime import timedelta
from functools import lru_cache

import numpy as np

from mss.audit.findings import Notes
from mss.audit.forecasts import Forecasts
from mss.audit.levels import Storing
from mss.audit.news import left_mw
from mss.audit.parameters import ROUNDING_MINUTES, ResourceParameters, given
from mss.audit.standing import Standing
from mss.audit.windows import Windows
from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.clock import Grid, Minute, local_minute
from mss.market.design import Process
from mss.market.noise import NOISE_MW
from mss.market.results import Run, State

_forecasts = lru_cache(maxsize=1)(Forecasts)


def check_gate(notes: Notes, case: Case, process: Process, run: Run) -> None:
    """What a run saw is checked against its decision time, so this says that it saw no further."""
    if process.lead_minutes is None:
        return
    gate = run.grid.start - process.lead_minutes
    if run.kind == "day-ahead":
        gate = local_minute(run.trading_day - timedelta(days=1), case.timezone, case.day_ahead_time)
    if run.decided_at > gate:
        notes.add("gate", f"it was decided {run.decided_at - gate} minutes after its gate closed")


def state_at_opening(
    parameters: ResourceParameters, plan: Standing, run: Run, dispatched_until: Minute
) -> State:
    """The plan's, unless a unit or a storage cannot get there from the last dispatch."""
    planned, now = plan.state(run.grid.start), plan.state(dispatched_until)
    if dispatched_until >= run.grid.start:
        return planned
    case, step = parameters.case, parameters.finest_minutes
    gap = Grid.regular(dispatched_until, run.grid.start, step)
    most_mw = left_mw(case, "unit", parameters.units, run.decided_at, gap)
    available_mw = case.rows.spread(case.rows["unit"], most_mw)
    stated = replace(plan.schedule.on(gap), available_mw=available_mw)
    wanted = stated.committed & ~parameters.out_of_service(stated)
    start_mw = given(case.units, "startup_limit_mw", np.inf)
    on, minutes, mw = planned.on.copy(), planned.status_minutes.copy(), planned.output_mw.copy()
    for unit in np.flatnonzero(planned.on).tolist():
        on[unit], since = now.on[unit], gap.start - now.status_minutes[unit]
        low_mw, high_mw = np.fmax(now.output_mw[unit], 0), np.fmin(now.output_mw[unit], np.inf)
        for t, at in enumerate(gap.starts):
            rested = at - since + ROUNDING_MINUTES >= parameters.min_down_minutes[unit, 0]
            if on[unit] and not wanted[unit, t]:
                on[unit], since = False, at
            elif on[unit]:
                low_mw -= parameters.down_mw_per_h[unit, 0] * gap.hours[t]
                high_mw += parameters.up_mw_per_h[unit, 0] * gap.hours[t]
            elif wanted[unit, t] and rested:
                on[unit], since, low_mw, high_mw = True, at, 0, start_mw[unit, 0]
            low_mw, high_mw = min(low_mw, most_mw[unit, t]), min(high_mw, most_mw[unit, t])
        minutes[unit] = gap.end - since
        if not (on[unit] and low_mw - NOISE_MW <= mw[unit] <= high_mw + NOISE_MW):
            mw[unit] = np.clip(mw[unit], low_mw, high_mw) if on[unit] else 0
    level_mwh = planned.level_mwh.clip(*_levels_in_reach(parameters, now, gap, run.decided_at))
    return replace(planned, on=on, status_minutes=minutes, output_mw=mw, level_mwh=level_mwh)


def _levels_in_reach(
    parameters: ResourceParameters, now: State, gap: Grid, at: Minute
) -> tuple[Floats, Floats]:
    """[storage]: the lowest and the highest at the gap's end, as known at `at`."""
    case, opening_mwh = parameters.case, now.level_mwh[:, None]
    if not case.storage:
        return now.level_mwh, now.level_mwh
    storing, windows = Storing(case, gap.hours), Windows.of([gap])
    inflow_mw = _forecasts(parameters).inflow_mw(windows, np.array([at]), windows.start)
    in_mw, out_mw = storing.ratings_mw(left_mw(case, "storage", parameters.storage, at, gap))
    floor_mwh = storing.floor_mwh(windows, opening_mwh, inflow_mw)
    low_mwh = storing.walk(windows, opening_mwh, inflow_mw - out_mw / storing.way_out, floor_mwh)
    high_mwh = storing.walk(windows, opening_mwh, inflow_mw + in_mw * storing.way_in)
    return low_mwh[:, -1], high_mwh[:, -1]
