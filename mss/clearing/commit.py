"""Clear one run: commit if it may, then dispatch."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.formulation.largest_unit import most_requirement_mw
from mss.clearing.link_waste import rewarded_steps
from mss.clearing.losses import rewards_losses
from mss.clearing.search.decomposition import Decomposition, is_worthwhile
from mss.clearing.search.direct import search_directly
from mss.clearing.search.loss_cuts import likely_flows_mw
from mss.clearing.search.neighbourhoods import Search, avoidable_penalty
from mss.clearing.search.problem import Problem, has_few_statuses
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.relaxation import Relaxation, Relaxed
from mss.clearing.search.undoing import nearest_commitment
from mss.clearing.solvers.base import out_of_time
from mss.clearing.tolerances import noise_dollars
from mss.clearing.transmission import LIKELY_LOADING, worth_monitoring
from mss.clearing.window import Window
from mss.market.arrays import Bools
from mss.market.fleet import column
from mss.market.results import Prices, Schedule, Status
from mss.market.settings import SolverSettings
from mss.network.tolls import tolls_of

_FAR_LARGER = 10
_LOSS_ROUNDS = 2
_SLIGHT, _ALLOWANCE = 0.2, 1.5
"""An error in losses up to this share of the gap is made up for, so many times over."""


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
        within = _is_within_gap(self.dispatch.objective, self.bound, self.window.case.solver.gap)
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
    if cleared.status == "unproven" and _rewards_links(cleared.dispatch).any():
        return replace(cleared, bound=None)  # Its bound lets links waste power, so says little.
    # Neither firm penalties nor a dead island's lost load, a constant, may loosen the gap.
    objective, sunk = cleared.dispatch.objective, _dead_load_cost(window)
    if (sunk or searched > objective) and not cleared.timed_out:
        stake = min(abs(objective - sunk), abs(objective))
        gap = settings.gap * stake / max(abs(objective), sunk, 1e-9)
        if not _is_within_gap(objective, cleared.bound, gap):
            gap = settings.gap * stake / max(abs(searched), stake, sunk, 1e-9)
            again, found = _firmly(window, settings.model_copy(update={"gap": gap}))
            cleared = again if found <= searched else cleared
    return replace(cleared, bound=None) if _gains_by_losses(cleared.dispatch) else cleared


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
    if direct := is_direct and search_directly(_with_ceilings(firm), progress):
        chosen, searched = direct
        best = dispatch(replace(chosen, is_firm=False, ceiling_mw=None))
    if not direct or _links_were_held_back(best):
        best = _search(firm, progress)
        searched = best.objective
        if firm.is_firm:
            best = dispatch(replace(best.model.window, is_firm=False))
    # What the search left unproven stays the same in dollars.
    unproven = max(searched - progress.bound, 0)
    bound = best.objective - unproven if np.isfinite(unproven) else None
    window = replace(best.model.window, commitment_bounds=bounds)
    return Cleared(window, best, bound, progress.timed_out and searched > progress.target), searched


def _search(window: Window, progress: SearchProgress) -> Dispatch:
    bounds, settings = window.commitment_bounds, progress.settings
    standing = None if window.standing is None else _tried(window)
    if standing is None and window.case.market.losses:
        window = replace(window, loss_flow_mw=likely_flows_mw(window))
    best = _commit(window, progress, standing)
    if _links_were_held_back(best):
        return _with_no_waste_foreseen(window, best, progress)
    for _ in range(_LOSS_ROUNDS if window.case.market.losses else 1):
        gap, found = settings.gap, best.model.window
        if progress.timed_out or _is_within_gap(best.objective, progress.bound, gap):
            break
        # The dispatch cost more than the search reported. Either the search linearised losses at
        # other flows, or it took a status of a millionth for off. Search again, more strictly.
        progress.exact = not window.case.market.losses
        # If it spilled energy as fictitious losses, forbid those. That search proves no bound.
        misled = window.case.market.losses and (
            best.model.penalty(best.x) or _gains_by_losses(best)
        )
        own = replace(progress, relaxes_losses=False) if misled else progress
        again = _commit(replace(found, commitment_bounds=bounds), own, best)
        if not _is_cheaper(again.objective, best):
            break
        best = again
    return _with_error_allowed_for(window, best, progress) if window.case.market.losses else best


def _with_error_allowed_for(window: Window, best: Dispatch, progress: SearchProgress) -> Dispatch:
    """A search that underrates losses can stop just short. Search again, to a narrower gap."""
    gap = progress.settings.gap
    error = (best.objective - progress.claimed) / max(abs(best.objective), 1)
    if progress.timed_out or _is_within_gap(best.objective, progress.bound, gap):
        return best
    if not 0 < error < _SLIGHT * gap or _gains_by_losses(best):
        return best
    narrower = progress.settings.model_copy(update={"gap": gap - _ALLOWANCE * error})
    own = replace(progress, settings=narrower)
    best = _commit(
        replace(best.model.window, commitment_bounds=window.commitment_bounds), own, best
    )
    progress.bound, progress.timed_out = own.bound, own.timed_out
    return best


def _with_no_waste_foreseen(window: Window, best: Dispatch, progress: SearchProgress) -> Dispatch:
    """The search counted on links wasting power. Search again, with no loss where it pays."""
    steps = np.zeros(len(window.grid), dtype=bool)
    for _ in range(_LOSS_ROUNDS):
        if progress.timed_out or _is_within_gap(
            best.objective, progress.bound, progress.settings.gap
        ):
            break
        if not (_rewards_links(best) & ~steps).any():
            break
        steps |= _rewards_links(best)
        found = replace(best.model.window, commitment_bounds=window.commitment_bounds)
        best = _commit(found, replace(progress, lossless_steps=steps), best)
    return best


def _rewards_links(found: Dispatch) -> Bools:
    return rewarded_steps(found.model, found.prices.energy)


def _links_were_held_back(found: Dispatch) -> bool:
    """Whether it would cost less if links could waste power, as in a search they can."""
    is_dearer = found.model.tolled is not None and _is_cheaper(found.bound, found)
    return is_dearer and bool(_rewards_links(found).any())


def _tried(window: Window) -> Dispatch:
    """Unless its penalties are firm, this dispatch may be the run's own."""
    return dispatch(window, ties_matter=not window.is_firm)


