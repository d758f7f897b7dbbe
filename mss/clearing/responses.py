"""What each unit and storage would do if it scheduled itself at given prices."""

from dataclasses import dataclass, replace

import numpy as np

from mss.clearing.algebra.hull import Member
from mss.clearing.formulation.reserves import counts_toward
from mss.clearing.model import Model
from mss.clearing.solvers import solve
from mss.market.arrays import Floats
from mss.market.results import Prices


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
    program = replace(
        program.without_rows(np.append(priced, model.adequacy_rows)),
        cost=program.cost - program.matrix().T @ dual,
        offset=float(dual[priced] @ program.row_lower[priced]),
    )
    # The relaxation is whole for most members, which leaves few searches to do.
    x = solve(program.relaxed(), case.solver).required().x
    each = members(model)
    for member in each:
        if member.is_fractional(x):
            x[member.columns] = solve(member.alone(program), case.solver).required().x
    profit = np.array([-program.cost[member.columns] @ x[member.columns] for member in each])
    return Responses(x, profit, program.objective(x))
