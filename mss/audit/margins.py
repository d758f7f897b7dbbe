"""Check that no unit that is on could gain at the marginal prices by a move within its limits.

Ramp limits tie intervals together, so the move tried shifts a whole stretch of them by one MW. For
a stretch of one interval, this says that a unit that is free to move is priced at its offer.
"""

import numpy as np

from mss.audit.constraints import constraints_of
from mss.audit.findings import TOLERANCE_MW, TOLERANCE_PRICE, StackedNotes
from mss.audit.parameters import given
from mss.audit.stack import Runs
from mss.audit.standing import Planned
from mss.audit.units import Room
from mss.audit.windows import Windows
from mss.market.arrays import Bools, Floats


def check_margins(
    notes: StackedNotes, runs: Runs, plan: Planned, room: Room, movable: Bools
) -> Bools:
    """Returns [unit, window]: it could make more in the last interval, for less than lost load."""
    parameters, windows = runs.parameters, runs.windows
    offers, last = runs.offers, runs.windows.last
    case, free, mw = parameters.case, movable & runs.schedule.committed, runs.schedule.instructed_mw
    left_h = (plan.next_off_at - windows.end) / 60
    may_end_higher, may_end_lower = _may_end(runs, plan, room, left_h)
    above_mw = room.above_mw.copy()
    if runs.kind != "day-ahead":
        # A stop just beyond the window limits output and up reserve together.
        spare_mw = runs.switching.stop_mw - (mw[:, last] + runs.up_mw[:, last])
        above_mw[:, last] = np.minimum(above_mw[:, last], np.where(left_h == 0, spare_mw, np.inf))
    above, below = above_mw > TOLERANCE_MW, room.below_mw > TOLERANCE_MW
    rise, fall = room.rise_mw > TOLERANCE_MW, room.fall_mw > TOLERANCE_MW
    more_up, least_up = _reserve_margins(runs, free, rise, up=True)
    more_down, least_down = _reserve_margins(runs, free, fall, up=False)
    gain = np.where(free, np.maximum(more_up * above, more_down * below), 0)
    problem = "it has room for a reserve whose price is ${} above its offer"
    notes.at_most("reserve_price", problem, parameters.units, gain, TOLERANCE_PRICE)

    # The opportunity cost of a MW: zero if capacity is spare, else the reserve displaced.
    cost_up, cost_down = np.where(above, 0, least_up), np.where(below, 0, least_down)
    price = runs.worth[case.rows["unit"]]
    next_offer, last_offer = offers.price_at(mw + TOLERANCE_MW), offers.price_at(mw - TOLERANCE_MW)
    for move, gain, begins, returns, may_end in (
        ("rise", price - next_offer - cost_up + more_down, rise, fall, may_end_higher),
        ("fall", last_offer - price - cost_down + more_up, fall, rise, may_end_lower),
    ):
        best = _best_stretch(windows, np.where(free, gain, -np.inf), begins)
        best = np.where(windows.following(returns, may_end), best, 0)
        problem = f"it is free to {move}, and would gain ${{}} a MWh"
        notes.at_most("energy_price", problem, parameters.units, best, TOLERANCE_PRICE)
    could_rise = free & above & rise & (next_offer < case.value_of_lost_load)
    could_rise[constraints_of(case).is_member[case.rows["unit"]]] = False
    return could_rise[:, last] & may_end_higher & (left_h > 0)


def _best_stretch(windows: Windows, gain: Floats, begins: Bools) -> Floats:
    """[unit, interval]: the largest gain of any stretch that ends there."""
    gain = gain * (windows.minutes / windows.step_minutes)
    # The stretch is either begun afresh, or carried on from the interval before.
    best = np.where(begins, gain, -np.inf)
    for now, before in windows.in_turn():
        best[:, now] = np.maximum(best[:, now], gain[:, now] + best[:, before])
    return best


