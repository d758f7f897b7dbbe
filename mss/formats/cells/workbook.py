"""A case as one Excel workbook: a sheet per table, and a sheet of settings called `case`."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fnmatch import fnmatchcase
from itertools import islice
from pathlib import Path
from typing import Any

from mss.formats import limits
from mss.formats.cells.files import fold
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.settings_sheet import SETTINGS_COLUMNS, read_settings, setting_rows
from mss.formats.cells.sheets import Sheets, open_sheets
from mss.formats.cells.source import CaseSource, Folder, merged
from mss.formats.cells.table import Expected, Table
from mss.formats.faults import Faults, quoted, refusal
from mss.formats.layout import TABLES


@contextmanager
def open_workbook(path: Path) -> Iterator["Workbook"]:
    with open_sheets(path) as sheets:
        yield Workbook(sheets)


class Workbook(CaseSource):
    def __init__(self, sheets: Sheets) -> None:
        self._sheets, path = sheets, sheets.path
        self.name, self.folder = path.stem, path.parent
        self._titles: dict[str, str] = {}
        for title in sheets.titles:
            name = fold(title).removesuffix(".csv").removesuffix(".toml")
            if name in self._titles:
                raise refusal(path.name, f"Two sheets could be {quoted(name)}", "Rename one.")
            self._titles[name] = title
        self._beside = Folder(path.parent)

    def label(self, table: str) -> str:
        return f"{self._sheets.path.name}, sheet {table}"

    def label_of(self, entry: str) -> str:
        return self.label(entry)

    def settings(self) -> dict[str, Any]:
        title = self._titles.get("case")
        table = self.open(title, Expected(SETTINGS_COLUMNS), FileSettings()) if title else None
        return read_settings(table, self._sheets.path.name)

    def unread(self, is_read: Callable[[str], bool]) -> Iterator[tuple[str, list[str]]]:
        for name, title in self._titles.items():
            if name != "case" and not is_read(title) and (cells := self._sheets.first_row(title)):
                yield title, cells

    def find(self, table: str) -> list[str]:
        return [self._titles[table]] if table in self._titles else []

    def matching(self, pattern: str) -> list[str]:
        """Sheets, or else files beside the workbook."""
        key = fold(pattern)
        sheets = [title for name, title in self._titles.items() if fnmatchcase(name, key)]
        return self.find(key) or sheets or self._beside.matching(pattern)

    def advice(
        self, lead: str, table: str, given: Mapping[str, Any], new: Mapping[str, Any]
    ) -> list[str]:
        # A number sets one file's settings apart from another's.
        titles = list(self._titles.values())
        number = titles.index(given["file"]) + 1 if given["file"] in titles else len(titles) + 1
        rows = setting_rows(merged(given, new), f"{table}.{number}.")
        instead = ", in place of this file's rows" if len(given) > 1 else ""
        lines = (f"  {setting}  {value}" for setting, value in rows)
        return [f"{lead} put these in the sheet case{instead}:", *lines]

    def additions(
        self, lead: str, key: str, present: int, tables: Sequence[Mapping[str, Any]]
    ) -> list[str]:
        rows = setting_rows({str(n): each for n, each in enumerate(tables, present + 1)}, f"{key}.")
        return [f"{lead} put these in the sheet case:", *(f"  {name}  {v}" for name, v in rows)]

    def has(self, table: str) -> bool:
        sheets = (self._sheets.lines(title, self.label(table)) for title in self.find(table))
        filled = (cells for lines in sheets for _, cells in lines if any(cells))
        return len(list(islice(filled, 2))) > 1

    def open(self, entry: str, expected: Expected, settings: FileSettings) -> Table | None:
        if entry not in self._titles.values():
            return self._beside.open(entry, expected, settings)
        name = next(name for name, title in self._titles.items() if title == entry)
        label = self.label(name if name in (*TABLES, "case") else entry)
        table = self._sheets.table(entry, label, expected, settings)
        is_template = table and name != "forecasts" and _is_only_headings(table, expected.columns)
        return None if is_template else table


def _is_only_headings(table: Table, columns: Collection[str]) -> bool:
    """Such a sheet counts as absent, since `mss init` writes one for each optional table."""
    has_rows = next(table.rows(Faults(), limits.RECORD_ROWS), None) is not None
    return not has_rows and not set(columns).isdisjoint(map(fold, table.header))
