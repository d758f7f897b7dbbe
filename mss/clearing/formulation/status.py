"""On, start and stop, and what they cost.

    logic   u[t] - u[t-1] = v[t] - w[t]                                     (A.4)
    cost    no_load_cost h u[t] + start_cost v[t] + stop_cost w[t]          (A.1)

A dispatch fixes u, v and w by their bounds. So does a must-run unit, in place of (A.11).
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, for_all, given
from mss.clearing.conditions import Conditions
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.costs import start_costs


def declare(m: Block, shape: Shape) -> None:
    m.hours, m.start_cost = given(m.T), given(m.T)
    m.no_load_cost, m.stop_cost = given(m.T), given(m.T)
    m.on_min, m.start_min, m.stop_min, m.was_on_min = given(m.T), given(m.T), given(m.T), given()
    m.on_max, m.start_max, m.stop_max, m.was_on_max = given(m.T), given(m.T), given(m.T), given()

    m.on = pyo.Var(m.T, within=pyo.Integers, bounds=lambda m, t: (m.on_min[t], m.on_max[t]))
    m.start = pyo.Var(
        m.T, within=pyo.Integers, bounds=lambda m, t: (m.start_min[t], m.start_max[t])
    )
    m.stop = pyo.Var(m.T, within=pyo.Integers, bounds=lambda m, t: (m.stop_min[t], m.stop_max[t]))
    # A variable, because pricing rules scale down a unit that is already on.
    m.was_on = pyo.Var(within=pyo.Integers, bounds=(m.was_on_min, m.was_on_max))

    m.logic = for_all(m.T, lambda t: m.on[t] - on_before(m, t) == m.start[t] - m.stop[t])

    m.costs += [
        m.no_load_cost[t] * m.hours[t] * m.on[t]
        + m.start_cost[t] * m.start[t]
        + m.stop_cost[t] * m.stop[t]
        for t in m.T
    ]


def on_before(m: Block, t: int) -> Block:
    return m.on[t - 1] if t else m.was_on


def stop_after(m: Block, t: int) -> Block:
    return m.stop[t + 1] if t + 1 in m.T else 0


def steady_values(conditions: Conditions) -> Values:
    offers, hours = conditions.offers, conditions.grid.hours
    return {"hours": hours, "no_load_cost": offers.no_load_cost, "stop_cost": offers.stop_cost}


def values(window: Window) -> Values:
    offers, opening, bounds = window.offers, window.opening, window.commitment_bounds
    if bounds is None:
        on, (start, stop) = window.commitment, window.switches
        was_on = np.where(opening.undecided, on[:, 0], opening.on)
        return {
            "start_cost": start_costs(window.case, offers, on, opening) if start.any() else 0,
            "on_min": on,
            "on_max": on,
            "start_min": start,
            "start_max": start,
            "stop_min": stop,
            "stop_max": stop,
            "was_on_min": was_on,
            "was_on_max": was_on,
        }
    return {
        "start_cost": offers.start_cost[:, -1],
        "on_min": bounds.must_be_on,
        "on_max": bounds.may_be_on,
        "start_min": 0,
        "start_max": bounds.may_start,
        "stop_min": 0,
        "stop_max": bounds.may_stop,
        "was_on_min": opening.on & ~opening.undecided,
        "was_on_max": opening.on | opening.undecided,
    }