def _reserve_margins(runs: Runs, free: Bools, ramps: Bools, *, up: bool) -> tuple[Floats, Floats]:
    """[unit, interval]: the best margin on more reserve, and the worst on any that it holds.

    They are worked out only for the units that are ever `free`.
    """
    parameters, schedule, products = runs.parameters, runs.schedule, runs.parameters.case.reserves
    more, least = np.zeros(ramps.shape), np.full(ramps.shape, np.inf)
    units, way = np.flatnonzero(free.any(axis=1)), np.flatnonzero(parameters.up == up)
    if not len(way):
        return more, least
    own = np.ix_(units, way)
    rate = (parameters.up_mw_per_h if up else parameters.down_mw_per_h)[units]
    awards = schedule.unit_reserve_mw[own]
    margin = runs.marginal.reserve[way] - parameters.unit_reserve_price[own][..., None]
    if parameters.case.constraints:
        margin -= constraints_of(parameters.case).reserve_costs(schedule, runs.marginal)[own]
    wanted = parameters.counts_toward @ schedule.requirement_mw > 0
    may_add = (awards < parameters.unit_reserve_mw[own][..., None] - TOLERANCE_MW) & wanted[way]
    may_add &= ~runs.cut_off.units[units]
    may_add &= ramps[units, None] | ~parameters.uses_ramp[way, None]
    headroom = given(products, "headroom")[way, 0] > 0
    minutes = given(products, "response_minutes")[way, 0]
    for limit in set(minutes[np.isfinite(minutes) | headroom].tolist()):
        as_fast, to_end = minutes <= limit, (runs.lead_minutes + runs.windows.minutes).clip(1)
        spare_mw = rate * ((limit if np.isfinite(limit) else to_end) / 60) - 1.0 * as_fast @ awards
        may_add[:, as_fast] &= (spare_mw > TOLERANCE_MW)[:, None]
    more[units] = np.where(may_add, margin, 0).max(axis=1, initial=0)
    least[units] = np.where(awards > TOLERANCE_MW, margin, np.inf).min(axis=1)
    return more, least


def _may_end(runs: Runs, plan: Planned, room: Room, left_h: Floats) -> tuple[Bools, Bools]:
    """[unit, window]: whether the plan beyond the window lets it end higher, and lower.

    `left_h` runs from the window's end to each unit's next planned stop.
    """
    parameters, windows, last = runs.parameters, runs.windows, runs.windows.last
    mw, is_open = runs.schedule.instructed_mw[:, last], plan.end <= windows.end
    is_open |= runs.kind == "day-ahead"
    up_mw, down_mw = parameters.up_mw_per_h, parameters.down_mw_per_h
    descent_mw = np.where(left_h > 0, down_mw, 0) * np.where(np.isinf(left_h), 1, left_h)
    higher = np.isinf(left_h) | (mw < runs.switching.stop_mw + descent_mw - TOLERANCE_MW)
    at_stop_ceiling = ~higher

    hours = (plan.end - windows.end).clip(1, windows.step_minutes) / 60
    if runs.process.postures:
        # A postured run must ramp toward an output that is not stored, so assume the worst.
        higher &= mw < parameters.pmin_mw + down_mw * hours - TOLERANCE_MW
        return higher | is_open, (mw > parameters.pmax_mw - up_mw * hours + TOLERANCE_MW) | is_open

    # A run without news ramps into the plan's next interval, or as near to it as it can get.
    shares, linked = parameters.ramp_shares(windows), plan.next_on
    floor_mw = plan.next_mw + (shares * parameters.up) @ plan.next_reserve_mw - up_mw * hours
    derate_mw = runs.schedule.unit_available_mw[:, last] - plan.next_available_mw
    ceiling_mw = plan.next_mw - (shares * ~parameters.up) @ plan.next_reserve_mw
    ceiling_mw += np.maximum(down_mw * hours, derate_mw)
    falling = room.fall_mw[:, last] <= TOLERANCE_MW
    higher &= ~(linked & _held(mw - ceiling_mw, falling))
    return higher | is_open, ~(linked & _held(floor_mw - mw, at_stop_ceiling)) | is_open


def _held(beyond_mw: Floats, forced: Bools) -> Bools:
    """Whether a bound may bind. If a unit is past it without being `forced`, it did not apply."""
    return (beyond_mw > -TOLERANCE_MW) & ((beyond_mw < TOLERANCE_MW) | forced)
