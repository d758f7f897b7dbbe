"""A day's settlements under each system: which trades each one holds, and its steps in order."""

from collections.abc import Iterator, Sequence

import numpy as np

from mss.market.case import Case
from mss.market.clock import NEVER
from mss.market.ledger import Charges, Settlement
from mss.market.results import Trade, TradingDay
from mss.market.scarcity import ScarcityCharges
from mss.settlement.allocation import BY_DEVIATIONS
from mss.settlement.cmsc import congestion_credits
from mss.settlement.commitment import eligible_commitment_costs
from mss.settlement.deviations import Deviations
from mss.settlement.eligible import EligibleCosts
from mss.settlement.outages import Outages
from mss.settlement.positions import Move, SettlementWindow, pools_of, span_of
from mss.settlement.price_takers import settle_price_takers
from mss.settlement.reallocation import reallocation_lines, reallocations
from mss.settlement.revenue import Revenue
from mss.settlement.scarcity import scarcity_charges
from mss.settlement.shortfall import Shortfall
from mss.settlement.uplift import Uplift


def settle(case: Case, day: TradingDay) -> Iterator[Settlement]:
    """The settlements of `two`, of `multi` and of the case's own systems, each ending with RT.

    Each is worked out when it is asked for, so only one need be in memory.
    """
    traded = {"two": day.trades[:1], "multi": day.trades}
    for system in case.systems:
        traded[system.name] = tuple(each for each in day.trades if each.process in system.settles)
    real_time = Trade("RT", day.delivered, day.real_time, decided_at=NEVER, scarcity=day.scarcity)
    if day.is_given:
        for name, trades in traded.items():
            yield from settle_price_takers(name, case, day, (*trades, real_time))
        return
    outages = Outages(case, day)
    costs = EligibleCosts(case, day, outages.restarting)
    deviations = Deviations(case, day, outages, costs)
    for name, trades in traded.items():
        yield from _System(name, case, day, (*trades, real_time), costs, deviations).settlements()


class _System:
    """Trades in decision order. Real time is the last."""

    def __init__(
        self,
        name: str,
        case: Case,
        day: TradingDay,
        trades: Sequence[Trade],
        costs: EligibleCosts,
        deviations: Deviations,
    ) -> None:
        self._name, self._case, self._day, self._trades = name, case, day, trades
        self._costs, self._deviations = costs, deviations
        # These three depend on all earlier trades. Once they are known, each settlement can be
        # worked out alone, even if its trades alternate with another's.
        self._commitment = eligible_commitment_costs(case, day, trades, costs)
        self._reallocations = reallocations(case, day, trades)
        self._carried_mwh = deviations.carried_mwh(trades)

    def settlements(self) -> Iterator[Settlement]:
        for name, pool in pools_of(self._trades).items():
            yield self._settle(name, pool)

    def _settle(self, name: str, pool: list[int]) -> Settlement:
        window = self._window(pool)
        title = f"{name} of the system {self._name!r}"
        # Day-ahead uplift falls on what was bought, whatever the rule for later settlements.
        rule = BY_DEVIATIONS if name == "DA" else self._case.allocation_rule
        revenue, shortfall = Revenue(window), Shortfall(window, self._costs)
        uplift = Uplift(window, rule, f"{title} on {self._day.day}")
        for index in pool:
            move = Move.of(self._trades[index], self._trades[:index], self._day.delivered.grid)
            revenue.add(move)
            shortfall.add_costs(move, self._commitment[index])
            uplift.add_obligations(move)
            if self._deviations.any:
                shortfall.add_deviations(move, *self._deviations.of(move))
        if self._deviations.any:
            trades = [self._trades[index] for index in pool]
            shortfall.add_obligations(self._deviations.foreseen_mwh(trades))
        if name in self._carried_mwh:
            shortfall.add_obligations(self._carried_mwh[name])

        charges = revenue.lines(title)
        scarcity = tuple(self._scarcity(title, window, pool, charges))
        shortfall.add_revenue(revenue.dollars())
        if name == "RT" and self._day.market_schedule is not None:
            lines, credits = congestion_credits(window, self._day.market_schedule, self._costs)
            charges += lines
            shortfall.add_revenue(credits)
        uplift_lines, shares = uplift.settle(shortfall)
        charges += uplift_lines
        moved = [self._reallocations[index] for index in pool if index in self._reallocations]
        charges += reallocation_lines(window, moved)

        kept = tuple(lines for lines in charges if len(lines.cents))
        rents = revenue.transmission.rents()
        return Settlement(self._name, name, kept, shortfall.rows(), shares, rents, scarcity)

    def _scarcity(
        self, title: str, window: SettlementWindow, pool: list[int], charges: list[Charges]
    ) -> Iterator[ScarcityCharges]:
        """A ledger line nets a settlement's trades, so where they overlap each is valued alone."""
        grid = self._day.delivered.grid
        trades_in = np.zeros(len(grid))
        for index in pool:
            trades_in[span_of(self._trades[index], grid)] += 1
        for index in pool:
            trade, lines = self._trades[index], charges
            if trade.scarcity and trades_in[span_of(trade, grid)].max() > 1:
                alone = Revenue(window)
                alone.add(Move.of(trade, self._trades[:index], grid))
                lines = alone.lines(title)
            yield from scarcity_charges(self._case, grid, trade.scarcity, lines)

    def _window(self, pool: list[int]) -> SettlementWindow:
        """The trades' intervals, and any others over which a start's cost is spread."""
        spans = [span_of(self._trades[index], self._day.delivered.grid) for index in pool]
        for index in pool:
            if len(spread := self._commitment[index].interval):
                spans.append(slice(int(spread.min()), int(spread.max()) + 1))
        span = slice(min(span.start for span in spans), max(span.stop for span in spans))
        return SettlementWindow(self._case, self._day, span)
