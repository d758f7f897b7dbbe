"""Some settlements' stored rows, laid out on a sheet."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from mss.audit.findings import Finding, Notes, StackedNotes
from mss.audit.parameters import ResourceParameters, or_zero
from mss.audit.positions import Key
from mss.audit.sheet import Sheet, SheetTable
from mss.market.arrays import Bools, Floats, Ints
from mss.market.ledger import NONE, Charges, Settlement

_Item = TypeVar("_Item", bound=Hashable)


def has_rows(settlements: Sequence[Settlement], intervals: int) -> Bools:
    """[settlement, interval of the day]. Daily amounts count in the last interval."""
    found = np.zeros((len(settlements), intervals), dtype=bool)
    found[:, NONE] = True
    for own, each in zip(found, settlements, strict=True):
        for rows in (*each.charges, each.shortfalls, each.uplift_shares, each.rents):
            own[rows.interval] = True  # type: ignore[attr-defined]
    return found


class Gathered:
    """One kind of record of several settlements, one after another."""

    def __init__(self, sheet: Sheet, agents: int, records: dict[int, Any]) -> None:
        """`records` are by settlement."""
        self._records, self._agents, self._width = records, agents, len(sheet)
        positions = [sheet.position[place][each.interval] for place, each in records.items()]
        self.interval: Ints = np.concatenate(positions)
        self.is_in = np.zeros(len(sheet.first), dtype=bool)
        """[settlement]"""
        self.is_in[list(records)] = True
        self._cells: tuple[Bools, Ints] | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.concatenate([getattr(each, name) for each in self._records.values()])

    def table(self, values: Floats) -> SheetTable:
        """From a figure for each row. NaN counts as zero."""
        if self._cells is None:
            has, agent = np.zeros(self._agents, dtype=bool), self["agent"]
            has[agent] = True
            self._cells = has, ((has.cumsum() - 1) * self._width)[agent] + self.interval
        has, cells = self._cells
        table = np.zeros(np.count_nonzero(has) * self._width)
        table[cells] = or_zero(values) if np.isnan(values.sum()) else values
        return SheetTable(has, table.reshape(-1, self._width))


class Books:
    def __init__(
        self,
        places: Sequence[Notes],
        parameters: ResourceParameters,
        sheet: Sheet,
        settlements: Sequence[Settlement],
    ) -> None:
        self.notes = StackedNotes(places, sheet.window, sheet.step)
        self.parameters, self.sheet, self.settlements = parameters, sheet, settlements
        postings: dict[tuple[Key, int], dict[int, Charges]] = defaultdict(dict)
        for place, settlement in enumerate(settlements):
            for lines in settlement.charges:
                postings[(lines.charge_type, lines.product), lines.tier][place] = lines
        agents = len(parameters.agents)
        self.lines = {key: Gathered(sheet, agents, each) for key, each in postings.items()}
        """By charge type and product, and tier."""
        self.keys = [key for key, tier in self.lines if tier == 1]
        self.shortfalls, self.shares, self.rents = (
            Gathered(sheet, agents, dict(enumerate(getattr(each, name) for each in settlements)))
            for name in ("shortfalls", "uplift_shares", "rents")
        )
        self.blank = SheetTable.blank(agents, len(sheet))
        self._dollars = {key: rows.table(rows["cents"] / 100) for key, rows in self.lines.items()}

    def dollars(self, key: Key, tier: int = 1) -> SheetTable:
        return self._dollars.get((key, tier), self.blank)

    def mwh(self, key: Key, tier: int = 1) -> SheetTable:
        rows = self.lines.get((key, tier))
        return rows.table(rows["quantity_mwh"]) if rows else self.blank

    def names(self, rows: Bools) -> list[str]:
        return [*compress(self.parameters.agents, rows.tolist())]

    def postings_of(self, place: int) -> list[tuple[Key, int]]:
        """In the order in which they were stored."""
        return [((c.charge_type, c.product), c.tier) for c in self.settlements[place].charges]

    def in_own_order(
        self, items: Iterable[_Item], order_of: Callable[[int], Sequence[_Item]]
    ) -> Iterator[_Item]:
        """Give each item to be checked, and then sort each settlement's findings by its order."""
        places = self.notes.places
        about: dict[int, _Item] = {}
        counts = before = [len(notes.found) for notes in places]
        for item in items:
            yield item
            if (now := [len(notes.found) for notes in places]) != counts:
                for notes, count in zip(places, counts, strict=True):
                    about |= {id(finding): item for finding in notes.found[count:]}
                counts = now
        for place, (notes, count) in enumerate(zip(places, before, strict=True) if about else ()):
            rank = {item: rank for rank, item in enumerate(order_of(place))}
            new: list[Finding] = notes.found[count:]
            ranks = [rank.get(about[id(finding)], len(rank)) for finding in new]
            notes.found[count:] = [new[each] for each in np.argsort(ranks, kind="stable")]
