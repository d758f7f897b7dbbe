"""Branch and bound on our own simplex method, for a few hundred integer columns.

It plunges from each node to its more promising child, and then takes the open node with the least
bound. It branches on the column whose roundings have cost most so far (pseudo-costs).
"""

from dataclasses import dataclass, field
from heapq import heappop, heappush

import numpy as np

from mss.clearing.algebra.program import Program
from mss.clearing.simplex.optimising import INFEASIBLE, OPTIMAL, UNSURE, optimise
from mss.clearing.simplex.tableau import Tableau
from mss.clearing.solvers.base import Limits, Solution, Status
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Floats
from mss.market.timing import clock_s

_FRACTIONAL = WHOLE / 10
_SAME_OBJECTIVE = 1e-6
_DOLLARS_A_MW = 10.0
"""Until a column has been rounded, that is guessed to cost this times its largest entry."""
_THOROUGH_PIVOTS = 2_000
"""Until so many it allows no gap. Most small problems are then solved exactly, for little more."""
_DOWN, _UP = 0, 1


@dataclass(order=True)
class _Subproblem:
    bound: float
    lower: Floats = field(compare=False)
    """[integer]"""
    upper: Floats = field(compare=False)
    rounding: tuple[int, int, float] | None = field(default=None, compare=False)
    """What made it: the way, the integer column, and how far that had to move."""


class BranchAndBound:
    def __init__(self, program: Program, own: Tableau, limits: Limits, seed: int) -> None:
        self._program, self._own, self._limits, self._seed = program, own, limits, seed
        self._columns = columns = np.flatnonzero(program.integer)
        lower, upper = program.lower[columns] - WHOLE, program.upper[columns] + WHOLE
        self._open = [_Subproblem(-np.inf, np.ceil(lower), np.floor(upper))]
        self._closed_bound, self._objective, self._x = np.inf, np.inf, np.zeros(0)
        largest = np.ones(len(program.cost))
        np.maximum.at(largest, program.entry_column, np.abs(program.entry_value))
        self._rise = np.tile(_DOLLARS_A_MW * largest[columns], (2, 1))
        """[way, integer]: the objective's mean rise for each unit of rounding."""
        self._roundings = np.zeros(self._rise.shape)

    def run(self, start: Floats | None, most_pivots: int) -> tuple[bool, Solution]:
        """Whether it got as far as the limits ask, and the best that it found."""
        own, limits, node = self._own, self._limits, None
        nodes_left = limits.nodes if limits.nodes and limits.is_brief else np.inf
        until, deadline = own.pivots[0] + most_pivots, clock_s() + limits.time_s
        if start is not None and _is_feasible(self._program, start):
            self._objective, self._x = self._program.objective(start), start
        while self._objective > limits.target and own.pivots[0] < until and nodes_left:
            if node is None:
                if self._is_proved():
                    break
                node = heappop(self._open)
            ending, bound = self._relax(node, until - int(own.pivots[0]))
            if ending == UNSURE or clock_s() > deadline:
                break
            nodes_left -= 1
            if ending == OPTIMAL:
                node = self._branch(node, bound)
            else:
                node, self._closed_bound = None, min(self._closed_bound, bound)
        if node is not None:
            heappush(self._open, node)
        is_done = self._is_proved() or self._objective <= limits.target
        if self._objective == np.inf:
            return is_done, Solution("infeasible" if self._is_proved() else "no_solution")
        bound = min(self._objective, self._closed_bound, *(node.bound for node in self._open[:1]))
        status: Status = "optimal" if self._is_proved() else "stopped"
        return is_done, Solution(status, self._objective, bound, self._x)

    def _cutoff(self) -> float:
        """A node whose bound is this high need not be searched."""
        best, gap = self._objective, self._limits.gap * (self._own.pivots[0] > _THOROUGH_PIVOTS)
        return best - gap * abs(best) - _SAME_OBJECTIVE if best < np.inf else best

    def _is_proved(self) -> bool:
        return not self._open or self._open[0].bound >= self._cutoff()

    def _relax(self, node: _Subproblem, most_pivots: int) -> tuple[int, float]:
        variables, offset = self._own.variables, self._program.offset
        variables.lower[self._columns], variables.upper[self._columns] = node.lower, node.upper
        ending, bound = optimise(self._own, most_pivots, self._cutoff() - offset, self._seed)
        bound += offset
        if node.rounding and ending not in (INFEASIBLE, UNSURE):
            way, integer, distance = node.rounding
            rise = max(min(bound, self._objective) - node.bound, 0) / distance
            self._roundings[way, integer] += 1
            mean = self._rise[way, integer]
            self._rise[way, integer] = mean + (rise - mean) / self._roundings[way, integer]
        return ending, bound

    def _branch(self, node: _Subproblem, bound: float) -> _Subproblem | None:
        """The child to plunge to. There is none if the solution is whole, and so the best yet."""
        variables = self._own.variables
        x = variables.x[self._columns]
        fractional = np.flatnonzero(np.abs(x - np.rint(x)) > _FRACTIONAL)
        if not len(fractional):
            self._x = variables.x[: len(self._program.cost)].copy()
            self._objective = self._program.objective(self._x)
            return None
        distance = x[fractional] * [[1], [-1]] % 1
        rise = np.maximum(self._rise[:, fractional] * distance, _SAME_OBJECTIVE)
        chosen = (rise[_DOWN] * rise[_UP]).argmax()
        integer = fractional[chosen]

        # A column that could not leave its bound without passing the cutoff stays there.
        cost, room = variables.reduced_cost[self._columns], self._cutoff() - bound
        if (stays := np.abs(cost) >= room).any():
            self._closed_bound = min(self._closed_bound, bound + np.abs(cost[stays]).min())
        lower, upper = np.where(stays, x, [node.lower, node.upper])
        down, up = upper.copy(), lower.copy()
        down[integer], up[integer] = np.floor(x[integer]), np.ceil(x[integer])
        children = [
            _Subproblem(bound, lower, down, (_DOWN, integer, distance[_DOWN, chosen])),
            _Subproblem(bound, up, upper, (_UP, integer, distance[_UP, chosen])),
        ]
        better = int(rise[_UP, chosen] <= rise[_DOWN, chosen])
        heappush(self._open, children[1 - better])
        return children[better]


def _is_feasible(program: Program, x: Floats) -> bool:
    activity, whole = program.activity(x), x[program.integer]
    beyond = program.lower - x, x - program.upper, np.abs(whole - whole.round())
    rows_beyond = program.row_lower - activity, activity - program.row_upper
    return bool(np.concatenate([*beyond, *rows_beyond]).max() <= WHOLE)
