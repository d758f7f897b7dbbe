"""Ramp limits between two intervals on.

    ramp_up     p[t] - p[t-1] + s r[t] <= RU h (u[t] - v[t]) + (SU - Pmin) v[t]         (A.9)
    ramp_down   p[t-1] - p[t] + s r_dn[t] <= RD h (u[t-1] - w[t]) + (SD - Pmin) w[t]    (A.10)

Here s is the share of each product's response time that one interval takes. The paper's right-hand
sides are RU and RD alone, which also limit a start or a stop to Pmin plus an hour's ramp.
"""

import numpy as np

from mss.clearing.algebra.template import Block, Values, given
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.output import edge_limits_mw
from mss.clearing.formulation.shape import Shape
from mss.clearing.formulation.status import on_before
from mss.clearing.window import Window
from mss.market.arrays import Floats


def declare(m: Block, shape: Shape) -> None:
    m.rise_mw, m.fall_mw = given(m.T), given(m.T)
    # Above pmin: before the window, in a first interval on, and in a last one.
    m.opening_mw, m.starting_mw, m.stopping_mw = given(), given(m.T), given(m.T)

    def move(t: int) -> Block:
        return m.above_min[t] - (m.above_min[t - 1] if t else m.opening_mw * m.was_on)

    @m.Constraint(m.T)
    def ramp_up(m: Block, t: int) -> Block:
        allowed = m.rise_mw[t] * (m.on[t] - m.start[t]) + m.starting_mw[t] * m.start[t]
        return move(t) + m.ramping_up_reserve[t] <= allowed

    @m.Constraint(m.T)
    def ramp_down(m: Block, t: int) -> Block:
        stopping_mw = m.stopping_mw[t - 1] if t else m.opening_mw
        allowed = m.fall_mw[t] * (on_before(m, t) - m.stop[t]) + stopping_mw * m.stop[t]
        return m.ramping_down_reserve[t] - move(t) <= allowed


@once_per_conditions
def _limits_mw(conditions: Conditions) -> tuple[Floats, Floats, Floats]:
    """[unit, interval]: the most rise, the most fall, and the span that neither need exceed."""
    fleet, hours, most = conditions.fleet, conditions.grid.hours, edge_limits_mw(conditions)[0]
    span = (fleet.pmax_mw - fleet.pmin_mw)[:, None] + 0 * hours
    rise = np.minimum(fleet.ramp_up_mw_per_h[:, None] * hours, span)
    fall = np.minimum(fleet.ramp_down_mw_per_h[:, None] * hours, span)
    # A derate takes effect at once, whatever the ramp rate.
    fall[:, 1:] = np.maximum(fall[:, 1:], most[:, :-1] - most[:, 1:])
    return rise, fall, span


def steady_values(conditions: Conditions) -> Values:
    pmin, (_, starting, stopping) = conditions.fleet.pmin_mw[:, None], edge_limits_mw(conditions)
    return {
        "rise_mw": _limits_mw(conditions)[0],
        "starting_mw": starting - pmin,
        "stopping_mw": stopping - pmin,
    }


def values(window: Window) -> Values:
    pmin, opening_mw = window.fleet.pmin_mw, window.opening.output_mw
    rise, fall, span = _limits_mw(window.conditions)
    before, fall = np.fmax(opening_mw, pmin), fall.copy()
    fall[:, 0] = np.maximum(fall[:, 0], before - np.maximum(window.capacity_mw[:, 0], pmin))
    ramp_up, ramp_down, unlinked = rise < span, fall < span, np.isnan(opening_mw)
    ramp_up[unlinked, 0] = ramp_down[unlinked, 0] = False
    return {
        "fall_mw": fall,
        "opening_mw": before - pmin,
        "ramp_up": ramp_up,
        "ramp_down": ramp_down,
    }
