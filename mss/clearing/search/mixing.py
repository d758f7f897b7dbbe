"""The master problem of a decomposition: the cheapest mix of the members' schedules so far."""

from dataclasses import dataclass, replace
from zlib import crc32

import numpy as np
from scipy import sparse

from mss.clearing.algebra.hull import Member
from mss.clearing.algebra.program import Program
from mss.clearing.search.problem import Problem
from mss.clearing.solvers import Limits, load
from mss.market.arrays import Bools, Floats, Ints
from mss.market.settings import SolverSettings

_BOX = 0.15
"""How far prices may move in a round, as a share of their mean. It doubles while it binds."""
_ROUNDS_KEPT = 5
"""For a response that the mix has no use for."""
_TOLERANCE = 1e-6


class Schedules:
    """The members' responses so far, each once."""

    def __init__(self, members: list[Member]) -> None:
        self._members = members
        self._entries: dict[tuple[int, int], tuple[Ints, Floats]] = {}
        self._unused_rounds: dict[tuple[int, int], int] = {}

    @property
    def owners(self) -> Ints:
        return np.array([owner for owner, _ in self._entries])

    def add(self, x: Floats) -> None:
        for owner, member in enumerate(self._members):
            own = x[member.columns]
            key = owner, crc32((own.round(6) + 0.0).tobytes())
            self._entries.setdefault(key, (member.columns[own != 0], own[own != 0]))
            self._unused_rounds[key] = 0

    def keep_recent(self, weights: Floats) -> None:
        for key, weight in zip(list(self._entries), weights, strict=True):
            self._unused_rounds[key] = 0 if weight > 0 else self._unused_rounds[key] + 1
            if self._unused_rounds[key] > _ROUNDS_KEPT:
                del self._entries[key], self._unused_rounds[key]

    def matrix(self, columns: int) -> sparse.csc_array:
        """[column, schedule]"""
        rows, values = zip(*self._entries.values(), strict=True)
        starts = np.cumsum([0, *map(len, rows)])
        packed = np.concatenate(values), np.concatenate(rows), starts
        return sparse.csc_array(packed, shape=(columns, len(rows)))


@dataclass(frozen=True, eq=False)
class Mix:
    x: Floats
    objective: float
    dual: Floats
    """[row of the problem]"""
    is_feasible: bool


