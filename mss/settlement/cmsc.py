"""Ontario's congestion management settlement credit (CMSC)."""

from collections.abc import Iterator

import numpy as np

from mss.market.arrays import Floats
from mss.market.fleet import fleet_of
from mss.market.ledger import NONE, Charges
from mss.market.results import MarketSchedule
from mss.settlement.accounts import Accounts
from mss.settlement.eligible import EligibleCosts
from mss.settlement.lines import interval_lines, to_cents
from mss.settlement.positions import Window, without_noise
from mss.settlement.sharing import Shares


def congestion_credits(
    window: Window, market: MarketSchedule, costs: EligibleCosts
) -> tuple[list[Charges], Floats]:
    """Real time's credits and charges, and the units' credits in dollars, [unit, interval]."""
    case = window.case
    lines = []
    unit_dollars = window.zeros(len(case.units))
    credit_cents = window.zeros(len(case.agents))
    for product, profit_per_h in _lost_profits_per_h(window, market, costs):
        dollars = profit_per_h * market.grid.hours
        cents = to_cents(dollars)
        lines.append(interval_lines(window, "cmsc_credit", cents, product=product))
        unit_dollars += dollars[case.rows["unit"]]
        credit_cents[: len(cents)] += cents
    shares = Shares.together(
        Shares.of(window, (credit_cents * account.agents).sum(axis=0), account.load_bases())
        for account in Accounts(window)
    )
    return [*lines, shares.lines("cmsc_charge")], unit_dollars


def _lost_profits_per_h(
    window: Window, market: MarketSchedule, costs: EligibleCosts
) -> Iterator[tuple[int, Floats]]:
    """For energy, then each reserve: profit on the market schedule less that as delivered."""
    case, delivered, prices = window.case, window.day.delivered, window.day.real_time
    fleet, units, renewables = fleet_of(case), case.rows["unit"], case.rows["renewable"]
    gap_mw = without_noise(market.mw - delivered.mw)
    price = prices.energy[case.agent_bus]
    output_mw = delivered.produced_mw
    # An offer that was raised after commitment can only lower the credit.
    curves = costs.energy_cost_per_h, costs.final.energy_cost_per_h
    cost = np.maximum(*(curve(output_mw + gap_mw[units]) - curve(output_mw) for curve in curves))
    energy = np.zeros(gap_mw.shape)
    energy[units] = price[units] * gap_mw[units] - cost
    energy[renewables] = (price[renewables] - costs.final.renewable_offer) * gap_mw[renewables]
    yield NONE, energy

    for index, product in enumerate(case.reserves):
        # A market schedule holds no flexible ramp, so a credit would only take back its payment.
        if product.settled and not product.flexible_ramp:
            gap_mw = market.reserve_mw[units, index] - delivered.reserve_mw[units, index]
            margin = prices.reserve[index] - fleet.reserve_price[units, index, None]
            yield index, margin * without_noise(gap_mw)
