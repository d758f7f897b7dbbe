"""A relaxed commitment for hundreds of units, as the cheapest mix of their responses to prices.

Simplex time grows much faster than the fleet, but each unit's own problem stays small (Dantzig and
Wolfe, 1960). The responses to any prices also give a bound on the full problem.
"""

import numpy as np
from scipy import sparse

from mss.clearing.algebra.hull import Member
from mss.clearing.algebra.program import Program
from mss.clearing.duals import PricedProgram
from mss.clearing.model import Model
from mss.clearing.responses import best_responses, members
from mss.clearing.solvers import Solution
from mss.market.arrays import Floats, Ints
from mss.market.results import Prices

_FIRST_PRICES = (0.8, 0.9, 1, 1.2)
"""As shares of the merit order's."""
_RESERVE_SHARE = 0.02
_BOX = 0.15
"""How far prices may move in a round, as a share of their mean. It doubles while it binds."""
_MOST_ROUNDS = 40


def decompose(model: Model, gap: float) -> Solution | None:
    """A relaxed solution within `gap` of its bound, or None if that is slow to come."""
    each, program = members(model), model.program
    owner = np.full(len(program.cost), -1)
    for at, member in enumerate(each):
        owner[member.columns] = at
    own = Member.joined(each)
    rest = program.fixed(own.columns, 0).without_rows(own.rows).without_rows(model.adequacy_rows)
    trials = [_merit_order_prices(model, share) for share in _FIRST_PRICES]
    bound, best, schedules = -np.inf, trials[0], []
    # Buying, selling, and each reserve. Buses share a margin, or trade would only move among them.
    kinds = np.array([0] * len(best.energy) + [1] * len(best.energy))
    kinds = np.append(kinds, 2 + np.arange(len(best.reserve)))
    least_margin = _BOX * np.abs(best.energy).mean()
    margin = np.full((len(kinds), len(best.grid)), least_margin)
    for _ in range(_MOST_ROUNDS):
        for prices in trials:
            responses = best_responses(model, prices)
            schedules.append(_by_member(responses.x, owner))
            if responses.value > bound:
                bound, best = responses.value, prices
        columns = sparse.hstack(schedules, format="csc")
        mixing = _mixing(rest, columns, len(each))
        solved = PricedProgram(model, _boxed(mixing, model, best, margin))
        x, weights, outside_mw = np.split(solved.x, np.cumsum(columns.shape))
        objective = solved.solution.objective
        if objective - bound <= gap * abs(objective) and outside_mw.max() < 1e-6:
            return Solution("optimal", objective, bound, x + columns @ weights)
        trials = [solved.prices()]
        traded = (kinds[:, None] == kinds) @ (outside_mw.reshape(margin.shape) > 0)
        margin = np.where(traded, 2 * margin, np.maximum(margin / 2, least_margin))
    return None


def _boxed(mixing: Program, model: Model, best: Prices, margin: Floats) -> Program:
    """Allow trade outside the market near the best prices so far, or a mix's own swing widely."""
    balance, requirement, _ = model.priced_rows()
    rows, hours = np.vstack([balance, balance, requirement]), model.window.grid.hours
    sign = np.repeat([1.0, -1.0, 1.0], [balance.size, balance.size, requirement.size])
    price = np.vstack([best.energy, -best.energy, best.reserve]) + margin
    return mixing.with_slacks(rows.ravel(), sign, (price * hours).ravel())


def _merit_order_prices(model: Model, share: float) -> Prices:
    """A share of the cost per MWh, at full output, of the last unit that each interval needs."""
    case, fleet, grid = model.window.case, model.window.fleet, model.window.grid
    offers = model.window.offers
    per_h = (offers.energy_cost_per_h(fleet.pmax_mw[:, None]) + offers.no_load_cost)[:, 0]
    average = per_h / np.maximum(fleet.pmax_mw, 1e-9)
    order = np.argsort(average, kind="stable")
    need_mw = model.program.row_lower[model.adequacy_rows]
    last = np.searchsorted(np.cumsum(fleet.pmax_mw[order]), need_mw).clip(max=len(order) - 1)
    price = share * average[order[last]]
    return Prices(
        grid,
        energy=np.tile(price, (len(case.buses), 1)),
        reserve=np.tile(_RESERVE_SHARE * price, (len(case.reserves), 1)),
        line=np.zeros((len(case.lines), len(grid))),
    )


def _by_member(x: Floats, owner: Ints) -> sparse.csc_array:
    """[column, member]: each member's part of x."""
    used = np.flatnonzero((x != 0) & (owner >= 0))
    return sparse.csc_array((x[used], (used, owner[used])), shape=(len(x), owner.max() + 1))


def _mixing(rest: Program, schedules: sparse.csc_array, count: int) -> Program:
    """A weight for each schedule. Those of each of the `count` members sum to one."""
    live = np.isfinite(rest.row_lower) | np.isfinite(rest.row_upper)
    matrix = sparse.diags_array(live.astype(float)) @ rest.matrix()
    weights = schedules.shape[1]
    sums = sparse.hstack([sparse.eye_array(count)] * (weights // count))
    whole = sparse.block_array([[matrix, matrix @ schedules], [None, sums]], format="coo")
    return Program.of(
        whole,
        np.append(rest.cost, rest.cost @ schedules),
        (np.append(rest.lower, np.zeros(weights)), np.append(rest.upper, np.full(weights, np.inf))),
        (np.append(rest.row_lower, np.ones(count)), np.append(rest.row_upper, np.ones(count))),
        np.zeros(whole.shape[1], dtype=bool),
    )
