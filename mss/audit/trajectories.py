"""A unit that is off produces only on its way up to a start, or down from a stop."""

import numpy as np

from mss.audit.findings import Notes
from mss.audit.parameters import ROUNDING_MINUTES, ResourceParameters, history
from mss.market.arrays import Bools, Floats
from mss.market.results import Schedule, State


def check_trajectories(
    notes: Notes,
    parameters: ResourceParameters,
    schedule: Schedule,
    opening: State,
    next_start: Floats,
    owed: Bools,
) -> None:
    """`next_start` is when the plan has each unit on after the run; if `owed`, it must climb."""
    grid, on, out = schedule.grid, schedule.committed, parameters.out_of_service(schedule)
    climb, descent = parameters.trajectory_minutes(grid)
    was_on, minutes = history(on, grid, opening)

    def line_mw(length: Floats, distance: Floats) -> Floats:
        """An interval's mean MW on a straight ramp of this length, at this distance from pmin."""
        near = np.minimum(distance, length)
        far = np.minimum(distance + grid.minutes, length)
        height = 1 - (near + far) / 2 / np.maximum(length, 1e-9)
        return parameters.pmin_mw * height * (far - near) / grid.minutes

    off_minutes = np.where(was_on, 0, minutes - ROUNDING_MINUTES)
    out_at = np.maximum.accumulate(np.where(out, grid.starts, -np.inf), axis=1)
    stopped_at = grid.starts - off_minutes
    orderly = (stopped_at > grid.start - 0.5) | (opening.output_mw[:, None] > 0)
    expected = line_mw(descent, off_minutes) * (orderly & (out_at < stopped_at - 0.5))
    start_at = np.minimum.accumulate(np.where(on, grid.starts, np.inf)[:, ::-1], axis=1)[:, ::-1]
    expected += line_mw(climb, (start_at - grid.ends).clip(0)) * ~out

    rested_at = grid.start - opening.status_minutes[:, None] + parameters.rest_minutes(grid)
    onward = line_mw(climb, np.maximum(next_start[:, None], rested_at) - grid.ends) * ~out
    error = (schedule.instructed_mw - expected) * ~on
    with_onward = np.abs(error - onward * ~on[:, -1:] * ~on)
    optional = ~(owed & ~opening.on & ~on.any(axis=1))[:, None]
    error = np.where(optional, np.minimum(with_onward, np.abs(error)), with_onward)
    problem = "while off, its output is {} MW from its start-up or shut-down trajectory"
    notes.at_most("trajectory", problem, parameters.units, error)


def check_climbs_go_on(
    notes: Notes, parameters: ResourceParameters, schedule: Schedule, opening: State, planned: Bools
) -> None:
    """No run cancels a start for which the unit has begun to climb."""
    _, descent = parameters.trajectory_minutes(schedule.grid)
    climbing = ~opening.on & (opening.output_mw > 0) & (opening.status_minutes > descent[:, 0])
    first = planned & (np.cumsum(planned, axis=1) == 1) & climbing[:, None]
    problem = "its start is cancelled after it has begun to climb"
    notes.never("trajectory", problem, parameters.units, first & ~schedule.committed)
