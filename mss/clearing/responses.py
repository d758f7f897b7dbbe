"""What each unit and storage would do if it scheduled itself at given prices."""

from dataclasses import dataclass, replace

import numpy as np

from mss.clearing.algebra.hull import Member, apart
from mss.clearing.formulation import offline
from mss.clearing.model import Model
from mss.clearing.solvers import Limits, solve
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.products import counts_toward, is_up
from mss.market.results import Prices

_BATCH = 12
"""Members to a solve: simplex time grows faster than the program does."""


@dataclass(frozen=True, eq=False)
class Responses:
    x: Floats
    profit: Floats
    """[provider]"""
    value: float
    """The Lagrangian: a lower bound on the cost of any schedule, or any mix of schedules."""


def members(model: Model) -> list[Member]:
    """In the order of the case's providers."""
    return [
        Member(*parts)
        for group, status in ((model.units, "on"), (model.storage, "charging"))
        for parts in zip(group.columns(), group.rows(), group.columns(status), strict=True)
    ]


def best_responses(model: Model, prices: Prices) -> Responses:
    program, case, hours = model.program, model.window.case, model.window.grid.hours
    balance, requirement, _ = model.priced_rows()
    dual = np.zeros(len(program.row_lower))
    dual[balance] = prices.energy * hours
    dual[requirement] = np.linalg.solve(counts_toward(case), prices.reserve) * hours
    priced = np.append(balance, requirement)
    paid = program.entry_value * dual[program.entry_row]
    program = replace(
        program.without_rows(np.append(priced, model.adequacy_rows)),
        cost=program.cost - np.bincount(program.entry_column, paid, len(program.cost)),
        offset=float(dual[priced] @ program.row_lower[priced]),
    )
    each, x = members(model), np.zeros(len(program.cost))
    idle = set(np.flatnonzero(_not_worth_starting(model.window, prices)))
    active = [member for at, member in enumerate(each) if at not in idle]
    # The relaxation is whole for most members, which leaves few searches to do.
    batches = [Member.joined(active[at : at + _BATCH]) for at in range(0, len(active), _BATCH)]
    batches.append(Member.rest(program, each))
    for batch, part in zip(batches, apart(program, batches), strict=True):
        x[batch.columns] = solve(part.relaxed(), case.solver, Limits(presolve=False)).required().x
    fractional = [member for member in active if member.is_fractional(x)]
    for member, part in zip(fractional, apart(program, fractional), strict=True):
        x[member.columns] = solve(part, case.solver).required().x
    profit = np.array([-program.cost[member.columns] @ x[member.columns] for member in each])
    return Responses(x, profit, program.objective(x))


def _not_worth_starting(window: Window, prices: Prices) -> Bools:
    """[unit]: off, free to stay off, and unable to repay a start even with no limit on ramps."""
    case, fleet, offers, opening = window.case, window.fleet, window.offers, window.opening
    units = case.rows["unit"]
    assert window.commitment_bounds is not None
    energy, pmin_mw = prices.energy[case.agent_bus[units]], fleet.pmin_mw[:, None]
    margin = prices.reserve - fleet.reserve_price[units, :, None]
    margin *= fleet.reserve_max_mw[units, :, None] > 0
    up, down = (margin[:, way].max(axis=1, initial=0) for way in (is_up(case), ~is_up(case)))
    per_h = energy * pmin_mw - offers.energy_cost_per_h(pmin_mw) - offers.no_load_cost
    widths_mw = (offers.step_to_mw - np.maximum(offers.step_from_mw, pmin_mw[:, None])).clip(0)
    gains = np.maximum((energy + down)[:, None] - offers.step_price, up[:, None])
    per_h += (widths_mw * gains).sum(axis=1)
    so_far = np.pad(np.cumsum(per_h * window.grid.hours, axis=1), ((0, 0), (1, 0)))
    best_cycle = (so_far - np.minimum.accumulate(so_far, axis=1)).max(axis=1)
    needed = window.commitment_bounds.must_be_on.any(axis=1) | (window.ending.restart_cost > 0)
    # These can earn while they are off.
    needed |= fleet.climb_minutes + fleet.descent_minutes > 0
    needed |= (margin[:, list(offline.products(case))] > 0).any(axis=(1, 2))
    needed |= opening.on | opening.undecided
    return (best_cycle <= offers.start_cost[:, 0].min(axis=1)) & ~needed
