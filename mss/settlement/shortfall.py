"""Steps 2 and 4: units' eligible costs, and how far their revenue falls short of them."""

import numpy as np

from mss.market.arrays import Floats
from mss.market.costs import offer_cost_per_h
from mss.market.fleet import fleet_of
from mss.market.ledger import Shortfalls
from mss.settlement.commitment import CommitmentCosts
from mss.settlement.positions import Move, Position, Window


class Shortfall:
    """One settlement's dollars, [unit, interval]."""

    def __init__(self, window: Window) -> None:
        self._window = window
        parts = window.zeros(4, len(window.case.units))
        self._variable, self._no_load, self._commitment, self._revenue = self._parts = parts

    def add_costs(self, move: Move, commitment: CommitmentCosts) -> None:
        # What earlier trades recognised adds up to the cost of the previous position.
        variable_before, no_load_before = self._recognised_per_h(move.before, move.span)
        variable, no_load = self._recognised_per_h(move.after, move.span)
        place = self._window.place(move.span)
        self._variable[:, place] += (variable - variable_before) * move.hours
        self._no_load[:, place] += (no_load - no_load_before) * move.hours
        cells = commitment.unit, commitment.interval - self._window.span.start
        np.add.at(self._commitment, cells, commitment.dollars)

    def add_revenue(self, dollars: Floats) -> None:
        self._revenue += dollars

    def dollars(self) -> Floats:
        return self._variable + self._no_load + self._commitment - self._revenue

    def rows(self) -> Shortfalls:
        kept = self._parts.any(axis=0)
        unit, interval = np.nonzero(kept)
        parts = (part[kept] for part in self._parts)
        return Shortfalls(unit, interval + self._window.span.start, *parts)

    def _recognised_per_h(self, position: Position, span: slice) -> tuple[Floats, Floats]:
        """The variable cost of a position's energy and reserve, and its no-load cost."""
        case, delivered = self._window.case, self._window.day.delivered
        fleet, units = fleet_of(case), case.rows["unit"]
        on, mw, reserve_mw = position.committed, position.mw[units], position.reserve_mw[units]
        if case.market.cost_basis == "delivered":
            on = on & delivered.committed[:, span]
            mw = np.minimum(mw, delivered.mw[units, span])
            reserve_mw = np.minimum(reserve_mw, delivered.reserve_mw[units, :, span])
        reserve_cost = np.einsum("up,upt->ut", fleet.reserve_price[units], reserve_mw)
        return offer_cost_per_h(fleet, mw) + reserve_cost, fleet.no_load_cost[:, None] * on
