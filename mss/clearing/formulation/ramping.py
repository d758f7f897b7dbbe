"""Ramp limits between two intervals on.

    ramp_up     p[t] - p[t-1] + s r[t] <= RU h (u[t] - v[t]) + (SU - Pmin) v[t]         (A.9)
    ramp_down   p[t-1] - p[t] + s r_dn[t] <= RD h (u[t-1] - w[t]) + (SD - Pmin) w[t]    (A.10)

Here s is the share of each product's response time that one interval takes. The paper's right-hand
sides are RU and RD alone, which also limit a start or a stop to Pmin plus an hour's ramp.
"""

import numpy as np

from mss.clearing.algebra.template import Block, Values, given
from mss.clearing.formulation.output import edge_limits_mw
from mss.clearing.formulation.shape import Shape
from mss.clearing.formulation.status import on_before
from mss.clearing.window import Window


def declare(m: Block, shape: Shape) -> None:
    m.rise_mw, m.fall_mw = given(m.T), given(m.T)
    # Above pmin: before the window, in a first interval on, and in the interval before a stop.
    m.opening_mw, m.starting_mw, m.stopping_mw = given(), given(m.T), given(m.T)

    def move(t: int) -> Block:
        return m.above_min[t] - (m.above_min[t - 1] if t else m.opening_mw * m.was_on)

    @m.Constraint(m.T)
    def ramp_up(m: Block, t: int) -> Block:
        allowed = m.rise_mw[t] * (m.on[t] - m.start[t]) + m.starting_mw[t] * m.start[t]
        return move(t) + m.ramping_up_reserve[t] <= allowed

    @m.Constraint(m.T)
    def ramp_down(m: Block, t: int) -> Block:
        allowed = m.fall_mw[t] * (on_before(m, t) - m.stop[t]) + m.stopping_mw[t] * m.stop[t]
        return m.ramping_down_reserve[t] - move(t) <= allowed


def values(window: Window) -> Values:
    fleet, opening = window.fleet, window.opening
    most, starting, stopping = edge_limits_mw(window)
    pmin, span = fleet.pmin_mw[:, None], (fleet.pmax_mw - fleet.pmin_mw)[:, None]
    before = np.fmax(opening.output_mw, fleet.pmin_mw)
    rise = np.minimum(fleet.ramp_up_mw_per_h[:, None] * window.grid.hours, span)
    fall = np.minimum(fleet.ramp_down_mw_per_h[:, None] * window.grid.hours, span)
    # A derate takes effect at once, whatever the ramp rate.
    fall = np.maximum(fall, np.column_stack([before, most[:, :-1]]) - most)
    linked = np.ones(most.shape, dtype=bool)
    linked[:, 0] = ~np.isnan(opening.output_mw)
    return {
        "rise_mw": rise,
        "fall_mw": fall,
        "opening_mw": before - fleet.pmin_mw,
        "starting_mw": starting - pmin,
        "stopping_mw": np.column_stack([before, stopping[:, :-1]]) - pmin,
        "ramp_up": linked & (rise < span),
        "ramp_down": linked & (fall < span),
    }
