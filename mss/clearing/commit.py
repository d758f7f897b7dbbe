"""Clear one run: commit if it may, then dispatch."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mss.clearing.ceilings import with_ceilings
from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.search.direct import search_directly
from mss.clearing.search.problem import has_few_statuses
from mss.clearing.search.progress import SearchProgress
from mss.clearing.searching import (
    best_dispatch,
    gains_by_losses,
    links_were_held_back,
    rewards_links,
)
from mss.clearing.tolerances import is_within_gap
from mss.clearing.window import Window
from mss.market.results import Prices, Schedule, Status
from mss.market.settings import SolverSettings


@dataclass(frozen=True, eq=False)
class Cleared:
    window: Window
    """With the commitment that was chosen, and the limits that were needed."""
    dispatch: Dispatch
    bound: float | None
    timed_out: bool = False

    @property
    def status(self) -> Status:
        if self.timed_out:
            return "time_limit"
        within = is_within_gap(self.dispatch.objective, self.bound, self.window.case.solver.gap)
        return "optimal" if within else "unproven"

    @property
    def schedule(self) -> Schedule:
        return self.dispatch.schedule

    @cached_property
    def marginal(self) -> Prices:
        return self.dispatch.prices


def clear(window: Window) -> Cleared:
    settings = window.case.solver
    cleared, searched = _firmly(window, settings)
    if cleared.status == "unproven" and rewards_links(cleared.dispatch).any():
        return replace(cleared, bound=None)  # Its bound lets links waste power, so says little.
    # Neither firm penalties nor a dead island's lost load, a constant, may loosen the gap.
    objective, sunk = cleared.dispatch.objective, _dead_load_cost(window)
    if (sunk or searched > objective) and not cleared.timed_out:
        stake = min(abs(objective - sunk), abs(objective))
        gap = settings.gap * stake / max(abs(objective), sunk, 1e-9)
        if not is_within_gap(objective, cleared.bound, gap):
            gap = settings.gap * stake / max(abs(searched), stake, sunk, 1e-9)
            again, found = _firmly(window, settings.model_copy(update={"gap": gap}))
            cleared = again if found <= searched else cleared
    return replace(cleared, bound=None) if gains_by_losses(cleared.dispatch) else cleared


def _firmly(window: Window, settings: SolverSettings) -> tuple[Cleared, float]:
    """Commit against firm penalties, and dispatch at those that set prices.

    A few MW of shortage cost less than a start, but their price would be paid on every trade. The
    second result is the objective that the search saw.
    """
    bounds = window.commitment_bounds
    if bounds is None or (bounds.must_be_on == bounds.may_be_on).all():
        best = dispatch(window)
        window = replace(best.model.window, commitment_bounds=bounds)
        return Cleared(window, best, best.bound), best.objective
    progress, case = SearchProgress(settings), window.case
    firm = replace(window, is_firm=case.penalty_factor != 1 or bool(case.balance_steps))
    is_direct = has_few_statuses(firm) and not case.market.losses
    direct = search_directly(with_ceilings(firm), progress) if is_direct else None
    if direct:
        chosen, searched = direct
        best = dispatch(replace(chosen, is_firm=False, ceiling_mw=None))
    if not direct or links_were_held_back(best):
        best = best_dispatch(firm, progress)
        searched = best.objective
        if firm.is_firm:
            best = dispatch(replace(best.model.window, is_firm=False))
    # What the search left unproven stays the same in dollars.
    unproven = max(searched - progress.bound, 0)
    bound = best.objective - unproven if np.isfinite(unproven) else None
    window = replace(best.model.window, commitment_bounds=bounds)
    return Cleared(window, best, bound, progress.timed_out and searched > progress.target), searched


def _dead_load_cost(window: Window) -> float:
    dead = window.islands.dead[window.case.bus_of("load")]
    mwh = (window.outlook.firm_mw * dead).sum(axis=0) @ window.grid.hours
    return window.case.value_of_lost_load * float(mwh)
