"""Clear one run: commit if it may, then dispatch."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mss.clearing.dispatch import Dispatch, dispatch
from mss.clearing.model import Model
from mss.clearing.search import Progress, avoidable_penalty, relax, search
from mss.clearing.solvers import Solution
from mss.clearing.ties import nearest_commitment
from mss.clearing.window import Window
from mss.market.results import Prices, Schedule


@dataclass(frozen=True, eq=False)
class Cleared:
    window: Window
    """With the commitment that was chosen, and the lines that were needed."""
    dispatch: Dispatch
    bound: float | None
    timed_out: bool = False

    @cached_property
    def schedule(self) -> Schedule:
        return self.dispatch.model.schedule(self.dispatch.x)

    @cached_property
    def marginal(self) -> Prices:
        return self.dispatch.solved.prices()


def clear(window: Window) -> Cleared:
    if window.freedom is None:
        best = dispatch(window)
        return Cleared(best.model.window, best, best.bound)
    progress = Progress(window.case.solver)
    best = _commit(window, progress)
    return Cleared(
        replace(best.model.window, freedom=window.freedom),
        best,
        min(progress.bound, best.objective) if np.isfinite(progress.bound) else None,
        progress.timed_out and best.objective > progress.target,
    )


def _commit(window: Window, progress: Progress) -> Dispatch:
    """The standing plan is where the search starts, and it stays unless something is cheaper."""
    best = None
    if window.standing is not None:
        best = dispatch(window)
        window = replace(window, watched=best.model.window.watched)
    while True:
        model, relaxed = relax(Model(window), progress)
        if best is not None and (not relaxed.found or _good_enough(best, model, relaxed, progress)):
            return best
        start = None if best is None else best.model.window.commitment
        found = search(model, relaxed.required().x, start, progress)
        if best is not None and found.objective >= best.objective - _noise(best.objective):
            return best
        commitment = nearest_commitment(model, found.required().x, progress.time_s)
        new = dispatch(replace(model.window, commitment=commitment))
        if best is None or new.objective < best.objective - _noise(best.objective):
            best = new
        # Lines that the search did not know of can make its choice dearer than it thought.
        watched = new.model.window.watched
        done = best.objective <= progress.target or progress.timed_out
        if done or (watched == model.window.watched).all():
            return best
        window = replace(window, watched=watched)


def _good_enough(best: Dispatch, model: Model, relaxed: Solution, progress: Progress) -> bool:
    penalty = avoidable_penalty(best.model.penalty(best.x), model, relaxed.x)
    return best.objective <= progress.target and not penalty


def _noise(objective: float) -> float:
    return 1e-6 + 1e-10 * abs(objective)
