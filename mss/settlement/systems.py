"""A day's settlements under each system: which trades each one holds, and its steps in order."""

from collections.abc import Iterator, Sequence
from itertools import starmap

import numpy as np

from mss.market.case import Case
from mss.market.clock import NEVER, Grid
from mss.market.ledger import Charges, Settlement
from mss.market.results import Trade, TradingDay
from mss.market.scarcity import ScarcityCharges
from mss.settlement.agent_rents import RentsOnAgents
from mss.settlement.allocation import BY_DEVIATIONS
from mss.settlement.cmsc import congestion_credits
from mss.settlement.commitment import Spread, commitment_costs
from mss.settlement.deviations import Deviations
from mss.settlement.eligible import EligibleCosts
from mss.settlement.outages import Outages
from mss.settlement.positions import Move, SettlementWindow, pools_of, span_of
from mss.settlement.price_takers import price_takers
from mss.settlement.reallocation import reallocation_lines, reallocations
from mss.settlement.revenue import Revenue
from mss.settlement.scarcity import scarcity_charges
from mss.settlement.shortfall import Shortfall
from mss.settlement.uplift import Uplift


def settlements(case: Case, day: TradingDay) -> Iterator[Settlement]:
    traded = {"two": day.trades[:1], "multi": day.trades}
    for own in case.systems:
        traded[own.name] = tuple(each for each in day.trades if each.process in own.settles)
    real_time = Trade("RT", day.delivered, day.real_time, decided_at=NEVER, scarcity=day.scarcity)
    systems = {name: (*trades, real_time) for name, trades in traded.items()}
    if case.is_published:
        for system, trades in systems.items():
            yield from price_takers(system, case, day, trades)
        return
    outages = Outages(case, day)
    costs = EligibleCosts(case, day, outages.restarting)
    deviations = Deviations(case, day, outages, costs)
    for system, trades in systems.items():
        yield from _whole_market(system, case, day, trades, costs, deviations)


def _whole_market(
    system: str,
    case: Case,
    day: TradingDay,
    trades: Sequence[Trade],
    costs: EligibleCosts,
    deviations: Deviations,
) -> Iterator[Settlement]:
    """`trades` are in decision order, and real time is the last."""
    grid = day.delivered.grid
    # These three depend on all earlier trades. Once they are known, each settlement can be
    # worked out alone, even if its trades alternate with another's.
    starts = commitment_costs(case, day, trades, costs)
    reallocated = reallocations(case, day, trades)
    carried_mwh = deviations.carried_mwh(trades)

    def settle_pool(name: str, pool: list[int]) -> Settlement:
        own_trades, title = [trades[index] for index in pool], f"{name} of the system {system!r}"
        window = SettlementWindow(case, day, _span(grid, own_trades, starts[name]))
        # Day-ahead uplift falls on what was bought, whatever the rule for later settlements.
        rule = BY_DEVIATIONS if name == "DA" else case.allocation_rule
        revenue, shortfall = Revenue(window), Shortfall(window, costs, starts[name])
        nets = name != "DA" and case.market.netting == "owner"
        uplift = Uplift(window, rule, f"{title} on {day.day}", nets=nets)
        # What a unit owes for the settlement as a whole counts in an interval's first trade.
        further_mwh = deviations.foreseen_mwh(own_trades) + carried_mwh.get(name, 0)
        on_agents = RentsOnAgents(case)
        for index in pool:
            move = Move.of(trades, index, grid)
            revenue.add(move)
            on_agents.add(move)
            shortfall.add_costs(move)
            unit_mwh, further_mwh[:, move.span] = further_mwh[:, move.span].copy(), 0
            if deviations.any:
                loss, own_mwh = deviations.of(move)
                unit_mwh += own_mwh
                shortfall.add_deviations(move, loss, unit_mwh)
            uplift.add_obligations(move, unit_mwh)

        charges = revenue.lines(title)
        scarcity = tuple(_scarcity(title, window, trades, pool, charges))
        shortfall.add_revenue(revenue.dollars())
        if name == "RT" and day.market_schedule is not None:
            lines, credits = congestion_credits(window, day.market_schedule, costs)
            charges += lines
            shortfall.add_revenue(credits)
        lines, shares = uplift.settle(shortfall, revenue.accounts)
        charges += lines
        if name in reallocated:
            charges += reallocation_lines(window, reallocated[name])
        rents, kept = revenue.transmission.rents(), _not_empty(charges)
        return Settlement(
            system, name, kept, shortfall.rows(), shares, rents, scarcity, on_agents.rows()
        )

    return starmap(settle_pool, pools_of(trades).items())


def _span(grid: Grid, trades: list[Trade], starts: list[Spread]) -> slice:
    """The trades' intervals, and any others over which a start's cost is spread."""
    spans = [span_of(trade, grid) for trade in trades]
    for interval in (each.interval for each in starts if len(each.interval)):
        spans.append(slice(int(interval.min()), int(interval.max()) + 1))
    return slice(min(span.start for span in spans), max(span.stop for span in spans))


def _scarcity(
    title: str,
    window: SettlementWindow,
    trades: Sequence[Trade],
    pool: list[int],
    charges: list[Charges],
) -> Iterator[ScarcityCharges]:
    """A ledger line nets a settlement's trades, so where they overlap each is valued alone."""
    grid = window.day.delivered.grid
    trades_in = np.zeros(len(grid))
    for index in pool:
        trades_in[span_of(trades[index], grid)] += 1
    for index in pool:
        trade, lines = trades[index], charges
        if trade.scarcity and trades_in[span_of(trade, grid)].max() > 1:
            alone = Revenue(window)
            alone.add(Move.of(trades, index, grid))
            lines = alone.lines(title)
        yield from scarcity_charges(window.case, grid, trade.scarcity, lines)


def _not_empty(charges: list[Charges]) -> tuple[Charges, ...]:
    return tuple(lines for lines in charges if len(lines.cents))
