"""Posturing: a dispatch with a short window moves slow units ahead of a ramp that it cannot see.

Commitment runs count on such moves. Without them a myopic dispatch fills its cheap units first, and
meets the ramp with too few units that can still move.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mss.clearing.dispatch import dispatch
from mss.clearing.formulation.largest_unit import requirement_mw
from mss.clearing.window import Outlook, Window
from mss.market.arrays import Bools
from mss.market.border import injection_range_mw
from mss.market.noise import NOISE_MW
from mss.market.products import is_up, ramp_shares
from mss.market.results import Run, Schedule
from mss.sequence.endings import linked_to
from mss.sequence.plan import Plan
from mss.sequence.reach import reach_mw
from mss.sequence.timeline import POSTURING_MINUTES, Step
from mss.sequence.windows import open_window


def postured(
    step: Step, window: Window, myopic: Schedule, outlook_of: Callable[[Run], Outlook], plan: Plan
) -> Window | None:
    """The window with an ending from which the hour can be met, or None if `myopic` needs none."""
    grid = plan.grid.between(window.grid.start, window.grid.start + POSTURING_MINUTES)
    if grid.end <= window.grid.end:
        return None
    longer = replace(step, run=replace(step.run, grid=grid))
    outlook, rest = outlook_of(longer.run), grid.between(window.grid.end, grid.end)
    if _can_follow(window, myopic, outlook.on(rest), plan.wish(rest)):
        return None
    found = dispatch(open_window(window.case, longer, outlook, plan, window.opening)[0])
    linked = linked_to(window, found.schedule, rest.hours[0])
    # Only units are postured. Storage may still end anywhere above its planned level.
    return replace(linked, ending=replace(linked.ending, follows_plan=False))


def _can_follow(window: Window, myopic: Schedule, ahead: Outlook, on: Bools) -> bool:
    """Whether the fleet can ramp to net load and reserve ahead, as far as its capacity allows."""
    case, rows = window.case, window.case.rows
    least_mw, most_mw = reach_mw(case, myopic.instructed_mw[:, -1], on, ahead)
    # Reserve needs a share of the ramp in each step, which adds up to at most the requirement.
    shares = np.outer(ramp_shares(case, ahead.grid.step_minutes), 1 + np.arange(len(ahead.grid)))
    required_mw = requirement_mw(Window(case, window.opening, ahead, window.ending, on), on)
    held_mw, up = required_mw * shares.clip(max=1), is_up(case)
    load_mw = ahead.available_mw[rows["load"]].sum(axis=0)
    fewest_in_mw, most_in_mw = injection_range_mw(rows, ahead.available_mw, ahead.fixed_mw).sum(1)
    high_mw = load_mw - most_in_mw - ahead.renewable_max_mw.sum(axis=0) + held_mw[up].sum(axis=0)
    low_mw = load_mw - fewest_in_mw - ahead.renewable_min_mw.sum(axis=0) - held_mw[~up].sum(axis=0)
    high_mw = np.minimum(high_mw, (ahead.available_mw[rows["unit"]] * on).sum(axis=0))
    low_mw = np.maximum(low_mw, window.fleet.pmin_mw @ on)
    beyond_reach_mw = np.maximum(high_mw - most_mw.sum(axis=0), least_mw.sum(axis=0) - low_mw)
    return bool(beyond_reach_mw.max() < NOISE_MW)
