"""Balance at each bus, and a DC network by shift factors."""

import pyomo.core as pyo

from mss.clearing.algebra.template import Block, given, inlet
from mss.clearing.formulation.shape import Shape


def declare_bus(m: Block, shape: Shape) -> None:
    m.hours, m.demand_mw, m.surplus_price = given(m.T), given(m.T), given()
    m.supply = inlet(m.T)
    m.surplus = pyo.Var(m.T, bounds=(0, None))
    m.export = pyo.Var(m.T)

    @m.Constraint(m.T)
    def balance(m: Block, t: int) -> Block:
        return m.supply[t] - m.surplus[t] - m.export[t] == m.demand_mw[t]

    m.costs += [m.surplus_price * m.hours[t] * m.surplus[t] for t in m.T]


def declare_island(m: Block, shape: Shape) -> None:
    m.export = inlet(m.T)
    m.lossless = pyo.Constraint(m.T, rule=lambda m, t: m.export[t] == 0)


def declare_line(m: Block, shape: Shape) -> None:
    m.hours, m.limit_mw, m.overload_price = given(m.T), given(), given()
    m.flow = inlet(m.T)
    m.over_forward = pyo.Var(m.T, bounds=(0, None))
    m.over_backward = pyo.Var(m.T, bounds=(0, None))

    @m.Constraint(m.T)
    def limit(m: Block, t: int) -> Block:
        return -m.limit_mw, m.flow[t] - m.over_forward[t] + m.over_backward[t], m.limit_mw

    m.costs += [
        m.overload_price * m.hours[t] * (m.over_forward[t] + m.over_backward[t]) for t in m.T
    ]


def declare_link(m: Block, shape: Shape) -> None:
    m.limit_mw = given()
    m.flow = pyo.Var(m.T, bounds=(-m.limit_mw, m.limit_mw))
