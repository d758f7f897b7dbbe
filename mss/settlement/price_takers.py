"""A portfolio's settlements against published prices.

Its agents are only a part of the market. The operator stands for the rest and takes the other side
of each line, so a settlement still sums to zero. The market's own uplift is unknown, and
`deviation_charge` stands for it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from mss.market.arrays import Floats
from mss.market.case import Case
from mss.market.ledger import Charges, Settlement
from mss.market.noise import without_noise
from mss.market.results import Trade, TradingDay
from mss.settlement.lines import interval_lines, to_cents
from mss.settlement.netting import netted, surplus_mwh
from mss.settlement.positions import Position, SettlementWindow, refined, span_of


def price_takers(
    system: str, case: Case, day: TradingDay, trades: Sequence[Trade]
) -> Iterator[Settlement]:
    """Each trade is a settlement. An interval that is left out is NaN in all, and has no line."""
    grid, sign, rate = day.delivered.grid, case.rows.sign, case.market.deviation_charge
    for index, trade in enumerate(trades):
        window = SettlementWindow(case, day, span_of(trade, grid))
        part = grid.part(window.span)
        before = Position.after(trades[:index], part, trade.schedule)
        after = Position.after([trade], part, trade.schedule)
        mwh = _mwh(after.mw - before.mw, part.hours)
        price = refined(trade, trade.prices.energy, grid)[case.agent_bus]
        charges = [_lines(window, "energy", mwh, np.where(mwh == 0, 0, mwh * price))]
        if rate and trade.settlement != "DA":
            short_mw = shortfall_mw(sign, before.mw, after.mw, sign * after.available_mw)
            owed_mwh = netted(case, _mwh(short_mw, part.hours), surplus_mwh(before, after))
            charges.append(_lines(window, "uplift_charge", owed_mwh, owed_mwh * rate, paid=-1))
        yield Settlement(system, trade.settlement, tuple(c for c in charges if len(c.cents)))


def shortfall_mw(sign: Floats, before_mw: Floats, mw: Floats, able_mw: Floats) -> Floats:
    """What a seller can no longer deliver, or a load buys on top. It owes for this."""
    return (before_mw - np.where(sign > 0, able_mw, mw)).clip(0)


def _mwh(mw: Floats, hours: Floats) -> Floats:
    return without_noise(np.where(np.isnan(mw), 0, mw)) * hours


def _lines(
    window: SettlementWindow, charge_type: str, mwh: Floats, value: Floats, paid: int = 1
) -> Charges:
    """The agents' lines, and the operator's opposite one. `paid` is -1 if `value` is a charge."""
    cents = paid * to_cents(value)
    mwh, value, cents = (np.vstack([each, -each.sum(axis=0)]) for each in (mwh, value, cents))
    agents = np.arange(len(cents))
    return interval_lines(
        window, charge_type, agents, cents, quantity_mwh=without_noise(mwh, 1e-9), value=value
    )
