"""The linear relaxation, solved for the few units that matter, with a bound for all of them.

Most of a fleet stays off, and simplex time grows with the square of what it is given. So the solver
gets the units that the plan has on, and then those that would gain by running at its prices. What
the rest could still gain is taken off the bound, which therefore holds at every round.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mss.clearing.model import Model
from mss.clearing.search.constraint_cuts import cut_off_constraints
from mss.clearing.search.cuts import Covers
from mss.clearing.search.loss_cuts import LossCuts
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.start_cuts import cut_off_warm_starts
from mss.clearing.search.twins import Twins
from mss.clearing.search.working_set import WorkingSet
from mss.clearing.self_commitment.units import SelfCommitment
from mss.clearing.solvers import Solution
from mss.market.arrays import Bools, Floats, Ints

_GAINS = -1e-6
_NEGLIGIBLE = 0.02
"""Another round must promise more than this share of the gap."""
_MOST_CUT_ROUNDS = 3
_LEAST_JOINING = 3

RowLimits = Mapping[int, tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Relaxed:
    on: Floats
    """[unit, interval]"""
    penalty: float
    bound: float
    least_loss: Floats
    """[unit]: any schedule in which it runs costs at least this much more than the bound."""
    in_play: Bools
    """[unit, interval]: the statuses that the solver was given. No other would gain by a change."""
    unused: Ints
    """The columns for shedding and spilling that are left out likewise."""


class Relaxation:
    """It adds limits, tangents of losses and cuts to the problem as they prove needed."""

    def __init__(self, problem: Problem, progress: SearchProgress) -> None:
        self._problem, self._progress = problem, progress
        model, window = problem.model, problem.model.window
        self._working = WorkingSet(progress.settings)
        self._alone = SelfCommitment(model, problem.program)
        self._loss_cuts = LossCuts(problem, allows_excess=progress.relaxes_losses)
        likely = window.commitment.any(axis=1)
        if window.standing is None or window.standing.grid.end < window.grid.end:
            likely |= _in_merit(model)
        self._twins = twins = Twins(model, problem.program)
        self._idle = self._alone.may_idle() & ~np.isin(twins.first, twins.first[likely])
        # Thousands of columns, of which an ordinary day uses none.
        slacks = model.buses.columns("surplus"), model.unserved.columns("supply")
        self._unused = np.concatenate([columns.ravel() for columns in slacks])

    def solve(self, is_enough: Callable[[Relaxed], bool]) -> Relaxed | None:
        """As tight as it can be made, or needs to be. None if time ran out before any answer."""
        relaxed = None
        # A small problem gets no cuts yet, because searching it is quicker than cutting it.
        for relaxed in self._rounds(None, 0 if self._problem.is_small else _MOST_CUT_ROUNDS):
            self._progress.bound = max(self._progress.bound, relaxed.bound)
            if is_enough(relaxed):
                break
        return relaxed

    def within(self, limits: RowLimits, wanted: float) -> Relaxed | None:
        """With these bounds on some rows, until its bound is that high. None without an answer.

        It adds no column to the problem, so solutions that were found before still fit.
        """
        relaxed = None
        for relaxed in self._rounds(limits, 1 if limits else _MOST_CUT_ROUNDS):
            if relaxed.bound >= wanted:
                break
        return relaxed

    def _rounds(self, limits: RowLimits | None, cut_rounds: int) -> Iterator[Relaxed]:
        """Solve again whenever units or cuts have joined. At the root, lines' limits join too."""
        problem, gap = self._problem, self._progress.settings.gap
        before_cuts = -np.inf
        while (solution := self._solve_once(limits or {})).found:
            x, net_cost = solution.x, self._net_cost(solution)
            standby_mw = x[problem.model.units.columns("standby")]
            loss = np.zeros(len(self._idle))
            loss[self._idle] = self._alone.least_loss(self._idle, net_cost, standby_mw)
            wanted = net_cost[self._unused] < _GAINS
            bound = -np.inf if wanted.any() else solution.objective + loss.clip(max=0).sum()
            # A penalty is not proved unavoidable while a unit that is left out would gain.
            penalty, gains = problem.penalty(x), (loss < _GAINS).any()
            on, in_play = x[problem.on], np.broadcast_to(~self._idle[:, None], problem.on.shape)
            yield Relaxed(on, 0 if gains else penalty, bound, loss.clip(0), in_play, self._unused)
            negligible = _NEGLIGIBLE * gap * abs(solution.objective) - _GAINS
            self._unused = self._unused[~wanted]
            matters = penalty > 0 or solution.objective - bound > negligible
            joining = self._joining(np.where(matters, loss, 0))
            self._idle &= ~np.isin(self._twins.first, self._twins.first[joining])
            if limits is None and not problem.keeps_limits(flow_mw := problem.flows_mw(x)):
                problem.add_limits(flow_mw)
            elif limits is None and self._loss_cuts.cut_off(x, solution.row_dual, negligible):
                continue
            elif not (wanted.any() or len(joining)):
                is_rising = bound - before_cuts > negligible
                if not (cut_rounds and is_rising and self._cut_off(x)):
                    return
                cut_rounds, before_cuts = cut_rounds - 1, bound
        self._progress.timed_out |= solution.status == "no_solution"

    def _cut_off(self, x: Floats) -> bool:
        return (
            self._covers.cut_off(x)
            | cut_off_warm_starts(self._problem, self._twins, x)
            | cut_off_constraints(self._problem, x)
        )

    @cached_property
    def _covers(self) -> Covers:
        return Covers(self._problem)

    def _solve_once(self, limits: RowLimits) -> Solution:
        program, units = self._problem.program, self._problem.model.units
        program = replace(
            program, row_lower=program.row_lower.copy(), row_upper=program.row_upper.copy()
        )
        for row, (least, most) in limits.items():
            program.row_lower[row], program.row_upper[row] = least, most
        left_out = np.zeros(len(program.cost), dtype=bool)
        left_out[units.columns()[self._idle]] = left_out[self._unused] = True
        left_out[units.columns("standby")] = False
        program, step = self._twins.merged(program), self._progress.step()
        if self._working.is_empty:  # From the optimum without reserves, it takes half the pivots.
            self._working.solve(
                program.without_rows(self._problem.requirement_rows), left_out, step
            )
        solution = self._working.solve(program, left_out, step)
        if solution.found:
            return replace(solution, x=self._twins.shared_out(solution.x))
        if solution.status != "infeasible" or (limits and not len(self._unused)):
            return solution
        if len(self._unused):
            self._unused = self._unused[:0]
        elif self._idle.any():
            self._idle[:] = False
        else:
            solution.required()
        return self._solve_once(limits)

    def _net_cost(self, solution: Solution) -> Floats:
        """[column]: its cost, less what the rows that units share pay for it."""
        dual = solution.row_dual.copy()
        dual[self._problem.model.units.rows()] = 0
        return self._problem.program.net_cost(dual)

    def _joining(self, loss: Floats) -> Ints:
        """The best of those that gain. Prices fall as they join, so each size at most doubles."""
        size = self._problem.size
        room = np.maximum(np.bincount(size, ~self._idle), _LEAST_JOINING)
        joining = []
        for unit in np.argsort(loss, kind="stable")[: np.count_nonzero(loss < _GAINS)]:
            if room[size[unit]]:
                room[size[unit]] -= 1
                joining.append(unit)
        return np.array(joining, dtype=np.int64)


def merit_order(model: Model) -> tuple[Ints, Floats, Ints]:
    """The units by cost per MWh at full output, those costs, and the last needed by interval."""
    fleet, offers = model.window.fleet, model.window.offers
    per_h = (offers.energy_cost_per_h(fleet.pmax_mw[:, None]) + offers.no_load_cost)[:, 0]
    average = per_h / np.maximum(fleet.pmax_mw, 1e-9)
    order = np.argsort(average, kind="stable")
    need_mw = model.program.row_lower[model.adequacy_rows]
    last = np.searchsorted(np.cumsum(fleet.pmax_mw[order]), need_mw).clip(max=len(order) - 1)
    return order, average[order], last


def _in_merit(model: Model) -> Bools:
    order, _, last = merit_order(model)
    return np.argsort(order) <= last.max()
