"""Balance at each bus, and a DC network by shift factors."""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, given, inlet
from mss.clearing.formulation.shape import Shape

CURVE_ENDS = 5e-4 * 2.0 ** np.arange(14)
"""Of the steps that stand for a square. Each is as wide as all those before it."""


def declare_bus(m: Block, shape: Shape) -> None:
    m.hours, m.demand_mw, m.surplus_price = given(m.T), given(m.T), given(m.T)
    m.supply = inlet(m.T)
    m.surplus = pyo.Var(m.T, bounds=(0, None))
    m.export = pyo.Var(m.T)

    @m.Constraint(m.T)
    def balance(m: Block, t: int) -> Block:
        return m.supply[t] - m.surplus[t] - m.export[t] == m.demand_mw[t]

    m.costs += [m.surplus_price[t] * m.hours[t] * m.surplus[t] for t in m.T]


def declare_island(m: Block, shape: Shape) -> None:
    """Exports sum to zero or, net of marginal losses, to the offset of the losses' tangent."""
    m.delivered, m.balanced_mw = inlet(m.T), given(m.T)
    m.balance = pyo.Constraint(m.T, rule=lambda m, t: m.delivered[t] == m.balanced_mw[t])


def declare_link(m: Block, shape: Shape) -> None:
    m.forward_mw, m.back_mw = given(m.T), given(m.T)
    m.flow = pyo.Var(m.T, bounds=lambda m, t: (-m.back_mw[t], m.forward_mw[t]))


def declare_limit(m: Block, shape: Shape) -> None:
    """On a line, on a line after a contingency, or on an interface. `flow` is less any overload."""
    m.flow, m.limit_mw = inlet(m.T), given()
    m.limit = pyo.Constraint(m.T, rule=lambda m, t: m.flow[t] <= m.limit_mw)


def declare_overload(m: Block, shape: Shape) -> None:
    """All of an element's limits share it, so only the worst is paid for."""
    m.hours, m.overload_price = given(), given()
    m.overload = pyo.Var(m.T, bounds=(0, None))
    m.costs += [m.overload_price * m.hours * m.overload[t] for t in m.T]


def declare_curvature(m: Block, shape: Shape) -> None:
    """What the losses' tangent leaves out, along one direction: the square of a move in flows."""
    starts, ends = [0, *CURVE_ENDS[:-1].tolist()], CURVE_ENDS.tolist()
    m.K = pyo.RangeSet(0, len(ends) - 1)
    m.moved, m.origin, m.dollars = inlet(m.T), given(), given()

    def width(m: Block, k: int) -> tuple[float, float | None]:
        return 0, None if k == m.K.last() else ends[k] - starts[k]

    m.up, m.down = pyo.Var(m.K, bounds=width), pyo.Var(m.K, bounds=width)
    along = sum(m.up[k] - m.down[k] for k in m.K)
    m.move = pyo.Constraint(m.T, rule=lambda m, t: m.moved[t] - along == m.origin)
    m.costs += [(starts[k] + ends[k]) * m.dollars * (m.up[k] + m.down[k]) for k in m.K]
