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


def declare_toll(m: Block, shape: Shape) -> None:
    """A link with a loss or a hurdle rate: flow[t] = forward[t] - back[t], each as MW sent.

    The bus that receives either gets that much less its loss.
    """
    m.hours, m.forward_mw, m.back_mw = given(m.T), given(m.T), given(m.T)
    m.hurdle_rate, m.reverse_hurdle_rate = given(), given()
    m.flow = inlet(m.T)
    m.forward = pyo.Var(m.T, bounds=lambda m, t: (0, m.forward_mw[t]))
    m.back = pyo.Var(m.T, bounds=lambda m, t: (0, m.back_mw[t]))

    m.split = for_all(m.T, lambda t: m.flow[t] - m.forward[t] + m.back[t] == 0)

    m.costs += [m.hurdle_rate * m.hours[t] * m.forward[t] for t in m.T]
    m.costs += [m.reverse_hurdle_rate * m.hours[t] * m.back[t] for t in m.T]


def declare_corridor(m: Block, shape: Shape) -> None:
    """Lossy links between two buses send one way at a time, once `is_back` is held at 0 or 1:

    forward[t] <= rating (1 - is_back[t])      back[t] <= reverse rating is_back[t]
    """
    m.forward_mw, m.back_mw = given(m.T), given(m.T)
    m.forward, m.back = inlet(m.T), inlet(m.T)
    m.is_back = pyo.Var(m.T, bounds=(0, 1))

    m.forward_mode = for_all(
        m.T, lambda t: m.forward[t] + m.forward_mw[t] * m.is_back[t] <= m.forward_mw[t]
    )
    m.back_mode = for_all(m.T, lambda t: m.back[t] - m.back_mw[t] * m.is_back[t] <= 0)


def declare_limit(m: Block, shape: Shape) -> None:
    """Sum over buses of shift factor * export[t] - overload[t] <= limit.

    It is on a line, on a line after a contingency, or on a constraint. Links' flows count too, and
    so do a constraint's agents.
    """
    m.flow, m.limit_mw = inlet(m.T), given()
    m.limit = for_all(m.T, lambda t: m.flow[t] <= m.limit_mw)


def declare_overload(m: Block, shape: Shape) -> None:
    """An element's limits in all contingencies share one slack, so only the worst is paid for."""
    m.hours, m.overload_price = given(), given()
    m.overload = pyo.Var(m.T, bounds=(0, None))
    m.costs += [m.overload_price * m.hours * m.overload[t] for t in m.T]
