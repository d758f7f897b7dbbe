"""Reserve in constraints. One on agents alone, by interval, must hold when awards are called.

    sum of weight * MW + sum of max(weight, 0) * up + sum of max(-weight, 0) * down <= limit

So a cap counts up reserve, and a floor counts down reserve.
"""

import numpy as np

from mss.market.arrays import Floats, Ints
from mss.market.case import Case
from mss.market.constraint_table import InForce
from mss.market.limits import LimitPrices
from mss.market.products import is_up
from mss.market.results import Schedule


def reserve_weights(case: Case, in_force: InForce) -> tuple[Ints, Ints, Floats]:
    """The agents' terms that count reserve, their providers, and [term, product, interval]."""
    terms, holds = in_force.agents, case.rows.mask("holds_reserve")
    on_energy = case.constraint_table.is_daily[terms.constraint]
    on_energy |= in_force.members.has_lines[terms.element]
    term = np.flatnonzero(holds[terms.member] & ~on_energy)
    weight = terms.weight[term, None] * np.where(is_up(case), 1, -1)[:, None]
    return term, holds.cumsum()[terms.member[term]] - 1, weight.clip(0)


def terms_mw(case: Case, in_force: InForce, mw: Floats, reserve_mw: Floats) -> Floats:
    """[agent's term, interval]: its weighted MW, and the reserve that counts."""
    terms, (term, provider, weight) = in_force.agents, reserve_weights(case, in_force)
    total_mw = terms.weight * mw[terms.member]
    total_mw[term] += (weight * reserve_mw[provider]).sum(axis=1)
    return total_mw


def sums_mw(case: Case, schedule: Schedule) -> Floats:
    """[constraint, interval]"""
    in_force = schedule.constraints
    assert in_force is not None
    total_mw = in_force.sums_mw(None, schedule.flow_mw)
    own_mw = terms_mw(case, in_force, schedule.mw, schedule.reserve_mw)
    np.add.at(total_mw, in_force.agents.constraint, own_mw)
    return total_mw


def shadow_cost_per_h(case: Case, schedule: Schedule, mw: Floats, priced: LimitPrices) -> Floats:
    """[agent, interval]: what these MW and the schedule's awards use of the priced limits."""
    cost = np.zeros(mw.shape)
    if (in_force := schedule.constraints) is not None:
        terms, price = in_force.agents, priced.by_element(len(case.element_names), mw.shape[1])
        used_mw = terms_mw(case, in_force, mw, schedule.reserve_mw)
        np.add.at(cost, terms.member, price[terms.element] * used_mw)
    return cost
