"""Start costs by time offline, as a saving on the coldest (Morales-España et al., 2013).

    recently_stopped   warm_start[k, t] <= sum of w[i] over the times offline of tier k
    one_tier           sum over k of warm_start[k, t] <= v[t]
    cost               -(coldest start's cost - tier k's) warm_start[k, t]

A stop before the window enters the first row as the constant `opens_in_tier`.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, given
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.minimum_times import lag_count, minutes_since
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Floats


def declare(m: Block, shape: Shape) -> None:
    m.TIERS = pyo.RangeSet(0, shape.start_tiers - 2)
    m.saving, m.has_saving = given(m.TIERS, m.T), given(m.TIERS)
    m.in_tier, m.opens_in_tier = given(m.TIERS, m.T, m.LAGS), given(m.TIERS, m.T)
    m.warm_start = pyo.Var(m.TIERS, m.T, bounds=lambda m, tier, t: (0, m.has_saving[tier]))

    @m.Constraint(m.TIERS, m.T)
    def recently_stopped(m: Block, tier: int, t: int) -> Block:
        stops = sum(m.in_tier[tier, t, lag] * m.stop[t - lag] for lag in m.LAGS if 0 < lag <= t)
        return m.warm_start[tier, t] <= stops + m.opens_in_tier[tier, t]

    @m.Constraint(m.T)
    def one_tier(m: Block, t: int) -> Block:
        return sum(m.warm_start[tier, t] for tier in m.TIERS) <= m.start[t]

    m.costs += [-m.saving[tier, t] * m.warm_start[tier, t] for tier in m.TIERS for t in m.T]


@once_per_conditions
def _tier_minutes(conditions: Conditions) -> tuple[Floats, Floats]:
    """[unit, tier, 1]: from and to which time offline each tier holds."""
    fleet = conditions.fleet
    low = np.maximum(fleet.tier_offline_minutes[:, :-1], fleet.min_down_minutes[:, None])
    return low[..., None], fleet.tier_offline_minutes[:, 1:, None]


def steady_values(conditions: Conditions) -> Values:
    start_cost, (low, high) = conditions.offers.start_cost, _tier_minutes(conditions)
    saving = start_cost[:, -1:] - start_cost[:, :-1]
    since = minutes_since(conditions.grid, lag_count(conditions))
    has_saving = (saving > 0).any(axis=2) & (low < high)[..., 0]
    return {
        "saving": saving,
        "has_saving": has_saving,
        "in_tier": (low[..., None] <= since) & (since < high[..., None]),
        "recently_stopped": has_saving[..., None],
        "one_tier": has_saving.any(axis=1, keepdims=True),
    }


def values(window: Window) -> Values:
    opening, (low, high) = window.opening, _tier_minutes(window.conditions)
    off_minutes = np.where(opening.on, np.inf, opening.status_minutes)[:, None, None]
    since_opening = off_minutes + window.conditions.grid.starts
    return {"opens_in_tier": (low <= since_opening) & (since_opening < high)}
