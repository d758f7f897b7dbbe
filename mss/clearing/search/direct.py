"""Commit a small fleet on its model as it stands, with none of a search's preparation.

One linear program gives the standing commitment's cost, and from the same basis a bound on any
other's. If that leaves a gap, the solver branches for a short while.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.presolve import presolve
from mss.clearing.search.diving import rounded_for_nothing
from mss.clearing.search.neighbourhoods import avoidable_penalty, to_avoid
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.undoing import nearest_commitment
from mss.clearing.solvers import Limits, Solution, load, solve
from mss.clearing.tolerances import WHOLE, noise_dollars
from mss.clearing.window import Window
from mss.market.arrays import Bools

_MOST_NODES = 300
"""A problem that needs more needs cuts."""


def search_directly(window: Window, progress: SearchProgress) -> tuple[Window, float] | None:
    """The window with its commitment, and its objective. None if it needs the full search."""
    problem = Problem(window, with_buses=True)
    while (found := _Attempt(problem, progress).run()) is not None:
        if problem.keeps_limits(flow_mw := problem.flows_mw(found.x)):
            on, limits = found.x[problem.on] > 0.5, problem.transmission.limits
            return replace(window, commitment=on, monitored=limits), found.objective
        problem.add_limits(flow_mw)
    return None


class _Attempt:
    """With the limits that the problem has so far."""

    def __init__(self, problem: Problem, progress: SearchProgress) -> None:
        self._problem, self._progress = problem, progress
        self._reduced = presolve(problem.program)
        self._linear = self._reduced.program.relaxed()
        self._solver = load(self._linear, progress.settings)
        on = self._reduced.positions()[problem.on]
        self._is_open = on >= 0
        self._on = on[self._is_open]

    def run(self) -> Solution | None:
        problem, progress, window = self._problem, self._progress, self._problem.model.window
        best = Solution("no_solution")
        if window.standing is not None:
            best = self._dispatched(window.commitment)
        self._solver.change(self._linear)
        if not (relaxed := self._solver.solve(progress.step(restart=best.found))).found:
            return None
        progress.bound = max(progress.bound, relaxed.objective)
        least_penalty = problem.penalty(self._reduced.restore(relaxed.x))

        def avoidable(found: Solution) -> float:
            return avoidable_penalty(problem.penalty(found.x), least_penalty)

        if best.objective <= progress.target and not avoidable(best):
            return best
        if best.objective > progress.target:
            best = self._cheaper(best, Limits(progress.settings.gap, nodes=_MOST_NODES))
        if best.objective > progress.target:
            return best if best.found and progress.timed_out else None
        # A penalty can be small beside the gap and still set a scarcity price.
        if 0 < (penalty := avoidable(best)) < 2 * (best.objective - progress.bound):
            best = self._cheaper(best, to_avoid(penalty, best.objective, progress.settings.gap))
        return best

    def _cheaper(self, best: Solution, limits: Limits) -> Solution:
        """A commitment that saves something, with no change that saves nothing; or else `best`."""
        problem, progress, reduced = self._problem, self._progress, self._reduced
        start = best.x[reduced.columns] if best.found else None
        solver = load(reduced.program, progress.settings)
        found = solver.solve(replace(limits, time_s=progress.time_s), start)
        progress.bound = max(progress.bound, found.bound)
        progress.timed_out |= found.status != "optimal" and not progress.time_s
        if not found.found or found.objective >= best.objective - noise_dollars(found.objective):
            return best
        new = self._dispatched(nearest_commitment(problem, reduced.restore(found.x), progress))
        return new if new.objective < best.objective else best

    def _dispatched(self, on: Bools) -> Solution:
        """The cheapest solution with this commitment, over all of the problem's columns."""
        problem, reduced, settings = self._problem, self._reduced, self._progress.settings
        self._solver.change(self._linear.fixed(self._on, on[self._is_open]))
        found = self._solver.solve(Limits(perturb=False, duals=False))
        if not found.found:
            return found
        integer = np.flatnonzero(reduced.program.integer)
        x = rounded_for_nothing(self._solver.program, found.x, integer)
        if np.abs(x[integer] - x[integer].round()).max(initial=0) > WHOLE:  # A storage's modes.
            fixed = problem.with_status(np.ones_like(on), on)
            return solve(fixed, settings, Limits(settings.gap / 10))
        return replace(found, x=reduced.restore(x))
