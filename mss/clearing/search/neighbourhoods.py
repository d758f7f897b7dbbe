"""Searches for whole commitments: first close to the relaxation, and last among all of them."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.search.branching import Tree
from mss.clearing.search.diving import dive
from mss.clearing.search.problem import Problem, edges, widened
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.relaxation import Relaxation, Relaxed
from mss.clearing.search.reshuffling import Reshuffles
from mss.clearing.solvers import Limits, Solution, solve
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Bools

_SOLVES_A_TURN, _TURNS_JUDGED, _PATIENCE = 10, 3, 10
_NODES_TO_AVOID = 30
_SPAN_INTERVALS, _SPAN_STEP = 12, 8
"""Long enough for most cycles to move or go, and short enough to be searched in a moment."""
_FUTILE_RESHUFFLES, _WORTHWHILE = 3, 0.02
"""After so many in a row save less than this share of the gap, the bound gets its turn."""
_FIRM_SHARE_OF_GAP = 0.97
"""The gap must hold of the objective at ordinary penalties too, which is a little lower."""
_DIVING_SHARE_OF_GAP = 1 / 3
"""A dive is rough but quick, so diving goes on until well within the gap."""

_Heuristic = Callable[[Program, Limits], None]


def avoidable_penalty(penalty: float, in_relaxation: float) -> float:
    """The part of a schedule's penalty for slack that the relaxation does not pay.

    It can be small beside the gap and still set a scarcity price, so it is always worth a search.
    """
    avoidable = penalty - in_relaxation
    return avoidable if avoidable > 0.01 else 0.0


def to_avoid(penalty: float, objective: float, gap: float) -> Limits:
    """For a search that is already within its gap. It need prove nothing, so it is kept short."""
    return Limits(min(gap, penalty / 2 / max(abs(objective), 1)), nodes=_NODES_TO_AVOID)


class Search:
    """It holds the best solution found so far, which each step can only improve."""

    def __init__(self, problem: Problem, relaxed: Relaxed, progress: SearchProgress) -> None:
        self._problem, self._relaxed, self._progress = problem, relaxed, progress
        self._best = Solution("no_solution")
        is_large_network = problem.is_large and bool(problem.model.window.case.lines)
        self._seeds = count(progress.settings.seed + 1)
        is_firm = problem.model.window.penalty_factor > 1
        self._aim = progress.settings.gap * (_FIRM_SHARE_OF_GAP if is_firm else 1)
        self._dives = not (problem.is_small or is_large_network or progress.exact)

    def run(self, start: Bools | None, relaxation: Relaxation | None) -> Solution:
        """From the commitment `start`, if there is one. A `relaxation` can raise the bound."""
        problem = self._problem
        if start is not None:
            standing = problem.with_status(np.ones_like(start), start)
            self._try(standing, self._by_diving if self._dives else self._by_solver)
        if self._dives:
            self._dive()
            self._reshuffle()
        if not (self._dives and self._best.found):
            self._improve(self._relaxed, even_if_no_better=True)
        if relaxation is None and not self._is_within_gap():  # Prices alone gave too low a bound.
            relaxation = Relaxation(problem, self._progress)
            if relaxed := relaxation.solve(lambda _: self._is_within_gap()):
                self._relaxed = relaxed
        if relaxation is not None and self._best.found and not self._is_settled():
            if not problem.is_small:
                self._branch(Tree(problem, relaxation, self._relaxed))
            elif cut := relaxation.within({}, np.inf):
                self._relaxed = cut
        # The solver's heuristics are slower than dives, but miss less.
        if self._dives and not self._is_within_gap():
            self._span_by_span(self._by_solver)
            if not self._is_within_gap():
                self._improve(self._relaxed)
        if not self._is_within_gap():
            self._among_all()
        if self._dives and self._best.found and self._penalty():
            self._start_quick_units()
        return self._best

    def _start_quick_units(self) -> None:
        """A fraction of a MW short is too little for a dive to mind, but it sets the price."""
        problem, x = self._problem, self._best.x
        free = problem.is_quick[:, None] & problem.penalised(x) & (x[problem.on] < 0.5)
        if free.any():
            limits = to_avoid(self._penalty(), self._best.objective, self._progress.settings.gap)
            # The relaxation turns to a sliver of each unit in turn, which takes two nodes.
            self._solve(problem.around(x, free), replace(limits, nodes=2 * int(free.sum()) + 1))

    def _branch(self, tree: Tree) -> None:
        """Branch while the bound rises fast enough to close the gap before a solver would."""
        progress, left = self._progress, deque([np.inf], maxlen=_TURNS_JUDGED + 1)
        while not self._is_settled() and progress.time_s:
            left.append(self._bound_wanted() - progress.bound)
            if left[-1] > _PATIENCE * (left[0] - left[-1]):
                return
            before = tree.lowest
            # The first split mostly shows the dives where they went wrong.
            tree.grow(self._bound_wanted(), _SOLVES_A_TURN if len(left) > 2 else 1)
            progress.bound = max(progress.bound, tree.lowest.bound)
            if tree.lowest is before:
                return
            if not self._is_settled():
                (self._dive_afresh if self._dives else self._improve)(tree.lowest.relaxed)

    def _dive(self) -> None:
        self._near(self._relaxed, self._by_diving)
        self._span_by_span(self._by_diving)

    def _reshuffle(self) -> None:
        problem, futile = self._problem, 0
        enough = _WORTHWHILE * self._progress.settings.gap * abs(self._best.objective)
        while self._best.found and not self._is_settled() and futile < _FUTILE_RESHUFFLES:
            before = self._best
            free = self._reshuffles.around(before.x[problem.on] > 0.5)
            self._try(problem.around(before.x, free), self._by_diving)
            futile = 0 if self._best.objective < before.objective - enough else futile + 1

    @cached_property
    def _reshuffles(self) -> Reshuffles:
        return Reshuffles(self._problem, self._relaxed, self._progress.settings.seed)

    def _improve(self, relaxed: Relaxed, *, even_if_no_better: bool = False) -> None:
        before = self._best
        self._near(relaxed, self._by_solver)
        if not self._problem.is_small and (even_if_no_better or self._best is not before):
            self._span_by_span(self._by_solver)

    def _dive_afresh(self, relaxed: Relaxed) -> None:
        """The best schedule may be a dead end. Make another, then take the best parts of both."""
        problem, settings = self._problem, self._progress.settings
        settings = settings.model_copy(update={"seed": next(self._seeds)})
        other = Search(problem, relaxed, replace(self._progress, settings=settings))
        other._dive()
        self._best, worse = sorted((self._best, other._best), key=lambda found: found.objective)
        if worse.found:
            on = self._best.x[problem.on] > 0.5
            self._try(problem.with_status(on == (worse.x[problem.on] > 0.5), on), self._by_diving)
        self._reshuffle()

    def _near(self, relaxed: Relaxed, how: _Heuristic) -> None:
        """Fix each status on which the relaxation and the best schedule agree; search the rest."""
        problem, rounded = self._problem, relaxed.on > 0.5
        agreed = np.abs(relaxed.on - rounded) < WHOLE
        if self._best.found:
            agreed &= (self._best.x[problem.on] > 0.5) == rounded
        if how == self._by_diving:  # These can fill the holes that rounding leaves.
            spare = problem.is_quick[:, None] | problem.is_large & edges(relaxed.on)
            agreed &= ~(relaxed.in_play & spare)
        elif problem.is_large:  # In a large fleet a spare unit costs little, so try rounding up.
            partly_on, throughout = relaxed.on > WHOLE, agreed.all(axis=1, keepdims=True)
            self._try(problem.with_status(partly_on | throughout, partly_on), how)
        self._try(problem.with_status(agreed, rounded), how)

    def _bound_wanted(self) -> float:
        """What would put the best schedule within the gap."""
        objective = self._best.objective
        return objective - self._aim * abs(objective)

    def _is_within_gap(self) -> bool:
        return self._best.objective <= self._progress.target

    def _is_settled(self) -> bool:
        return self._best.objective <= self._progress.within(self._aim)

    def _is_cheap_enough(self, how: _Heuristic) -> bool:
        share = _DIVING_SHARE_OF_GAP if how == self._by_diving and not self._problem.is_large else 1
        return self._best.objective <= self._progress.within(share * self._progress.settings.gap)

    def _penalty(self) -> float:
        return avoidable_penalty(self._problem.penalty(self._best.x), self._relaxed.penalty)

    def _span_by_span(self, how: _Heuristic) -> None:
        """Free the units that matter for a few hours at a time."""
        problem, t = self._problem, np.arange(self._problem.on.shape[1])
        for first in t[: max(1, len(t) - _SPAN_INTERVALS + _SPAN_STEP) : _SPAN_STEP]:
            span = (first <= t) & (t < first + _SPAN_INTERVALS)
            if not self._best.found:
                return
            if self._is_cheap_enough(how):
                span &= widened(problem.penalised(self._best.x), _SPAN_INTERVALS // 4)
            if span.any():
                free = self._relaxed.in_play & span
                self._try(problem.around(self._best.x, free), how, share_of_gap=0.1)

    def _try(self, narrowed: Program, how: _Heuristic, share_of_gap: float = 0.5) -> None:
        progress, best, unused = self._progress, self._best, self._relaxed.unused
        limits = Limits(share_of_gap * progress.settings.gap, target=progress.target)
        if self._is_cheap_enough(how):
            if not (penalty := self._penalty()):
                return
            limits = to_avoid(penalty, best.objective, limits.gap)
        if best.found:
            narrowed = narrowed.fixed(unused[best.x[unused] == 0], 0)
        elif self._dives or (len(self._problem.transmission.limits) and self._problem.is_large):
            # Try first without the unused slacks, which have an entry in every limit's row.
            how(narrowed.fixed(unused, 0), limits)
            if self._best.found:
                return
        how(narrowed, limits)

    def _by_diving(self, narrowed: Program, _: Limits) -> None:
        if (found := dive(self._problem, narrowed, self._progress, self._best.objective)).found:
            self._best = found

    def _by_solver(self, narrowed: Program, limits: Limits) -> None:
        """Only the root's heuristics run: branching would prove a bound that is of no use."""
        limits = replace(limits, nodes=limits.nodes or 1, presolve=not self._problem.is_large)
        self._solve(narrowed, replace(limits, rounds=not (self._dives and self._best.found)))

    def _among_all(self) -> None:
        """Search the whole problem, less the idle units that their bound proves too dear."""
        problem, progress, best = self._problem, self._progress, self._best
        gap, off = progress.settings.gap, np.zeros(problem.on.shape, dtype=bool)
        bound_if_run = self._relaxed.bound + self._relaxed.least_loss.clip(max=1e30)
        ruled_out = np.zeros(len(off), dtype=bool)
        if best.found:
            stays_off = (best.x[problem.on] < 0.5).all(axis=1)
            ruled_out = stays_off & (bound_if_run > self._bound_wanted())
        program = problem.with_status(off | ruled_out[:, None], off)
        found = self._solve(program, Limits(gap, target=progress.target))
        bound = bound_if_run[ruled_out].min(initial=found.bound)
        progress.record(replace(found, bound=bound))
        self._best = self._best if self._best.found else found

    def _solve(self, program: Program, limits: Limits) -> Solution:
        progress, best = self._progress, self._best
        limits = replace(limits, time_s=progress.time_s, exact=progress.exact)
        found = solve(program, progress.settings, limits, best.x if best.found else None)
        if found.objective < best.objective:
            self._best = found
        return found
