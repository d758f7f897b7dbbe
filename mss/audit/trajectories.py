"""A unit that is off produces only on its way up to a start, or down from a stop."""

import numpy as np

from mss.audit.findings import StackedNotes
from mss.audit.parameters import ROUNDING_MINUTES
from mss.audit.stack import Runs
from mss.audit.standing import Planned
from mss.market.arrays import Floats


def check_trajectories(notes: StackedNotes, runs: Runs, plan: Planned) -> None:
    parameters, windows, opening = runs.parameters, runs.windows, runs.opening
    on, out, spread = runs.schedule.committed, runs.out_of_service, windows.spread
    climb, descent, rest_minutes, _, _ = runs.switching
    as_planned = plan.has_runs & ~runs.repaired
    planned = plan.committed & (windows.starts < spread(plan.end))

    climbing = (
        as_planned & ~opening.on & (opening.output_mw > 0) & (opening.status_minutes > descent)
    )
    if climbing.any():
        first_at = windows.reduce(np.minimum, np.where(planned, windows.starts, np.inf))
        due_start = spread(np.where(climbing, first_at, np.inf)) == windows.starts
        problem = "its start is cancelled after it has begun to climb"
        notes.never("trajectory", problem, parameters.units, due_start & ~on)

    def line_mw(length: Floats, distance: Floats) -> Floats:
        """An interval's mean MW on a straight ramp of this length, at this distance from pmin."""
        mw = np.zeros(on.shape)
        unit, t = cells = np.nonzero((distance < length) & ~on)
        length, minutes = length[unit, 0], windows.minutes[t]
        near, far = distance[cells], np.minimum(distance[cells] + minutes, length)
        height = 1 - (near + far) / 2 / np.maximum(length, 1e-9)
        mw[cells] = parameters.pmin_mw[unit, 0] * height * (far - near) / minutes
        return mw

    off_minutes = np.where(runs.was_on, 0, runs.status_minutes - ROUNDING_MINUTES)
    stopped_at = windows.starts - off_minutes
    orderly = (stopped_at > spread(windows.start) - 0.5) | spread(opening.output_mw > 0)
    orderly &= (windows.latest(out) if out.any() else -np.inf) < stopped_at - 0.5
    expected = line_mw(descent, off_minutes) * orderly
    expected += line_mw(climb, (windows.earliest(on) - windows.ends).clip(0)) * ~out
    error = (runs.schedule.instructed_mw - expected) * ~on

    # The plan may start it just after the window. That climb is optional unless the run left it be.
    next_start = np.maximum(plan.next_on_at, windows.start - opening.status_minutes + rest_minutes)
    onward = line_mw(climb, spread(next_start) - windows.ends) * (
        ~out & ~spread(on[:, windows.last])
    )
    with_onward = np.abs(error - onward)
    stays_off = ~(opening.on | windows.any(on | planned | parameters.must_run))
    must_climb = spread(as_planned & stays_off & (runs.kind != "day-ahead"))
    error = np.where(must_climb, with_onward, np.minimum(with_onward, np.abs(error)))
    problem = "while off, its output is {} MW from its start-up or shut-down trajectory"
    notes.at_most("trajectory", problem, parameters.units, error)
