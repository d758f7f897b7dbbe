"""A relaxed commitment for hundreds of units, as the cheapest mix of their responses to prices.

Simplex time grows much faster than the fleet, but each unit's own problem stays small (Dantzig and
Wolfe, 1960). The responses to any prices also give a bound on the full problem.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from zlib import crc32

import numpy as np
from scipy import sparse

from mss.clearing.algebra.hull import Subprogram
from mss.clearing.algebra.program import Program
from mss.clearing.duals import PricedProgram
from mss.clearing.model import Model
from mss.clearing.responses import Responder
from mss.clearing.search.problem import Problem
from mss.clearing.search.progress import SearchProgress
from mss.clearing.search.relaxation import Relaxed, merit_order
from mss.market.arrays import Floats, Ints
from mss.market.noise import NOISE_MW
from mss.market.results import Prices

_LEAST_NONZEROS = 1_200_000
_FIRST_PRICES = (0.8, 0.9, 1, 1.2)
"""The first trial prices, as shares of the merit order's."""
_RESERVE_SHARE = 0.02
_BOX = 0.15
"""How far prices may move in a round, as a share of their mean. It doubles while it binds."""
_MOST_ROUNDS = 60
_ROUNDS_KEPT = 5
"""A response is dropped after this many rounds with no weight in the mix."""
_SHARE_OF_GAP, _LEAST_GAP = 1 / 3, 0.001
"""How near its bound the mix must come. The full search closes the rest more quickly."""
_SHARE_OF_TIME = 0.7
"""Of a time limit. The rest is for making the mix whole."""


def is_worthwhile(problem: Problem) -> bool:
    """Not on a network, where every schedule would have an entry in every limit."""
    is_large = len(problem.program.entry_value) > _LEAST_NONZEROS
    return is_large and not problem.model.window.case.lines


class Decomposition:
    """Dantzig-Wolfe column generation, with the interface of a `Relaxation`."""

    def __init__(self, problem: Problem, progress: SearchProgress) -> None:
        self._problem, self._progress = problem, progress
        self._time_to_leave_s = (1 - _SHARE_OF_TIME) * (progress.settings.time_limit_s or 0)

    def solve(self, is_enough: Callable[[Relaxed], bool]) -> Relaxed | None:
        problem, none = self._problem, np.zeros(0, dtype=np.int64)
        for x in self._mixes(problem.model):
            on = x[problem.on]
            bound, idle = self._progress.bound, on.max(axis=1) <= 0
            relaxed = Relaxed(on, problem.model.penalty(x), bound, np.zeros(len(on)), idle, none)
            if is_enough(relaxed) or self._progress.time_s <= self._time_to_leave_s:
                break
        return relaxed

    def _mixes(self, model: Model) -> Iterator[Floats]:
        """Ever cheaper ones, until they are close to the bound."""
        responder, program = Responder(model), model.program
        own, schedules = Subprogram.joined(responder.members), _Schedules(responder.members)
        rest = program.fixed(own.columns, 0).without_rows(np.append(own.rows, model.adequacy_rows))
        rest = _without_dead_entries(rest)
        trials = [_merit_order_prices(model, share) for share in _FIRST_PRICES]
        bound, best = -np.inf, trials[0]
        gap = max(_SHARE_OF_GAP * self._progress.settings.gap, _LEAST_GAP)
        # Buying, selling, and each reserve. Buses share a margin, or trade would move among them.
        kinds = np.array([0] * len(best.energy) + [1] * len(best.energy))
        kinds = np.append(kinds, 2 + np.arange(len(best.reserve)))
        least_margin = _BOX * np.abs(best.energy).mean()
        margin = np.full((len(kinds), len(best.grid)), least_margin)
        for _ in range(_MOST_ROUNDS):
            for prices in trials:
                responses = responder.to(prices, whole=False)
                schedules.add(responses.x)
                if responses.value > bound:
                    bound, best = responses.value, prices
            self._progress.bound = max(self._progress.bound, bound)
            columns = schedules.matrix(len(program.cost))
            mixing = _mixing(rest, columns, schedules.owners)
            solved = PricedProgram(model, _boxed(mixing, model, best, margin))
            x, weights, outside_mw = np.split(solved.x, np.cumsum(columns.shape))
            yield x + columns @ weights
            objective = solved.solution.objective
            if objective - bound <= gap * abs(objective) and outside_mw.max() < NOISE_MW:
                return
            schedules.keep_recent(weights)
            trials = [solved.prices()]
            traded = (kinds[:, None] == kinds) @ (outside_mw.reshape(margin.shape) > 0)
            margin = np.where(traded, 2 * margin, np.maximum(margin / 2, least_margin))


class _Schedules:
    """The members' responses so far, each once."""

    def __init__(self, members: list[Subprogram]) -> None:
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


def _boxed(mixing: Program, model: Model, best: Prices, margin: Floats) -> Program:
    """Stabilise the duals: trade at the best prices so far ± `margin` keeps them in that box."""
    balance, requirement, _ = model.priced_rows()
    rows, hours = np.vstack([balance, balance, requirement]), model.window.grid.hours
    sign = np.repeat([1.0, -1.0, 1.0], [balance.size, balance.size, requirement.size])
    price = np.vstack([best.energy, -best.energy, best.reserve]) + margin
    return mixing.with_slacks(rows.ravel(), sign, (price * hours).ravel())


def _merit_order_prices(model: Model, share: float) -> Prices:
    """A share of the cost per MWh, at full output, of the last unit that each interval needs."""
    case, grid = model.window.case, model.window.grid
    _, average, last = merit_order(model)
    price = share * average[last]
    return Prices(
        grid,
        energy=np.tile(price, (len(case.buses), 1)),
        reserve=np.tile(_RESERVE_SHARE * price, (len(case.reserves), 1)),
        line=np.zeros((len(case.lines), len(grid))),
    )


def _without_dead_entries(program: Program) -> Program:
    live = program.live_rows[program.entry_row]
    entries = ("entry_row", "entry_column", "entry_value")
    return replace(program, **{name: getattr(program, name)[live] for name in entries})


def _mixing(rest: Program, schedules: sparse.csc_array, owners: Ints) -> Program:
    """A weight for each schedule. Those of one owner sum to one."""
    matrix = rest.matrix()
    weights, count = len(owners), owners.max() + 1
    sums = sparse.coo_array((np.ones(weights), (owners, np.arange(weights))))
    whole = sparse.block_array([[matrix, matrix @ schedules], [None, sums]], format="coo")
    return Program.of(
        whole,
        np.append(rest.cost, rest.cost @ schedules),
        (np.append(rest.lower, np.zeros(weights)), np.append(rest.upper, np.full(weights, np.inf))),
        (np.append(rest.row_lower, np.ones(count)), np.append(rest.row_upper, np.ones(count))),
        np.zeros(whole.shape[1], dtype=bool),
    )
