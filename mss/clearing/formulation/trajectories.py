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
from numpy.typing import ArrayLike

from mss.clearing.algebra.template import Block, Values, at_end, given, intervals
from mss.clearing.conditions import Conditions, once_per_conditions
from mss.clearing.formulation.shape import Shape
from mss.clearing.window import Window
from mss.market.arrays import Bools, Floats, Ints
from mss.market.clock import Grid


def declare(m: Block, shape: Shape) -> None:
    if not shape.trajectory:
        m.trajectory = pyo.Expression(m.T, rule=lambda m, t: 0)
        return
    m.AWAY = intervals(min(shape.trajectory, len(m.T)))
    # MW, and their cost, so many whole intervals before a start or after a stop.
    m.climb_mw, m.climb_cost = given(m.AWAY, m.T), given(m.AWAY, m.T)
    m.descent_mw, m.descent_cost = given(m.AWAY, m.T), given(m.AWAY, m.T)
    m.carried_mw, m.carried_cost = given(m.T), given(m.T)
    m.onward_mw, m.onward_cost = given(m.T), given(m.T)
    # A template's expression may hold no constant, so `carries` is a variable fixed at one.
    m.carries, m.ends_off = pyo.Var(bounds=(1, 1)), pyo.Var(bounds=(0, 1))
    m.last_status = at_end(m.T, lambda t: m.ends_off + m.on[t] == 1)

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
    is_given = window.trajectory_mw is not None and window.trajectory_mw.any()
    return max(_reach(window.conditions), int(is_given))


@once_per_conditions
def _reach(conditions: Conditions) -> int:
    fleet, grid = conditions.fleet, conditions.grid
    longest = np.maximum(fleet.climb_minutes, fleet.descent_minutes).max(initial=0)
    return int(np.ceil(longest / grid.minutes.min()))


@once_per_conditions
def _within_mw(conditions: Conditions) -> tuple[Floats, Floats]:
    """[unit, intervals away, interval]: climbs to starts in the window, and descents from stops."""
    fleet, grid, out = conditions.fleet, conditions.grid, conditions.forced_off
    t = np.arange(len(grid))
    away = t[: max(_reach(conditions), 1), None]
    start, stop = _switched_at(len(away), len(grid))
    # An outage leaves no descent, even if it is over sooner than the descent would be.
    outages = np.cumsum(out, axis=1)
    unbroken: Bools = outages[:, None] == (outages - out)[:, stop]
    climb = _along(conditions, fleet.climb_minutes, (grid.starts[start] - grid.ends)[None])
    descent = _along(conditions, fleet.descent_minutes, (grid.starts - grid.starts[stop])[None])
    return climb * ~out[:, None] * (t + 1 + away < len(grid)), descent * unbroken * (away <= t)


def _switched_at(count: int, length: int) -> tuple[Ints, Ints]:
    """[intervals away, interval]: where the start is, and where the stop was."""
    away, t = np.arange(count)[:, None], np.arange(length)
    return (t + 1 + away).clip(max=length - 1), (t - away).clip(0)


def steady_values(conditions: Conditions) -> Values:
    if not _reach(conditions):
        return {}
    climb_mw, descent_mw = _within_mw(conditions)
    return _with_costs(conditions, climb=climb_mw, descent=descent_mw)


def values(window: Window) -> Values:
    conditions = window.conditions
    if not reach(window):
        return {}
    if (given_mw := window.trajectory_mw) is not None:
        (climb_mw, descent_mw), (starts, stops) = _within_mw(conditions), window.switches
        start, stop = _switched_at(*climb_mw.shape[1:])
        climb_mw = np.minimum(climb_mw * starts[:, start], given_mw[:, None])
        descent_mw = np.minimum(descent_mw * stops[:, stop], given_mw[:, None])
        rest_mw = given_mw - (climb_mw + descent_mw).sum(axis=1)
        values = _with_costs(conditions, climb=climb_mw, descent=descent_mw, carried=rest_mw)
        return {**values, "onward_mw": 0, "onward_cost": 0, "last_status": False}
    fleet, grid, opening, out = window.fleet, window.grid, window.opening, window.forced_off
    values = dict.fromkeys(("carried_mw", "carried_cost", "onward_mw", "onward_cost"), 0)
    values["last_status"] = False
    if (descending := ~opening.on & (opening.output_mw > 0)).any():
        since_stop = np.where(descending, opening.status_minutes, np.inf)[:, None]
        mw = _along(conditions, fleet.descent_minutes, since_stop + grid.starts - grid.start)
        values |= _with_costs(conditions, carried=mw * ~np.logical_or.accumulate(out, axis=1))
    if (window.ending.start_at - grid.end < fleet.climb_minutes).any():
        to_start = window.ending.start_at[:, None] - grid.ends
        mw = _along(conditions, fleet.climb_minutes, to_start) * ~out
        values |= _with_costs(conditions, onward=mw) | {"last_status": mw.any(axis=1)}
    return values


def _with_costs(conditions: Conditions, **parts_mw: Floats) -> dict[str, ArrayLike]:
    values: dict[str, ArrayLike] = {}
    for name, mw in parts_mw.items():
        values[f"{name}_mw"] = mw
        values[f"{name}_cost"] = conditions.offers.energy_cost_per_h(mw) * conditions.grid.hours
    return values


def _along(conditions: Conditions, minutes: Floats, distance: Floats | Ints) -> Floats:
    """[unit, ..., interval]: `distance` is from the switch to the interval's nearer edge."""
    column = (-1, *[1] * (distance.ndim - 1))
    share = _mean_share(minutes.reshape(column), distance, conditions.grid)
    return share * conditions.fleet.pmin_mw.reshape(column)


def _mean_share(minutes: Floats, distance: Floats | Ints, grid: Grid) -> Floats:
    """The mean, over each interval, of a line that falls from 1 at the switch to 0 in `minutes`."""
    near = np.maximum(minutes - distance, 0)
    far = np.maximum(near - grid.minutes, 0)
    return (near**2 - far**2) / (2 * np.maximum(minutes, 1e-9) * grid.minutes)
