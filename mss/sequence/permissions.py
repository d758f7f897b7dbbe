"""Which commitments a run may choose, given its process's permissions and the standing plan.

The plan's own commitment is always one of them, so no run is infeasible.
"""

import numpy as np

from mss.clearing.window import CommitmentBounds, Window
from mss.market.arrays import Bools, Floats
from mss.market.costs import switches
from mss.market.design import Process, Residual
from mss.market.fleet import Fleet, fleet_of
from mss.sequence.plan import Plan
from mss.sequence.repair import repair
from mss.sequence.timeline import Step


def commitment_bounds(window: Window, step: Step, plan: Plan | None) -> CommitmentBounds:
    fleet, grid, opening, planned = window.fleet, window.grid, window.opening, window.commitment
    planned_start, planned_stop = switches(planned, opening)

    # What the unit itself allows: outages, must-run, and the rest of its minimum times.
    always = fleet.must_run[:, None].repeat(len(grid), axis=1)
    must_be_on = repair(window, always).committed
    off_minutes = opening.status_minutes[:, None] + (grid.starts - grid.start)
    rested = opening.on[:, None] | (off_minutes >= fleet.min_down_minutes[:, None])
    may_be_on = rested & ~window.forced_off
    may_start, may_stop = np.ones_like(planned), np.ones_like(planned)
    may_start[opening.undecided, 0] = may_stop[opening.undecided, 0] = False

    # What the process may do. A held status is as planned, unless the run may add to it.
    may = step.process.permissions(fleet.speed)
    held, may_add = ~may.commit[:, None], np.zeros_like(planned)
    may_start &= ~held

    # The first run has no earlier plan that could have given notice, so none is asked of it.
    if plan is not None:
        # A residual run may restore a start that virtuals displaced a moment ago.
        notified = plan.notified_starts if isinstance(step.process, Residual) else False
        notice_ends = step.run.decided_at + fleet.notice_minutes
        in_notice = np.maximum(grid.starts, step.run.decided_at) < notice_ends[:, None]
        on_at = plan.next_switches(grid.end).on_at
        tentative = may.plan_on[:, None]
        if tentative.any():
            tentative = tentative & _left_to_later_runs(window, step)
        may_start = may_start & (~in_notice | notified) | tentative
        may_add |= tentative
        if may.keep_on.any():
            may_add |= may.keep_on[:, None] & _may_stay_on(window, on_at)
        if window.case.market.notice_rule == "status":
            held, may_add = held | in_notice, may_add & ~in_notice
        # A start cannot be cancelled once the unit is climbing to pmin.
        has_descended = opening.status_minutes > fleet.descent_minutes
        climbing = ~opening.on & (opening.output_mw > 0) & has_descended
        if grid.start == window.case.first_minute:  # No output is known from before the replay.
            climbs_at = grid.start - fleet_of(window.case, plan.grid).climb_minutes
            climbing |= planned_start[:, 0] & (climbs_at < step.run.decided_at)
        if climbing.any():
            must_be_on |= planned_start & (planned_start.cumsum(axis=1) == 1) & climbing[:, None]
        # A unit that the plan needs after the window must be able to start for it.
        may_stop &= on_at[:, None] - grid.starts >= fleet.min_down_minutes[:, None]
        must_be_on[:, -1] |= (on_at == grid.end) & (grid.end < notice_ends)
    return CommitmentBounds(
        must_be_on=(must_be_on | held) & planned,
        may_be_on=(may_be_on & (~held | may_add)) | planned,
        may_start=may_start | planned_start,
        may_stop=may_stop | planned_stop,
    )


def next_call_at(step: Step, fleet: Fleet) -> Floats:
    """[unit]: by when a later run can give it notice to start. Infinite if none is regular.

    A process that runs on updates counts as running at every step.
    """
    wait_minutes = np.full(len(fleet.speed), np.inf)
    for process in step.processes:
        every = process.every_minutes or (process.step_minutes if process.on_update else None)
        if every and process.kind == "commitment":
            wait_minutes = np.minimum(wait_minutes, every + _delay_minutes(process, fleet))
    return step.run.decided_at + wait_minutes


def _delay_minutes(process: Process, fleet: Fleet) -> Floats:
    """[unit]: by how much its lead outlasts the unit's notice. Infinite if it may not start it."""
    beyond_notice = np.maximum((process.lead_minutes or 0) - fleet.notice_minutes, 0)
    return np.where(process.permissions(fleet.speed).commit, beyond_notice, np.inf)


def _left_to_later_runs(window: Window, step: Step) -> Bools:
    """[unit, interval]: a later run that may commit the unit can still give it notice."""
    fleet, call_at = window.fleet, next_call_at(step, window.fleet)
    for process in step.at_once:
        call_at = np.minimum(call_at, step.run.decided_at + _delay_minutes(process, fleet))
    return window.grid.starts >= (call_at + fleet.notice_minutes)[:, None]


def _may_stay_on(window: Window, next_start_at: Floats) -> Bools:
    """[unit, interval]: it has been on, and could still serve its minimum down time afterwards."""
    was_on = np.logical_or.accumulate(window.commitment, axis=1) | window.opening.on[:, None]
    left_minutes = next_start_at[:, None] - window.grid.ends
    return was_on & (left_minutes >= window.fleet.min_down_minutes[:, None])
