"""Reserve awards, and the requirements that they meet."""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, given, inlet
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Bools
from mss.market.case import Case
from mss.market.fleet import column


def declare_awards(m: Block, shape: Shape) -> None:
    """For a unit or a storage."""
    m.PRODUCTS = pyo.RangeSet(0, len(shape.products) - 1)
    m.reserve_price, m.award_max = given(m.PRODUCTS), given(m.PRODUCTS, m.T)
    m.award = pyo.Var(m.PRODUCTS, m.T, bounds=lambda m, p, t: (0, m.award_max[p, t]))

    def total(direction: str, ramping_only: bool = False) -> Block:
        products = [
            p
            for p, (way, uses_ramp) in enumerate(shape.products)
            if way == direction and (uses_ramp or not ramping_only)
        ]
        return pyo.Expression(m.T, rule=lambda m, t: sum(m.award[p, t] for p in products))

    m.up_reserve, m.ramping_up_reserve = total("up"), total("up", ramping_only=True)
    m.down_reserve, m.ramping_down_reserve = total("down"), total("down", ramping_only=True)
    m.costs += [m.reserve_price[p] * m.hours[t] * m.award[p, t] for p in m.PRODUCTS for t in m.T]


def award_values(window: Window, providers: slice) -> Values:
    fleet = window.fleet
    wanted = counts_toward(window.case) @ (window.outlook.requirement_mw > 0)
    return {
        "reserve_price": fleet.reserve_price[providers],
        "award_max": np.where(wanted, fleet.reserve_max_mw[providers, :, None], 0.0),
    }


def declare_unit_limits(m: Block, shape: Shape) -> None:
    m.offered_mw, m.response_mw = given(m.PRODUCTS), given(m.PRODUCTS)
    m.as_fast = given(m.PRODUCTS, m.PRODUCTS)

    @m.Constraint(m.PRODUCTS, m.T)
    def offered(m: Block, p: int, t: int) -> Block:
        return m.award[p, t] <= m.offered_mw[p] * m.on[t]

    @m.Constraint(m.PRODUCTS, m.T)
    def response(m: Block, p: int, t: int) -> Block:
        alike = (q for q in m.PRODUCTS if shape.products[q][0] == shape.products[p][0])
        return sum(m.as_fast[p, q] * m.award[q, t] for q in alike) <= m.response_mw[p] * m.on[t]


def unit_limit_values(window: Window) -> Values:
    case, fleet = window.case, window.fleet
    minutes = column(case.reserves, "response_minutes", np.inf)
    ramp_mw_per_h = np.where(
        is_up(case), fleet.ramp_up_mw_per_h[:, None], fleet.ramp_down_mw_per_h[:, None]
    )
    timed = np.isfinite(minutes)
    response_mw = np.where(timed, ramp_mw_per_h * np.where(timed, minutes / 60, 1), np.inf)
    offered_mw = fleet.reserve_max_mw[case.rows["unit"]]
    span_mw = (fleet.pmax_mw - fleet.pmin_mw)[:, None]
    return {
        "offered_mw": np.minimum(offered_mw, span_mw),
        "response_mw": np.minimum(response_mw, span_mw),
        "as_fast": minutes <= minutes[:, None],
        "offered": ((offered_mw > 0) & (offered_mw < span_mw))[..., None],
        "response": ((offered_mw > 0) & (response_mw < span_mw))[..., None],
    }


def declare_requirement(m: Block, shape: Shape) -> None:
    m.hours, m.requirement_mw, m.shortfall_price = given(m.T), given(m.T), given()
    m.held = inlet(m.T)
    m.short = pyo.Var(m.T, bounds=(0, None))

    @m.Constraint(m.T)
    def requirement(m: Block, t: int) -> Block:
        return m.held[t] + m.short[t] >= m.requirement_mw[t]

    m.costs += [m.shortfall_price * m.hours[t] * m.short[t] for t in m.T]


def requirement_values(window: Window) -> Values:
    return {
        "hours": window.grid.hours,
        "requirement_mw": window.outlook.requirement_mw,
        "shortfall_price": column(window.case.reserves, "shortfall_price"),
    }


def is_up(case: Case) -> Bools:
    return np.array([product.direction == "up" for product in case.reserves], dtype=bool)


def counts_toward(case: Case) -> Bools:
    """[product, requirement]: its own, and every one that it is nested in."""
    names = [product.name for product in case.reserves]
    meets = np.eye(len(names), dtype=bool)
    for index, product in enumerate(case.reserves):
        meets[index, [names.index(name) for name in product.counts_toward]] = True
    while ((further := meets @ meets) != meets).any():
        meets = further
    return meets
