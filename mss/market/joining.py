"""The figures of many runs as one, so that each step of a calculation is taken once for all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np

from mss.market.arrays import Ints
from mss.market.case import Case
from mss.market.clock import Grid
from mss.market.limits import LimitPrices, LimitSet
from mss.market.results import OverTime, Prices

Figures = TypeVar("Figures", bound=OverTime)

_MOST_CELLS, _MOST_INTERVALS = 100_000, 5_000


def intervals_at_once(case: Case) -> int:
    """How many to join: enough to spread the cost of a call, and few enough to stay in cache."""
    rows = max(map(len, (case.agents, case.buses, case.lines)))
    return min(_MOST_CELLS // rows, _MOST_INTERVALS)


def end_to_end(parts: Sequence[Figures]) -> Figures:
    """The first part's intervals, then the next's. The grid has their lengths, but not their times.

    Only what holds within each interval alone can be worked out from the whole.
    """
    if len(parts) == 1:
        return parts[0]
    minutes = (end - start for part in parts for start, end in pairwise(part.grid.edges))
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts], axis=-1)
        for name in parts[0].arrays()
    }
    return replace(parts[0], grid=Grid((0, *accumulate(minutes))), **arrays)


def prices_end_to_end(parts: Sequence[Prices]) -> Prices:
    """The same, with their `further` prices."""
    firsts = accumulate((len(part.grid) for part in parts), initial=0)
    moved = [
        (part.further.limits.at(part.further.limits.step + first).codes, part.further.price)
        for part, first in zip(parts, firsts, strict=False)
        if part.further
    ]
    if not moved:
        return end_to_end(parts)
    codes, price = map(np.concatenate, zip(*moved, strict=True))
    return replace(end_to_end(parts), further=LimitPrices(LimitSet(codes), price))


def picked(whole: Figures, intervals: Ints) -> Figures:
    """These intervals, in any order and however often, joined end to end."""
    arrays = {name: array.take(intervals, axis=-1) for name, array in whole.arrays().items()}
    edges = 0, *np.cumsum(whole.grid.minutes[intervals]).tolist()
    return replace(whole, grid=Grid(edges), **arrays)


def separated(whole: Figures, grids: Sequence[Grid]) -> Iterator[Figures]:
    """The parts that are joined end to end, as views on their own grids."""
    arrays, stop = whole.arrays(), 0
    for grid in grids:
        span = slice(stop, stop := stop + len(grid))
        yield replace(whole, grid=grid, **{name: each[..., span] for name, each in arrays.items()})
