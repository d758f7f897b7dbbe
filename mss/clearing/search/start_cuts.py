"""Cuts that stop one stop from making several starts warm.

The model lets each start claim any recent stop. So a relaxation stops a fifth of a unit, starts a
fifth in each of five later hours, and calls all five starts warm. But a real start follows a stop
of its own: the warm starts that need a stop in some span are no more than the stops in that span.
These are Hall's conditions for a matching of starts to stops.
"""

from collections.abc import Iterator

import numpy as np

from mss.clearing.algebra.program import LinearExpressions
from mss.clearing.formulation import warm_starts
from mss.clearing.search.problem import Problem
from mss.clearing.search.twins import Twins
from mss.clearing.window import Window
from mss.market.arrays import Floats, Ints

_LEAST_EXCESS = 0.01
"""In starts."""


def cut_off_warm_starts(problem: Problem, twins: Twins, x: Floats) -> bool:
    """Add the cuts that x breaks to the problem. False if there are none.

    Each is summed over twins, which a row must treat alike.
    """
    model, before = problem.model, problem.program
    if "warm_start" not in model.units.template.columns:
        return False
    warm, stop = model.units.columns("warm_start"), model.units.columns("stop")
    claims = np.count_nonzero(x[warm] > 0, axis=(1, 2))
    if not len(suspects := np.flatnonzero((claims > 1) & (twins.count > 0))):
        return False
    first, last = _warming_stops(model.window)
    for unit in suspects:
        kind = np.flatnonzero(twins.first == unit)
        for since, until in _overdrawn(x[warm[unit]], x[stop[unit]], first[unit], last[unit]):
            starts = warm[kind][(since <= first[kind]) & (last[kind] <= until)]
            stops = stop[kind, max(since, 0) : until + 1].ravel()
            signs = np.repeat([1.0, -1.0], [len(starts), len(stops)])
            excess = LinearExpressions(np.append(starts, stops)[None], signs[None])
            problem.program = problem.program.with_rows(excess, upper=len(kind) * (since < 0))
    return problem.program is not before


def _warming_stops(window: Window) -> tuple[Ints, Ints]:
    """[unit, tier, interval]: the first and last interval of a stop that puts a start in the tier.

    A stop before the window is in interval -1. If no stop does, the span holds every interval.
    """
    t = np.arange(len(window.grid))
    in_tier = np.asarray(warm_starts.steady_values(window.conditions)["in_tier"])
    in_tier = in_tier & (np.arange(in_tier.shape[-1]) > 0)
    opens, follows = np.asarray(warm_starts.values(window)["opens_in_tier"]), in_tier.any(axis=-1)
    longest, shortest = in_tier.shape[-1] - 1 - in_tier[..., ::-1].argmax(-1), in_tier.argmax(-1)
    first = np.where(follows & ~opens, t - longest, -1)
    return first, np.where(follows, t - shortest, np.where(opens, -1, t[-1]))


def _overdrawn(warm: Floats, stop: Floats, first: Ints, last: Ints) -> Iterator[tuple[int, int]]:
    """Spans with fewer stops than warm starts that need them: from each interval, the worst."""
    first, last, warm = first[warm > 0], last[warm > 0], warm[warm > 0]
    since, until = np.unique(first), np.unique(last)
    claimed = ((since[:, None] <= first) * warm) @ (last[:, None] <= until)
    at = np.arange(-1, len(stop))
    stopped = ((since[:, None] <= at) * np.append(1, stop)) @ (at[:, None] <= until)
    for begins, excess in zip(since, claimed - stopped, strict=True):
        if excess.max() > _LEAST_EXCESS:
            yield int(begins), int(until[excess.argmax()])
