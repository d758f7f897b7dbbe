"""Check that no unit that is on could gain at the marginal prices by a move within its limits.

Ramp limits tie intervals together, so the move tried shifts a whole stretch of them by one MW. For
a stretch of one interval, this says that a unit that is free to move is priced at its offer.
"""

import numpy as np

from mss.audit.dead_buses import CutOff
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, Notes
from mss.audit.offers import OffersInForce
from mss.audit.parameters import ResourceParameters, given
from mss.audit.standing import Standing
from mss.audit.units import Room
from mss.market.arrays import Bools, Floats
from mss.market.clock import Grid
from mss.market.results import RunResult


def check_margins(
    notes: Notes,
    parameters: ResourceParameters,
    result: RunResult,
    plan: Standing,
    offers: OffersInForce,
    room: Room,
    movable: Bools,
) -> Bools:
    """Returns the units that could make more in the last interval, for less than lost load."""
    case, grid, schedule = parameters.case, result.run.grid, result.schedule
    free, mw = movable & schedule.committed, schedule.instructed_mw
    left_h = (plan.next_time(grid.end, on=False) - grid.end) / 60
    may_end_higher, may_end_lower = _may_end(parameters, result, plan, room, left_h)
    above_mw = room.above_mw.copy()
    if result.run.kind != "day-ahead":
        # A stop just beyond the window limits output and up reserve together.
        highest_mw = mw[:, -1] + schedule.unit_reserve_mw[:, parameters.up, -1].sum(axis=1)
        spare_mw = parameters.switching(grid).stop_mw[:, 0] - highest_mw
        np.minimum(above_mw[:, -1], spare_mw, out=above_mw[:, -1], where=left_h == 0)
    above, below = above_mw > TOLERANCE_MW, room.below_mw > TOLERANCE_MW
    rise, fall = room.rise_mw > TOLERANCE_MW, room.fall_mw > TOLERANCE_MW
    more_up, least_up = _reserve_margins(parameters, result, rise, up=True)
    more_down, least_down = _reserve_margins(parameters, result, fall, up=False)
    gain = np.where(free, np.maximum(more_up * above, more_down * below), 0)
    problem = "it has room for a reserve whose price is ${} above its offer"
    notes.at_most("reserve_price", problem, parameters.units, gain, TOLERANCE_PRICE)

    # The opportunity cost of a MW: zero if capacity is spare, else the reserve displaced.
    cost_up, cost_down = np.where(above, 0, least_up), np.where(below, 0, least_down)
    price = result.marginal.energy[case.bus_of("unit")]
    next_offer, last_offer = offers.price_at(mw + TOLERANCE_MW), offers.price_at(mw - TOLERANCE_MW)
    for move, gain, begins, returns, may_end in (
        ("rise", price - next_offer - cost_up + more_down, rise, fall, may_end_higher),
        ("fall", last_offer - price - cost_down + more_up, fall, rise, may_end_lower),
    ):
        best = _best_stretch(grid, np.where(free, gain, -np.inf), begins)
        best = np.where(np.column_stack([returns[:, 1:], may_end]), best, 0)
        problem = f"it is free to {move}, and would gain ${{}} a MWh"
        notes.at_most("energy_price", problem, parameters.units, best, TOLERANCE_PRICE)
    could_rise = free & above & rise & (next_offer < case.value_of_lost_load)
    return could_rise[:, -1] & may_end_higher & (left_h > 0)


def _best_stretch(grid: Grid, gain: Floats, begins: Bools) -> Floats:
    """[unit, interval]: the largest gain of any stretch that ends there."""
    best = gain * (grid.hours / grid.hours.max())
    # The stretch is either begun afresh, or carried on from the interval before.
    afresh = np.where(begins, 0, -np.inf)
    for t in range(len(grid)):
        best[:, t] += np.maximum(afresh[:, t], best[:, t - 1] if t else -np.inf)
    return best


