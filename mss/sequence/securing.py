"""Securing load: add to a commitment that would leave the dispatch short.

A commitment run sees only each interval's mean. It misses the peak and the ramp within an interval
and the jump of a unit that starts at once, and it may shed a little load to save a start, which no
operator would. So a tight commitment is rehearsed: dispatched at the real-time step, whose
intervals are called ticks here. If that sheds, spills or overloads a line, the run is cleared in
narrower bounds.
"""

from dataclasses import replace

import numpy as np

from mss.clearing.commit import Cleared, clear
from mss.clearing.dispatch import dispatch
from mss.clearing.formulation.largest_unit import requirement_mw
from mss.clearing.slacks import excess_mw, lacking_mw
from mss.clearing.window import CommitmentBounds, Ending, Outlook, Window
from mss.market.arrays import Bools, Floats
from mss.market.border import injection_range_mw
from mss.market.case import Case
from mss.market.costs import prices_faced
from mss.market.noise import NOISE_MW
from mss.market.products import is_up, step_prices
from mss.market.results import Schedule
from mss.network.islands import Islands
from mss.network.tolls import tolls_of
from mss.sequence.pockets import may_overload
from mss.sequence.reach import most_while_switching_mw, reach_mw
from mss.sequence.repair import repair
from mss.sequence.windows import expecting


def secure(cleared: Cleared, fine: Outlook) -> Cleared:
    """Clear again, within narrower bounds, until a dispatch of `fine` shows no fault to cure."""
    while (bounds := cleared.window.commitment_bounds) is not None:
        window = cleared.window
        if not _is_tight(cleared, at_ticks := _at_ticks(window, fine)):
            break
        rehearsal = dispatch(expecting(at_ticks, cleared.schedule), ties_matter=False)
        ticks = rehearsal.schedule
        # A narrower window comes with a commitment within its bounds, for the search to start from.
        narrower = _with_start_put_off(window, bounds, ticks)
        short_mw = _shed_mw(window, ticks) + _overload_mw(window, ticks)
        if narrower is None and short_mw.any():
            faced = prices_faced(window.case, ticks, rehearsal.solved.prices())
            helps = faced[window.case.rows["unit"]] >= _first_short_price(window.case) / 2
            narrower = _with_units_added(window, bounds, ticks, short_mw, helps)
        if narrower is None:
            break
        cleared = clear(narrower)
    return cleared


def _first_short_price(case: Case) -> float:
    steps = (step.price for step in case.balance_steps)
    return min(case.value_of_lost_load, case.overload_price, *steps)


def _is_tight(cleared: Cleared, at_ticks: Window) -> bool:
    """Whether the run itself sheds, or the fleet or a pocket may be unable to follow the ticks."""
    window, case, rows = cleared.window, cleared.window.case, cleared.window.case.rows
    fleet, opening, on = window.fleet, window.opening, window.commitment
    fine, ticks_on = at_ticks.outlook, at_ticks.commitment
    least_mw, _ = reach_mw(case, opening.output_mw, ticks_on, fine)
    most_mw = most_while_switching_mw(case, opening, ticks_on, fine)
    before_load = is_up(case) & (step_prices(case)[:, 0] >= case.value_of_lost_load)
    reserve_mw = before_load @ requirement_mw(at_ticks, ticks_on)
    load_mw = fine.available_mw[rows["load"]].sum(axis=0) + fine.station_service_mw.sum(axis=0)
    flow_mw = cleared.schedule.flow_mw
    by_line_mw = window.network.branches.losses_mw(flow_mw) + tolls_of(case).lost_mw(flow_mw)
    lost_mw = by_line_mw.sum(axis=0).max()
    fewest_in_mw, most_in_mw = injection_range_mw(rows, fine.available_mw, fine.fixed_mw).sum(1)
    need_mw = load_mw - fine.renewable_max_mw.sum(axis=0) - most_in_mw + reserve_mw
    room_mw = load_mw[0] - fine.renewable_min_mw[:, 0].sum() - fewest_in_mw[0]
    switching_mw = fleet.pmin_mw[~on[:, 0] & (on.any(axis=1) | (opening.output_mw > 0))].sum()
    return bool(
        (need_mw + lost_mw > most_mw.sum(axis=0)).any()
        or least_mw[:, 0].sum() + switching_mw > room_mw
        or _shed_mw(window, cleared.schedule).any()
        or may_overload(cleared, at_ticks, least_mw, most_mw)
    )


def _at_ticks(window: Window, fine: Outlook) -> Window:
    """The commitment as a dispatch at the real-time step would find it."""
    case, ending = window.case, window.ending
    ending = replace(Ending.open(case, ending.level_mwh), start_at=ending.start_at)
    wish = window.commitment[:, window.grid.locate(fine.grid.starts)]
    at_ticks = Window(case, window.opening, fine, ending, wish, budgets=window.budgets)
    return replace(at_ticks, commitment=repair(at_ticks, wish).committed)