def _dead_load_cost(window: Window) -> float:
    dead = window.islands.dead[window.case.bus_of("load")]
    mwh = (window.outlook.firm_mw * dead).sum(axis=0) @ window.grid.hours
    return window.case.value_of_lost_load * float(mwh)


def _gains_by_losses(found: Dispatch) -> bool:
    window = found.model.window
    return window.case.market.losses and rewards_losses(window, found.prices.energy)


def _with_losses_covered(window: Window, short: Dispatch, progress: SearchProgress) -> Dispatch:
    """Losses that the search did not expect have left a shortage, so try committing more units.

    No unit may go off, which keeps the flows near those at which losses were linearised.
    """
    found, bounds = short.model.window, window.commitment_bounds
    assert bounds is not None
    kept = replace(found, commitment_bounds=replace(bounds, must_be_on=found.commitment))
    # Its bound is not one of the whole problem.
    return _commit(kept, copy(progress), short, covers_losses=False)


def _commit(
    window: Window, progress: SearchProgress, best: Dispatch | None, *, covers_losses: bool = True
) -> Dispatch:
    """Search from the `best` commitment so far, and keep that unless another is cheaper."""
    if best is not None:
        window = replace(window, loss_flow_mw=best.model.window.loss_flow_mw)
    problem = Problem(_with_ceilings(window), lossless_steps=progress.lossless_steps)
    if best is not None:
        problem.add_limits(best.model.flows_mw(best.x))
    relaxation = (Decomposition if is_worthwhile(problem) else Relaxation)(problem, progress)

    def is_enough(relaxed: Relaxed) -> bool:
        if best is None or best.objective > progress.target:
            return False
        return not avoidable_penalty(best.model.penalty(best.x), relaxed.penalty)

    while True:
        relaxed = relaxation.solve(is_enough)
        if best is not None and (relaxed is None or is_enough(relaxed)):
            return best
        if relaxed is None:
            raise out_of_time()
        start = None if best is None else best.model.window.commitment
        tightened = relaxation if isinstance(relaxation, Relaxation) else None
        found = Search(problem, relaxed, progress).run(start, tightened)
        progress.claimed = found.objective
        if best is not None and not _is_cheaper(found.objective, best):
            return best
        commitment = nearest_commitment(problem, found.required().x, progress)
        flow_mw = problem.flows_mw(found.x)
        loaded = window.network.loading(flow_mw, LIKELY_LOADING).limits
        monitored = window.monitored | worth_monitoring(window, loaded)
        chosen = replace(window, commitment=commitment, monitored=monitored)
        new = _tried(chosen)
        unexpected = avoidable_penalty(new.model.penalty(new.x), problem.penalty(found.x))
        if covers_losses and window.case.market.losses and unexpected:
            new = _with_losses_covered(window, new, progress)
        if best is None or _is_cheaper(new.objective, best):
            best = new
        # Limits that the search did not know of can make its choice dearer than it thought.
        if best.objective <= progress.target or progress.timed_out or problem.keeps_limits(flow_mw):
            return best
        problem.add_limits(flow_mw)


def _with_ceilings(window: Window) -> Window:
    """With a bound on useful output, for each capacity that dwarfs the whole system.

    A solver takes a status within a millionth of zero for off, and a millionth of such a capacity
    would serve the load for nothing.
    """
    case, fleet, outlook = window.case, window.fleet, window.outlook
    charge_mw = column(case.storage, "charge_mw", column(case.storage, "discharge_mw")).sum()
    demand_mw = outlook.available_mw[case.rows.sign[:, 0] < 0].clip(0)
    demand_mw = np.vstack([demand_mw, -outlook.fixed_mw.clip(max=0)])  # Imports that reverse.
    uses_mw = np.vstack([demand_mw, window.station_service_mw, most_requirement_mw(window)])
    floors_mw = fleet.pmin_mw, window.opening.output_mw, window.ending.min_mw
    ceiling_mw = np.fmax.reduce(floors_mw) + uses_mw.sum(axis=0).max() + charge_mw + 1
    ceiling_mw *= (2 if case.market.losses else 1) / np.prod(1 - tolls_of(case).loss)
    if not (dwarfs := fleet.pmax_mw > _FAR_LARGER * ceiling_mw).any():
        return window
    # More output could pay a unit that offers below the price of spilling it.
    dwarfs &= window.offers.step_price[:, -1].min(axis=1) > -case.surplus_price
    dwarfs &= ~fleet.self_scheduled
    # A derated unit may fall by the capacity that it lost, so that figure must stay as it is.
    dwarfs &= np.isinf(fleet.ramp_down_mw_per_h) | (np.ptp(window.capacity_mw, axis=1) == 0)
    return replace(window, ceiling_mw=np.where(dwarfs, ceiling_mw, np.inf))


def _is_within_gap(objective: float, bound: float | None, gap: float) -> bool:
    return bound is not None and objective - bound <= (gap + 1e-7) * abs(objective) + 1e-4


def _is_cheaper(objective: float, best: Dispatch) -> bool:
    return objective < best.objective - noise_dollars(best.objective)