def _reserve_margins(
    parameters: ResourceParameters, result: RunResult, ramps: Bools, *, up: bool
) -> tuple[Floats, Floats]:
    """[unit, interval]: the best margin on more reserve, and the worst on any that it holds."""
    run, schedule, products = result.run, result.schedule, parameters.case.reserves
    way, rate = parameters.up == up, parameters.up_mw_per_h if up else parameters.down_mw_per_h
    if not way.any():
        return np.zeros(ramps.shape), np.full(ramps.shape, np.inf)
    awards = schedule.unit_reserve_mw[:, way]
    margin = result.marginal.reserve[way] - parameters.unit_reserve_price[:, way, None]
    wanted = parameters.counts_toward @ schedule.requirement_mw > 0
    may_add = (awards < parameters.unit_reserve_mw[:, way, None] - TOLERANCE_MW) & wanted[way]
    may_add &= ~CutOff.of(parameters.case, schedule).units
    may_add &= ramps[:, None] | ~parameters.uses_ramp[way, None]
    headroom = given(products, "headroom")[way, 0] > 0
    minutes = given(products, "response_minutes")[way, 0]
    for index in np.flatnonzero(np.isfinite(minutes) | headroom):
        as_fast, limit = minutes <= minutes[index], minutes[index]
        hours = (limit if np.isfinite(limit) else (run.grid.ends - run.decided_at).clip(1)) / 60
        spare_mw = rate * hours - awards[:, as_fast].sum(axis=1)
        may_add[:, as_fast] &= (spare_mw > TOLERANCE_MW)[:, None]
    return (
        margin.max(axis=1, initial=0, where=may_add),
        margin.min(axis=1, initial=np.inf, where=awards > TOLERANCE_MW),
    )


def _may_end(
    parameters: ResourceParameters, result: RunResult, plan: Standing, room: Room, left_h: Floats
) -> tuple[Bools, Bools]:
    """[unit]: whether the plan beyond the window lets it end higher, and lower.

    `left_h` runs from the window's end to each unit's next planned stop.
    """
    run, grid, mw = result.run, result.run.grid, result.schedule.instructed_mw[:, -1]
    if run.kind == "day-ahead" or plan.grid.end <= grid.end:
        return np.ones(len(mw), dtype=bool), np.ones(len(mw), dtype=bool)
    up_mw, down_mw = parameters.up_mw_per_h[:, 0], parameters.down_mw_per_h[:, 0]
    stop_mw = parameters.switching(grid).stop_mw[:, 0]
    descent_mw = np.where(left_h > 0, down_mw, 0) * np.where(np.isinf(left_h), 1, left_h)
    higher = np.isinf(left_h) | (mw < stop_mw + descent_mw - TOLERANCE_MW)
    at_stop_ceiling = ~higher

    hours = min(grid.step_minutes, plan.grid.end - grid.end) / 60
    (process,) = (each for each in parameters.case.processes if each.name == run.process)
    if process.postures:
        # A postured run must ramp toward an output that is not stored, so assume the worst.
        higher &= mw < parameters.pmin_mw[:, 0] + down_mw * hours - TOLERANCE_MW
        return higher, mw > parameters.pmax_mw[:, 0] - up_mw * hours + TOLERANCE_MW

    # A run without news ramps into the plan's next interval, or as near to it as it can get.
    tick = plan.grid.span(grid.end, grid.end).start
    after = plan.schedule
    ramping_mw = after.unit_reserve_mw[..., tick] * parameters.ramp_shares(grid)[:, 0]
    next_mw, linked = after.unit_mw[:, tick], after.committed[:, tick]
    floor_mw = next_mw + ramping_mw[:, parameters.up].sum(axis=1) - up_mw * hours
    derate_mw = result.schedule.unit_available_mw[:, -1] - after.unit_available_mw[:, tick]
    ceiling_mw = next_mw - ramping_mw[:, ~parameters.up].sum(axis=1)
    ceiling_mw += np.maximum(down_mw * hours, derate_mw)
    falling = room.fall_mw[:, -1] <= TOLERANCE_MW
    higher &= ~(linked & _held(mw - ceiling_mw, falling))
    return higher, ~(linked & _held(floor_mw - mw, at_stop_ceiling))


def _held(beyond_mw: Floats, forced: Bools) -> Bools:
    """Whether a bound may bind. If a unit is past it without being `forced`, it did not apply."""
    return (beyond_mw > -TOLERANCE_MW) & ((beyond_mw < TOLERANCE_MW) | forced)
