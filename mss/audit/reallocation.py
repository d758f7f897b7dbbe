"""What a load that buys above its bid gets back, and which other loads pay for it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mss.audit.eligible import Eligible
from mss.audit.islands import islands
from mss.audit.parameters import overlay
from mss.market.arrays import Floats
from mss.market.noise import NOISE_DOLLARS, NOISE_MW
from mss.market.results import Trade

Transfer = tuple[int, Floats]
"""An interval of the day, and the dollars that each load receives in it; negative if it pays."""


def transfers(eligible: Eligible, trades: Sequence[Trade]) -> dict[str, list[Transfer]]:
    """By settlement, for one system's trades."""
    case, grid = eligible.parameters.case, eligible.delivered.grid
    loads = case.rows["load"]
    found: dict[str, list[Transfer]] = defaultdict(list)
    if not any((-each.schedule.mw[loads] > each.schedule.firm_mw).any() for each in trades):
        return found
    held_mw, surplus = np.zeros((2, len(case.loads), len(grid)))
    for trade in trades:
        own = trade.schedule
        span, source = overlay(grid, own.grid)
        hours = grid.hours[span]
        old_mw, new_mw, firm_mw = held_mw[:, span], -own.mw[loads, source], own.firm_mw[:, source]
        new_mw, firm_mw = new_mw.clip(0), firm_mw.clip(0)
        new_mw = np.where(np.abs(new_mw - old_mw) < NOISE_MW, old_mw, new_mw)
        price = trade.prices.energy[case.agent_bus[loads]][:, source]
        bid = eligible.book.known(own.grid, trade.decided_at).bid[:, source]
        firm_mwh = (np.minimum(new_mw, firm_mw) - np.minimum(old_mw, firm_mw)) * hours
        bid_mwh = (new_mw - old_mw) * hours - firm_mwh
        surplus[:, span] += (bid.clip(case.value_of_lost_load) - price) * firm_mwh
        surplus[:, span] += (bid - price) * bid_mwh
        above = (price > bid + NOISE_DOLLARS) & (bid_mwh >= NOISE_MW * hours)
        for step in np.flatnonzero(above.any(axis=0)).tolist():
            overpaid = ((price - bid) * bid_mwh * above)[:, step]
            dollars = np.zeros(len(overpaid))
            for island in islands(case, own, source[step]):
                among = np.isin(case.bus_of("load"), island)
                if overpaid[among].any():
                    dollars[among] = _transfer(overpaid[among], surplus[among, span.start + step])
            surplus[:, span.start + step] += dollars
            found[trade.settlement].append((span.start + step, dollars))
        held_mw[:, span] = new_mw
    return found


def _transfer(overpaid: Floats, surplus: Floats) -> Floats:
    paid, wanted = np.zeros(len(overpaid)), overpaid.sum()
    # Loads are in order of name, which breaks a tie.
    richest_first = np.argsort(-surplus.round(6), kind="stable")
    for load in richest_first[overpaid[richest_first] == 0]:
        paid[load] = np.clip(surplus[load], 0, max(wanted - paid.sum(), 0))
    return overpaid * paid.sum() / wanted - paid
