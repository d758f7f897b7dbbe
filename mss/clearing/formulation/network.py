"""Balance at each bus, and a DC network by shift factors."""

import pyomo.core as pyo

from mss.clearing.algebra.template import Block, for_all, given, inlet
from mss.clearing.formulation.shape import Shape


def declare_bus(m: Block, shape: Shape) -> None:
    """supply[t] - surplus[t] - export[t] = demand[t], which is (A.2) by bus. Its dual is the price.

    Supply includes unserved load. Surplus is energy that is spilled at a penalty.
    """
    m.hours, m.demand_mw, m.surplus_price = given(m.T), given(m.T), given(m.T)
    m.supply = inlet(m.T)
    m.surplus = pyo.Var(m.T, bounds=(0, None))
    m.export = pyo.Var(m.T)

    m.balance = for_all(m.T, lambda t: m.supply[t] - m.surplus[t] - m.export[t] == m.demand_mw[t])

    m.costs += [m.surplus_price[t] * m.hours[t] * m.surplus[t] for t in m.T]


def declare_island(m: Block, shape: Shape) -> None:
    """Sum over buses of (1 - marginal losses) export[t] = the constant of the losses' tangent.

    Without losses, the exports sum to zero.
    """
    m.delivered, m.balanced_mw = inlet(m.T), given(m.T)
    m.balance = for_all(m.T, lambda t: m.delivered[t] == m.balanced_mw[t])


def declare_link(m: Block, shape: Shape) -> None:
    """A controllable line: -back[t] <= flow[t] <= forward[t]."""
    m.forward_mw, m.back_mw = given(m.T), given(m.T)
    m.flow = pyo.Var(m.T, bounds=lambda m, t: (-m.back_mw[t], m.forward_mw[t]))


def declare_limit(m: Block, shape: Shape) -> None:
    """Sum over buses of shift factor * export[t] - overload[t] <= limit.

    It is on a line, on a line after a contingency, or on an interface. Links' flows count too.
    """
    m.flow, m.limit_mw = inlet(m.T), given()
    m.limit = for_all(m.T, lambda t: m.flow[t] <= m.limit_mw)


def declare_overload(m: Block, shape: Shape) -> None:
    """An element's limits in all contingencies share one slack, so only the worst is paid for."""
    m.hours, m.overload_price = given(), given()
    m.overload = pyo.Var(m.T, bounds=(0, None))
    m.costs += [m.overload_price * m.hours * m.overload[t] for t in m.T]
