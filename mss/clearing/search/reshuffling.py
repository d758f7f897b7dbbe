"""Neighbourhoods of a schedule in which a few units can trade their cycles, drawn at random.

A span of hours cannot swap one long cycle for another, and the whole fleet is too much to search.
"""

from itertools import cycle

import numpy as np

from mss.clearing.search.problem import Problem, edges
from mss.clearing.search.relaxation import Relaxed
from mss.clearing.search.twins import Twins
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Bools

_SHAPES = ((5, 1.0, 1), (9, 0.6, 0), (3, 1.0, 2))
"""Kinds of unit that are free, for what share of the window, and how far others may move."""


class Reshuffles:
    def __init__(self, problem: Problem, relaxed: Relaxed, seed: int) -> None:
        self._problem, self._is_used = problem, relaxed.on.max(axis=1) > WHOLE
        self._kind = Twins(problem.model, problem.program).first
        self._has_choice = (problem.program.lower < problem.program.upper)[problem.on].any(axis=1)
        self._random, self._shapes = np.random.default_rng(seed), cycle(_SHAPES)

    def around(self, on: Bools) -> Bools:
        """[unit, interval]: the statuses to free next."""
        (count, share, reach), t = next(self._shapes), np.arange(on.shape[1])
        used, is_quick = (self._is_used | on.any(axis=1)) & self._has_choice, self._problem.is_quick
        kinds = self._random.permutation(np.unique(self._kind[used & ~is_quick]))[:count]
        length = round(share * len(t))
        middle = self._random.integers(len(t)).clip(length // 2, len(t) - length // 2)
        span = np.abs(t - middle) <= length / 2
        free = (np.isin(self._kind, kinds) | used & is_quick)[:, None] & span
        movable = np.zeros_like(on)
        for _ in range(reach):
            movable |= edges(on + 2.0 * movable)
        return free | movable
