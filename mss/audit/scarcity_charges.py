"""The dollars that are put down to scarcity, against the ledger."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mss.audit.books import Books
from mss.audit.changes import Change
from mss.audit.findings import LINE_DOLLARS
from mss.audit.positions import Key, Positions
from mss.market.arrays import Bools, Floats
from mss.market.clock import Grid
from mss.market.ledger import NONE
from mss.market.results import RunResult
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


def check_scarcity_charges(books: Books, place: int, positions: Positions) -> None:
    """Of one settlement. Where two of its trades share a line, each has its own part."""
    settlement, notes = books.settlements[place], books.notes.places[place]
    agents = books.parameters.agents
    changes = positions.changes.of_settlement.get((settlement.system, settlement.name), [])
    error: _Dollars = defaultdict(lambda: np.zeros(len(agents)))
    for lines in settlement.scarcity:
        error[lines.run, lines.charge_type, lines.product][lines.agent] += lines.cents / 100
    leeway: dict[int, float] = defaultdict(float)
    for change in (each for each in changes if each.trade.scarcity):
        shares_lines = any(_overlap(change, other) for other in changes if other is not change)
        due = positions.sales(change) if shares_lines else None
        for row in change.trade.scarcity:
            steps = _within(notes.grid, row)
            if due is None:
                own = books.sheet.position[place, steps]
            else:
                own = np.array(steps, dtype=np.int64) - change.span.start
                leeway[row.run] += LINE_DOLLARS * len(own) + due.leeway[own].sum()
            for key, payees in _priced_by(books, row).items():
                if due is None or key in due.mwh:
                    table = books.dollars(key) if due is None else due.dollars[key]
                    dollars = table.values[:, own].sum(axis=1) * payees[table.rows]
                    error[row.run, *key][table.rows] -= dollars
                else:  # Shared charges are known only for the whole pool, not for one trade.
                    error.pop((row.run, *key), None)
    for (run, charge_type, _), dollars in error.items():
        problem = f"its {charge_type} at the scarce prices of run {run} is ${{}} from the ledger"
        notes.zero("scarcity", problem, agents, dollars, 0.001 + leeway[run])


def _priced_by(books: Books, row: ScarceInterval) -> dict[Key, Bools]:
    """[agent]: whether its lines of a type and product are at this interval's scarce prices."""
    everyone = np.ones(len(books.parameters.agents), dtype=bool)
    keys = [(kind, product) for kind in ("reserve", "reserve_charge") for product in row.products]
    keys += [(kind, NONE) for kind in _BY_ANY_BUS if row.buses]
    at_bus = (books.parameters.case.agent_bus[:, None] == np.array(row.buses)).any(axis=1)
    return dict.fromkeys(keys, everyone) | {("energy", NONE): np.append(at_bus, False)}


def _within(grid: Grid, row: ScarceInterval) -> list[int]:
    return [*range(len(grid))[grid.span(row.start, row.end)]]


def _overlap(one: Change, other: Change) -> bool:
    first, second = one.trade.schedule.grid, other.trade.schedule.grid
    return first.start < second.end and second.start < first.end
