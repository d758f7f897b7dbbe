"""Convex hull prices (Gribik, Hogan and Pope, 2007), by column generation over units.

The master begins as the linear relaxation. A unit that comes out fractional is replaced by the
convex hull of some of its commitments, each with its own dispatch. Its best response to the
master's prices adds the next commitment. The responses' Lagrangian value is a lower bound on the
convex hull's optimum, and a master with nothing fractional left is an upper bound.
"""

from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter

import numpy as np

from mss.clearing.algebra.hull import with_hulls
from mss.clearing.algebra.program import Program
from mss.clearing.dispatch import solve_within_limits
from mss.clearing.model import Model
from mss.clearing.responses import Responder, members
from mss.clearing.storage_modes import modes_in
from mss.market.arrays import Bools, Floats
from mss.market.results import Pricing
from mss.pricing.inputs import Dispatched

_MOST_ROUNDS = 200
_TOLERANCE = 1e-8

_Pattern = tuple[bool, ...]


def price(run: Dispatched) -> Pricing:
    window = run.window
    if window.commitment_bounds is None:  # with the commitment given, the problem is convex already
        return Pricing(run.marginal)
    deadline = perf_counter() + (window.case.solver.time_limit_s or np.inf)
    model = Model(replace(window, priced=run.schedule))
    scheduled = [*run.schedule.committed, *map(np.ravel, modes_in(run.schedule))]
    patterns: dict[int, set[_Pattern]] = {}

    def master(model: Model) -> Program:
        each = members(model)
        return with_hulls(model.program, [(each[at], sorted(patterns[at])) for at in patterns])

    best, lower, upper = run.marginal, -np.inf, np.inf
    for _ in range(_MOST_ROUNDS):
        solved = solve_within_limits(model, master)
        model, prices = solved.model, solved.prices()
        responses = Responder(model).to(prices)
        if responses.value >= lower - _noise(responses.value):
            best, lower = prices, responses.value
        known = sum(map(len, patterns.values()))
        in_hull = True
        for at, member in enumerate(members(model)):
            if at not in patterns and member.is_fractional(solved.x):
                in_hull = False
                patterns[at] = {tuple(scheduled[at]), *_level_sets(solved.x[member.status])}
            if at in patterns:
                patterns[at].add(tuple(responses.x[member.status] > 0.5))
        if in_hull:
            upper = min(upper, solved.solution.objective)
        exhausted = sum(map(len, patterns.values())) == known
        if upper - lower <= _noise(lower) or exhausted or perf_counter() > deadline:
            break
    if not np.isfinite(upper):  # the schedule itself lies in the hull
        upper = solve_within_limits(model, lambda m: _fixed(m, scheduled)).solution.objective
    gap = upper - lower if upper - lower > _noise(lower) else 0.0
    return Pricing(best, dual_bound=lower, dual_gap=gap)


def _noise(dollars: float) -> float:
    return 1e-4 + _TOLERANCE * abs(dollars)


def _level_sets(status: Floats) -> Iterator[_Pattern]:
    """The whole commitments that a fractional one is most likely a mix of."""
    for level in np.unique(np.append(status, 1.0).round(6)):
        if level > 0:
            yield tuple(status >= level - 1e-6)


def _fixed(model: Model, status: list[Bools]) -> Program:
    columns = np.concatenate([member.status for member in members(model)])
    return model.program.fixed(columns, np.concatenate(status))
