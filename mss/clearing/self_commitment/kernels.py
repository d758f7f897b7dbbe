"""A unit's best dispatch in each interval, and its best cycles. Costs are net of its pay."""

from typing import NamedTuple

import numpy as np

from mss.clearing.compiled import kernel, routine
from mss.market.arrays import Bools, Floats, Ints

FIRST, LAST, OFF = 1, 2, 4
"""An interval's place in a cycle. It is zero in the middle, and FIRST + LAST in a cycle of one."""


class OfferedMw(NamedTuple):
    """By [unit, interval], and then by step or by product."""

    steps: Ints
    """Their columns, from the cheapest."""
    awards: Ints
    most_mw: Floats
    """[column]"""
    response_mw: Floats
    room_mw: Floats
    """[unit, interval, place]: for output above pmin, and up reserve."""
    is_up: Bools


class CycleCosts(NamedTuple):
    """By [unit, interval]. What is not allowed costs infinitely much."""

    on: Floats
    """[unit, interval, place]"""
    off: Floats
    start: Floats
    stop: Floats
    opening: Floats
    """[unit, was on]"""
    saving: Floats
    """[unit, interval, tier]: what a warm start takes off, as a negative cost."""


class CycleTimes(NamedTuple):
    """In minutes."""

    starts: Floats
    """[interval]"""
    min_up: Floats
    min_down: Floats
    off_since: Floats
    """[unit]: when it stopped, if it is off as the window opens."""
    warm_until: Floats
    """[unit, tier]"""


@kernel
def dispatch_costs(offers: OfferedMw, cost: Floats, into: Floats) -> None:
    """Add the least cost of output and reserve to each [unit, interval, place]."""
    layers = np.zeros((2, len(offers.is_up), 3))
    for unit in range(len(into)):
        for t in range(into.shape[1]):
            _reserve_layers(offers, cost, unit, t, layers)
            for place in range(OFF):
                room_mw = offers.room_mw[unit, t, place]
                if not place or room_mw != offers.room_mw[unit, t, place - 1]:
                    least, _, _ = _fill(offers, cost, unit, t, layers, room_mw)
                into[unit, t, place] += least


@kernel
def dispatch(offers: OfferedMw, cost: Floats, places: Ints, x: Floats) -> None:
    """Write each step and award into x."""
    layers = np.zeros((2, len(offers.is_up), 3))
    for unit in range(len(places)):
        for t in range(places.shape[1]):
            if places[unit, t] == OFF:
                continue
            _reserve_layers(offers, cost, unit, t, layers)
            room_mw = offers.room_mw[unit, t, places[unit, t]]
            _, output_mw, up_mw = _fill(offers, cost, unit, t, layers, room_mw)
            for way, left_mw in enumerate((output_mw, up_mw)):
                for _, mw, product in layers[way]:
                    if mw:
                        x[offers.awards[unit, t, int(product)]] = min(mw, left_mw)
                        left_mw = max(left_mw - mw, 0.0)
            for step in offers.steps[unit, t]:
                x[step] = min(offers.most_mw[step], output_mw)
                output_mw -= x[step]


@routine
def _reserve_layers(offers: OfferedMw, cost: Floats, unit: int, t: int, layers: Floats) -> None:
    """[down and up, layer]: the cost, the MW and the number of each paid product, best first.

    The best-paid products together get no more than the slowest of them allows.
    """
    awards = offers.awards[unit, t]
    for way in range(2):
        own, total_mw, slowest_mw, held_mw = layers[way], 0.0, 0.0, 0.0
        before, before_cost = -1, -np.inf
        for layer in range(len(awards)):
            best, best_cost = -1, 0.0
            for product in range(len(awards)):
                paid, is_offered = cost[awards[product]], offers.most_mw[awards[product]] > 0
                is_later = paid > before_cost or (paid == before_cost and product > before)
                if offers.is_up[product] == way and is_offered and is_later and paid < best_cost:
                    best, best_cost = product, paid
            if best >= 0:
                total_mw += offers.most_mw[awards[best]]
                slowest_mw = max(slowest_mw, offers.response_mw[unit, t, best])
            mw = min(total_mw, slowest_mw) - held_mw
            own[layer, 0], own[layer, 1], own[layer, 2] = best_cost, mw, best
            before, before_cost, held_mw = best, best_cost, held_mw + mw


