"""The relaxation of a fleet of hundreds, in which most statuses are beyond doubt.

Simplex time grows much faster than the fleet, but each unit's own problem stays small. So prices
are first moved to where the units' responses meet demand, which gives the bound (Lagrangian
relaxation). A linear program then decides only the statuses that turn on those prices.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from mss.clearing.algebra.presolve import presolve
from mss.clearing.search.problem import Problem, edges
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.relaxation import Relaxed, merit_order
from mss.clearing.self_commitment.units import SelfCommitment
from mss.clearing.solvers import load
from mss.clearing.tolerances import WHOLE
from mss.market.arrays import Bools, Floats

_FIRST_STEP, _LONGER, _SHORTER = 0.05, 1.25, 0.75
"""A price's first step, as a share of the usual price, and the factors on each later one."""
_MOST_ROUNDS, _ROUNDS_MIXED = 150, 15
_SETTLED = 0.01
"""The prices are final when the rounds that are mixed raise the bound by this share of the gap."""
_NEAR = 0.6
"""The linear program is final within this share of the gap of the bound, or if it stalls."""
_MOST_WIDENINGS, _SHARE_JOINING = 6, 0.025
_SHARE_OF_TIME = 0.7
"""Of a time limit. The rest is for making the relaxation whole."""
_AMPLE_MW = 1e9


def is_worthwhile(problem: Problem) -> bool:
    """Not on a network, whose thousands of limits would each need a price."""
    return problem.is_large and not problem.model.window.case.lines


class Decomposition:
    """With the interface of a `Relaxation`."""

    def __init__(self, problem: Problem, progress: SearchProgress) -> None:
        self._problem, self._progress = problem, progress
        self._lagrangian = _Lagrangian(problem, progress)

    def solve(self, is_enough: Callable[[Relaxed], bool]) -> Relaxed | None:
        problem, progress = self._problem, self._progress
        dual, on = self._ascend()
        free, usual = (on > 0) & (on < 1) | edges(on), on > 0.5
        if is_enough(relaxed := self._relaxed(on, free)):
            return relaxed
        near, before = _NEAR * progress.settings.gap, np.inf
        for _ in range(_MOST_WIDENINGS):
            reduced = presolve(problem.with_status(~free, usual).relaxed())
            if not self._has_time():
                break
            if not (found := load(reduced.program, progress.settings).solve(progress.step())).found:
                break
            relaxed = self._relaxed(reduced.restore(found.x)[problem.on], free)
            saved, before = before - found.objective, found.objective
            if found.objective <= progress.within(near) or saved <= near * abs(before) / 10:
                break
            row_dual = np.zeros(len(problem.program.row_lower))
            row_dual[reduced.rows] = found.row_dual
            if not (joining := self._joining(dual, row_dual, free, usual)).any():
                break
            free = free | joining
        return relaxed

    def _ascend(self) -> tuple[Floats, Floats]:
        """The best duals, and the mean of the last statuses.

        Each dual takes longer steps until it overshoots, and then shorter ones.
        """
        lagrangian, progress = self._lagrangian, self._progress
        best = dual = lagrangian.merit_order_duals()
        step = np.full(len(dual), _FIRST_STEP * np.median(np.append(np.abs(dual[dual != 0]), 1)))
        bounds, way = deque([-np.inf], maxlen=_ROUNDS_MIXED), np.zeros(len(dual))
        statuses = deque[Floats](maxlen=_ROUNDS_MIXED)
        for _ in range(_MOST_ROUNDS):
            bound, x = lagrangian.at(dual)
            best = dual if bound > bounds[-1] else best
            bounds.append(max(bounds[-1], bound))
            statuses.append(x[self._problem.on])
            negligible = _SETTLED * progress.settings.gap * abs(bounds[-1])
            if bounds[-1] - bounds[0] <= negligible or not self._has_time():
                break
            before, way = way, lagrangian.ways_up(dual, x)
            step *= np.select([way * before > 0, way * before < 0], [_LONGER, _SHORTER], 1)
            dual = np.clip(dual + way * step, lagrangian.least, lagrangian.most)
        return best, np.mean(statuses, axis=0)

    def _joining(self, dual: Floats, row_dual: Floats, free: Bools, usual: Bools) -> Bools:
        """The first statuses that would change as prices moved toward the linear program's."""
        lagrangian = self._lagrangian
        move = np.clip(row_dual[lagrangian.rows], lagrangian.least, lagrangian.most) - dual
        joining = np.zeros_like(free)
        for share in 0.4 ** np.arange(16):
            on = lagrangian.at(dual + share * move)[1][self._problem.on] > 0.5
            joining = ~free & (on != usual)
            if joining.sum() <= _SHARE_JOINING * joining.size:
                break
        return joining

    def _relaxed(self, on: Floats, free: Bools) -> Relaxed:
        """It proves no penalty to be unavoidable, and rules no unit out."""
        none = np.zeros(0, dtype=np.int64)
        return Relaxed(on, 0, self._progress.bound, np.zeros(len(on)), free, none)

    def _has_time(self) -> bool:
        limit_s = self._progress.settings.time_limit_s or 0
        return self._progress.time_s > (1 - _SHARE_OF_TIME) * limit_s


