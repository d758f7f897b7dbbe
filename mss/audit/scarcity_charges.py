"""The dollars that are put down to scarcity, against the ledger."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mss.audit.findings import LINE_DOLLARS
from mss.audit.money import Books
from mss.audit.positions import Positions
from mss.market.arrays import Floats
from mss.market.clock import Grid
from mss.market.ledger import NONE
from mss.market.results import RunResult, Trade
from mss.market.scarcity import ScarceInterval
from mss.market.settled import SettledDay

_BY_ANY_BUS = ("congestion_rent", "congestion_shortfall", "loss_surplus", "surplus_energy")
_Dollars = dict[tuple[int, str, int], Floats]
"""[agent], by run, charge type and product."""


class RealTimeScarcity:
    """Runs' scarce intervals, until it is known which of them were delivered."""

    def __init__(self) -> None:
        self._rows: list[tuple[ScarceInterval, bool]] = []

    def add(self, result: RunResult) -> None:
        self._rows += [(row, result.run.kind == "dispatch") for row in result.pricing.scarcity]

    def close(self, day: SettledDay) -> tuple[ScarceInterval, ...]:
        """The day's scarce real-time intervals: a dispatch's, or the delivering run's."""
        grid = day.delivered.grid
        found = tuple(
            replace(row, start=grid.edges[t], minutes=int(grid.minutes[t]))
            for row, of_dispatch in self._rows
            for t in _within(grid, row)
            if of_dispatch or day.delivered_by[t] == row.run
        )
        self._rows = [each for each in self._rows if each[0].end > grid.end]
        return found


def check_scarcity_charges(books: Books, positions: Positions, trades: Sequence[Trade]) -> None:
    """`trades` are those of the settlement. Where two share a line, each has its own part."""
    agents, grid = books.parameters.agents, books.notes.grid
    error: _Dollars = defaultdict(lambda: np.zeros(len(agents)))
    for lines in books.settlement.scarcity:
        error[lines.run, lines.charge_type, lines.product][lines.agent] += lines.cents / 100
    leeway: dict[int, float] = defaultdict(float)
    for trade in (each for each in trades if each.scarcity):
        shares_lines = any(_overlap(trade, other) for other in trades if other is not trade)
        due = positions.due(trade.settlement, trade) if shares_lines else None
        for row in trade.scarcity:
            steps = _within(grid, row)
            if due is not None:
                leeway[row.run] += LINE_DOLLARS * len(steps) + due.leeway[steps].sum()
            for key, payees in _priced_by(books, row).items():
                if due is None or key in due.mwh:
                    dollars = books.dollars(key) if due is None else due.dollars[key]
                    error[row.run, *key] -= dollars[:, steps].sum(axis=1) * payees
                else:  # Shared charges are known only for the whole pool, not for one trade.
                    error.pop((row.run, *key), None)
    for (run, charge_type, _), dollars in error.items():
        problem = f"its {charge_type} at the scarce prices of run {run} is ${{}} from the ledger"
        books.notes.zero("scarcity", problem, agents, dollars, 0.001 + leeway[run])


def _priced_by(books: Books, row: ScarceInterval) -> dict[tuple[str, int], Floats]:
    """[agent]: 1 if its lines of a type and product are at this interval's scarce prices."""
    everyone = np.ones(len(books.parameters.agents))
    keys = [(kind, product) for kind in ("reserve", "reserve_charge") for product in row.products]
    keys += [(kind, NONE) for kind in _BY_ANY_BUS if row.buses]
    at_bus = [bus in row.buses for bus in books.parameters.case.agent_bus]
    return dict.fromkeys(keys, everyone) | {("energy", NONE): np.array([*at_bus, 0.0])}


def _within(grid: Grid, row: ScarceInterval) -> list[int]:
    return np.flatnonzero((row.start <= grid.starts) & (grid.starts < row.end)).tolist()


def _overlap(one: Trade, other: Trade) -> bool:
    first, second = one.schedule.grid, other.schedule.grid
    return first.start < second.end and second.start < first.end