@routine
def _fill(
    offers: OfferedMw, cost: Floats, unit: int, t: int, layers: Floats, room_mw: float
) -> tuple[float, float, float]:
    """The least cost, the output and the up reserve. Each MW of room goes to what pays most.

    A MW of output also earns down reserve, for as long as the unit can hold more of that.
    """
    steps, products = offers.steps[unit, t], layers.shape[1]
    least = output_mw = up_mw = step_from_mw = down_from_mw = 0.0
    step = down = up = 0
    while room_mw > 0:
        while step < len(steps) and not offers.most_mw[steps[step]]:
            step += 1
        output_cost = cost[steps[step]] if step < len(steps) else np.inf
        output_cost += layers[0, down, 0] if down < products else 0.0
        up_cost = layers[1, up, 0] if up < products else 0.0
        if min(output_cost, up_cost) >= 0:
            break
        if up_cost < output_cost:
            mw = min(layers[1, up, 1], room_mw)
            least, up_mw, up = least + up_cost * mw, up_mw + mw, up + 1
        else:
            step_to_mw = step_from_mw + offers.most_mw[steps[step]]
            down_to_mw = down_from_mw + layers[0, down, 1] if down < products else np.inf
            mw = min(min(step_to_mw, down_to_mw) - output_mw, room_mw)
            least, output_mw = least + output_cost * mw, output_mw + mw
            if step_to_mw <= down_to_mw:
                step, step_from_mw = step + 1, step_to_mw
            else:
                down, down_from_mw = down + 1, down_to_mw
        room_mw -= mw
    return least, output_mw, up_mw


@kernel
def best_cycles(costs: CycleCosts, times: CycleTimes, places: Ints, was_on: Bools) -> Floats:
    """[unit]: its least cost if it runs at all, or was on. The last two arguments say how."""
    units, count = costs.off.shape
    least = np.empty(units)
    # [t]: the least cost of all before t, for a unit that starts at t or is first off at t.
    started, stopped = np.empty(count + 1), np.empty(count + 1)
    # [t]: the stop or the start before that one, or -1 for the window's opening.
    last_stop, last_start = np.empty(count + 1, np.int64), np.empty(count + 1, np.int64)
    for unit in range(units):
        for t in range(count + 1):
            stopped[t], last_start[t] = _best_stop(costs, times, unit, t, started)
            started[t], last_stop[t] = _best_start(costs, times, unit, t, stopped)
        least[unit], stop, was_on[unit] = started[count], int(last_stop[count]), False
        places[unit] = OFF
        while stop >= 0:
            start = int(last_start[stop])
            for t in range(max(start, 0), stop):
                places[unit, t] = FIRST * (t == start) + LAST * (t + 1 == stop and stop < count)
            was_on[unit], stop = start < 0, -1 if start < 0 else int(last_stop[start])
    return least


@routine
def _best_stop(
    costs: CycleCosts, times: CycleTimes, unit: int, t: int, started: Floats
) -> tuple[float, int]:
    """And the start of the cycle that it ends. The window's end stops a unit for nothing."""
    is_end = t == len(times.starts)
    best, first, later = np.inf, -1, 0.0 if is_end else costs.stop[unit, t]
    for start in range(t - 1, -1, -1):
        place = LAST * (start + 1 == t and not is_end)
        cost = started[start] + costs.on[unit, start, FIRST + place] + later
        if cost < best and (is_end or times.starts[t] - times.starts[start] >= times.min_up[unit]):
            best, first = cost, start
        later += costs.on[unit, start, place]
    cost = costs.opening[unit, 1] + later
    return (cost, -1) if cost < best else (best, first)


@routine
def _best_start(
    costs: CycleCosts, times: CycleTimes, unit: int, t: int, stopped: Floats
) -> tuple[float, int]:
    """And the stop before it. At the window's end, it is the cost of a whole schedule."""
    is_end = t == len(times.starts)
    best, last, later = stopped[t] if is_end else np.inf, t, 0.0 if is_end else costs.start[unit, t]
    for stop in range(t - 1, -1, -1):
        later += costs.off[unit, stop]
        cost = stopped[stop] + later
        if not is_end:
            off_minutes = times.starts[t] - times.starts[stop]
            is_rested = off_minutes >= times.min_down[unit]
            cost = cost + _saving(costs, times, unit, t, off_minutes) if is_rested else np.inf
        if cost < best:
            best, last = cost, stop
    if is_end:
        return best, last
    cost = costs.opening[unit, 0] + later
    cost += _saving(costs, times, unit, t, times.starts[t] - times.off_since[unit])
    return (cost, -1) if cost < best else (best, last)


@routine
def _saving(costs: CycleCosts, times: CycleTimes, unit: int, t: int, off_minutes: float) -> float:
    best = 0.0
    for tier in range(times.warm_until.shape[1]):
        if off_minutes < times.warm_until[unit, tier]:
            best = min(best, costs.saving[unit, t, tier])
    return best
