"""Search for a commitment, and search again if its dispatch shows that the search was misled."""

from copy import copy
from dataclasses import replace

import numpy as np

from mss.clearing.ceilings import with_ceilings
from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.link_waste import rewarded_steps
from mss.clearing.losses import rewards_losses
from mss.clearing.search.decomposition import Decomposition, is_worthwhile
from mss.clearing.search.loss_cuts import likely_flows_mw
from mss.clearing.search.neighbourhoods import Search, avoidable_penalty
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.relaxation import Relaxation, Relaxed
from mss.clearing.search.undoing import nearest_commitment
from mss.clearing.solvers.base import out_of_time
from mss.clearing.tolerances import is_within_gap, noise_dollars
from mss.clearing.transmission import LIKELY_LOADING, worth_monitoring
from mss.clearing.window import Window
from mss.market.arrays import Bools

_LOSS_ROUNDS = 2
_SLIGHT = 0.2
"""An error in losses of up to this share of the gap is worth another search."""
_ALLOWANCE = 1.5
"""That search's gap is narrower by this many times the error."""


def best_dispatch(window: Window, progress: SearchProgress) -> Dispatch:
    """That of the cheapest commitment that it finds."""
    bounds = window.commitment_bounds
    standing = None if window.standing is None else _tried(window)
    if standing is None and window.case.market.losses:
        window = replace(window, loss_flow_mw=likely_flows_mw(window))
    best = _commit(window, progress, standing)
    if links_were_held_back(best):
        return _with_no_waste_foreseen(window, best, progress)
    for _ in range(_LOSS_ROUNDS if window.case.market.losses else 1):
        if _is_over(best, progress):
            break
        # The dispatch cost more than the search reported. Either the search linearised losses at
        # other flows, or it took a status of a millionth for off. Search again, more strictly.
        progress.exact = not window.case.market.losses
        # If it spilled energy as fictitious losses, forbid those. That search proves no bound.
        misled = window.case.market.losses and (best.model.penalty(best.x) or gains_by_losses(best))
        own = replace(progress, relaxes_losses=False) if misled else progress
        again = _commit(replace(best.model.window, commitment_bounds=bounds), own, best)
        if not _is_cheaper(again.objective, best):
            break
        best = again
    return _with_error_allowed_for(window, best, progress) if window.case.market.losses else best


def _with_error_allowed_for(window: Window, best: Dispatch, progress: SearchProgress) -> Dispatch:
    """A search that underrates losses can stop just short. Search again, to a narrower gap."""
    gap = progress.settings.gap
    error = (best.objective - progress.claimed) / max(abs(best.objective), 1)
    if _is_over(best, progress) or not 0 < error < _SLIGHT * gap or gains_by_losses(best):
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
        if _is_over(best, progress) or not (rewards_links(best) & ~steps).any():
            break
        steps |= rewards_links(best)
        found = replace(best.model.window, commitment_bounds=window.commitment_bounds)
        best = _commit(found, replace(progress, lossless_steps=steps), best)
    return best


def rewards_links(found: Dispatch) -> Bools:
    return rewarded_steps(found.model, found.prices.energy)


def links_were_held_back(found: Dispatch) -> bool:
    """Whether it would cost less if links could waste power, as in a search they can."""
    is_dearer = found.model.tolled is not None and _is_cheaper(found.bound, found)
    return is_dearer and bool(rewards_links(found).any())


def _tried(window: Window) -> Dispatch:
    """Unless its penalties are firm, this dispatch may be the run's own."""
    return dispatch(window, ties_matter=not window.is_firm)


def gains_by_losses(found: Dispatch) -> bool:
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
    problem = Problem(with_ceilings(window), lossless_steps=progress.lossless_steps)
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


def _is_over(best: Dispatch, progress: SearchProgress) -> bool:
    gap = progress.settings.gap
    return progress.timed_out or is_within_gap(best.objective, progress.bound, gap)


def _is_cheaper(objective: float, best: Dispatch) -> bool:
    return objective < best.objective - noise_dollars(best.objective)
