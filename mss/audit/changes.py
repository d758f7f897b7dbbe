"""The changes of position that a day's trades made, as each system settles them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mss.audit.parameters import overlay
from mss.audit.sheet import Sheet
from mss.audit.windows import taken, together
from mss.market.arrays import Floats, Ints
from mss.market.clock import ALWAYS, Grid
from mss.market.joining import end_to_end
from mss.market.results import Prices, Schedule, Trade


class Change(NamedTuple):
    """One trade, in one system."""

    trade: Trade
    span: slice
    """The day's intervals that it covers."""
    old: Ints
    new: Ints
    """[interval]: the position before it and after it, among all the trades' own intervals."""


class MovedPositions(NamedTuple):
    """Changes side by side. Where there was none, nothing moves and `hours` is zero."""

    old: Schedule
    new: Schedule
    prices: Prices
    step: Ints
    """[interval]: its position in the day."""
    hours: Floats
    at: Ints
    """[interval]: when it was decided."""


class Changes:
    def __init__(self, day: Grid, traded: Mapping[str, Sequence[Trade]]) -> None:
        """Each system's trades are in the order of their decisions, and end with real time."""
        self._day = day
        trades = list(dict.fromkeys(trade for each in traded.values() for trade in each))
        # The first interval of all stands for no position.
        some = trades[0].schedule.during(slice(0, 1))
        zeros: dict[str, Any] = {name: np.zeros_like(a) for name, a in some.arrays().items()}
        nothing = replace(some, **zeros)
        self._schedules = end_to_end([nothing, *(trade.schedule for trade in trades)])
        prices = [trades[0].prices.during(slice(0, 1)), *(trade.prices for trade in trades)]
        self._prices = end_to_end(prices)
        firsts = np.cumsum([1, *(len(trade.schedule.grid) for trade in trades)]).tolist()
        self._first = dict(zip(trades, firsts, strict=False))
        self._with_further = [trade for trade in trades if trade.prices.further]
        self.positions = self._schedules.during(slice(1, len(self._schedules.grid)))
        """Those of every trade, end to end."""
        self.of_system: dict[str, list[Change]] = {}
        self.of_settlement: dict[tuple[str, str], list[Change]] = {}
        for system, own in traded.items():
            held, self.of_system[system] = np.zeros(len(day), np.int64), []
            for trade in own:
                span, source = overlay(day, trade.schedule.grid)
                change = Change(trade, span, held[span].copy(), self._first[trade] + source)
                held[span] = change.new
                self.of_system[system].append(change)
                self.of_settlement.setdefault((system, trade.settlement), []).append(change)

    def one(self, change: Change) -> MovedPositions:
        step = np.arange(len(self._day))[change.span]
        at = np.full(len(step), change.trade.decided_at)
        return self._moves(change.old, change.new, step, self._day.hours[step], at)

    def in_layers(
        self, sheet: Sheet, settlements: Sequence[Sequence[Change]]
    ) -> Iterator[tuple[slice | Ints, MovedPositions]]:
        """The first change in each of the sheet's intervals; then any second, and so on."""
        depth, found = np.zeros(len(sheet), np.int64), []
        for position, changes in zip(sheet.position, settlements, strict=True):
            for change in changes:
                own = position[change.span]
                at = np.full(len(own), change.trade.decided_at)
                found.append(np.array([depth[own], own, change.old, change.new, at]))
                depth[own] += 1
        # Where there is none, any one position stands for both the old and the new.
        blank = np.flatnonzero(depth == 0)
        found.append(np.array(np.broadcast_arrays(0, blank, 1, 1, ALWAYS)))
        layer, *columns = np.concatenate(found, axis=1)
        order = np.lexsort((columns[0], layer))
        for cells in np.split(order, np.flatnonzero(np.diff(layer[order])) + 1):
            own, old, new, at = (column[cells] for column in columns)
            moves = self._moves(old, new, sheet.step[own], sheet.hours[own] * (depth[own] > 0), at)
            yield own if layer[cells[0]] else slice(None), moves

    def _moves(self, old: Ints, new: Ints, step: Ints, hours: Floats, at: Ints) -> MovedPositions:
        grid = Grid((0, *self._day.minutes[step].cumsum().tolist()))
        further = [
            trade.prices.further.resampled(new - self._first[trade]) for trade in self._with_further
        ]
        prices = replace(taken(self._prices, new, grid), further=together(further))
        before, after = (taken(self._schedules, each, grid) for each in (old, new))
        return MovedPositions(before, after, prices, step, hours, at)
