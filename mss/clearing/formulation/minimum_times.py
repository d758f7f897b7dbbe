"""Minimum up and down times, as the turn-on and turn-off rows of Rajan and Takriti (2005).

    min_up     sum of v[i] over the last minimum up time <= u[t]            (A.5)
    min_down   sum of w[i] over the last minimum down time <= 1 - u[t]      (A.6)

What is left of a minimum time when the window opens arrives as bounds on u.
"""

import numpy as np

from mss.clearing.algebra.template import Block, Values, for_all, given, intervals
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.shape import Shape
from mss.market.arrays import Bools, Floats
from mss.market.clock import Grid


def declare(m: Block, shape: Shape) -> None:
    m.LAGS = intervals(min(shape.memory, len(m.T)))
    m.holds_on, m.holds_off = given(m.T, m.LAGS), given(m.T, m.LAGS)

    def recent(switch: Block, holds: Block, t: int) -> Block:
        return sum(holds[t, lag] * switch[t - lag] for lag in m.LAGS if lag <= t)

    m.min_up = for_all(m.T, lambda t: recent(m.start, m.holds_on, t) <= m.on[t])
    m.min_down = for_all(m.T, lambda t: recent(m.stop, m.holds_off, t) <= 1 - m.on[t])


@once_per_conditions
def memory(conditions: Conditions) -> int:
    """How many intervals the longest minimum time, or start cost tier, looks back."""
    fleet, grid = conditions.fleet, conditions.grid
    longest = max(
        times.max(initial=0)
        for times in (fleet.min_up_minutes, fleet.min_down_minutes, fleet.tier_offline_minutes)
    )
    return max(int(np.ceil(longest / grid.minutes[0])), 1)


def lag_count(conditions: Conditions) -> int:
    return min(memory(conditions), len(conditions.grid))


def minutes_since(grid: Grid, lags: int) -> Floats:
    """[interval, lag]: from the start of the interval `lag` earlier; infinite before the grid."""
    earlier = np.arange(len(grid))[:, None] - np.arange(lags)
    return np.where(earlier >= 0, grid.starts[:, None] - grid.starts[earlier.clip(0)], np.inf)


def holds_on(conditions: Conditions, lags: int) -> Bools:
    """[unit, interval, lag]: whether a start that long ago keeps the unit on now."""
    grid = conditions.grid
    since = minutes_since(grid, lags)
    holds = since < np.maximum(conditions.fleet.min_up_minutes, 1)[:, None, None]
    # An outage ends the obligation.
    tripped_at = np.maximum.accumulate(
        np.where(conditions.forced_off, grid.starts, -np.inf), axis=1
    )
    return holds & (since < np.maximum(grid.starts - tripped_at, 1)[..., None])


def steady_values(conditions: Conditions) -> Values:
    lags = lag_count(conditions)
    min_down = np.maximum(conditions.fleet.min_down_minutes, 1)[:, None, None]
    return {
        "holds_on": holds_on(conditions, lags),
        "holds_off": minutes_since(conditions.grid, lags) < min_down,
    }
