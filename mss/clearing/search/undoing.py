"""Undo the changes to the standing commitment that save nothing, such as one unit for its twin."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from mss.clearing.algebra.presolve import presolve
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.solvers import Limits, Solution, load, solve
from mss.clearing.ties import SWITCH_DOLLARS
from mss.market.arrays import Bools, Floats, Ints


def nearest_commitment(problem: Problem, x: Floats, progress: SearchProgress) -> Bools:
    """The nearest commitment to the standing plan's that it finds at no more than x's cost.

    Where there is no plan, a unit that costs nothing to keep on is wanted on, for dispatch to use.
    """
    window, offers, on = problem.model.window, problem.model.window.offers, problem.on
    chosen = x[on] > 0.5
    costless = window.fleet.pmin_mw[:, None] + offers.no_load_cost + offers.start_cost[:, -1] == 0
    wanted = (chosen | costless) & (problem.program.upper[on] > 0)
    if window.standing is not None:
        covered = len(window.standing.grid)
        wanted[:, :covered] = window.commitment[:, :covered]
    if not (differs := wanted != chosen).any():
        return chosen
    # Wider than the changes themselves, so that like units can swap a part of a cycle back.
    free = differs.any(axis=1, keepdims=True) & differs.any(axis=0)
    undo = _all_at_once if problem.is_small else _one_at_a_time
    return undo(problem, x, wanted, free, progress)


def _all_at_once(
    problem: Problem, x: Floats, wanted: Bools, free: Bools, progress: SearchProgress
) -> Bools:
    chosen = x[problem.on] > 0.5
    program = problem.with_status(~free, chosen)
    cost = program.cost.copy()
    cost[problem.on] += np.where(wanted, -SWITCH_DOLLARS, SWITCH_DOLLARS) * free
    limits = Limits(time_s=progress.time_s, nodes=20, exact=progress.exact)
    found = solve(replace(program, cost=cost), progress.settings, limits, start=x)
    if found.found and program.objective(found.x) <= program.objective(x) + SWITCH_DOLLARS:
        return found.x[problem.on] > 0.5
    return chosen


def _one_at_a_time(
    problem: Problem, x: Floats, wanted: Bools, free: Bools, progress: SearchProgress
) -> Bools:
    """Each trial is a dispatch from the last basis, unless the duals already show it is dearer."""
    reduced = presolve(problem.around(x, free))
    program, kept = reduced.program.relaxed(), np.isin(problem.on, reduced.columns)
    columns = np.searchsorted(reduced.columns, problem.on[kept])
    solver = load(program, progress.settings)

    def dispatched(on: Bools, cutoff: float) -> Solution:
        solver.change(program.fixed(columns, on[kept]))
        return solver.solve(replace(progress.step(restart=cutoff < np.inf), cutoff=cutoff))

    chosen = x[problem.on] > 0.5
    best, tried = dispatched(chosen, np.inf), set[bytes]()
    trials = _steps_back(chosen, wanted, problem.size)
    while best.found and (flip := next(trials, None)) is not None:
        if (flip & ~kept).any() or (key := np.flatnonzero(flip).tobytes()) in tried:
            continue
        tried.add(key)
        if best.reduced_cost[columns] @ (flip * np.where(chosen, -1, 1))[kept] > SWITCH_DOLLARS:
            continue
        found = dispatched(chosen ^ flip, best.objective + 2 * SWITCH_DOLLARS)
        if found.objective <= best.objective + SWITCH_DOLLARS:
            best, chosen = found, chosen ^ flip
            trials = _steps_back(chosen, wanted, problem.size)
    return chosen


def _steps_back(chosen: Bools, wanted: Bools, size: Ints) -> Iterator[Bools]:
    """[unit, interval]: statuses to flip together. Each set leaves fewer changes than there are."""
    differs = chosen != wanted
    changed = np.flatnonzero(differs.any(axis=1)).tolist()

    def cells(units: list[int], intervals: Bools) -> Bools:
        flip = np.zeros_like(chosen)
        flip[units] = intervals
        return flip

    yield differs
    for one, other in combinations(changed, 2):
        if size[one] == size[other]:
            for intervals in _stretches(chosen[one] != chosen[other]):
                if (differs[[one, other]] & intervals).sum() > intervals.sum():
                    yield cells([one, other], intervals)
    for unit in changed:
        for intervals in _stretches(differs[unit]):
            yield cells([unit], intervals)


def _stretches(intervals: Bools) -> Iterator[Bools]:
    """All of them, and then each unbroken stretch of them."""
    yield intervals
    number = np.cumsum(np.diff(intervals, prepend=False) & intervals) * intervals
    for each in range(1, number.max() + 1):
        yield number == each
