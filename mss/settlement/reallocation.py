"""Ramsey-Boiteux reallocation: a load that is charged above its bid gets the excess back.

    credit = (price - bid) * MWh bought on the bid

The other loads pay for it, starting with the one whose consumer surplus is largest.
"""

from collections.abc import Sequence

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.costs import worth_per_h
from mss.market.ledger import Charges
from mss.market.noise import NOISE_DOLLARS, without_noise
from mss.market.offers import offers_on
from mss.market.results import Trade, TradingDay
from mss.network.ties import Ties
from mss.settlement.lines import interval_lines, to_cents, whole_cents
from mss.settlement.positions import SettlementWindow, refined, span_of

Moved = tuple[slice, Floats]
"""A trade's intervals, and its dollars as [credit or charge, load, interval], both positive."""


def reallocations(case: Case, day: TradingDay, trades: Sequence[Trade]) -> dict[str, list[Moved]]:
    """By settlement, for the trades in which a load buys above its bid."""
    grid, loads = day.delivered.grid, case.rows["load"]
    if all((each.schedule.firm_mw >= -each.schedule.mw[loads]).all() for each in trades):
        return {}
    # A load's surplus is what its position is worth to it, less all it has paid for that so far.
    held_mw, surplus = np.zeros((2, len(case.loads), len(grid)))
    found: dict[str, list[Moved]] = {}
    for trade in trades:
        span = span_of(trade, grid)
        # A load that injects is selling, and takes no part.
        wanted_mw = refined(trade, -trade.schedule.mw[loads], grid).clip(0)
        price = refined(trade, trade.prices.energy[case.bus_of("load")], grid)
        firm_mw, hours = refined(trade, trade.schedule.firm_mw, grid), grid.hours[span]
        offers = offers_on(case, trade.schedule.grid, trade.decided_at).on(grid.part(span))
        had_mw = held_mw[:, span].copy()
        held_mw[:, span] = wanted_mw = had_mw + without_noise(wanted_mw - had_mw)
        worth, was_worth = (worth_per_h(case, offers, firm_mw, mw) for mw in (wanted_mw, had_mw))
        surplus[:, span] += (worth - was_worth - price * (wanted_mw - had_mw)) * hours
        bid_mwh = without_noise(wanted_mw - np.maximum(had_mw, firm_mw)).clip(0) * hours
        overpaid = without_noise(price - offers.load_bid, NOISE_DOLLARS).clip(0) * bid_mwh
        if overpaid.any():
            ties, bus = Ties.of(case, trade.schedule), case.bus_of("load")
            among = (
                refined(trade, ((ties.account == each) & ~ties.dead)[bus], grid)
                for each in np.unique(ties.account)
            )
            moved = [_reallocate(overpaid * own, surplus[:, span] * own) for own in among]
            credit, charge = dollars = np.sum(moved, axis=0)
            found.setdefault(trade.settlement, []).append((span, dollars))
            surplus[:, span] += credit - charge
    return found


def _reallocate(overpaid: Floats, surplus: Floats) -> tuple[Floats, Floats]:
    """Takes what was overpaid from the other loads, largest surplus first, while any is left."""
    spare = np.where(overpaid > 0, 0.0, np.maximum(surplus, 0))
    order = np.argsort(-spare, axis=0, kind="stable")
    ranked = np.take_along_axis(spare, order, axis=0)
    needed = overpaid.sum(axis=0)
    charge = np.zeros(spare.shape)
    still_needed = needed - (np.cumsum(ranked, axis=0) - ranked)
    np.put_along_axis(charge, order, np.clip(still_needed, 0, ranked), axis=0)
    funded = np.divide(charge.sum(axis=0), needed, out=np.zeros(needed.shape), where=needed > 0)
    return overpaid * funded, charge


def reallocation_lines(window: SettlementWindow, pool: Sequence[Moved]) -> list[Charges]:
    credit, charge = total = window.zeros(2, len(window.case.loads))
    for span, dollars in pool:
        total[..., window.place(span)] += dollars
    credit_cents = to_cents(credit)
    share = np.divide(charge, charge.sum(axis=0), np.zeros(charge.shape), where=charge > 0)
    rows = window.case.rows
    loads = rows.numbers(rows["load"])
    charge_cents = -whole_cents(share * credit_cents.sum(axis=0), rows.tie_order[loads])
    return [
        interval_lines(window, "reallocation_credit", loads, credit_cents),
        interval_lines(window, "reallocation_charge", loads, charge_cents),
    ]
