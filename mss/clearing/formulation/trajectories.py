"""Start-up and shut-down trajectories (Morales-España, Latorre and Ramos, 2013).

A unit climbs to pmin in a straight line before its start, and descends from it after its stop. It
counts as off meanwhile, so its output is no variable of its own:

    trajectory[t] = sum over i of climb[i, t] v[t+1+i] + sum over i of descent[i, t] w[t-i]
                    + carried[t] + onward[t] (1 - u[T])

`carried` is the rest of a descent from before the window. `onward` is the climb to a start that the
plan has after the window, which is not needed if the unit is on by the last interval T.
"""

import numpy as np
import pyomo.core as pyo

from mss.clearing.algebra.template import Block, Values, given
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import Grid
from mss.market.costs import switches


def declare(m: Block, shape: Shape) -> None:
    if not shape.trajectory:
        m.trajectory = pyo.Expression(m.T, rule=lambda m, t: 0)
        return
    m.AWAY = pyo.RangeSet(0, shape.trajectory - 1)
    # MW, and their cost, so many whole intervals before a start or after a stop.
    m.climb_mw, m.climb_cost = given(m.AWAY, m.T), given(m.AWAY, m.T)
    m.descent_mw, m.descent_cost = given(m.AWAY, m.T), given(m.AWAY, m.T)
    m.carried_mw, m.carried_cost = given(m.T), given(m.T)
    m.onward_mw, m.onward_cost = given(m.T), given(m.T)
    # A template's expression may hold no constant, so `carries` is a variable fixed at one.
    m.carries, m.ends_off = pyo.Var(bounds=(1, 1)), pyo.Var(bounds=(0, 1))
    m.last_status = pyo.Constraint(expr=m.ends_off + m.on[m.T.last()] == 1)

    def total(t: int, climb: Block, descent: Block, carried: Block, onward: Block) -> Block:
        return (
            sum(climb[away, t] * m.start[t + 1 + away] for away in m.AWAY if t + 1 + away in m.T)
            + sum(descent[away, t] * m.stop[t - away] for away in m.AWAY if away <= t)
            + carried[t] * m.carries
            + onward[t] * m.ends_off
        )

    @m.Expression(m.T)
    def trajectory(m: Block, t: int) -> Block:
        return total(t, m.climb_mw, m.descent_mw, m.carried_mw, m.onward_mw)

    m.costs += [total(t, m.climb_cost, m.descent_cost, m.carried_cost, m.onward_cost) for t in m.T]


def reach(window: Window) -> int:
    """How many intervals the longest climb or descent touches."""
    fleet, grid = window.fleet, window.grid
    longest = np.maximum(fleet.climb_minutes, fleet.descent_minutes).max(initial=0)
    if not longest and window.trajectory_mw is None:
        return 0
    return int(np.clip(np.ceil(longest / grid.minutes.min()), 1, len(grid)))


def values(window: Window) -> Values:
    if not (count := reach(window)):
        return {}
    fleet, grid, opening, out = window.fleet, window.grid, window.opening, window.forced_off
    away, t = np.arange(count)[:, None], np.arange(len(grid))
    start, stop = (t + 1 + away).clip(max=len(grid) - 1), (t - away).clip(0)
    # An outage leaves no descent, even if it is over sooner than the descent would be.
    outages = np.cumsum(out, axis=1)
    unbroken: Bools = outages[:, None] == (outages - out)[:, stop]

    def along(minutes: Floats, distance: Floats | Ints) -> Floats:
        """[unit, ..., interval]: `distance` is from the switch to the interval's nearer edge."""
        column = (-1, *[1] * (distance.ndim - 1))
        share = _mean_share(minutes.reshape(column), distance, grid)
        return share * fleet.pmin_mw.reshape(column)

    descending = ~opening.on & (opening.output_mw > 0)
    since_stop = np.where(descending, opening.status_minutes, np.inf)[:, None]
    climb = along(fleet.climb_minutes, (grid.starts[start] - grid.ends)[None])
    descent = along(fleet.descent_minutes, (grid.starts - grid.starts[stop])[None])
    mw = {
        "climb": climb * ~out[:, None] * (t + 1 + away < len(grid)),
        "descent": descent * unbroken * (away <= t),
        "carried": along(fleet.descent_minutes, since_stop + grid.starts - grid.start)
        * (outages == 0),
        "onward": along(fleet.climb_minutes, window.ending.start_at[:, None] - grid.ends) * ~out,
    }
    if (given_mw := window.trajectory_mw) is not None:
        starts, stops = switches(window.commitment, opening)
        mw["climb"] = np.minimum(mw["climb"] * starts[:, start], given_mw[:, None])
        mw["descent"] = np.minimum(mw["descent"] * stops[:, stop], given_mw[:, None])
        mw["carried"] = given_mw - (mw["climb"] + mw["descent"]).sum(axis=1)
        mw["onward"] = 0 * given_mw

    def cost(mw: Floats) -> Floats:
        return window.offers.energy_cost_per_h(mw) * grid.hours

    return {
        **{f"{name}_mw": figures for name, figures in mw.items()},
        **{f"{name}_cost": cost(figures) for name, figures in mw.items()},
        "last_status": mw["onward"].any(axis=1),
    }


def _mean_share(minutes: Floats, distance: Floats | Ints, grid: Grid) -> Floats:
    """The mean, over each interval, of a line that falls from 1 at the switch to 0 in `minutes`."""
    near, far = (minutes - distance).clip(0), (minutes - distance - grid.minutes).clip(0)
    return (near**2 - far**2) / (2 * minutes.clip(1e-9) * grid.minutes)
