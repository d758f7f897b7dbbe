"""A run's problem: where the standing plan leaves off, and what it needs afterwards."""

from dataclasses import replace

import numpy as np

from mss.clearing.transmission import LIKELY_LOADING, worth_monitoring
from mss.clearing.window import Ending, Outlook, Window
from mss.market.arrays import Bools, Ints
from mss.market.case import Case
from mss.market.design import Residual
from mss.market.fleet import column
from mss.market.levels import levels_of
from mss.market.products import is_headroom, is_up
from mss.market.remembered import once_per_case
from mss.market.results import Schedule, State
from mss.network.state import NetworkState
from mss.sequence.budgets import budgets_of
from mss.sequence.endings import planned_ending
from mss.sequence.permissions import commitment_bounds, next_call_at
from mss.sequence.plan import Plan
from mss.sequence.repair import repair
from mss.sequence.timeline import Step


def open_window(
    case: Case, step: Step, outlook: Outlook, plan: Plan | None, opening: State
) -> tuple[Window, Ints]:
    """The run's problem, and the units whose plan had to be repaired for it."""
    run, grid = step.run, step.run.grid
    wish = np.repeat(opening.on[:, None], len(grid), axis=1) if plan is None else plan.wish(grid)
    standing = None
    if plan is not None and plan.grid.end > grid.start:
        standing = _mean(plan.schedule, outlook, plan.grid.end)
        outlook = _less_curtailment(case, outlook, standing)
    window = Window(
        case,
        opening,
        outlook,
        _last_ending(case),
        wish,
        standing=standing,
        loss_flow_mw=np.zeros(outlook.line_available_mw.shape) if case.market.losses else None,
        delivers=grid.span(grid.start, run.settles_until).stop * (run.kind == "dispatch"),
    )
    repaired = repair(window, wish | window.fleet.must_run[:, None])
    ending, moved = window.ending, np.zeros(0, dtype=np.int64)
    if plan is not None:
        planned = grid.span(grid.start, plan.grid.end)
        moved = (repaired.committed != wish)[:, planned].any(axis=1).nonzero()[0]
        # The residual run must not keep a storage level that virtual bids led to.
        if run.kind != "day-ahead" and not isinstance(step.process, Residual):
            ending = planned_ending(window, repaired, plan)
    has_headroom = outlook.requirement_mw[is_headroom(case)].any()
    call_at = next_call_at(step, window.fleet) if has_headroom else None
    window = replace(window, commitment=repaired.committed, ending=ending, next_call_at=call_at)
    if budgets := budgets_of(window, plan):
        window = replace(window, budgets=budgets)
    if run.kind != "dispatch":
        window = replace(window, commitment_bounds=commitment_bounds(window, step, plan))
    if plan is not None and case.lines:
        # The plan from just before the window, or all of it for a new day, shows what may bind.
        since = max(plan.grid.start, grid.start - grid.step_minutes)
        since = plan.grid.start if run.kind == "day-ahead" else since
        window = expecting(window, plan.schedule.during(plan.grid.span(since, grid.end)))
    return window, moved


@once_per_case
def _last_ending(case: Case) -> Ending:
    """Of a window with no plan beyond it."""
    most_mwh = column(case.storage, "final_max_mwh", np.inf)
    return replace(Ending.open(case, levels_of(case).final_mwh[:, 0]), most_level_mwh=most_mwh)


def expecting(window: Window, schedule: Schedule) -> Window:
    """Start from a similar schedule: monitor its loaded limits, and take losses at its flows."""
    if not window.case.lines:
        return window
    state = NetworkState(window.case, schedule.line_available_mw, constraints=schedule.constraints)
    if loaded := state.loading(schedule.flow_mw, LIKELY_LOADING).limits:
        loaded = worth_monitoring(window, loaded, schedule.grid)
    flow_mw = None
    if window.case.market.losses:
        flow_mw = schedule.flow_mw[:, schedule.grid.locate(window.grid.starts)]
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


@once_per_case
def _is_sized_headroom(case: Case) -> Bools:
    is_sized = np.array([product.requirement != "given" for product in case.reserves], bool)
    return is_sized & is_headroom(case) & is_up(case)


def _less_curtailment(case: Case, outlook: Outlook, standing: Schedule) -> Outlook:
    """Output that the plan curtails absorbs the first of any error, and needs no headroom."""
    sized = _is_sized_headroom(case)
    if not outlook.requirement_mw[sized].any():
        return outlook
    plants, planned = case.rows["renewable"], slice(len(standing.grid))
    then_mw, now_mw = standing.available_mw[plants], outlook.available_mw[plants, planned]
    spare_mw = np.minimum(then_mw.sum(axis=0), now_mw.sum(axis=0)) - standing.mw[plants].sum(axis=0)
    requirement_mw = outlook.requirement_mw.copy()
    requirement_mw[sized, planned] = (requirement_mw[sized, planned] - spare_mw.clip(0)).clip(0)
    return replace(outlook, requirement_mw=requirement_mw)
