"""Limits on a window's last interval T, so that the rest of the plan can be reached.

    end_floor, end_ceiling   end_min u[T] <= Pmin u[T] + p[T] <= end_max u[T]
    end_capacity             Pmin u[T] + p[T] + r[T] <= end_max_with_reserve u[T]
    restart                  left_off >= 1 - u[T]

`left_off` costs a start, for a unit that the plan has on just after the window.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, at_end, given
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window


def declare(m: Block, shape: Shape) -> None:
    m.end_min_mw, m.end_max_mw, m.end_max_with_reserve_mw = given(), given(), given()
    m.end_floor = at_end(m.T, lambda t: m.online[t] >= m.end_min_mw * m.on[t])
    m.end_ceiling = at_end(m.T, lambda t: m.online[t] <= m.end_max_mw * m.on[t])
    m.end_capacity = at_end(
        m.T, lambda t: m.online[t] + m.up_reserve[t] <= m.end_max_with_reserve_mw * m.on[t]
    )

    m.restart_cost = given()
    m.left_off = pyo.Var(bounds=(0, 1))
    m.restart = at_end(m.T, lambda t: m.left_off + m.on[t] >= 1)
    m.costs += [m.restart_cost * m.left_off]


def values(window: Window) -> Values:
    fleet, ending = window.fleet, window.ending
    return {
        "restart_cost": ending.restart_cost,
        "restart": ending.restart_cost > 0,
        "end_min_mw": ending.min_mw,
        "end_max_mw": np.minimum(ending.max_mw, fleet.pmax_mw),
        "end_max_with_reserve_mw": np.minimum(ending.max_with_reserve_mw, fleet.pmax_mw),
        "end_floor": ending.min_mw > fleet.pmin_mw,
        "end_ceiling": ending.max_mw < fleet.pmax_mw,
        "end_capacity": ending.max_with_reserve_mw < fleet.pmax_mw,
    }
