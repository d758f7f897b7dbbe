"""A whole solution from a linear program, by rounding one status at a time.

Each rounding costs a few pivots. A solver would first cut for seconds, to prove a bound that is of
no use for a problem that has been narrowed.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.algebra.presolve import Reduced, presolve
from mss.clearing.algebra.program import Program
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.twins import Twins
from mss.clearing.solvers import Solution, Solver, load
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Bools, Floats, Ints

_UP_FROM = 0.3
"""Round up from this fraction, since a unit too many is mostly cheaper than a shortfall."""
_DEAR = 0.02
"""A rounding that costs this share of the gap is tried the other way too."""
_SAME_LEVEL = 0.02
_NO_LOAD_AT_STAKE = 0.3
"""The share of a unit's cost at pmin that is lost if it is not needed. The rest saves fuel."""


def dive(problem: Problem, narrowed: Program, progress: SearchProgress, to_beat: float) -> Solution:
    """First how many of each kind of unit run, and then which. It gives up at `to_beat`."""
    if problem.is_large:  # Twins' merged ramps can hide a shortfall, which is slow to mend here.
        return _Dive(problem, narrowed, progress).run(to_beat)
    twins = Twins(problem.model, narrowed)
    found = _Dive(problem, twins.merged(narrowed), progress).run(to_beat)
    if not found.found:
        return found
    x = twins.shared_out(found.x)
    if not _is_fractional(x[narrowed.integer]).any():
        return replace(found, x=x)
    on = x[problem.on]
    settled = ~_is_fractional(on)
    counts = twins.counts_on()[~settled & (twins.count[:, None] > 0)]
    narrowed = problem.with_status(settled, on > 0.5, narrowed)
    narrowed = narrowed.with_rows(counts, total := counts.value(x).round(), total)
    return _Dive(problem, narrowed, progress).run(to_beat)


class _Dive:
    def __init__(self, problem: Problem, program: Program, progress: SearchProgress) -> None:
        self._progress, self._reduced = progress, presolve(program)
        self._linear = self._reduced.program.relaxed()
        self._solver = _loaded_without_reserves(problem, self._reduced, progress)
        self._integer = np.flatnonzero(self._reduced.program.integer)
        position = self._reduced.positions()
        units = np.flatnonzero((position[problem.on] >= 0).any(axis=1))
        self._on = position[problem.on[units]]
        """[unit with a choice, interval]: its status's column, or -1."""
        self._start_cost = 1 + np.abs(program.cost[problem.model.units.columns("start")[units]])
        self._running_cost = _NO_LOAD_AT_STAKE * np.abs(program.cost[problem.on[units]])
        if seed := progress.settings.seed:  # The solver's own seed would seldom change a dive.
            self._start_cost *= np.random.default_rng(seed).uniform(0.5, 1.5, (len(units), 1))

    def run(self, to_beat: float) -> Solution:
        linear, gap = self._linear, self._progress.settings.gap
        solution = self._solved(linear, to_beat)
        while solution.objective < to_beat:
            x = solution.x
            if (column := self._most_at_stake(x)) is None:
                x = rounded_for_nothing(linear, x, self._integer)
                if not len(left := self._integer[_is_fractional(x[self._integer])]):
                    return Solution("stopped", solution.objective, x=self._reduced.restore(x))
                column = left[np.abs(linear.cost[left]).argmax()]
            at = np.array([column])
            down = linear.bounded(at, linear.lower[at], np.floor(x[at]))
            up = linear.bounded(at, np.ceil(x[at]))
            linear, other = (up, down) if x[column] % 1 >= _UP_FROM else (down, up)
            before, solution = solution.objective, self._solved(linear, to_beat)
            if solution.objective - before > _DEAR * gap * abs(before):
                second = self._solved(other, min(to_beat, solution.objective))
                if second.objective < solution.objective:
                    linear, solution = other, second
        return Solution("no_solution")

    def _solved(self, program: Program, cutoff: float) -> Solution:
        self._solver.change(program)
        step = self._progress.step(restart=True, duals=False)
        return self._solver.solve(replace(step, cutoff=cutoff))

    def _most_at_stake(self, x: Floats) -> int | None:
        """The status in the middle of the costliest stretch for which a unit is partly on.

        Rounding a start, or the end of a stretch, would only move it by an interval.
        """
        on = np.where(self._on >= 0, x[self._on], 0)
        if not (partly := _is_fractional(on)).any():
            return None
        stretch = _stretches(on)
        stake = self._start_cost + self._running_cost * np.bincount(stretch.ravel())[stretch]
        chosen = stretch.flat[(stake * (on % 1) * partly).argmax()]
        columns = self._on[partly & (stretch == chosen)]
        return int(columns[len(columns) // 2])


def _loaded_without_reserves(
    problem: Problem, reduced: Reduced, progress: SearchProgress
) -> Solver:
    """With the relaxed program, at its optimum without requirements. That saves half the pivots."""
    linear = reduced.program.relaxed()
    solver = load(
        linear.without_rows(np.isin(reduced.rows, problem.requirement_rows)), progress.settings
    )
    solver.solve(progress.step(duals=False))
    solver.change(linear)
    return solver


def _stretches(on: Floats) -> Ints:
    """[row, interval]: a number for each stretch of intervals at about one level."""
    begins = np.abs(np.diff(on, prepend=np.inf)) > _SAME_LEVEL
    return np.cumsum(begins, dtype=np.int64).reshape(on.shape)


def _is_fractional(x: Floats) -> Bools:
    return np.abs(x - x.round()) > WHOLE


def rounded_for_nothing(program: Program, x: Floats, integer: Ints) -> Floats:
    """Once only costless fractions are left, such as a storage's mode, they may need no solve."""
    fractional = integer[_is_fractional(x[integer])]
    if not len(fractional) or program.cost[fractional].any():
        return x

    def broken(x: Floats) -> Bools:
        activity = program.activity(x)
        return (activity < program.row_lower - WHOLE) | (activity > program.row_upper + WHOLE)

    whole = x.copy()
    whole[fractional] = np.floor(x[fractional])
    blamed = program.entry_column[broken(whole)[program.entry_row]]
    whole[np.intersect1d(fractional, blamed)] += 1
    return x if broken(whole).any() else whole
