"""Reserve from a unit that is off: what it can reach in time, its notice included.

    startable          sum of standby[j, t] over products j as fast as k
                           <= reach[k, t] (1 - u[t] - sum of w[i] over the last minimum down time)
    standby_capacity   sum of standby[k, t] + trajectory[t] <= P

Here reach = Pmin + RU (response time - notice), within SU and P. It is zero if notice is too long.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, given
from mss.clearing.formulation.reserves import as_fast, wanted
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.costs import switches
from mss.market.fleet import column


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


def products(case: Case) -> tuple[int, ...]:
    return tuple(index for index, product in enumerate(case.reserves) if product.offline)


def values(window: Window) -> Values:
    case, fleet, chosen = window.case, window.fleet, list(products(window.case))
    offered_mw = fleet.reserve_max_mw[case.rows.providers["unit"], chosen, None]
    own_mw = _reach_mw(window, chosen) * free_to_start(window)[:, None]
    own_mw *= wanted(window, "unit")[:, chosen] & (offered_mw > 0)
    faster = as_fast(case)[np.ix_(chosen, chosen)]
    return {
        "standby_max_mw": np.minimum(own_mw, offered_mw),
        "reach_mw": (own_mw[:, None] * faster[..., None]).max(axis=2, initial=0),
        "standby_as_fast": faster,
        "capacity_mw": window.capacity_mw,
        "startable": own_mw > 0,
        "standby_capacity": own_mw.any(axis=1) & (fleet.climb_minutes > 0)[:, None],
    }


def _reach_mw(window: Window, chosen: list[int]) -> Floats:
    """[unit, product, interval]: pmin at the end of its notice, and then its ramp."""
    case, fleet, grid = window.case, window.fleet, window.grid
    reserves, notice = [case.reserves[index] for index in chosen], fleet.notice_minutes[:, None]
    left = np.zeros((len(notice), len(chosen), len(grid)))
    for k, response in enumerate(column(reserves, "response_minutes", case.day_ahead_minutes)):
        left[:, k] = response - notice
        if reserves[k].headroom and window.next_call_at is not None:
            to_start = grid.starts - window.next_call_at[:, None] - notice
            to_middle = np.where(to_start >= 0, to_start + grid.minutes / 2, -1)
            stated = reserves[k].response_minutes
            left[:, k] = np.minimum(left[:, k], to_middle) if stated else to_middle

    def of_units(values: Floats) -> Floats:
        return values[:, None, None]

    ramp_mw_per_minute = of_units(np.minimum(fleet.ramp_up_mw_per_h, 1e15)) / 60
    ramped_mw = of_units(fleet.pmin_mw) + ramp_mw_per_minute * left.clip(0)
    start_limit_mw = of_units(column(case.units, "startup_limit_mw", np.inf))
    limit_mw = start_limit_mw + ramp_mw_per_minute * (left - case.day_ahead_minutes).clip(0)
    unlimited = of_units(np.isinf(fleet.ramp_up_mw_per_h))
    reach_mw = np.minimum(np.where(unlimited, np.inf, ramped_mw), limit_mw)
    return np.minimum(reach_mw, window.capacity_mw[:, None]) * (left >= 0)


def free_to_start(window: Window) -> Bools:
    """[unit, interval]: in service and past its minimum down time, as far as that is decided."""
    grid, opening = window.grid, window.opening
    stopped_at = np.where(opening.on, -np.inf, grid.start - opening.status_minutes)[:, None]
    free = ~window.forced_off
    if window.commitment_bounds is None:
        _, stops = switches(window.commitment, opening)
        stopped_at = np.maximum.accumulate(np.where(stops, grid.starts, stopped_at), axis=1)
        free = free & ~window.commitment
    return free & (grid.starts - stopped_at >= window.fleet.min_down_minutes[:, None])
