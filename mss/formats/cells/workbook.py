"""A case as one Excel workbook: a sheet per table, and a sheet of settings called `case`."""

import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from fnmatch import fnmatchcase
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from mss.formats import limits
from mss.formats.cells.files import check_size, fold, reporting
from mss.formats.cells.formulas import Results
from mss.formats.cells.numbers import StoredNumber, number_text
from mss.formats.cells.settings import FileSettings
from mss.formats.cells.settings_sheet import SETTINGS_COLUMNS, read_settings, setting_rows
from mss.formats.cells.source import CaseSource, Folder, merged
from mss.formats.cells.table import Expected, Line, Table
from mss.formats.faults import Faults, quoted, refusal
from mss.formats.layout import TABLES
from mss.market.errors import MssError

EXCEL_ROWS = 1_048_576
_FORMULA_OR_ERROR = re.compile(rb"""<(?:\w+:)?f[ >/]| t=["']e["']""")
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+(\d{1,7}):[A-Z]+(\d{1,7}))"')
USE_A_FOLDER = "Keep a case of this size as a folder of CSV files."


@contextmanager
def open_workbook(path: Path) -> Iterator["Workbook"]:
    with reporting(path), ExitStack() as stack:
        check_size(path, limits.WORKBOOK_BYTES)
        # openpyxl remarks on styles and extensions that it skips, none of which hold data.
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="openpyxl")
        with _parsing(path.name):
            workbook = Workbook(path, stack)
        yield workbook


@contextmanager
def _parsing(label: str) -> Iterator[None]:
    """A damaged workbook makes openpyxl raise almost anything."""
    try:
        yield
    except MssError:
        raise
    except Exception as error:
        remedy = "Open it in a spreadsheet, and save it as .xlsx without a password."
        raise refusal(label, "It cannot be read as a workbook", remedy) from error


class Workbook(CaseSource):
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.name, self.folder = path.stem, path.parent
        self._path, self._stack = path, stack
        self._archive = stack.enter_context(zipfile.ZipFile(path))
        _check_unpacked_size(self._archive, path.name)
        self._book = self._load(data_only=True)
        self._titles: dict[str, str] = {}
        for sheet in self._book.worksheets:
            name = fold(sheet.title).removesuffix(".csv").removesuffix(".toml")
            if name in self._titles:
                raise refusal(path.name, f"Two sheets could be {quoted(name)}", "Rename one.")
            self._titles[name] = sheet.title
        self._beside = Folder(path.parent)

    def label(self, table: str) -> str:
        return f"{self._path.name}, sheet {table}"

    def label_of(self, entry: str) -> str:
        return self.label(entry)

    def settings(self) -> dict[str, Any]:
        title = self._titles.get("case")
        table = self.open(title, Expected(SETTINGS_COLUMNS), FileSettings()) if title else None
        return read_settings(table, self._path.name)

    def unread(self, is_read: Callable[[str], bool]) -> Iterator[tuple[str, list[str]]]:
        for name, title in self._titles.items():
            if name != "case" and not is_read(title):
                lines = islice(_lines(self._book[title], self.label(title)), 1000)
                yield from islice(((title, cells) for _, cells in lines if any(cells)), 1)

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
        sheets = (_lines(self._book[title], self.label(table)) for title in self.find(table))
        filled = (cells for lines in sheets for _, cells in lines if any(cells))
        return len(list(islice(filled, 2))) > 1

    def open(self, entry: str, expected: Expected, settings: FileSettings) -> Table | None:
        if entry not in self._titles.values():
            return self._beside.open(entry, expected, settings)
        title, name = entry, next(name for name, each in self._titles.items() if each == entry)
        label, columns = self.label(name if name in (*TABLES, "case") else title), expected.columns
        with _parsing(label):
            sheet = self._book[title]
            has_formulas, spans = _scan(self._archive, sheet._worksheet_path)
            results = Results()
            if has_formulas:
                written = self._load(data_only=False)[title]
                results = Results(_rows(sheet, label), _rows(written, label))
                results.check_calculated(label, self._archive)
        lines = partial(_lines, sheet, label)
        if not any(any(cells) for _, cells in lines()):
            return None
        table = Table(label, lines, expected, settings)
        table.epoch = self._book.epoch
        results.refuse_errors(table, has_gaps=expected.has_gaps)
        for cells, first, last in spans:
            if int(last) > (table.header_place.row or 0):
                problem = f"The cells {cells.decode()} are merged"
                raise refusal(label, problem, "Unmerge them, and fill in each.", int(first))
        return None if name != "forecasts" and _is_only_headings(table, columns) else table

    def _load(self, data_only: bool) -> Any:
        stream = self._stack.enter_context(self._path.open("rb"))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)
        return self._stack.enter_context(closing(book))


def _is_only_headings(table: Table, columns: Collection[str]) -> bool:
    """Such a sheet counts as absent, since `mss init` writes one for each optional table."""
    has_rows = next(table.rows(Faults(), limits.RECORD_ROWS), None) is not None
    return not has_rows and not set(columns).isdisjoint(map(fold, table.header))


def _check_unpacked_size(archive: zipfile.ZipFile, label: str) -> None:
    """The sizes in the archive's index can be trusted, since zipfile never reads past them."""
    parts = archive.infolist()
    unpacked = sum(part.file_size for part in parts)
    beside_sheets = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
    packed = sum(part.compress_size for part in parts)
    if (
        unpacked > limits.WORKBOOK_BYTES
        or beside_sheets > limits.WORKBOOK_INDEX_BYTES
        or unpacked > 10**7 + packed * limits.WORKBOOK_EXPANSION
    ):
        problem = f"It unpacks from {packed:,} to {unpacked:,} bytes, which is past the limit"
        raise refusal(label, problem, USE_A_FOLDER)


def _scan(archive: zipfile.ZipFile, part: str) -> tuple[bool, list[tuple[bytes, bytes, bytes]]]:
    """Whether a sheet has formulas or their errors, and its merged cells, which read as blanks."""
    has_formulas, spans, chunk = False, [], b""
    with archive.open(part) as stream:
        while more := stream.read(1 << 20):
            chunk = chunk[-60:] + more
            has_formulas |= bool(_FORMULA_OR_ERROR.search(chunk))
            spans += _MERGED.findall(chunk)
    return has_formulas, spans


def _lines(sheet: Any, label: str) -> Iterator[Line]:
    with _parsing(label):
        for number, row in enumerate(_rows(sheet, label), 1):
            yield number, ["" if cell.value is None else _text(cell) for cell in row]


def _rows(sheet: Any, label: str) -> Iterator[Any]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    cells_seen = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells_seen += len(row)
        if number > EXCEL_ROWS or cells_seen > limits.SHEET_CELLS:
            problem = f"It has over {limits.SHEET_CELLS:,} cells or {EXCEL_ROWS:,} rows"
            raise refusal(label, problem, USE_A_FOLDER)
        yield row


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    shown = cell.number_format
    if re.search(r'[0#] ?%(?!")', shown):
        return f"{100 * value:.10f}%"
    # A name such as 007 may be a number that is shown with leading zeros.
    return StoredNumber(number_text(value).zfill(0 if shown.strip("0") else len(shown)))