class _Lagrangian:
    """The problem with a price in place of each row that agents share, and of each ramp limit."""

    def __init__(self, problem: Problem, progress: SearchProgress) -> None:
        self._problem, self._progress = problem, progress
        model, program = problem.model, problem.program
        priced = np.ones(len(program.row_lower), dtype=bool)
        for rows in (model.units.rows(), model.storage.rows(), model.adequacy_rows):
            priced[rows] = False
        for name in model.units.template.rows.keys() & {"ramp_up", "ramp_down", "largest_unit"}:
            priced[model.units.rows(name)] = True
        priced &= program.live_rows
        self.rows, at = np.flatnonzero(priced), np.flatnonzero(priced[program.entry_row])
        entries = np.cumsum(priced)[program.entry_row[at]] - 1, program.entry_column[at]
        shape = len(self.rows), len(program.cost)
        self._matrix = sparse.csr_array((program.entry_value[at], entries), shape=shape)
        low, high = program.row_lower[self.rows], program.row_upper[self.rows]
        self._limit_mw = np.where(low > -np.inf, low, high)
        self.least = np.where(high == self._limit_mw, -np.inf, 0)
        self.most = np.where(low == self._limit_mw, np.inf, 0)

        self._units = SelfCommitment(model, program)
        # Storage, renewables and slacks respond as one small linear program.
        others = np.ones_like(priced)
        others[model.storage.rows()] = False
        rest = program.fixed(model.units.columns(), 0).without_rows(others).relaxed()
        lower, upper = np.clip([rest.lower, rest.upper], -_AMPLE_MW, _AMPLE_MW)
        self._rest = presolve(replace(rest, lower=lower, upper=upper))
        self._solver = load(self._rest.program, progress.settings)

    def at(self, dual: Floats) -> tuple[float, Floats]:
        """Its least cost, which is a bound on the problem's, and the responses."""
        program, rest = self._problem.program, self._rest
        net_cost = program.cost - dual @ self._matrix
        cost, x = self._units.respond(net_cost)
        self._solver.change(replace(rest.program, cost=net_cost[rest.columns]))
        others = rest.restore(self._solver.solve().required().x)
        bound = float(cost + net_cost @ others + dual @ self._limit_mw + program.offset)
        self._progress.bound = max(self._progress.bound, bound)
        return bound, x + others

    def ways_up(self, dual: Floats, x: Floats) -> Floats:
        """[row]: the sign of a move of its dual that raises the bound; zero if it has none."""
        short_mw = self._limit_mw - self._matrix @ x
        rises, falls = (
            (short_mw > WHOLE) & (dual < self.most),
            (short_mw < -WHOLE) & (dual > self.least),
        )
        return 1.0 * rises - falls

    def merit_order_duals(self) -> Floats:
        """For energy, the cost at full output of the last unit that each interval needs."""
        model = self._problem.model
        _, average, last = merit_order(model)
        dual = np.zeros(len(self._problem.program.row_lower))
        dual[model.islands.rows("balance")] = average[last] * model.window.grid.hours
        return dual[self.rows]
