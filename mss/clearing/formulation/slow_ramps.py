"""Capacity out of reach while a slow unit ramps up from a start, or down to a stop.

    climb     p[t] + s r[t] <= (P - Pmin) u[t] - sum over i of max(P - SU - i RU h, 0) v[t-i]
    descent   p[t] <= (P - Pmin) u[t] - sum over i of max(P - SD - i RD h, 0) w[t+1+i]

Each also takes the other's terms, as far as the minimum up time keeps the two from overlapping. The
ramp rows imply these for a whole commitment, but not for a fractional one (Pan and Guan, 2016).
"""

import numpy as np

from mss.clearing.algebra.template import Block, Values, given, intervals
from mss.clearing.conditions import Conditions
from mss.clearing.formulation.minimum_times import lag_count
from mss.clearing.formulation.shape import Shape
from mss.market.arrays import Floats

_MOST_LAGS = 8


def declare(m: Block, shape: Shape) -> None:
    m.RAMPING = intervals(min(len(m.LAGS), _MOST_LAGS))
    # MW out of reach so many intervals after a start, and before the last interval on.
    m.climb_cut, m.descent_cut = given(m.RAMPING), given(m.RAMPING)
    m.climb_then_stop_cut, m.start_then_descent_cut = given(), given(m.RAMPING)

    def after_start(t: int, cut: Block) -> Block:
        return sum(cut[lag] * m.start[t - lag] for lag in m.RAMPING if lag <= t)

    @m.Constraint(m.T)
    def climb(m: Block, t: int) -> Block:
        stop = m.climb_then_stop_cut * m.stop[t + 1] if t + 1 in m.T else 0
        reach = m.span_mw[t] * m.on[t] - after_start(t, m.climb_cut) - stop
        return m.above_min[t] + m.ramping_up_reserve[t] <= reach

    @m.Constraint(m.T)
    def descent(m: Block, t: int) -> Block:
        ahead = (lag for lag in m.RAMPING if t + 1 + lag in m.T)
        stops = sum(m.descent_cut[lag] * m.stop[t + 1 + lag] for lag in ahead)
        reach = m.span_mw[t] * m.on[t] - stops - after_start(t, m.start_then_descent_cut)
        return m.above_min[t] <= reach


def steady_values(conditions: Conditions) -> Values:
    fleet, grid = conditions.fleet, conditions.grid
    lags, step_minutes = np.arange(min(lag_count(conditions), _MOST_LAGS)), grid.minutes.max()
    # Within its minimum up time a unit starts or stops only once, so the cuts never add up.
    held = np.ceil(fleet.min_up_minutes / step_minutes).clip(1)[:, None]

    def cuts(limit_mw: Floats, ramp_mw_per_h: Floats) -> Floats:
        ramp_mw = np.minimum(ramp_mw_per_h * step_minutes / 60, fleet.pmax_mw)[:, None]
        return ((fleet.pmax_mw - limit_mw)[:, None] - lags * ramp_mw).clip(0) * (lags < held)

    climb = cuts(fleet.startup_limit_mw, fleet.ramp_up_mw_per_h)
    descent = cuts(fleet.shutdown_limit_mw, fleet.ramp_down_mw_per_h)
    climbing, descending = (
        np.count_nonzero(cut, axis=1, keepdims=True) for cut in (climb, descent)
    )
    never_derated = (conditions.capacity_mw == fleet.pmax_mw[:, None]).all(axis=1, keepdims=True)
    return {
        "climb_cut": climb,
        "descent_cut": descent,
        "climb_then_stop_cut": descent[:, 0] * (climbing < held)[:, 0],
        "start_then_descent_cut": climb * (lags < held - descending),
        "climb": never_derated & (climbing > 1),
        "descent": never_derated & (descending > 1),
    }
