"""A dead bus has no price of its own, so it is settled at the main grid's."""

from dataclasses import replace

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.noise import NOISE_MW
from mss.market.offers import Offers
from mss.market.results import Prices, Schedule
from mss.network.branches import branches_of
from mss.network.islands import Islands, joined_by, total


def with_dead_buses_priced(
    case: Case, schedule: Schedule, offers: Offers, prices: Prices
) -> Prices:
    """A dead bus takes the mean price at the main grid's ends of the open lines toward it.

    It should not inherit the main grid's scarcity price. So if the schedule pays a penalty
    elsewhere, its price is held within the range of the offers. With no main grid it is the highest
    offer.
    """
    if schedule.line_available_mw.all():
        return prices
    islands = Islands.of(case, schedule)
    if not (dead := islands.dead).any():
        return prices
    offered = np.vstack([*offers.step_price, offers.renewable_offer, np.zeros(len(offers.grid))])
    across = _next_door(case, islands.cut_off, prices.energy)
    held = np.isinf(across) | _pays_penalty(case, schedule, dead)
    price = np.where(held, across.clip(offered.min(axis=0), offered.max(axis=0)), across)
    if (part := prices.penalty_part) is not None:
        taken = np.where(price == across, _next_door(case, islands.cut_off, part.energy), 0)
        part = replace(part, energy=np.where(dead, taken, part.energy))
    return replace(prices, energy=np.where(dead, price, prices.energy), penalty_part=part)


def _next_door(case: Case, cut_off: Bools, price: Floats) -> Floats:
    """[bus, interval]: the mean price across its region's open lines; infinite if there is none."""
    branches, (sums, count) = branches_of(case), np.zeros((2, *price.shape))
    ends = branches.from_bus, branches.to_bus
    for near, far in ends, ends[::-1]:
        leads = cut_off[near] & ~cut_off[far]
        np.add.at(sums, near, leads * price[far])
        np.add.at(count, near, leads)
    region = joined_by(case, cut_off[ends[0]] & cut_off[ends[1]])
    sums, count = total(sums, region), total(count, region)
    return np.divide(sums, count, np.full(price.shape, np.inf), where=count > 0)


def _pays_penalty(case: Case, schedule: Schedule, dead: Bools) -> bool:
    """Whether any interval uses a slack. Ramps and storage carry its penalty into the others."""
    shed_mw = schedule.shed_mw * ~dead[case.bus_of("load")]
    unbalanced_mw = abs(schedule.surplus_mw) + abs(schedule.imbalance_mw)
    slacks_mw = shed_mw, unbalanced_mw, schedule.overload_mw, schedule.reserve_short_mw
    return bool(np.vstack([*slacks_mw, abs(schedule.cut_mw)]).max() > NOISE_MW)
