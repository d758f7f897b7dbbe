"""A unit's output along its offer curve, within its capacity and its start and stop limits.

    capacity     p[t] + r[t] <= (P - Pmin) u[t] - (P - SU) v[t] - (P - SD) w[t+1]    (A.7, A.8)
    minimum      p[t] - r_dn[t] >= 0
    step_width   step[k, t] <= width[k] u[t] - (its MW above SU) v[t] - (its MW above SD) w[t+1]
    cost         h (offered cost at Pmin u[t] + sum of price[k] step[k, t])          (A.1)

Here p is the sum of the steps. (A.8) has w[t], which would forbid every stop with SD < P. Joining
(A.7) and (A.8) in one row follows Gentile, Morales-España and Ramos (2017), and the terms in each
step follow Knueven, Ostrowski and Watson (2020).

A unit that may run for a single interval is then held to min(SU, SD), and must not lose both
terms. Its `capacity` has only max(SU - SD, 0) on w, and `capacity_at_stop` is the mirror image.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, for_all, given
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.minimum_times import holds_on
from mss.clearing.formulation.shape import Shape
from mss.clearing.formulation.status import stop_after
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.products import is_up


def declare(m: Block, shape: Shape) -> None:
    m.STEPS = pyo.RangeSet(0, shape.offer_steps - 1)
    m.pmin_mw, m.pmin_cost_per_h, m.step_price = given(), given(m.T), given(m.STEPS, m.T)
    m.span_mw, m.width_mw = given(m.T), given(m.STEPS, m.T)
    # A cut is the MW that are out of reach in the first interval on, P - SU, or the last, P - SD.
    m.start_cut, m.stop_cut = given(m.T), given(m.T)
    m.further_start_cut, m.further_stop_cut = given(m.T), given(m.T)
    m.step_start_cut, m.step_stop_cut = given(m.STEPS, m.T), given(m.STEPS, m.T)

    m.step = pyo.Var(m.STEPS, m.T, bounds=lambda m, k, t: (0, m.width_mw[k, t] * m.on_max[t]))
    m.above_min = pyo.Expression(m.T, rule=lambda m, t: sum(m.step[k, t] for k in m.STEPS))
    m.online = pyo.Expression(m.T, rule=lambda m, t: m.pmin_mw * m.on[t] + m.above_min[t])
    m.output = pyo.Expression(m.T, rule=lambda m, t: m.online[t] + m.trajectory[t])

    def room(t: int, start_cut: Block, stop_cut: Block) -> Block:
        return m.span_mw[t] * m.on[t] - start_cut[t] * m.start[t] - stop_cut[t] * stop_after(m, t)

    @m.Expression(m.T)
    def capability(m: Block, t: int) -> Block:
        return m.trajectory[t] + m.pmin_mw * m.on[t] + room(t, m.start_cut, m.further_stop_cut)

    @m.Constraint(m.T)
    def capacity(m: Block, t: int) -> Block:
        return m.above_min[t] + m.up_reserve[t] <= room(t, m.start_cut, m.further_stop_cut)

    @m.Constraint(m.T)
    def capacity_at_stop(m: Block, t: int) -> Block:
        return m.above_min[t] + m.up_reserve[t] <= room(t, m.further_start_cut, m.stop_cut)

    m.minimum = for_all(m.T, lambda t: m.above_min[t] - m.down_reserve[t] >= 0)

    @m.Constraint(m.STEPS, m.T)
    def step_width(m: Block, k: int, t: int) -> Block:
        return m.step[k, t] <= (
            m.width_mw[k, t] * m.on[t]
            - m.step_start_cut[k, t] * m.start[t]
            - m.step_stop_cut[k, t] * stop_after(m, t)
        )

    m.costs += [m.pmin_cost_per_h[t] * m.hours[t] * m.on[t] for t in m.T]
    m.costs += [m.step_price[k, t] * m.hours[t] * m.step[k, t] for k in m.STEPS for t in m.T]


def edge_limits_mw(window: Window | Conditions) -> tuple[Floats, Floats, Floats]:
    """[unit, interval]: the most if on, if just started, and if about to stop."""
    fleet = window.fleet
    most = np.maximum(window.capacity_mw, fleet.pmin_mw[:, None])
    # The stop limit does not apply before a trip.
    trips_next = np.zeros_like(window.forced_off)
    trips_next[:, :-1] = window.forced_off[:, 1:]
    stopping = np.where(trips_next, most, np.minimum(most, fleet.shutdown_limit_mw[:, None]))
    return most, np.minimum(most, fleet.startup_limit_mw[:, None]), stopping


def _widths_mw(conditions: Conditions, limit_mw: Floats) -> Floats:
    """[unit, step, interval]: how much of each step lies between pmin and the limit."""
    offers = conditions.offers
    floor = np.maximum(offers.step_from_mw, conditions.fleet.pmin_mw[:, None, None])
    return np.maximum(np.minimum(offers.step_to_mw, limit_mw[:, None]) - floor, 0)


@once_per_conditions
def steady_values(conditions: Conditions) -> Values:
    fleet, offers, pmin = conditions.fleet, conditions.offers, conditions.fleet.pmin_mw[:, None]
    most, starting, stopping = edge_limits_mw(conditions)
    brief = np.zeros(most.shape, dtype=bool)
    brief[:, :-1] = ~holds_on(conditions, 2)[:, 1:, 1]
    whole = _widths_mw(conditions, most)
    step_start_cut = whole - _widths_mw(conditions, starting)
    step_stop_cut = whole - _widths_mw(conditions, stopping)
    # After a climb to pmin, the first interval limits output more than output plus reserve.
    start_cut, stop_cut = (most - fleet.startup_with_reserve_mw[:, None]).clip(0), most - stopping
    return {
        "pmin_mw": fleet.pmin_mw,
        "pmin_cost_per_h": offers.energy_cost_per_h(pmin),
        "step_price": offers.step_price,
        "span_mw": most - pmin,
        "width_mw": whole,
        "start_cut": start_cut,
        "stop_cut": stop_cut,
        "further_start_cut": (start_cut - stop_cut).clip(0),
        "further_stop_cut": (stop_cut - brief * start_cut).clip(0),
        "step_start_cut": step_start_cut,
        "step_stop_cut": (step_stop_cut - brief[:, None] * step_start_cut).clip(0),
        "capacity_at_stop": brief & (start_cut > 0) & (stop_cut > 0),
        "minimum": not is_up(conditions.case).all(),
    }


@once_per_conditions
def _steps(conditions: Conditions) -> tuple[Bools, Bools]:
    """[unit, step, interval]: those that have a width, and those that `capacity` does not cover."""
    steady, (most, starting, _) = steady_values(conditions), edge_limits_mw(conditions)
    has_width = np.greater(steady["width_mw"], 0)
    climbs = (np.subtract(most, steady["start_cut"]) > starting + 1e-9)[:, None]
    return has_width, has_width & (climbs | (has_width.sum(axis=1, keepdims=True) > 1))


def values(window: Window) -> Values:
    has_width, is_uncovered = _steps(window.conditions)
    # In a dispatch every step has its row, since a pricing rule may take `capacity` away.
    needs_row = has_width if window.commitment_bounds is None else is_uncovered
    return {"step_width": needs_row & window.may_be_on[:, None]}
