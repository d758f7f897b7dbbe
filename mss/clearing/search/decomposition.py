"""A relaxed commitment for hundreds of units, as the cheapest mix of their responses to prices.

Simplex time grows much faster than the fleet, but each unit's own problem stays small (Dantzig and
Wolfe, 1960). The responses to any prices also give a bound on the full problem.
"""

from collections.abc import Callable

import numpy as np

from mss.clearing.algebra.hull import Member
from mss.clearing.responses import Responder
from mss.clearing.search.mixing import Master, Schedules
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import Progress
from mss.clearing.search.relaxation import Relaxed, merit_order
from mss.market.arrays import Floats

_LEAST_NONZEROS = 1_200_000
_FIRST_PRICES = (0.8, 0.9, 1, 1.2)
"""As shares of the merit order's."""
_RESERVE_SHARE = 0.02
_MOST_ROUNDS = 60
_SHARE_OF_GAP, _LEAST_GAP = 1 / 3, 0.001
"""How near its bound the mix must come. The last of a gap is quicker for the full search."""
_SHARE_OF_TIME = 0.7
"""Of a time limit. The rest is for making the mix whole."""
_LIMITS_FROM = 5
"""How many times that far from its bound a mix may be, for its flows to be worth checking."""


def is_worthwhile(problem: Problem) -> bool:
    own = problem.model.units.columns().size
    return int((problem.program.entry_column < own).sum()) > _LEAST_NONZEROS


class Decomposition:
    """In the place of a `Relaxation`."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self._problem, self._progress = problem, progress
        self._time_to_leave_s = (1 - _SHARE_OF_TIME) * (progress.settings.time_limit_s or 0)
        self._responder = Responder(problem.model, problem.program)
        self._own = Member.joined(self._responder.members)
        self._schedules = Schedules(self._responder.members)

    def solve(self, is_enough: Callable[[Relaxed], bool]) -> Relaxed | None:
        """Ever cheaper mixes, until one is close to the bound and keeps every limit."""
        problem, progress = self._problem, self._progress
        master = Master(problem, self._own, progress.settings)
        trials = [self._merit_order_duals(share) for share in _FIRST_PRICES]
        bound, best = -np.inf, trials[0]
        gap = max(_SHARE_OF_GAP * progress.settings.gap, _LEAST_GAP)
        for _ in range(_MOST_ROUNDS):
            for dual in trials:
                net_cost = master.net_cost(dual)
                x = self._responder.to(net_cost)
                self._schedules.add(x)
                if (value := master.lagrangian(dual, net_cost, x)) > bound:
                    bound, best = value, dual
            progress.bound = max(progress.bound, bound)
            mix = master.solve(self._schedules, best)
            relaxed, trials = self._relaxed(mix.x, master), [mix.dual]
            if is_enough(relaxed) or progress.time_s <= self._time_to_leave_s:
                break
            distance = (mix.objective - bound) / (gap * abs(mix.objective) + 1e-9)
            if distance <= _LIMITS_FROM and not problem.keeps_limits(mw := problem.flows_mw(mix.x)):
                problem.add_limits(mw)
                master.take_new_limits()
            elif distance <= 1 and mix.is_feasible:
                break
        return relaxed

    def _relaxed(self, x: Floats, master: Master) -> Relaxed:
        on, problem = x[self._problem.on], self._problem
        idle, bound = on.max(axis=1) <= 0, self._progress.bound
        return Relaxed(on, problem.penalty(x), bound, np.zeros(len(on)), idle, master.unused)

    def _merit_order_duals(self, share: float) -> Floats:
        """A share of the cost per MWh, at full output, of the last unit that an interval needs."""
        model, dual = self._problem.model, np.zeros(len(self._problem.program.row_lower))
        _, average, last = merit_order(model)
        dollars = share * average[last] * model.window.grid.hours
        dual[model.islands.rows("balance")] = dollars
        dual[model.requirements.rows("requirement")] = _RESERVE_SHARE * dollars
        return dual
