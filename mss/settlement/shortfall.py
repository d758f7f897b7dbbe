"""Step 4: shortfall = eligible costs - revenue (C.15), less the loss on a unit's own deviations."""

import numpy as np

from mss.market.arrays import Floats
from mss.market.costs import variable_cost_per_h
from mss.market.fleet import fleet_of
from mss.market.ledger import Shortfalls
from mss.settlement.commitment import Spread
from mss.settlement.eligible import EligibleCosts
from mss.settlement.positions import Move, SettlementWindow


class Shortfall:
    """One settlement's dollars, by interval, with a row for each agent that is made whole."""

    def __init__(
        self, window: SettlementWindow, costs: EligibleCosts, starts: list[Spread]
    ) -> None:
        self._window, self._costs, rows = window, costs, window.case.rows
        self.agents = rows.numbers(rows.having("made_whole"))
        self._units = rows.among("made_whole")["unit"]
        self._dollars = window.zeros(5, len(self.agents))
        self._variable, self._no_load, self._commitment, self._revenue, self._own = self._dollars
        for unit, interval, dollars in starts:
            self._commitment[self._units][unit, interval - window.span.start] += dollars
        self._own_mwh = window.zeros(len(self.agents))
        self._offered = np.ones((len(self.agents), 1), dtype=bool)
        self._offered[self._units, 0] = ~fleet_of(window.case).self_scheduled

    def add_costs(self, move: Move) -> None:
        """The cost of the new position, less that of the last, which earlier trades recognised."""
        case, units, place = self._window.case, self._units, self._window.place(move.span)
        variable = np.zeros((len(self.agents), len(move.hours)))
        if len(self.agents) > len(case.units):  # The others have a flat offer, and no fixed cost.
            offers = self._costs.final.during(move.span)
            before, after = (
                variable_cost_per_h(case, offers, each.mw, each.reserve_mw)
                for each in (move.before, move.after)
            )
            variable = (after - before)[self.agents]
        variable[units], no_load = self._costs.change_per_h(*self._costs.ends(move), move.span)
        self._variable[:, place] += variable * move.hours
        self._no_load[units, place] += no_load * move.hours

    def add_deviations(self, move: Move, loss: Floats, mwh: Floats) -> None:
        """[unit, interval of the move]"""
        self._own[self._units, self._window.place(move.span)] += loss
        self._own_mwh[self._units, self._window.place(move.span)] += mwh

    def add_revenue(self, dollars: Floats) -> None:
        """[agent, interval]"""
        self._revenue += dollars[self.agents]

    def dollars(self) -> Floats:
        """A self-scheduled unit has no shortfall: it chose its own output."""
        costs = self._variable + self._no_load + self._commitment
        return (costs - self._revenue - self._own) * self._offered

    def rows(self) -> Shortfalls:
        parts = [*(self._dollars * self._offered + 0.0), self._own_mwh]
        row, interval = kept = np.nonzero(np.any(parts, axis=0))
        interval = interval + self._window.span.start
        return Shortfalls(self.agents[row], interval, *(part[kept] for part in parts))
