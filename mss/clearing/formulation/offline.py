"""Reserve from a unit that is off: what it can reach in time, its notice included.

    startable          sum of standby[j, t] over products j as fast as k
                           <= reach[k, t] (1 - u[t] - sum of w[i] over the last minimum down time)
    standby_capacity   sum of standby[k, t] + trajectory[t] <= P

Here reach = Pmin + RU (response time - notice), within SU and P. It is zero if notice is too long.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, given
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.reserves import as_fast, wanted
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import column
from mss.market.products import is_headroom
from mss.market.remembered import once_per_case


def declare(m: Block, shape: Shape) -> None:
    m.OFFLINE = pyo.RangeSet(0, len(shape.offline) - 1)
    m.standby_max_mw, m.reach_mw = given(m.OFFLINE, m.T), given(m.OFFLINE, m.T)
    m.standby_as_fast, m.capacity_mw = given(m.OFFLINE, m.OFFLINE), given(m.T)
    m.standby = pyo.Var(m.OFFLINE, m.T, bounds=lambda m, k, t: (0, m.standby_max_mw[k, t]))

    @m.Expression(m.PRODUCTS, m.T)
    def held(m: Block, p: int, t: int) -> Block:
        return m.award[p, t] + (m.standby[shape.offline.index(p), t] if p in shape.offline else 0)

    if not shape.offline:
        return

    def resting(t: int) -> Block:
        lags = range(min(shape.memory, t + 1))
        return sum(m.holds_off[t, lag] * m.stop[t - lag] for lag in lags)

    @m.Constraint(m.OFFLINE, m.T)
    def startable(m: Block, k: int, t: int) -> Block:
        promised = sum(m.standby_as_fast[k, j] * m.standby[j, t] for j in m.OFFLINE)
        return promised + m.reach_mw[k, t] * (m.on[t] + resting(t)) <= m.reach_mw[k, t]

    @m.Constraint(m.T)
    def standby_capacity(m: Block, t: int) -> Block:
        return sum(m.standby[k, t] for k in m.OFFLINE) + m.trajectory[t] <= m.capacity_mw[t]

    m.costs += [
        m.reserve_price[p] * m.hours[t] * m.standby[k, t]
        for k, p in enumerate(shape.offline)
        for t in m.T
    ]


@once_per_case
def products(case: Case) -> tuple[int, ...]:
    return tuple(index for index, product in enumerate(case.reserves) if product.offline)


class _Standby:
    """What the fleet can do for the offline products. Arrays are [unit, product, interval]."""

    def __init__(self, conditions: Conditions) -> None:
        case, fleet, grid = conditions.case, conditions.fleet, conditions.grid
        self.products = chosen = np.array(products(case), dtype=np.int64)
        self.as_fast = as_fast(case)[np.ix_(chosen, chosen)]
        self.offered_mw = fleet.reserve_max_mw[case.rows.providers["unit"], chosen, None]
        self._grid, self._first_minutes = grid, case.day_ahead_minutes
        self._most_mw = conditions.capacity_mw[:, None] * (self.offered_mw > 0)
        self._start_limit_mw = column(case.units, "startup_limit_mw", np.inf)[:, None, None]
        ramp_mw_per_h = fleet.ramp_up_mw_per_h[:, None, None]
        self._ramp_mw_per_minute = np.minimum(ramp_mw_per_h, 1e15) / 60
        self._from_mw = np.where(np.isinf(ramp_mw_per_h), np.inf, fleet.pmin_mw[:, None, None])
        self._notice = fleet.notice_minutes[:, None, None]
        stated = column(case.reserves, "response_minutes")[chosen, None]
        self._stated_left = np.where(stated > 0, stated, np.inf) - self._notice
        self._left = np.where(np.isnan(stated), case.day_ahead_minutes, stated) - self._notice
        self._is_headroom = is_headroom(case)[chosen, None]

    def reach_mw(self, call_minutes: Floats | None) -> Floats:
        """Pmin at the end of its notice, and then its ramp.

        Headroom has until the middle of an interval, from a call so long after the window's start.
        """
        left, grid, ramp_mw_per_minute = self._left, self._grid, self._ramp_mw_per_minute
        if call_minutes is not None:
            to_start = grid.starts - call_minutes[:, None, None] - self._notice
            to_middle = np.where(to_start >= 0, to_start + grid.minutes / 2, -1)
            left = np.where(self._is_headroom, np.minimum(self._stated_left, to_middle), left)
        ramped_mw = self._from_mw + ramp_mw_per_minute * np.maximum(left, 0)
        later_mw = ramp_mw_per_minute * np.maximum(left - self._first_minutes, 0)
        reach_mw = np.minimum(ramped_mw, self._start_limit_mw + later_mw)
        return np.minimum(reach_mw, self._most_mw) * (left >= 0)


_standby = once_per_conditions(_Standby)


def steady_values(conditions: Conditions) -> Values:
    return {"standby_as_fast": _standby(conditions).as_fast, "capacity_mw": conditions.capacity_mw}


def values(window: Window) -> Values:
    if not products(window.case):
        return {}
    standby, call_at = _standby(window.conditions), window.next_call_at
    own_mw = standby.reach_mw(None if call_at is None else call_at - window.grid.start)
    own_mw *= free_to_start(window)[:, None] & wanted(window, "unit")[:, standby.products]
    startable = own_mw > 0
    return {
        "standby_max_mw": np.minimum(own_mw, standby.offered_mw),
        "reach_mw": (own_mw[:, None] * standby.as_fast[..., None]).max(axis=2),
        "startable": startable,
        "standby_capacity": startable.any(axis=1) & (window.fleet.climb_minutes > 0)[:, None],
    }


def free_to_start(window: Window) -> Bools:
    """[unit, interval]: in service and past its minimum down time, as far as that is decided."""
    grid, opening = window.grid, window.opening
    stopped_at = np.where(opening.on, -np.inf, grid.start - opening.status_minutes)[:, None]
    free = ~window.forced_off
    if window.commitment_bounds is None:
        _, stops = window.switches
        stopped_at = np.maximum.accumulate(np.where(stops, grid.starts, stopped_at), axis=1)
        free = free & ~window.commitment
    return free & (grid.starts - stopped_at >= window.fleet.min_down_minutes[:, None])
