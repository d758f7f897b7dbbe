"""A unit that is off produces only on its way up to a start, or down from a stop."""

import numpy as np

from mss.audit.findings import Notes
from mss.audit.parameters import ROUNDING_MINUTES, ResourceParameters, history
from mss.audit.standing import Standing
from mss.market.arrays import Floats
from mss.market.results import RunResult, State


def check_trajectories(
    notes: Notes, parameters: ResourceParameters, result: RunResult, plan: Standing, opening: State
) -> None:
    schedule, grid, on = result.schedule, result.run.grid, result.schedule.committed
    climb, descent, rest_minutes, _, _ = parameters.switching(grid)
    as_planned = np.full(len(on), plan.has_runs)
    as_planned[result.repaired] = False
    planned = plan.committed(grid) & (grid.starts < plan.grid.end)

    climbing = ~opening.on & (opening.output_mw > 0) & (opening.status_minutes > descent[:, 0])
    due_start = planned & (np.cumsum(planned, axis=1) == 1) & (as_planned & climbing)[:, None]
    problem = "its start is cancelled after it has begun to climb"
    notes.never("trajectory", problem, parameters.units, due_start & ~on)

    def line_mw(length: Floats, distance: Floats) -> Floats:
        """An interval's mean MW on a straight ramp of this length, at this distance from pmin."""
        near = np.minimum(distance, length)
        far = np.minimum(distance + grid.minutes, length)
        height = 1 - (near + far) / 2 / np.maximum(length, 1e-9)
        return parameters.pmin_mw * height * (far - near) / grid.minutes

    was_on, minutes = history(on, grid, opening)
    out = parameters.out_of_service(schedule)
    off_minutes = np.where(was_on, 0, minutes - ROUNDING_MINUTES)
    out_at = np.maximum.accumulate(np.where(out, grid.starts, -np.inf), axis=1)
    stopped_at = grid.starts - off_minutes
    orderly = (stopped_at > grid.start - 0.5) | (opening.output_mw[:, None] > 0)
    expected = line_mw(descent, off_minutes) * (orderly & (out_at < stopped_at - 0.5))
    start_at = np.minimum.accumulate(np.where(on, grid.starts, np.inf)[:, ::-1], axis=1)[:, ::-1]
    expected += line_mw(climb, (start_at - grid.ends).clip(0)) * ~out
    error = (schedule.instructed_mw - expected) * ~on

    # The plan may start it just after the window. That climb is optional unless the run left it be.
    rested_at = grid.start - opening.status_minutes[:, None] + rest_minutes
    next_start = np.maximum(plan.next_time(grid.end, on=True)[:, None], rested_at)
    onward = line_mw(climb, next_start - grid.ends) * ~out
    with_onward = np.abs(error - onward * ~on[:, -1:] * ~on)
    stays_off = ~(opening.on | (on | planned | parameters.must_run).any(axis=1))
    must_climb = as_planned & stays_off & (result.run.kind != "day-ahead")
    error = np.where(must_climb[:, None], with_onward, np.minimum(with_onward, np.abs(error)))
    problem = "while off, its output is {} MW from its start-up or shut-down trajectory"
    notes.at_most("trajectory", problem, parameters.units, error)
