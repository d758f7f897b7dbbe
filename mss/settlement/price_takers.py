"""Settle given results, in which the case's agents are only a part of the market.

Each agent is paid price x (new position - last position), as in any settlement. The operator
stands for the rest of the market and takes the other side, so the lines still sum to zero. Uplift
and congestion rent depend on the whole market, so there are none.
"""

from collections.abc import Iterator, Sequence

from mss.market.case import Case
from mss.market.ledger import Settlement
from mss.market.results import Trade, TradingDay
from mss.settlement.positions import Move, SettlementWindow, pools_of
from mss.settlement.revenue import Revenue


def settle_price_takers(
    system: str, case: Case, day: TradingDay, trades: Sequence[Trade]
) -> Iterator[Settlement]:
    grid = day.delivered.grid
    for name, pool in pools_of(trades).items():
        revenue = Revenue(SettlementWindow(case, day, slice(0, len(grid))))
        for index in pool:
            revenue.add(Move.of(trades[index], trades[:index], grid))
        yield Settlement(system, name, tuple(revenue.lines_against_operator()))
