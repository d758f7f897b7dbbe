"""Step 4: how far units' revenue falls short of their eligible costs."""

import numpy as np

from mss.market.arrays import Floats
from mss.market.fleet import fleet_of
from mss.market.ledger import Shortfalls
from mss.settlement.commitment import CommitmentCosts
from mss.settlement.eligible import EligibleCosts
from mss.settlement.positions import Move, Window


class Shortfall:
    """One settlement's dollars, [unit, interval]. A self-scheduled unit has none."""

    def __init__(self, window: Window, costs: EligibleCosts) -> None:
        self._window, self._costs = window, costs
        self._dollars = window.zeros(5, len(window.case.units))
        self._variable, self._no_load, self._commitment, self._revenue, self._own = self._dollars
        self._offered = ~fleet_of(window.case).self_scheduled[:, None]
        self.own_mwh = window.zeros(len(window.case.units))

    def add_costs(self, move: Move, commitment: CommitmentCosts) -> None:
        # What earlier trades recognised adds up to the cost of the previous position.
        variable, no_load = self._costs.change_per_h(*self._costs.ends(move), move.span)
        place = self._window.place(move.span)
        self._variable[:, place] += variable * move.hours
        self._no_load[:, place] += no_load * move.hours
        cells = commitment.unit, commitment.interval - self._window.span.start
        np.add.at(self._commitment, cells, commitment.dollars)

    def add_deviations(self, move: Move, loss: Floats, mwh: Floats) -> None:
        self._own[:, self._window.place(move.span)] += loss
        self.own_mwh[:, self._window.place(move.span)] += mwh

    def add_revenue(self, dollars: Floats) -> None:
        self._revenue += dollars

    def dollars(self) -> Floats:
        costs = self._variable + self._no_load + self._commitment
        return (costs - self._revenue - self._own) * self._offered

    def rows(self) -> Shortfalls:
        parts = [*(self._dollars * self._offered + 0.0), self.own_mwh]
        unit, interval = kept = np.nonzero(np.any(parts, axis=0))
        return Shortfalls(unit, interval + self._window.span.start, *(part[kept] for part in parts))
