"""Raise the bound by branching on how many units of one size are on.

Branching on one unit only moves a fraction to its twin, and a solver cuts for minutes before it
branches at all. The count of the largest units in one interval often settles the matter.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mss.clearing.algebra.program import LinearExpressions
from mss.clearing.search.problem import Problem
from mss.clearing.search.relaxation import Relaxation, Relaxed, RowLimits

_LEAST_FRACTION = 1e-4
"""A count nearer than this to a whole number is not branched on."""
_TRIED = 3
"""How many counts are tried at each node (strong branching)."""

Count = tuple[int, int]
"""A size of unit, and an interval."""


@dataclass(frozen=True, eq=False)
class _Leaf:
    limits: RowLimits
    """On the rows of the counts."""
    relaxed: Relaxed
    bound: float


class Tree:
    """Every commitment lies in some leaf, so the lowest leaf's bound holds for all of them."""

    def __init__(self, problem: Problem, relaxation: Relaxation, root: Relaxed) -> None:
        self._problem, self._relaxation = problem, relaxation
        self._leaves = [_Leaf({}, root, root.bound)]
        self._rows: dict[Count, int] = {}
        self._solves = 0
        window = problem.model.window
        self._members = problem.size == np.unique(problem.size)[:, None]
        hours = np.maximum(window.fleet.min_up_minutes / 60, window.grid.hours.min())
        cycle = window.offers.start_cost[:, 0, 0] + window.offers.no_load_cost[:, 0] * hours
        self._cycle_cost = self._members @ cycle / self._members.sum(axis=1)

    @property
    def lowest(self) -> _Leaf:
        return min(self._leaves, key=lambda node: node.bound)

    def grow(self, wanted: float, solves: int) -> None:
        """Until the bound is that high, or so many more relaxations have been solved."""
        until = self._solves + solves
        while (node := self.lowest).bound < wanted and self._solves < until:
            best: list[_Leaf] = []
            for count in self._fractional(node):
                children = self._split(node, count, wanted, _lowest(best, node))
                if children and (not best or _lowest(children, node) > _lowest(best, node)):
                    best = children
                if _lowest(best, node) >= wanted:
                    break
            if not best:
                return
            self._leaves = [*(leaf for leaf in self._leaves if leaf is not node), *best]

    def _fractional(self, node: _Leaf) -> Iterator[Count]:
        """The most promising first. Of intervals with about the same count, only the middle one."""
        on = self._members @ node.relaxed.on
        distance = np.abs(on - on.round())
        promise = np.where(
            distance > _LEAST_FRACTION, distance * (1 + self._cycle_cost[:, None]), 0
        )
        for _ in range(_TRIED):
            size, t = np.unravel_index(promise.argmax(), promise.shape)
            if not promise[size, t]:
                return
            alike = np.flatnonzero(np.abs(on[size] - on[size, t]) < 0.05)
            alike = alike[distance[size, alike] > _LEAST_FRACTION]
            promise[size, alike] = 0
            yield int(size), int(alike[len(alike) // 2])

    def _split(self, node: _Leaf, count: Count, wanted: float, to_beat: float) -> list[_Leaf]:
        """Its two children, the nearer first; none if one cannot be solved or is no better."""
        size, t = count
        row, on = self._row(count), node.relaxed.on[self._members[size], t].sum()
        least, most = node.limits.get(row, (0, self._members[size].sum()))
        sides = [(least, np.floor(on)), (np.ceil(on), most)]
        children = []
        for side in sides if on % 1 < 0.5 else sides[::-1]:
            limits = {**node.limits, row: side}
            self._solves += 1
            relaxed = self._relaxation.within(limits, wanted)
            # Once another count has raised the bound, this one must raise it further.
            if relaxed is None or (to_beat > node.bound and relaxed.bound <= to_beat):
                return []
            children.append(_Leaf(limits, relaxed, max(node.bound, relaxed.bound)))
        return children

    def _row(self, count: Count) -> int:
        """The row that sums this count. Only a node gives it bounds that can bind."""
        if count not in self._rows:
            problem, (size, t) = self._problem, count
            columns = problem.on[self._members[size], t][None]
            self._rows[count] = len(problem.program.row_lower)
            total = LinearExpressions(columns, np.ones(columns.shape))
            problem.program = problem.program.with_rows(total, 0, columns.size)
        return self._rows[count]


def _lowest(children: list[_Leaf], parent: _Leaf) -> float:
    return min((child.bound for child in children), default=parent.bound)
