"""What a schedule costs in dollars, at the agents' offers or at their true costs."""

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.fleet import fleet_of
from mss.market.offers import Offers, offers_on
from mss.market.results import Prices, Schedule, State


def variable_cost_per_h(case: Case, offers: Offers, mw: Floats, reserve_mw: Floats) -> Floats:
    """[agent, interval]: the offered cost of energy and reserve.

    A bid that clears is a negative cost. But a load is costed by what it goes without, in
    `unserved_cost_per_h`.
    """
    rows = case.rows
    cost = offers.flat_price * rows.sign * np.maximum(rows.sign * mw, 0)
    cost[rows["unit"]], cost[rows["load"]] = offers.energy_cost_per_h(mw[rows["unit"]]), 0
    cost[rows["storage"]] += offers.charge_price * np.minimum(mw[rows["storage"]], 0)
    reserve_cost = np.einsum("ap,apt->at", fleet_of(case).reserve_price, reserve_mw)
    cost[rows.having("holds_reserve")] += reserve_cost
    return cost


def worth_per_h(case: Case, offers: Offers, firm_mw: Floats, served_mw: Floats) -> Floats:
    """[load, interval]: firm MW served are worth the value of lost load, and the rest its bid."""
    firm_mw, served_mw = firm_mw.clip(0), served_mw.clip(0)
    premium = np.maximum(case.value_of_lost_load - offers.load_bid, 0)
    return offers.load_bid * served_mw + premium * np.minimum(served_mw, firm_mw)


def unserved_cost_per_h(case: Case, offers: Offers, schedule: Schedule) -> Floats:
    """[load, interval]: the worth of what it goes without."""
    wanted, served = (
        worth_per_h(case, offers, schedule.firm_mw, mw[case.rows["load"]])
        for mw in (schedule.available_mw, -schedule.mw)
    )
    return np.maximum(wanted - served, 0)


def cut_cost_per_h(case: Case, schedule: Schedule) -> Floats:
    """[border agent, interval]: a fixed withdrawal that is cut is worth its penalty.

    An injection that is cut costs nothing, like energy that is spilled.
    """
    return case.cut_prices[0] * schedule.cut_mw.clip(0)


def prices_faced(case: Case, schedule: Schedule, prices: Prices) -> Floats:
    """[agent, interval]: its bus's price, less the shadow cost of its constraints.

    It is dispatched against this, although it is paid its bus's price.
    """
    return prices.energy[case.agent_bus] - schedule.shadow_costs(prices.further)


def switches(committed: Bools, opening: State) -> tuple[Bools, Bools]:
    """[unit, interval]: the starts and the stops."""
    before = np.empty(committed.shape, dtype=bool)
    before[:, 0] = np.where(opening.undecided, committed[:, 0], opening.on)
    before[:, 1:] = committed[:, :-1]
    return committed > before, committed < before


def start_costs(case: Case, offers: Offers, committed: Bools, opening: State) -> Floats:
    """[unit, interval]: what each start costs, given how long the unit had been off."""
    grid, (starts, stops) = offers.grid, switches(committed, opening)
    unit, interval = np.divmod(np.flatnonzero(starts), len(grid))
    earlier = stops[unit] & (np.arange(len(grid)) < interval[:, None])
    stopped_at = np.where(earlier, grid.starts, (grid.start - opening.status_minutes)[unit, None])
    offline_minutes = grid.starts[interval] - stopped_at.max(axis=1, initial=-np.inf)
    reached = offline_minutes[:, None] >= fleet_of(case).tier_offline_minutes[unit]
    cost = np.zeros(committed.shape)
    cost[unit, interval] = offers.start_cost[unit, reached.sum(axis=1) - 1, interval]
    return cost


def switching_costs(case: Case, offers: Offers, committed: Bools, opening: State) -> Floats:
    """[unit, interval]: start and stop costs."""
    _, stops = switches(committed, opening)
    return start_costs(case, offers, committed, opening) + offers.stop_cost * stops


def fixed_costs(case: Case, offers: Offers, committed: Bools, opening: State) -> Floats:
    """[unit, interval]: no-load, start and stop costs."""
    no_load = offers.no_load_cost * offers.grid.hours * committed
    return no_load + switching_costs(case, offers, committed, opening)


def offered_costs(
    case: Case, schedule: Schedule, opening: State, offers: Offers | None = None
) -> Floats:
    """[agent, interval]: every cost, by default at the case's final offers, and no penalty."""
    offers = offers or offers_on(case, schedule.grid)
    cost = variable_cost_per_h(case, offers, schedule.mw, schedule.reserve_mw) * offers.grid.hours
    cost[case.rows["unit"]] += fixed_costs(case, offers, schedule.committed, opening)
    return cost
