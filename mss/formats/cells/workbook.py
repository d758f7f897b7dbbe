"""A case as one Excel workbook: a sheet per table, and a sheet of settings called `case`."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from mss.formats import limits
from mss.formats.cells.files import check_size, fold, reporting
from mss.formats.cells.formulas import Results
from mss.formats.cells.numbers import StoredNumber, number_text
from mss.formats.cells.source import warn_if_near_a_table
from mss.formats.cells.table import Line, Table
from mss.formats.cells.times import Times
from mss.formats.faults import BadValueError, Faults, Place, quoted, refusal
from mss.formats.layout import TABLES, TIME_HEADINGS, columns_of
from mss.formats.settings import FileSettings
from mss.market.errors import MssError

SETTINGS_COLUMNS = ("setting", "value")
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


class Workbook:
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
            if name not in TABLES:
                warn_if_near_a_table(name, self.label(sheet.title))

    def label(self, table: str) -> str:
        return f"{self._path.name}, sheet {table}"

    def settings(self) -> dict[str, Any]:
        """As case.toml would give them: `market.design` is `design` under `[market]`."""
        table, faults = self._table("case", SETTINGS_COLUMNS, FileSettings()), Faults()
        found = table.columns(fold, faults) if table else {}
        if table is None or not found.keys() >= set(SETTINGS_COLUMNS):
            problem = "It needs a sheet called case, with the columns setting and value"
            raise refusal(self._path.name, problem, "`mss init NAME.xlsx` writes an example.")
        document: dict[str, Any] = {}
        for number, cells in table.rows(faults, limits.RECORD_ROWS):
            setting, value = (table.text(cells[found[name]]) for name in SETTINGS_COLUMNS)
            if setting.startswith("#"):
                if value:
                    problem = f"{quoted(setting)} is commented out, so its value was not read"
                    Place(table.file, number).warn("setting", problem, "To use it, remove the #.")
                continue
            section, _, key = fold(setting).rpartition(".")
            home = document.setdefault(section, {}) if section else document
            if not isinstance(home, dict) or key in home:
                problem = f"{quoted(setting)} is set twice"
                faults.add(Place(table.file, number), "setting", problem, "Remove one.")
            elif value:
                home[key] = _start_date(table, value) if fold(setting) == "start" else value
        faults.raise_if_any()
        return document

    def table(self, name: str, settings: FileSettings) -> Table | None:
        return self._table(name, columns_of(name), settings)

    def _table(self, name: str, columns: Sequence[str], settings: FileSettings) -> Table | None:
        if name not in self._titles:
            return None
        title, label = self._titles[name], self.label(name)
        with _parsing(label):
            sheet = self._book[title]
            has_formulas, merged = _scan(self._archive, sheet._worksheet_path)
            results = Results()
            if has_formulas:
                written = self._load(data_only=False)[title]
                results = Results.of(_rows(sheet, label), _rows(written, label))
                results.check_calculated(label, self._archive)
        lines = partial(_lines, sheet, label)
        if not any(any(cells) for _, cells in lines()):
            return None
        table = Table(label, lines, columns, settings)
        table.epoch = self._book.epoch
        results.refuse_errors(table, has_gaps=name in TIME_HEADINGS)
        for cells, first, last in merged:
            if int(last) > (table.header_place.row or 0):
                problem = f"The cells {cells.decode()} are merged"
                raise refusal(label, problem, "Unmerge them, and fill in each.", int(first))
        return None if name != "forecasts" and _is_only_headings(table, columns) else table

    def _load(self, data_only: bool) -> Any:
        stream = self._stack.enter_context(self._path.open("rb"))
        book = openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)
        return self._stack.enter_context(closing(book))


def _is_only_headings(table: Table, columns: Sequence[str]) -> bool:
    """As the starter's optional sheets are."""
    has_rows = next(table.rows(Faults(), limits.RECORD_ROWS), None) is not None
    return not has_rows and not set(columns).isdisjoint(map(fold, table.header))


def _start_date(table: Table, cell: str) -> datetime | str:
    try:
        return Times(table, (), "UTC").moment(cell)
    except BadValueError:
        return cell


def _check_unpacked_size(archive: zipfile.ZipFile, label: str) -> None:
    """By the archive's own index, which zipfile never reads past."""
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
    has_formulas, merged, chunk = False, [], b""
    with archive.open(part) as stream:
        while more := stream.read(1 << 20):
            chunk = chunk[-60:] + more
            has_formulas |= bool(_FORMULA_OR_ERROR.search(chunk))
            merged += _MERGED.findall(chunk)
    return has_formulas, merged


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