def _shed_mw(window: Window, schedule: Schedule) -> Floats:
    """[interval]: the load that is shed or in imbalance, outside dead islands."""
    mw = (lacking_mw(window.case, schedule) * ~Islands.of(window.case, schedule).dead).sum(axis=0)
    return np.where(mw > NOISE_MW, mw, 0.0)


def _overload_mw(window: Window, schedule: Schedule) -> Floats:
    """[interval]: of the limits on flows alone."""
    mw = schedule.overload_mw[~window.case.constraint_table.members.has_agents].sum(axis=0)
    return np.where(mw > NOISE_MW, mw, 0.0)


def _with_start_put_off(window: Window, bounds: CommitmentBounds, ticks: Schedule) -> Window | None:
    """If the first tick spills energy, delay the start of the unit whose output jumps most."""
    opening, on = window.opening, window.commitment
    if excess_mw(ticks)[:, 0].sum() <= NOISE_MW:
        return None
    later = bounds.may_start & (np.arange(on.shape[1]) > on.argmax(axis=1)[:, None])
    waiting = _on_to_the_end(window, bounds, later) & bounds.must_be_on.any(axis=1, keepdims=True)
    may_wait = ~opening.on & on.any(axis=1) & ~(bounds.must_be_on & ~waiting).any(axis=1)
    jump_mw = (ticks.mw[window.case.rows["unit"], 0] - np.nan_to_num(opening.output_mw)) * may_wait
    if jump_mw.max(initial=0) <= NOISE_MW:
        return None
    waits = (np.arange(len(on)) == jump_mw.argmax())[:, None]
    bounds = replace(bounds, may_start=np.where(waits, later, bounds.may_start))
    return replace(window, commitment=np.where(waits, waiting, on), commitment_bounds=bounds)


def _with_units_added(
    window: Window, bounds: CommitmentBounds, ticks: Schedule, short_mw: Floats, helps: Bools
) -> Window | None:
    """At the first shortage that can be eased, keep on what is on and add the cheapest units.

    `helps` is [unit, tick]: whether lines and constraints let its output reach the shortage.
    """
    fleet, offers, on = window.fleet, window.offers, window.commitment
    fullest = _on_to_the_end(window, bounds, bounds.may_start)
    # Leave as it is a unit that would have to restart, which its minimum down time may forbid.
    restarts = (on & ~fullest).any(axis=1) | (window.opening.on & ~fullest[:, 0])
    fullest[restarts] = on[restarts]
    cost_per_h = offers.no_load_cost + offers.energy_cost_per_h(fleet.pmin_mw[:, None])
    start_cost = offers.start_cost[:, 0] + cost_per_h * fleet.min_up_minutes[:, None] / 60
    start_cost[window.opening.on | on.any(axis=1)] = 0
    for tick in np.flatnonzero(short_mw):
        t, extra = window.grid.locate(ticks.grid.starts)[tick], np.zeros_like(on)
        extra[:, t] = True
        # A unit that stops next is already ramping down, so it gives more if it stays on.
        extra[:, t + 1 : t + 2] = on[:, t : t + 1]
        extra &= fullest & ~on & helps[:, [tick]]
        start_limit_mw = np.where(on[:, t], np.inf, fleet.startup_limit_mw)
        most_mw = np.minimum(start_limit_mw, window.capacity_mw[:, t])
        gain_mw = (most_mw - ticks.mw[window.case.rows["unit"], tick]) * extra.any(axis=1)
        if not len(able := np.flatnonzero(gain_mw > NOISE_MW)):
            continue
        cost = (start_cost + cost_per_h * window.grid.hours[t])[able, t]
        able = able[np.argsort(cost / gain_mw[able].clip(max=short_mw[tick]), kind="stable")]
        enough = np.searchsorted(np.cumsum(gain_mw[able]), short_mw[tick]) + 1
        added = np.isin(np.arange(len(on)), able[:enough])[:, None]
        kept = bounds.must_be_on | (extra & added)
        kept[:, t] |= on[:, t]
        bounds = replace(bounds, must_be_on=kept)
        return replace(window, commitment=np.where(added, fullest, on), commitment_bounds=bounds)
    return None


def _on_to_the_end(window: Window, bounds: CommitmentBounds, may_start: Bools) -> Bools:
    """[unit, interval]: on from the earliest interval from which it may stay on to the end."""
    may_stay = np.logical_and.accumulate(bounds.may_be_on[:, ::-1], axis=1)[:, ::-1]
    begins = may_start & may_stay
    begins[:, 0] |= window.opening.on & may_stay[:, 0]
    return np.logical_or.accumulate(begins, axis=1)
