"""Ontario's congestion management settlement credit (CMSC), which loads fund.

credit = operating profit on the market schedule - operating profit as delivered
"""

from collections.abc import Iterator

import numpy as np

from mss.market.arrays import Floats
from mss.market.border import injection_range_mw
from mss.market.fleet import fleet_of
from mss.market.ledger import NONE, Charges
from mss.market.noise import without_noise
from mss.market.results import MarketSchedule
from mss.settlement.accounts import Accounts
from mss.settlement.eligible import EligibleCosts
from mss.settlement.lines import interval_lines, to_cents
from mss.settlement.positions import SettlementWindow
from mss.settlement.sharing import Shares


def congestion_credits(
    window: SettlementWindow, market: MarketSchedule, costs: EligibleCosts
) -> tuple[list[Charges], Floats]:
    """Real time's credits and charges, and the credits in dollars, [agent, interval]."""
    rows = window.case.rows
    agents, earns = np.arange(len(rows)), rows.mask("earns_cmsc")[:, None]
    lines = []
    credit_dollars, credit_cents = window.zeros(2, len(rows))
    for product, profit_per_h in _lost_profits_per_h(window, market, costs):
        dollars = profit_per_h * earns * market.grid.hours
        cents = to_cents(dollars)
        lines.append(interval_lines(window, "cmsc_credit", agents, cents, product=product))
        credit_dollars += dollars
        credit_cents += cents
    shares = Shares.together(
        Shares.of(window, (credit_cents * account.agents).sum(axis=0), account.load_bases())
        for account in Accounts(window)
    )
    return [*lines, shares.lines("cmsc_charge")], credit_dollars


def _lost_profits_per_h(
    window: SettlementWindow, market: MarketSchedule, costs: EligibleCosts
) -> Iterator[tuple[int, Floats]]:
    """For energy, then each reserve: (price - offer) * (market schedule - delivered), by agent."""
    case, delivered, prices = window.case, window.day.delivered, window.day.real_time
    rows, units = case.rows, case.rows["unit"]
    gap_mw = without_noise(market.mw - delivered.mw)
    # A fixed schedule has no offer, and so loses no profit by a cut.
    border = rows.having("at_border")
    ends_mw = injection_range_mw(rows, delivered.available_mw, delivered.fixed_mw)
    wanted_mw, traded_mw = (each.mw[border].clip(*ends_mw) for each in (market, delivered))
    gap_mw[border] = without_noise(wanted_mw - traded_mw)
    energy = (prices.energy[case.agent_bus] - costs.final.flat_price) * gap_mw
    # A unit's offer is a curve. One that was raised after commitment can only lower the credit.
    mw, curves = delivered.produced_mw, (costs.energy_cost_per_h, costs.final.energy_cost_per_h)
    energy[units] -= np.maximum(*(curve(mw + gap_mw[units]) - curve(mw) for curve in curves))
    yield NONE, energy

    for index, product in enumerate(case.reserves):
        # A market schedule holds no flexible ramp, so a credit would only take back its payment.
        if product.settled and not product.flexible_ramp:
            gap_mw = without_noise(market.reserve_mw[:, index] - delivered.reserve_mw[:, index])
            margin = prices.reserve[index] - fleet_of(case).reserve_price[:, index, None]
            yield index, rows.spread(rows.having("holds_reserve"), margin * gap_mw)
