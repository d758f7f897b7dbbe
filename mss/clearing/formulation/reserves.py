"""Reserve awards, and the requirements that they meet."""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, for_all, given, inlet
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.largest_unit import least_requirement_mw, most_requirement_mw
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.products import counts_toward, demand_curves, is_headroom, is_up, ramp_shares
from mss.market.remembered import once_per_case


def declare_awards(m: Block, shape: Shape) -> None:
    """For a unit or a storage: 0 <= award[k, t] <= the MW offered, at the offer's price."""
    m.PRODUCTS = pyo.RangeSet(0, len(shape.products) - 1)
    m.reserve_price, m.award_max = given(m.PRODUCTS), given(m.PRODUCTS, m.T)
    m.award = pyo.Var(m.PRODUCTS, m.T, bounds=lambda m, p, t: (0, m.award_max[p, t]))

    m.ramp_share = given(m.PRODUCTS)

    def total(direction: str) -> Block:
        products = [p for p, (way, _) in enumerate(shape.products) if way == direction]
        return pyo.Expression(m.T, rule=lambda m, t: sum(m.award[p, t] for p in products))

    def ramping(direction: str) -> Block:
        products = [p for p, kind in enumerate(shape.products) if kind == (direction, True)]
        return pyo.Expression(
            m.T, rule=lambda m, t: sum(m.ramp_share[p] * m.award[p, t] for p in products)
        )

    m.up_reserve, m.ramping_up_reserve = total("up"), ramping("up")
    m.down_reserve, m.ramping_down_reserve = total("down"), ramping("down")
    m.costs += [m.reserve_price[p] * m.hours[t] * m.award[p, t] for p in m.PRODUCTS for t in m.T]


def steady_award_values(conditions: Conditions, kind: str) -> Values:
    case = conditions.case
    return {
        "reserve_price": conditions.fleet.reserve_price[case.rows.providers[kind]],
        "ramp_share": ramp_shares(case, conditions.grid.step_minutes),
    }


def award_values(window: Window, kind: str) -> Values:
    offered_mw = window.fleet.reserve_max_mw[window.case.rows.providers[kind], :, None]
    may_hold = wanted(window, kind)
    if kind == "unit":
        # The rows already give nothing to a unit that must be off. A bound lets presolve drop it.
        may_hold = may_hold & window.may_be_on[:, None]
    return {"award_max": np.where(may_hold, offered_mw, 0.0)}


def wanted(window: Window, kind: str) -> Bools:
    """[provider or 1, product, interval]: an award would meet a requirement, and is not cut off."""
    is_required = counts_toward(window.case) @ (most_requirement_mw(window) > 0)
    if not np.count_nonzero(cut_off := window.islands.cut_off):
        return is_required[None]
    return is_required & ~cut_off[window.case.bus_of(kind), None]


@once_per_case
def as_fast(case: Case) -> Bools:
    """[product, other]: whether the other must respond at least as soon."""
    minutes = column(case.reserves, "response_minutes", np.where(is_headroom(case), np.inf, 1e9))
    return minutes <= minutes[:, None]


def declare_unit_limits(m: Block, shape: Shape) -> None:
    """A unit holds no more than it offers, or than it can ramp in time.

    offered    award[k, t] <= offered[k] u[t]
    response   sum of award[j, t] over products j as fast as k <= RU response_time[k] u[t]

    A down product has RD in place of RU, and only products of one direction are summed.
    """
    m.offered_mw, m.response_mw = given(m.PRODUCTS), given(m.PRODUCTS, m.T)
    m.as_fast = given(m.PRODUCTS, m.PRODUCTS)

    m.offered = for_all(m.PRODUCTS * m.T, lambda p, t: m.award[p, t] <= m.offered_mw[p] * m.on[t])

    @m.Constraint(m.PRODUCTS, m.T)
    def response(m: Block, p: int, t: int) -> Block:
        alike = (q for q in m.PRODUCTS if shape.products[q][0] == shape.products[p][0])
        promised = sum(m.as_fast[p, q] * m.award[q, t] for q in alike)
        return promised <= m.response_mw[p, t] * m.on[t]


@once_per_conditions
def unit_limit_values(conditions: Conditions) -> Values:
    case, fleet, grid = conditions.case, conditions.fleet, conditions.grid
    minutes = column(case.reserves, "response_minutes", np.inf)[:, None] + 0 * grid.hours
    if conditions.lead_minutes is not None:
        lead = conditions.lead_minutes + grid.ends
        minutes = np.where(is_headroom(case)[:, None] & np.isinf(minutes), lead, minutes)
    ramp_mw_per_h = np.where(
        is_up(case), fleet.ramp_up_mw_per_h[:, None], fleet.ramp_down_mw_per_h[:, None]
    )
    timed = np.isfinite(minutes)
    hours = np.where(timed, minutes / 60, 1)
    response_mw = np.where(timed, ramp_mw_per_h[..., None] * hours, np.inf)
    offered_mw = fleet.reserve_max_mw[case.rows.providers["unit"]]
    span_mw = (fleet.pmax_mw - fleet.pmin_mw)[:, None]
    return {
        "offered_mw": np.minimum(offered_mw, span_mw),
        "response_mw": np.minimum(response_mw, span_mw[..., None]),
        "as_fast": as_fast(case),
        "offered": ((offered_mw > 0) & (offered_mw < span_mw))[..., None],
        "response": (offered_mw > 0)[..., None] & (response_mw < span_mw[..., None]),
    }


def most_held_mw(window: Window, award_max_mw: Floats) -> tuple[Floats, Floats]:
    """[unit, product, interval]: the most that a unit holds of it, and of all that are as fast."""
    limits = unit_limit_values(window.conditions)
    response_mw = np.asarray(limits["response_mw"])
    offered_mw = np.minimum(response_mw, np.asarray(limits["offered_mw"])[..., None])
    return np.minimum(offered_mw, award_max_mw), response_mw


def declare_requirement(m: Block, shape: Shape) -> None:
    """The awards that count toward a product, plus its shortfall, meet its requirement (A.3).

    held[t] + sum of step[k, t] >= requirement[t]

    The paper allows no shortfall. Ours is priced by the steps k of a demand curve.
    """
    m.STEPS = pyo.RangeSet(0, shape.curve_steps - 1)
    m.hours, m.requirement_mw = given(m.T), given(m.T)
    m.step_price, m.width_mw = given(m.STEPS), given(m.STEPS, m.T)
    m.held = inlet(m.T)
    last = m.STEPS.last()
    m.step = pyo.Var(
        m.STEPS, m.T, bounds=lambda m, k, t: (0, None if k == last else m.width_mw[k, t])
    )
    m.short = pyo.Expression(m.T, rule=lambda m, t: sum(m.step[k, t] for k in m.STEPS))

    m.requirement = for_all(m.T, lambda t: m.held[t] + m.short[t] >= m.requirement_mw[t])

    m.costs += [m.step_price[k] * m.hours[t] * m.step[k, t] for k in m.STEPS for t in m.T]


def requirement_values(window: Window) -> Values:
    price, width_mw = demand_curves(window.case, most_requirement_mw(window))
    return {
        "hours": window.grid.hours,
        "requirement_mw": least_requirement_mw(window),
        "step_price": price,
        "width_mw": width_mw,
    }