class Master:
    """It has the rows that members share. Limits, shedding and spilling join as they are needed."""

    def __init__(self, problem: Problem, own: Member, settings: SolverSettings) -> None:
        self._problem, self._own, self._settings = problem, own, settings
        self.unused = problem.last_resorts
        self._limits: Ints = np.zeros(0, dtype=np.int64)
        self._margin: dict[tuple[int, float], float] = {}
        self.take_new_limits()

    def take_new_limits(self) -> None:
        """Those that the problem has gained. Earlier duals still fit, and give them no price."""
        problem = self._problem
        program = problem.program.without_rows(
            np.append(self._own.rows, problem.model.adequacy_rows)
        )
        self._is_shared = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        self._program = program.part(np.ones(len(program.cost), bool), self._is_shared)
        self._matrix = self._program.matrix().tocsr()
        self._position = np.cumsum(self._is_shared) - 1
        self._is_rest = np.ones(len(program.cost), dtype=bool)
        self._is_rest[self._own.columns] = False

    def net_cost(self, dual: Floats) -> Floats:
        return self._program.cost - self._shared(dual) @ self._matrix

    def lagrangian(self, dual: Floats, net_cost: Floats, responses: Floats) -> float:
        """A bound, from the members' best responses. Other columns go to their cheaper end."""
        program, shared, own = self._program, self._shared(dual), self._own.columns
        matters = self._is_rest & (np.abs(net_cost) > _TOLERANCE / 100)
        rest = np.where(net_cost > 0, program.lower, program.upper)[matters] @ net_cost[matters]
        limits = np.where(shared > 0, program.row_lower, program.row_upper)[shared != 0]
        return float(net_cost[own] @ responses[own] + rest + limits @ shared[shared != 0])

    def solve(self, schedules: Schedules, best: Floats) -> Mix:
        """With trade outside the market near the `best` duals, or the mix's would swing widely."""
        program, held = self._program, np.ones(len(self._program.row_lower), dtype=bool)
        held[self._position[self._problem.transmission.rows]] = False
        held[self._limits] = True
        rows, is_given = np.flatnonzero(held), self._is_rest & (program.lower < program.upper)
        x = np.where(self._is_rest & ~is_given, program.lower, 0.0)
        is_given[self.unused] = False
        columns = schedules.matrix(len(x))
        mixing = _mixing(program, self._matrix[rows], rows, is_given, x, columns, schedules.owners)
        row, sign, margin = self._box(rows, best)
        cost = sign * self._shared(best)[rows[row]] + margin
        solver = load(mixing.with_slacks(row, sign, cost), self._settings)
        solution = solver.solve(Limits()).required()

        sizes = np.cumsum([is_given.sum(), columns.shape[1]])
        x[is_given], weights, outside_mw = np.split(solution.x, sizes)
        x += columns @ weights
        schedules.keep_recent(weights)
        keys = zip(rows[row].tolist(), sign.tolist(), strict=True)
        self._margin = dict(
            zip(keys, np.where(outside_mw > 0, 2 * margin, margin / 2), strict=True)
        )
        dual = np.zeros(len(self._is_shared))
        dual[np.flatnonzero(self._is_shared)[rows]] = solution.row_dual[: len(rows)]
        lacking = self._join(x, dual)
        return Mix(x, solution.objective, dual, not lacking and outside_mw.max() < _TOLERANCE)

    def _join(self, x: Floats, dual: Floats) -> bool:
        """Take in the columns that would gain, and the limits that x breaks. True if any does."""
        self.unused = self.unused[self.net_cost(dual)[self.unused] > -_TOLERANCE]
        limits = np.setdiff1d(self._position[self._problem.transmission.rows], self._limits)
        broken = (self._matrix @ x - self._program.row_upper)[limits] > _TOLERANCE
        self._limits = np.append(self._limits, limits[broken])
        return bool(broken.any())

    def _box(self, rows: Ints, best: Floats) -> tuple[Ints, Floats, Floats]:
        """For each way in which one of these rows can be broken: which, its sign and its margin."""
        ends = np.isfinite([self._program.row_lower[rows], self._program.row_upper[rows]])
        end, row = np.nonzero(ends)
        sign: Floats = np.where(end, -1.0, 1.0)
        least = _BOX * np.abs(best[self._problem.model.islands.rows("balance")]).mean()
        keys = zip(rows[row].tolist(), sign.tolist(), strict=True)
        return row, sign, np.array([max(self._margin.get(key, 0), least) for key in keys])

    def _shared(self, dual: Floats) -> Floats:
        """[shared row], and only of the sign that its bounds allow."""
        shared = np.pad(dual, (0, len(self._is_shared) - len(dual)))[self._is_shared]
        ends = np.where(shared > 0, self._program.row_lower, self._program.row_upper)
        return shared * np.isfinite(ends)


def _mixing(
    program: Program,
    matrix: sparse.csr_array,
    rows: Ints,
    is_given: Bools,
    x: Floats,
    schedules: sparse.csc_array,
    owners: Ints,
) -> Program:
    """The given columns, and a weight for each schedule. Those of one owner sum to one."""
    weights, count, known = len(owners), owners.max() + 1, matrix @ x
    sums = sparse.coo_array((np.ones(weights), (owners, np.arange(weights))))
    blocks = [matrix[:, np.flatnonzero(is_given)], matrix @ schedules], [None, sums]
    whole = sparse.block_array(blocks, format="coo")
    mixing = Program.of(
        whole,
        np.append(program.cost[is_given], program.cost @ schedules),
        (
            np.append(program.lower[is_given], np.zeros(weights)),
            np.append(program.upper[is_given], np.full(weights, np.inf)),
        ),
        (
            np.append(program.row_lower[rows] - known, np.ones(count)),
            np.append(program.row_upper[rows] - known, np.ones(count)),
        ),
        np.zeros(whole.shape[1], dtype=bool),
    )
    return replace(mixing, offset=program.objective(x))
