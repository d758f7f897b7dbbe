"""RTS-GMLC's tables have many columns, of which the importer picks a few by name."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from mss.formats import limits
from mss.formats.cells.files import fold
from mss.formats.cells.numbers import Numbers
from mss.formats.cells.table import Table
from mss.formats.faults import BadValueError, Faults, Place, refusal
from mss.market.errors import nearest

_BLANKS = ("", "na", "n/a", "nan")


class RtsTable:
    def __init__(self, table: Table, faults: Faults) -> None:
        self.table, self.faults = table, faults
        self.columns = self.table.columns(fold, faults)
        self.numbers = Numbers(self.table, self.columns.values())

    def require(self, columns: Sequence[str]) -> None:
        missing = Faults()
        for name in columns:
            if not self.has(name):
                remedy = f"Add it, or rename its heading. {nearest(name, self.table.header)}"
                missing.add(self.table.header_place, name, "The column is missing", remedy)
        missing.raise_if_any()

    def has(self, column: str) -> bool:
        return fold(column) in self.columns

    def __iter__(self) -> Iterator["RtsRow"]:
        for number, cells in self.table.rows(self.faults, limits.RECORD_ROWS):
            yield RtsRow(self, Place(self.table.file, number), cells)

    def first(self) -> "RtsRow":
        for row in self:
            return row
        raise refusal(self.table.file, "It has no rows", "Check that the file is complete.")


@dataclass(frozen=True)
class RtsRow:
    source: RtsTable
    place: Place
    cells: list[str]

    def text(self, column: str) -> str:
        """Empty if the table has no such column."""
        index = self.source.columns.get(fold(column))
        return "" if index is None else self.source.table.text(self.cells[index])

    def has(self, column: str) -> bool:
        return self.text(column).casefold() not in _BLANKS

    def number(self, column: str, blank: float | None = None) -> float:
        """`blank` is the default; without one the cell is required. A bad cell gives NaN."""
        try:
            if self.has(column):
                return self.source.numbers.read(self.text(column))
            if blank is None:
                raise BadValueError("It is required", "Fill in a number.")
        except BadValueError as error:
            self.source.faults.add(self.place, column, error.problem, error.remedy)
            return math.nan
        return blank

    def items(self, column: str) -> list[str]:
        """A list written as (a,b,c)."""
        parts = self.text(column).strip("()").split(",") if self.has(column) else []
        return [part.strip() for part in parts if part.strip()]
