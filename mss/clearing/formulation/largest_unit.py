"""Reserve requirements that follow the largest unit that is on.

    requirement[k, t] = the most of floor[k, t] and, over the units in k's zone, share[k] P[t] u[t]

In a dispatch that is a figure. In a commitment run it is the least that the bounds on u allow,
plus a variable rise, and only a unit that would raise it has a row:

    largest_unit   rise[k, t] >= (share[k] P[t] - least[k, t]) u[t]
    step_width     step[j, k, t] <= percentage[j] (least[k, t] + rise[k, t])

The second is for a demand curve in % of the requirement. A rise never saves money, so it is no more
than it must be wherever that matters. Pricing takes the requirement that held as given.
"""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, for_all, given, inlet
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Outlook, Window
from mss.market.arrays import Bools, Floats
from mss.market.products import demand_curves
from mss.market.results import DECIMALS, Schedule


def cover_mw(window: Window) -> Floats:
    """[unit, product, interval]: the requirement that each unit brings if it is on.

    One that is cut off brings none, since the main grid holds all the reserve.
    """
    case, outlook, units = window.case, window.outlook, window.case.rows["unit"]
    if outlook.largest_unit_share is None:
        return np.zeros((len(case.units), *outlook.requirement_mw.shape))
    at_risk_mw = outlook.available_mw[units] * ~window.islands.cut_off[case.bus_of("unit")]
    share = window.fleet.in_zone[units, :, None] * outlook.largest_unit_share
    return (share * at_risk_mw[:, None]).round(DECIMALS)


def requirement_mw(window: Window, on: Bools) -> Floats:
    """[product, interval], if these units are on."""
    outlook = window.outlook
    if outlook.largest_unit_share is None:
        return outlook.requirement_mw
    largest_mw = cover_mw(window).max(axis=0, where=on[:, None], initial=0)
    return np.maximum(outlook.requirement_mw, largest_mw)


def least_requirement_mw(window: Window) -> Floats:
    """[product, interval], whatever the run commits. In a dispatch it is the requirement."""
    bounds = window.commitment_bounds
    return requirement_mw(window, window.commitment if bounds is None else bounds.must_be_on)


def most_requirement_mw(window: Window) -> Floats:
    return requirement_mw(window, window.may_be_on)


def may_rise(window: Window) -> bool:
    """Whether some requirement turns on what the run commits."""
    if window.commitment_bounds is None or window.outlook.largest_unit_share is None:
        return False
    return bool((most_requirement_mw(window) > least_requirement_mw(window)).any())


def as_required(outlook: Outlook, schedule: Schedule) -> Outlook:
    """With the requirements that held for a schedule, whatever the commitment becomes."""
    if outlook.largest_unit_share is None:
        return outlook
    return replace(outlook, requirement_mw=schedule.requirement_mw, largest_unit_share=None)


def declare_unit(m: Block, shape: Shape) -> None:
    m.excess_mw, m.rise = given(m.PRODUCTS, m.T), inlet(m.PRODUCTS, m.T)
    m.largest_unit = for_all(
        m.PRODUCTS * m.T, lambda p, t: m.rise[p, t] - m.excess_mw[p, t] * m.on[t] >= 0
    )


def excess_mw(window: Window) -> Floats:
    """[unit, product, interval]: how far it would raise the least requirement."""
    return (cover_mw(window) - least_requirement_mw(window)).clip(0) * window.may_be_on[:, None]


def unit_values(window: Window) -> Values:
    return {"excess_mw": (mw := excess_mw(window)), "largest_unit": mw > 0}


def declare_rise(m: Block, shape: Shape) -> None:
    """Of one requirement. Its last step has no end."""
    m.ENDED = pyo.RangeSet(0, shape.curve_steps - 2)
    m.most_rise_mw, m.widening = given(m.T), given(m.ENDED, m.T)
    m.least_width_mw = given(m.ENDED, m.T)
    m.rise = pyo.Var(m.T, bounds=lambda m, t: (0, m.most_rise_mw[t]))

    @m.Constraint(m.ENDED, m.T)
    def step_width(m: Block, k: int, t: int) -> Block:
        return m.step[k, t] - m.widening[k, t] * m.rise[t] <= m.least_width_mw[k, t]


def rise_values(window: Window) -> Values:
    least_mw, most_mw = least_requirement_mw(window), most_requirement_mw(window)
    narrowest, widest = (demand_curves(window.case, mw)[1][:, :-1] for mw in (least_mw, most_mw))
    rise_mw, widens = most_mw - least_mw, widest > narrowest
    return {
        "most_rise_mw": rise_mw,
        "least_width_mw": narrowest,
        "widening": (widest - narrowest) / np.where(widens, rise_mw[:, None], 1),
        "step_width": widens,
    }
