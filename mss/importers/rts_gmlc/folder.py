"""The files of an RTS-GMLC system: wide tables, of which the importer reads a few columns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from mss.formats import limits
from mss.formats.cases.records import build
from mss.formats.cells.files import find, fold, read_toml
from mss.formats.cells.numbers import Numbers
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.table import Expected, Table, read_csv
from mss.formats.faults import BadValueError, Faults, Place, refusal
from mss.market.errors import nearest

DAY_AHEAD, REAL_TIME = SIMULATIONS = "day_ahead", "real_time"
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
            self.refuse(column, error.problem, error.remedy)
            return math.nan
        return blank

    def optional(self, column: str) -> float | None:
        return self.number(column) if self.has(column) else None

    def items(self, column: str) -> list[str]:
        """A list written as (a,b,c)."""
        parts = self.text(column).strip("()").split(",") if self.has(column) else []
        return [part.strip() for part in parts if part.strip()]

    def refuse(self, column: str, problem: str, remedy: str) -> None:
        self.source.faults.add(self.place, column, problem, remedy)


class RtsFolder:
    def __init__(self, source: Path, faults: Faults) -> None:
        self.faults = faults
        self._table = cache(self._read)  # Opening a table reads all of it, for its encoding.
        self.path = _data_folder(source)
        # The tables' messages name settings in case.toml, so one is honoured here too.
        toml = find(self.path, "case.toml")
        given = read_toml(toml).get("files") if toml else None
        place = Place("case.toml", section="[files]")
        values = given if isinstance(given, dict) else {}
        self._settings = build(FileSettings, values, place, self.faults).record
        self.faults.raise_if_any()

    @cached_property
    def simulation_rows(self) -> dict[str, RtsRow]:
        """The rows of simulation_objects.csv, by their folded names."""
        key = "Simulation_Parameters"
        rows = self.optional_rows("simulation_objects.csv", key, *SIMULATIONS)
        return {fold(row.text(key)): row for row in rows}

    def locate(self, relative: str) -> Path | None:
        """Follow a path in any letter case: the published pointers differ from their files."""
        path: Path | None = Path("/") if relative.startswith("/") else self.path
        for part in filter(None, relative.replace("\\", "/").split("/")):
            if path is None or not path.is_dir():
                return None
            path = path / part if part in (".", "..") else find(path, part)
        return path

    def open(self, path: Path, *required: str, expected: Sequence[str] = ()) -> RtsTable:
        """For a table with no required column, `expected` headings show which row is the header."""
        table = self._table(path, required or tuple(expected))
        table.require(required)
        return table

    def _read(self, path: Path, headings: tuple[str, ...]) -> RtsTable:
        return RtsTable(read_csv(path, Expected(headings), self._settings), self.faults)

    def rows(self, name: str, *required: str) -> list[RtsRow]:
        if (path := self.locate(name)) is None:
            raise refusal(self.path, f"It has no {name}", "Check that the download is complete.")
        return list(self.open(path, *required))

    def optional_rows(self, name: str, *required: str) -> list[RtsRow]:
        return self.rows(name, *required) if self.locate(name) else []


def _data_folder(source: Path) -> Path:
    """Users may name the repository, its RTS_Data, or the SourceData in that."""
    folder = source
    for inner in ("RTS_Data", "SourceData"):
        folder = find(folder, inner) or folder
    if not find(folder, "gen.csv"):
        remedy = "Name the folder that holds SourceData, or SourceData itself."
        raise refusal(source, "It has no gen.csv", remedy)
    return folder
