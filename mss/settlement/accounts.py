"""Who shares which costs. An *account* is a set of buses whose agents pay for its costs.

A connected grid is one account. While outages split it, each island has its own, so that nobody
pays for another island's shortage.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mss.market.arrays import Bools, Floats
from mss.market.case import Case
from mss.market.noise import without_noise
from mss.market.results import Schedule
from mss.network.ties import Ties
from mss.settlement.positions import Move, SettlementWindow


@lru_cache(maxsize=4)
def ties_in(case: Case, source: Move | Schedule) -> Ties:
    held = source.after if isinstance(source, Move) else source
    return Ties(case, held.available_mw, source.line_available_mw, held.flow_mw)


def reserve_prices(case: Case, source: Move | Schedule, price: Floats) -> Floats:
    """[provider, product, interval]: zero for a provider that is cut off from the main grid."""
    cut_off = ties_in(case, source).cut_off[case.agent_bus[case.rows.having("holds_reserve")]]
    return price * ~cut_off[:, None]


@dataclass(frozen=True, eq=False)
class Account:
    window: SettlementWindow
    buses: Bools
    """[bus, interval]: where its costs arise."""
    payers: Bools
    """[agent, interval]"""

    @property
    def agents(self) -> Bools:
        """[agent, interval]"""
        return self.buses[self.window.case.agent_bus]

    def load_bases(self) -> Sequence[Floats]:
        """The bases for sharing a cost by consumption: MWh in each interval, then in the day."""
        mwh, pays = _consumed_mwh(self.window.case, self.window.day.delivered), self.payers
        return mwh[:, self.window.span] * pays, mwh.sum(axis=1, keepdims=True) * pays


class Accounts:
    """One settlement's accounts. In each interval they follow the last trade to settle it."""

    def __init__(self, window: SettlementWindow) -> None:
        self._window = window
        delivered = ties_in(window.case, window.day.delivered)
        self._number = delivered.account[:, window.span].copy()
        self._pays = delivered.pays[:, window.span].copy()
        self._cut_off = delivered.cut_off[:, window.span].copy()

    def add(self, move: Move) -> None:
        if (case := self._window.case).outages_of["line"]:
            ties, place = ties_in(case, move), self._window.place(move.span)
            self._number[:, place], self._pays[:, place] = ties.account, ties.pays
            self._cut_off[:, place] = ties.cut_off

    def __iter__(self) -> Iterator[Account]:
        for number in np.unique(self._number):
            yield self._account(self._number == number)

    @property
    def holding_reserve(self) -> Account:
        return self._account(~self._cut_off)

    def _account(self, buses: Bools) -> Account:
        return Account(self._window, buses, (buses & self._pays)[self._window.case.agent_bus])


@lru_cache(maxsize=1)
def _consumed_mwh(case: Case, delivered: Schedule) -> Floats:
    """[agent, interval]. While a grid is split, a load that is shed keeps its share."""
    rows, is_split = case.rows, ties_in(case, delivered).is_split[case.agent_bus]
    mw = np.maximum(-delivered.mw, rows.spread(rows["load"], delivered.firm_mw) * is_split)
    return without_noise(mw).clip(0) * rows.mask("shares_costs")[:, None] * delivered.grid.hours
